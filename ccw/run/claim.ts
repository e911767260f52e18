// Hands each item to one worker, under a lease.
import { assignmentOf, type Assignment } from '../items/assignment';
import { byExecutionOrder, QueueConstraints } from '../items/constraints';
import { allItems, idsOf, locateItem, qualifiedId, type ItemRef, type Located } from '../items/locate';
import { mailDeliveredSince, mailText, takeMailForItem } from '../items/mail';
import { finishHold, isInside } from '../items/names';
import { isBeingChecked, isLeaseOver, isOvertaken, leaseEnd, requireOwner, type Caller } from '../items/state';
import { followCompletedIssue, markClaimed, renewLease } from '../items/transitions';
import { CcwError } from '../model/errors';
import { randomId } from '../model/ids';
import { isUnfinished } from '../model/queue';
import type { Item, Queue } from '../model/records';
import { overlapRuleOf } from '../items/races';
import { nextToStart, risksOf, type OverlapRule } from '../schedule/risk';
import { clashesOf, occupancy, placeInWaves } from '../schedule/start';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { worktreeRoot } from '../workspace/roots';
import { newWorkspace } from '../workspace/slots';
import { readNote } from '../workspace/worktree-notes';

export interface ClaimRequest extends Caller {
  item?: string;
  queue?: string;
  /** `open` uses a worktree if the queue has one. */
  worktree?: 'open' | 'required' | 'none';
  noOverlap?: boolean;
  /** The runner hands work in itself, and takes over from an earlier runner. */
  runner?: boolean;
  /** The worker may write only in the project, so a new worktree goes there. */
  inside?: boolean;
  /** Unread mail is left for the brief. */
  keepsMail?: boolean;
  /** The claim ends with this process. */
  process?: string;
  /** The ids of the only items that count. */
  only?: string[];
  accepts?: (db: Database, item: Item) => boolean;
}

export interface Claimed extends Assignment {
  resumed: boolean;
  resume_note?: string;
  queue_progress: { completed: number; remaining: number; total: number; progress: string };
  claim: { token: string; worker?: string; expires_at: string };
  mail?: string;
}

export interface Empty {
  status: 'empty';
  reason: 'finished' | 'waiting' | 'blocked';
  message: string;
  queue_id?: string;
  queue_status?: Queue['_metadata'];
  blocked?: { item_id: string; reason: string }[];
}

export interface AlreadyEnded {
  status: 'completed' | 'failed';
  message: string;
}

export type ClaimResult = Claimed | Empty | AlreadyEnded | { status: 'needs_worktree'; queue_id: string };

const MOST_BLOCKED_SHOWN = 10;

function progressOf(queue: Queue): Claimed['queue_progress'] {
  const {
    completed_count: completed = 0,
    pending_count: pending = 0,
    executing_count: executing = 0,
  } = queue._metadata;
  const total = queue.solutions.length;
  return { completed, remaining: pending + executing, total, progress: `${completed}/${total}` };
}

export function take(db: Database, found: Located, request: ClaimRequest): ClaimResult {
  const { queue, item } = found;
  if (request.worktree === 'required' && !queue.worktree) return { status: 'needs_worktree', queue_id: queue.id };
  if (queue.worktree && holderOf(db.store, finishHold(queue.id))) {
    throw new CcwError(`${queue.id} is being finished`, {
      code: 'busy',
      hint: 'try again when ccw issue finish has ended',
    });
  }
  const resumed = item.status === 'executing';
  const isSameWorker = resumed && item.claim?.worker === request.worker;
  const token = isSameWorker && request.worker && !request.runner && item.claim ? item.claim.token : randomId(12);
  const claim = { token, worker: request.worker, expires_at: leaseEnd(db) };
  const root = (): string => worktreeRoot(db.store, db.config, request.inside);
  // A stored path may have come by git from another clone, where it means another folder.
  const isOurSlot =
    item.workspace && (readNote(db.store, item.workspace.path) || isInside(item.workspace.path, root()));
  const workspace =
    queue.worktree && (request.worktree === 'none' || isOurSlot ? item.workspace : newWorkspace(db, found, root()));
  markClaimed(db, found, { ...claim, runner: request.runner, process: request.process }, workspace);
  return {
    ...assignmentOf(db, found),
    resumed,
    resume_note: resumed
      ? `${item.item_id} was started at ${item.started_at}. Look at what is already there before you go on.`
      : undefined,
    queue_progress: progressOf(queue),
    claim,
    mail:
      request.runner || request.keepsMail
        ? undefined
        : mailText([
            ...(resumed ? mailDeliveredSince(db, idsOf(found), item.started_at ?? '') : []),
            ...takeMailForItem(db, idsOf(found)),
          ]) || undefined,
  };
}

/** The rule of overlap, for a worker that will be in a worktree. */
function overlapFor(db: Database, constraints: QueueConstraints, request: ClaimRequest): OverlapRule<Item> | undefined {
  return request.worktree === 'none' || request.noOverlap ? undefined : overlapRuleOf(db, constraints);
}

/** Refuses a pending item that something holds back. */
export function requireStartable(db: Database, found: Located, request: ClaimRequest = {}): void {
  const constraints = new QueueConstraints(db, [found.queue]);
  const [running, rule] = [occupancy(constraints.running(), constraints), overlapFor(db, constraints, request)];
  const risks = rule && risksOf(found.item, running, constraints, rule);
  const clashes = clashesOf(found.item, running, constraints);
  const barring = clashes.find((clash) => (risks?.get(clash.with) ?? Infinity) === Infinity);
  const reason = constraints.whyWaiting(found.item, barring ?? null);
  if (!reason) return;
  const failed = constraints.awaited(found.item).find((other) => other.status === 'failed');
  throw new CcwError(`${found.item.item_id} cannot start: ${reason}`, {
    hint: failed
      ? `ccw issue logs ${failed.item_id}, then ccw issue retry ${failed.issue_id}`
      : 'ccw issue next gives an item that can',
  });
}

function claimNamed(db: Database, request: ClaimRequest & ItemRef): ClaimResult {
  const found = locateItem(db, request);
  const { item } = found;
  if (item.status === 'completed') return { status: item.status, message: `${item.item_id} is already completed` };
  if (item.status === 'failed')
    return {
      status: item.status,
      message: `${item.item_id} has failed; ccw issue retry ${item.issue_id} queues it again`,
    };
  if (item.status !== 'executing') requireStartable(db, found, request);
  else if (isBeingChecked(db.store, found)) {
    throw new CcwError(`${item.item_id} is being prepared or checked this moment`, {
      code: 'busy',
      hint: 'try again when that has ended',
    });
  } else if (item.claim?.worker && item.claim.worker !== request.worker && !isLeaseOver(db, found)) {
    throw new CcwError(`${item.item_id} is held by ${item.claim.worker} until ${item.claim.expires_at}`, {
      hint: `take another with ccw issue next, or ccw issue abort ${qualifiedId(found)}`,
    });
  }
  return take(db, found, request);
}

function nothingToClaim(db: Database, constraints: QueueConstraints, queues: Queue[], only?: string[]): Empty {
  const unfinished = queues.filter((queue) => queue.solutions.some(isUnfinished));
  const [queue] = unfinished;
  if (!queue) {
    const failed = queues.flatMap(({ solutions }) => solutions).filter((item) => item.status === 'failed').length;
    const message = db.queues.active().length + queues.length === 0 ? 'No active queues' : 'All queues completed';
    return {
      status: 'empty',
      reason: 'finished',
      message: failed > 0 ? `Nothing left to start; ${failed} failed` : message,
    };
  }
  const open = unfinished
    .flatMap(({ solutions }) => solutions.filter(isUnfinished))
    .filter((item) => only?.includes(item.item_id) ?? true);
  const running = constraints.running();
  const awaitsRunningIssue = (item: Item): boolean =>
    constraints.awaitedIssues(item).some((id) => running.some((other) => other.issue_id === id));
  const canMove =
    open.some((item) => item.status === 'executing' || awaitsRunningIssue(item)) ||
    placeInWaves(
      open.filter((item) => item.status === 'pending'),
      running,
      constraints,
    ).size > running.length;
  const empty = {
    status: 'empty',
    message: 'No ready items',
    queue_id: queue.id,
    queue_status: queue._metadata,
  } as const;
  if (canMove) return { ...empty, reason: 'waiting' };
  const blocked = open
    .slice(0, MOST_BLOCKED_SHOWN)
    .map((item) => ({ item_id: item.item_id, reason: constraints.whyWaiting(item) ?? '' }));
  return { ...empty, reason: 'blocked', blocked };
}

function queuesToWorkOn(db: Database, queueId: string | undefined): Queue[] {
  return queueId
    ? [db.queues.require(queueId)]
    : db.queues.active().filter((queue) => !['archived', 'merged', 'paused'].includes(queue.status));
}

/** True while an item is running or can still start. */
export function mayComeMore(db: Database, queueId: string | undefined): boolean {
  const queues = queuesToWorkOn(db, queueId);
  return nothingToClaim(db, new QueueConstraints(db, queues), queues).reason === 'waiting';
}

export function claimIn(db: Database, request: ClaimRequest): ClaimResult {
  if (request.item) return claimNamed(db, { ...request, item: request.item });
  const queues = queuesToWorkOn(db, request.queue);
  const constraints = new QueueConstraints(db, queues);
  const inState = (status: Item['status']): Item[] =>
    queues.flatMap((queue) => byExecutionOrder(queue.solutions.filter((item) => item.status === status)));
  const accepts = (item: Item): boolean =>
    (request.only?.includes(item.item_id) ?? true) && (request.accepts?.(db, item) ?? true);
  const located = (item: Item): Located => ({ queue: constraints.queueOf(item), item });
  const isFree = (item: Item): boolean => accepts(item) && !isBeingChecked(db.store, located(item));
  // Work that was handed in waits for `land`, not for another worker; the runner lands it itself.
  const running = inState('executing').filter((item) => request.runner || !item.hand_in);
  const isOwn = (item: Item): boolean =>
    request.runner
      ? item.claim?.runner === true
      : request.worker !== undefined && item.claim?.worker === request.worker;
  const item =
    running.find((held) => isOwn(held) && isFree(held)) ??
    running.find(
      (held) => (isLeaseOver(db, located(held)) || held.hand_in) && isFree(held) && !isOvertaken(db, located(held)),
    ) ??
    nextToStart(
      inState('pending').filter(accepts),
      constraints.running(),
      constraints,
      overlapFor(db, constraints, request),
    );
  if (!item) {
    const overtaken = queues.flatMap(allItems).filter((found) => isOvertaken(db, found));
    for (const found of overtaken) {
      followCompletedIssue(db, found);
      db.warn(`${found.item.item_id} was not run, since ${found.item.issue_id} is completed already`);
    }
    return overtaken.length > 0 ? claimIn(db, request) : nothingToClaim(db, constraints, queues, request.only);
  }
  for (const link of db.queues.stored(constraints.queueOf(item).id)?.danglingLinks ?? []) {
    if (link.item === item.item_id) db.warn(`${link.item} depends on ${link.on}, which is not in the queue; skipped`);
  }
  return take(db, located(item), request);
}

export function heartbeat(
  store: Store,
  ref: ItemRef,
  caller: Caller,
): Promise<{ queue_id: string; item_id: string; expires_at: string }> {
  return transact(store, (db) => {
    const found = locateItem(db, ref);
    const { queue, item } = found;
    requireOwner(found, caller);
    if (item.status !== 'executing')
      throw new CcwError(`${item.item_id} is ${item.status}, not running`, { hint: 'ccw issue next claims an item' });
    return { queue_id: queue.id, item_id: item.item_id, expires_at: renewLease(db, found).expires_at };
  });
}
