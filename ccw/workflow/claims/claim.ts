// Hands each item to one worker, under a lease.
import { CcwError } from '../../model/errors';
import { randomId } from '../../model/ids';
import { isUnfinished } from '../../model/queue';
import { now, type Item, type Queue } from '../../model/records';
import { firstStartable, placeInWaves } from '../../schedule/start';
import type { Books } from '../../store/books';
import { holderOf } from '../../store/holds';
import { isSurelyDead, processMark } from '../../store/liveness';
import type { Store } from '../../store/location';
import { transact } from '../../store/transaction';
import { assignmentOf, type Assignment } from './assignment';
import { allItems, eventAbout, locateItem, qualifiedId, type ItemRef, type Located } from '../queues/items';
import { mailDeliveredSince, mailText, takeMailForItem } from '../mail';
import { finishHold, isInside, itemHold, runnerHold, worktreeRoot } from '../names';
import { followCompletedIssue, isIssueCompleted, saveItem } from './outcome';
import { newWorkspace } from '../worktrees/slots';
import { byExecutionOrder, Survey } from '../queues/survey';

/** Who is asking. A name or the claim's token tells a displaced worker from its successor. */
export interface Caller {
  worker?: string;
  token?: string;
}

export interface ClaimRequest extends Caller {
  item?: string;
  queue?: string;
  /** `open` uses a worktree if the queue has one. */
  worktree?: 'open' | 'required' | 'none';
  /** The runner hands work in itself, and takes over from an earlier runner. */
  runner?: boolean;
  /** Unread mail is left for the brief. */
  keepsMail?: boolean;
  accepts?: (books: Books, item: Item) => boolean;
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

const UNNAMED = '';
const MOST_BLOCKED_SHOWN = 10;

export const leaseEnd = (books: Books, from: number = Date.now()): string =>
  new Date(from + books.config.lease_minutes * 60_000).toISOString();

const CONTINUE = 'continue-';

/** `continue` works under a name that tells whether its process still lives. */
export const continueWorker = (): string => CONTINUE + processMark();

export function isContinueKilled({ claim }: Item): boolean {
  return claim?.worker?.startsWith(CONTINUE) === true && isSurelyDead(claim.worker.slice(CONTINUE.length));
}

/** An item that upstream started has no claim, so its lease runs from its start. */
export function isLeaseOver(books: Books, { queue, item }: Located): boolean {
  // A runner that is alive keeps its items, also when the machine has slept through their leases.
  if (item.claim?.runner && holderOf(books.store, runnerHold(queue.id))) return false;
  if (isContinueKilled(item)) return true;
  return Date.parse(item.claim?.expires_at ?? leaseEnd(books, Date.parse(item.started_at ?? '') || 0)) <= Date.now();
}

export function isBeingChecked(store: Store, found: Located): boolean {
  return holderOf(store, itemHold(eventAbout(found))) !== undefined;
}

/** Its issue is completed, and nobody is working on it or has handed work in. */
export function isOvertaken(books: Books, found: Located): boolean {
  const { item } = found;
  const isIdle = item.status === 'pending' || (item.status === 'executing' && isLeaseOver(books, found));
  return (
    isIdle && !item.hand_in && !item.landing && isIssueCompleted(books, item) && !isBeingChecked(books.store, found)
  );
}

export function requireOwner({ item }: Located, caller: Caller): void {
  const { claim, displaced_workers: displaced = [] } = item;
  const name = caller.worker ?? UNNAMED;
  const holder = claim?.worker ?? UNNAMED;
  const isOther = caller.token
    ? claim?.token !== caller.token && item.status !== 'completed'
    : name !== holder && (displaced.includes(name) || (name !== UNNAMED && holder !== UNNAMED));
  if (isOther) {
    const state = claim ? `held by ${claim.worker ?? 'another worker'}` : item.status;
    throw new CcwError(`${item.item_id} is not yours any more: it is ${state}`, {
      hint:
        caller.worker || caller.token
          ? 'stop working on it, and take another with ccw issue next'
          : 'if you are its holder, add --worker <name>',
    });
  }
  if (claim?.runner && !caller.token) {
    throw new CcwError(`${item.item_id} belongs to ccw issue run, which checks and lands it itself`, {
      hint: `an agent of the run just ends its turn; to stop the item, ccw issue abort ${item.item_id}`,
    });
  }
}

function progressOf(queue: Queue): Claimed['queue_progress'] {
  const {
    completed_count: completed = 0,
    pending_count: pending = 0,
    executing_count: executing = 0,
  } = queue._metadata;
  const total = queue.solutions.length;
  return { completed, remaining: pending + executing, total, progress: `${completed}/${total}` };
}

export function take(books: Books, found: Located, request: ClaimRequest): ClaimResult {
  const { queue, item } = found;
  if (request.worktree === 'required' && !queue.worktree) return { status: 'needs_worktree', queue_id: queue.id };
  if (queue.worktree && holderOf(books.store, finishHold(queue.id))) {
    throw new CcwError(`${queue.id} is being finished`, {
      code: 'busy',
      hint: 'try again when ccw issue finish has ended',
    });
  }
  const resumed = item.status === 'executing';
  const isSameWorker = resumed && item.claim?.worker === request.worker;
  const displaced = [
    ...(item.displaced_workers ?? []),
    ...(resumed && !isSameWorker && !item.claim?.runner ? [item.claim?.worker ?? UNNAMED] : []),
  ];
  const others = [...new Set(displaced)].filter((name) => name !== (request.worker ?? UNNAMED));
  const token = isSameWorker && request.worker && !request.runner && item.claim ? item.claim.token : randomId(12);
  const claim = { token, worker: request.worker, expires_at: leaseEnd(books) };
  item.status = 'executing';
  item.started_at = (resumed && item.started_at) || now();
  item.claim = { ...claim, runner: request.runner };
  item.displaced_workers = others.length > 0 ? others : undefined;
  // A stored path may have come by git from another clone, where it means another folder.
  const isOurSlot = item.workspace && isInside(item.workspace.path, worktreeRoot(books.store, books.config));
  if (queue.worktree && request.worktree !== 'none' && !isOurSlot) item.workspace = newWorkspace(books, found);
  if (!queue.worktree) delete item.workspace;
  if (!request.runner) delete item.hand_in;
  queue.finished = undefined;
  saveItem(books, found);
  books.record({ type: 'item_claimed', ...eventAbout(found), worker: request.worker, resumed });
  return {
    ...assignmentOf(books, found),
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
            ...(resumed ? mailDeliveredSince(books, eventAbout(found), item.started_at) : []),
            ...takeMailForItem(books, eventAbout(found)),
          ]) || undefined,
  };
}

/** Refuses a pending item that something holds back. */
export function requireStartable(books: Books, found: Located): void {
  const survey = new Survey(books, [found.queue]);
  const reason = survey.whyWaiting(found.item);
  if (!reason) return;
  const failed = survey.awaited(found.item).find((other) => other.status === 'failed');
  throw new CcwError(`${found.item.item_id} cannot start: ${reason}`, {
    hint: failed
      ? `ccw issue logs ${failed.item_id}, then ccw issue retry ${failed.issue_id}`
      : 'ccw issue next gives an item that can',
  });
}

function claimNamed(books: Books, request: ClaimRequest & ItemRef): ClaimResult {
  const found = locateItem(books, request);
  const { item } = found;
  if (item.status === 'completed') return { status: item.status, message: `${item.item_id} is already completed` };
  if (item.status === 'failed')
    return {
      status: item.status,
      message: `${item.item_id} has failed; ccw issue retry ${item.issue_id} queues it again`,
    };
  if (item.status !== 'executing') requireStartable(books, found);
  else if (isBeingChecked(books.store, found)) {
    throw new CcwError(`${item.item_id} is being prepared or checked this moment`, {
      code: 'busy',
      hint: 'try again when that has ended',
    });
  } else if (item.claim?.worker && item.claim.worker !== request.worker && !isLeaseOver(books, found)) {
    throw new CcwError(`${item.item_id} is held by ${item.claim.worker} until ${item.claim.expires_at}`, {
      hint: `take another with ccw issue next, or ccw issue abort ${qualifiedId(found)}`,
    });
  }
  return take(books, found, request);
}

function nothingToClaim(books: Books, survey: Survey, queues: Queue[]): Empty {
  const unfinished = queues.filter((queue) => queue.solutions.some(isUnfinished));
  const [queue] = unfinished;
  if (!queue) {
    const failed = queues.flatMap(({ solutions }) => solutions).filter((item) => item.status === 'failed').length;
    const message = books.queues.active().length + queues.length === 0 ? 'No active queues' : 'All queues completed';
    return {
      status: 'empty',
      reason: 'finished',
      message: failed > 0 ? `Nothing left to start; ${failed} failed` : message,
    };
  }
  const open = unfinished.flatMap(({ solutions }) => solutions.filter(isUnfinished));
  const running = survey.running();
  const awaitsRunningIssue = (item: Item): boolean =>
    survey.awaitedIssues(item).some((id) => running.some((other) => other.issue_id === id));
  const canMove =
    open.some((item) => item.status === 'executing' || awaitsRunningIssue(item)) ||
    placeInWaves(
      open.filter((item) => item.status === 'pending'),
      running,
      survey,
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
    .map((item) => ({ item_id: item.item_id, reason: survey.whyWaiting(item) ?? '' }));
  return { ...empty, reason: 'blocked', blocked };
}

function queuesToWorkOn(books: Books, queueId: string | undefined): Queue[] {
  return queueId
    ? [books.queues.require(queueId)]
    : books.queues.active().filter((queue) => !['archived', 'merged', 'paused'].includes(queue.status));
}

/** True while an item is running or can still start. */
export function mayComeMore(books: Books, queueId: string | undefined): boolean {
  const queues = queuesToWorkOn(books, queueId);
  return nothingToClaim(books, new Survey(books, queues), queues).reason === 'waiting';
}

export function claimIn(books: Books, request: ClaimRequest): ClaimResult {
  if (request.item) return claimNamed(books, { ...request, item: request.item });
  const queues = queuesToWorkOn(books, request.queue);
  const survey = new Survey(books, queues);
  const inState = (status: Item['status']): Item[] =>
    queues.flatMap((queue) => byExecutionOrder(queue.solutions.filter((item) => item.status === status)));
  const accepts = (item: Item): boolean => request.accepts?.(books, item) ?? true;
  const located = (item: Item): Located => ({ queue: survey.queueOf(item), item });
  const isFree = (item: Item): boolean => accepts(item) && !isBeingChecked(books.store, located(item));
  // Work that was handed in waits for `land`, not for another worker; the runner lands it itself.
  const running = inState('executing').filter((item) => request.runner || !item.hand_in);
  const isOwn = (item: Item): boolean =>
    request.runner
      ? item.claim?.runner === true
      : request.worker !== undefined && item.claim?.worker === request.worker;
  const item =
    running.find((held) => isOwn(held) && isFree(held)) ??
    running.find(
      (held) =>
        (isLeaseOver(books, located(held)) || held.hand_in) && isFree(held) && !isOvertaken(books, located(held)),
    ) ??
    firstStartable(inState('pending').filter(accepts), survey.running(), survey);
  if (!item) {
    const overtaken = queues.flatMap(allItems).filter((found) => isOvertaken(books, found));
    for (const found of overtaken) {
      followCompletedIssue(books, found);
      books.warn(`${found.item.item_id} was not run, since ${found.item.issue_id} is completed already`);
    }
    return overtaken.length > 0 ? claimIn(books, request) : nothingToClaim(books, survey, queues);
  }
  for (const link of books.queues.stored(survey.queueOf(item).id)?.danglingLinks ?? []) {
    if (link.item === item.item_id)
      books.warn(`${link.item} depends on ${link.on}, which is not in the queue; skipped`);
  }
  return take(books, located(item), request);
}

export function heartbeat(
  store: Store,
  ref: ItemRef,
  caller: Caller,
): Promise<{ queue_id: string; item_id: string; expires_at: string }> {
  return transact(store, (books) => {
    const found = locateItem(books, ref);
    const { queue, item } = found;
    requireOwner(found, caller);
    if (item.status !== 'executing')
      throw new CcwError(`${item.item_id} is ${item.status}, not running`, { hint: 'ccw issue next claims an item' });
    item.claim = { token: randomId(12), ...item.claim, expires_at: leaseEnd(books) };
    books.queues.save(queue);
    return { queue_id: queue.id, item_id: item.item_id, expires_at: item.claim.expires_at };
  });
}

/** Puts a running item back without failing it. Its workspace, and the work in it, wait for the next worker. */
export function putBack(books: Books, found: Located, why: string): void {
  found.item.status = 'pending';
  delete found.item.claim;
  if (isIssueCompleted(books, found.item)) books.queues.save(found.queue);
  else saveItem(books, found);
  books.record({ type: 'item_released', ...eventAbout(found), reason: why });
}
