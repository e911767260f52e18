// `done`, `fail` and `land`. Git and process code is loaded only for items that need it.
import { existsSync } from 'node:fs';
import { fileFollowUps } from '../backlog/follow-ups';
import { isGitWritable } from '../git/folders';
import { allItems, idsOf, locateItem, refTo, type ItemRef, type Located } from '../items/locate';
import { runnerHold } from '../items/names';
import { openRevision } from '../items/revisions';
import { awaitsReview, isBeingChecked, phaseOf, requireOwner, type Caller } from '../items/state';
import { markCompleted, markFailed, markHandedIn } from '../items/transitions';
import type { LandRequest } from '../landing/pipeline';
import { CcwError, messageOf } from '../model/errors';
import { parseFailure, REVIEW_CHANGES } from '../model/failure';
import { followUpsOf } from '../model/follow-ups';
import type { CheckRecord, Failure } from '../model/records';
import { loadConfig } from '../store/config';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { sleep } from '../store/lock';
import { read, transact } from '../store/transaction';
import { isolationFor } from '../workspace/isolation/choice';
import { checkRoot } from '../workspace/roots';
import { mayComeMore } from './claim';

export interface Done {
  /** `refused` leaves the item with its worker; `handed_in` waits for `land`. */
  status: 'completed' | 'refused' | 'handed_in' | 'failed';
  queue_id: string;
  item_id: string;
  issue_id: string;
  verified?: boolean;
  commit?: string;
  unplanned_files?: string[];
  checks?: CheckRecord[];
  failure?: Failure;
  /** The issues that were filed for its worker. */
  follow_ups?: string[];
  /** With `refused`: the rounds of review are used up, so the item has failed. */
  item_failed?: boolean;
  /** With `handed_in`: it waits for `ccw issue review`. */
  awaits_review?: boolean;
}

/** `reviewer` is a name, which beats the config's. */
export type HandIn = Omit<LandRequest, 'reviewer'> & { reviewer?: string };

const POLL_MS = 300;

function completed(found: Located): Done {
  const { verified = false, landed } = found.item;
  return {
    status: 'completed',
    ...idsOf(found),
    verified,
    commit: landed?.commit,
    unplanned_files: landed?.unplanned_files,
    checks: landed?.checks,
    follow_ups: found.item.follow_ups,
  };
}

function requireAcceptable(found: Located, caller: Caller): void {
  const { queue, item } = found;
  requireOwner(found, caller);
  if (item.status === 'completed') return;
  if (item.status === 'failed' && (item.workspace || item.failure_details?.error_type === 'aborted')) {
    throw new CcwError(
      `${item.item_id} ${item.failure_details?.error_type === 'aborted' ? 'was aborted' : 'has failed'}, so it cannot land`,
      {
        hint: `ccw issue retry ${item.issue_id} queues it again`,
      },
    );
  }
  if (queue.worktree && item.status !== 'executing') {
    throw new CcwError(`${item.item_id} is not claimed, and this queue lands only checked work from worktrees`, {
      hint: `ccw issue next ${item.item_id} gives it a worktree to work in`,
    });
  }
}

function recordHandIn(store: Store, ref: ItemRef, request: HandIn): Promise<Done> {
  return transact(store, (db) => {
    const found = locateItem(db, ref);
    requireAcceptable(found, request.caller);
    markHandedIn(db, found, {
      result: request.result,
      no_change_reason: request.noChangeReason,
      reviewer: request.reviewer,
    });
    db.record({ type: 'item_handed_in', ...idsOf(found) });
    return { status: 'handed_in', ...idsOf(found) };
  });
}

async function land(store: Store, ref: ItemRef, request: HandIn): Promise<Done> {
  const config = loadConfig(store);
  const name = (await import('./routing')).reviewerOf(config, request.reviewer);
  const reviewer = name ? (await import('./reviewer')).reviewerNamed(config, name, request) : undefined;
  const verdict = await (await import('../landing/pipeline')).landItem(store, ref, { ...request, reviewer });
  const found = read(store, (db) => locateItem(db, ref));
  const { checks } = verdict;
  if ('refused' in verdict)
    return {
      status: 'refused',
      ...idsOf(found),
      failure: verdict.refused,
      item_failed: verdict.hasFailed || undefined,
      checks,
    };
  if (verdict.awaitsReview) return { status: 'handed_in', ...idsOf(found), awaits_review: true, checks };
  return { ...completed(found), checks };
}

/** A client may leave a slow `done` running and start another. That one waits, and gives the same answer. */
async function awaitRefusal(store: Store, before: Located): Promise<Done | undefined> {
  store.warn(`${before.item.item_id} is being checked already; waiting for the result`);
  while (isBeingChecked(store, before)) await sleep(POLL_MS);
  const { item } = read(store, (db) => locateItem(db, refTo(before)));
  const { status, failure_history: history = [], failure_details: last } = item;
  if (status === 'failed' && last?.error_type === REVIEW_CHANGES)
    return { status: 'refused', ...idsOf(before), failure: last, item_failed: true };
  const [refusal] = status === 'executing' ? history.slice(before.item.failure_history?.length ?? 0) : [];
  return refusal && { status: 'refused', ...idsOf(before), failure: refusal };
}

export async function handIn(store: Store, given: ItemRef, request: HandIn): Promise<Done> {
  const first = await transact(store, (db): Done | Located => {
    const found = locateItem(db, given);
    requireAcceptable(found, request.caller);
    if (found.item.status === 'completed') return completed(found);
    fileFollowUps(db, found, followUpsOf(request.result));
    if (request.verifyIn && !found.item.workspace && isolationFor(store, db.config, found.queue.id))
      throw new CcwError('--verify would run the checks in your own checkout, which cannot be isolated', {
        hint: 'claim items with ccw issue next --worktree, or add --isolation none',
      });
    if (found.item.workspace || request.verifyIn) return found;
    if (request.reviewer ?? db.config.reviewer)
      db.warn(`${found.item.item_id} is not reviewed, since ccw sees a diff only in a worktree`);
    markCompleted(db, found, { result: request.result, verified: false });
    return completed(found);
  });
  if ('status' in first) return first;
  if (isBeingChecked(store, first)) return (await awaitRefusal(store, first)) ?? handIn(store, refTo(first), request);
  const folders = first.item.workspace
    ? [store.main, first.item.workspace.path].filter((path) => existsSync(path))
    : [];
  const canCheck = !first.item.workspace || checkRoot(store, loadConfig(store)) !== undefined;
  return (canCheck && folders.every(isGitWritable) ? land : recordHandIn)(store, refTo(first), request);
}

const isDue = ({ item }: Located): boolean =>
  Boolean(item.workspace && item.claim) && ['handed_in', 'landing'].includes(phaseOf(item)) && !awaitsReview(item);

/** Completes work that was handed in from a sandbox, or whose landing was interrupted. They are checked side by side. */
export async function landHandedIn(store: Store, ref: Partial<ItemRef>): Promise<Done[]> {
  const waiting = read(store, (db) => {
    if (!ref.item) {
      const queues = ref.queue ? [db.queues.require(ref.queue)] : db.queues.open();
      const isOfRun = ({ queue, item }: Located): boolean =>
        Boolean(item.claim?.runner && holderOf(store, runnerHold(queue.id)));
      return queues
        .flatMap(allItems)
        .filter((found) => isDue(found) && !isBeingChecked(store, found) && !isOfRun(found));
    }
    const found = locateItem(db, { ...ref, item: ref.item });
    if (isDue(found) || (found.item.landed && !openRevision(found.item))) return [found];
    if (awaitsReview(found.item))
      throw new CcwError(`${found.item.item_id} awaits a review`, { hint: `ccw issue review ${found.item.item_id}` });
    throw new CcwError(`${found.item.item_id} has not been handed in`, {
      hint: `its worker does that with ccw issue done ${found.item.item_id}`,
    });
  });
  if (waiting.length > 0) (await import('../workspace/worktree-life')).requireWritableGit(store, 'ccw issue land');
  const landings = await Promise.allSettled(
    waiting.map(({ queue, item }) => {
      const request = {
        caller: { token: item.claim?.token },
        result: item.hand_in?.result,
        noChangeReason: item.hand_in?.no_change_reason,
        reviewer: item.hand_in?.reviewer,
      };
      return land(store, refTo({ queue, item }), request);
    }),
  );
  return landings.flatMap((landing, at) => {
    if (landing.status === 'fulfilled') return landing.value;
    // One that was aborted, or that another process is landing, must not hide the others' results.
    const found = read(store, (db) => locateItem(db, refTo(waiting[at] as Located)));
    if (ref.item || (isDue(found) && !isBeingChecked(store, found))) throw landing.reason;
    store.warn(messageOf(landing.reason));
    return [];
  });
}

/** Lands work as it is handed in, until no item is running or can start. */
export async function* landAsHandedIn(store: Store, queue: string | undefined): AsyncGenerator<Done> {
  for (;;) {
    yield* await landHandedIn(store, { queue });
    if (!read(store, (db) => mayComeMore(db, queue))) return;
    await sleep(POLL_MS);
  }
}

export async function failItem(
  store: Store,
  ref: ItemRef,
  caller: Caller,
  reason = 'Unknown failure',
  result?: unknown,
): Promise<Done> {
  return transact(store, (db) => {
    const found = locateItem(db, ref);
    const { item } = found;
    requireOwner(found, caller);
    if (item.landed && !openRevision(item))
      throw new CcwError(`${item.item_id} has landed, so it cannot fail`, {
        hint: `ccw issue drop ${item.item_id} takes it out again`,
      });
    if (item.landing)
      throw new CcwError(`${item.item_id} passed its checks and is landing`, {
        hint: `ccw issue land ${item.item_id} finishes that`,
      });
    const failure = parseFailure(reason);
    fileFollowUps(db, found, followUpsOf(result));
    markFailed(db, found, failure, reason);
    return item.landed ? { ...completed(found), failure } : { status: 'failed', ...idsOf(found), failure };
  });
}
