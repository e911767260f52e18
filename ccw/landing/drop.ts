// `drop`: takes a landed item, and those that depend on it, out of the queue's branch, if the rest stands without them.
import { keepAsRef } from '../git/checkout';
import { planOf } from '../items/constraints';
import { allItems, locateItem, refTo, refuseWhileRunning, type ItemRef, type Located } from '../items/locate';
import { finishHold, itemRef, runnerHold } from '../items/names';
import { isRunPaused } from '../items/pauses';
import { CcwError } from '../model/errors';
import {
  now,
  type Dropped,
  type Dropping,
  type Failure,
  type Item,
  type Queue,
  type QueueWorktree,
} from '../model/records';
import { lastLines, oneLine, some } from '../model/text';
import { costOf } from '../report/report';
import type { Database } from '../store/database';
import { holderOf, tryHold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { checksFor, runChecks, type Check, type Watch } from '../workspace/checks';
import { advanceBranch, openQueueWorktree, requireTip } from '../workspace/queue-worktree';
import { inSpareSlot } from '../workspace/slot-reset';
import { branchWithout } from './drop-commits';
import { completeDrop, noteDrop, recoverDrop } from './drop-record';
import { MERGE_CHECK } from './final-check';

export interface DropRequest extends Watch {
  reason?: string;
  /** The dependants that the user has agreed to lose. */
  withItems: string[];
}

export interface Drop {
  queue_id: string;
  branch: string;
  how: Dropping['how'];
  /** The branch's new tip. */
  commit: string;
  dropped: Dropped[];
}

export type Dependant = Pick<Item, 'item_id' | 'issue_id' | 'status'> & { title: string };

function requireDroppable(store: Store, { queue, item }: Located): void {
  if (!item.landed)
    throw new CcwError(`${item.item_id} has not landed, so there is nothing to drop`, {
      hint: `ccw issue queue remove ${item.item_id} takes it out of the queue`,
    });
  if (!queue.worktree)
    throw new CcwError(
      `${item.item_id} is ${queue.finished?.how === 'merge' ? 'merged' : 'on your own branch'} already`,
      {
        hint: `git revert ${item.landed.commit.slice(0, 12)} undoes it`,
      },
    );
  if (holderOf(store, runnerHold(queue.id)) && !isRunPaused(store, queue.id))
    throw new CcwError(`${queue.id} is being run`, {
      code: 'busy',
      hint: 'ccw issue pause, and drop it once the running items have ended',
    });
  refuseWhileRunning(allItems(queue), `drop ${item.item_id}`);
}

/** The item, and then whatever builds on it, landed or not. */
function withDependants(db: Database, { queue, item }: Located): Item[] {
  const going = new Set([item]);
  const needed = new Map(queue.solutions.map((other) => [other, db.issues.find(other.issue_id)?.depends_on ?? []]));
  for (const { item_id: id, issue_id: issueId } of going) {
    for (const other of queue.solutions) {
      if (other.depends_on.includes(id) || other.issue_id === issueId || needed.get(other)?.includes(issueId))
        going.add(other);
    }
  }
  return [...going];
}

const titleOf = (db: Database, item: Item): string => db.issues.find(item.issue_id)?.title ?? item.issue_id;

/** What would go with the item. Throws if it cannot be dropped now. */
export function dependantsOf(store: Store, ref: ItemRef): Dependant[] {
  return read(store, (db) => {
    const found = locateItem(db, ref);
    requireDroppable(store, found);
    return withDependants(db, found)
      .slice(1)
      .map((item) => ({
        item_id: item.item_id,
        issue_id: item.issue_id,
        status: item.status,
        title: titleOf(db, item),
      }));
  });
}

/** A later item may rightly have outdated a plan's command, so one counts only if it passes with the items still there. */
async function failureWithout(
  store: Store,
  queue: Queue,
  kept: Item[],
  { from, to }: Dropping,
  watch: Watch,
): Promise<Failure | undefined> {
  const checks = read(store, (db) =>
    checksFor(
      db.config,
      kept.flatMap((item) => planOf(db, item)?.tasks ?? []),
    ),
  );
  const failuresOn = (commit: string, wanted: Check[]): Promise<Map<Check, Failure>> =>
    inSpareSlot(
      store,
      { queue_id: queue.id, item_id: MERGE_CHECK },
      commit,
      { ...watch, fresh: true },
      async (context) => {
        const failures = new Map<Check, Failure>();
        for (const check of wanted) {
          const { failure } = await runChecks(context, [check]);
          if (failure) failures.set(check, failure);
          if (failure && (check.source === 'verify' || watch.signal?.aborted)) break;
        }
        return failures;
      },
    );
  const red = checks.length > 0 && from !== to ? [...(await failuresOn(to, checks))] : [];
  if (red[0]?.[0].source !== 'plan' || watch.signal?.aborted) return red[0]?.[1];
  const outdated = await failuresOn(
    from,
    red.map(([check]) => check),
  );
  return red.find(([check]) => !outdated.has(check))?.[1];
}

async function drop(store: Store, ref: ItemRef, { reason: given, withItems, ...watch }: DropRequest): Promise<Drop> {
  const { queue, items, titles } = read(store, (db) => {
    const found = locateItem(db, ref);
    requireDroppable(store, found);
    const going = withDependants(db, found);
    return { queue: found.queue, items: going, titles: going.map((item) => titleOf(db, item)) };
  });
  const [id, ...others] = items.map((item) => item.item_id);
  const unasked = others.filter((other) => !withItems.includes(other));
  if (unasked.length > 0)
    throw new CcwError(`${some(unasked, 20)} would go with ${id}; nothing was changed`, {
      hint: 'ask for the drop again',
    });
  const worktree = queue.worktree as QueueWorktree;
  const reason = given?.trim() || 'Dropped by the user, with no reason given.';
  const from = await requireTip(store, worktree);
  const { removed, ...without } = await branchWithout(store.main, queue, from, items, reason);
  const lastCommitOf = (itemId: string): string | undefined =>
    removed.findLast((one) => one.itemId === oneLine(itemId))?.id;
  const dropped = items.map((item, at): Dropped => ({
    item_id: item.item_id,
    issue_id: item.issue_id,
    title: titles[at] as string,
    reason: at === 0 ? reason : `It builds on ${items[0]?.issue_id}, which was dropped: ${reason}`,
    at: now(),
    ref: lastCommitOf(item.item_id) && itemRef('dropped', { queue_id: queue.id, item_id: item.item_id }),
    tip: without.to,
    cost_usd: costOf(item),
  }));
  const dropping = { from, ...without, items: dropped };
  const kept = queue.solutions.filter((item) => item.landed && !items.includes(item));
  const failure = await failureWithout(store, queue, kept, dropping, watch);
  if (watch.signal?.aborted) throw new CcwError('stopped; nothing was changed');
  if (failure)
    throw new CcwError(
      `without ${some([id as string, ...others])}, the rest fails its checks: ${failure.message}; nothing was changed`,
      {
        details: lastLines(failure.stack_trace),
        hint: `drop what needs it first, or have its agent take it out: ccw issue continue ${id} -p "Undo your change"`,
      },
    );
  for (const { item_id: itemId, ref: saved } of dropped)
    if (saved) await keepAsRef(store.main, saved, lastCommitOf(itemId) as string);
  await noteDrop(store, queue.id, dropping);
  const move = { from, to: without.to, why: `ccw: drop ${oneLine(id as string)}` };
  if (!(await advanceBranch(store, { queue_id: queue.id, item_id: MERGE_CHECK }, worktree, move))) {
    await noteDrop(store, queue.id, undefined);
    throw new CcwError(`${worktree.branch} moved while the rest was being checked; nothing was changed`, {
      hint: `ccw issue drop ${id}`,
    });
  }
  await completeDrop(store, queue.id);
  if (queue.finished?.url)
    store.warn(
      `ccw issue finish pr pushes the revert; take ${items[0]?.issue_id} out of the description of ${queue.finished.url} yourself`,
    );
  return { queue_id: queue.id, branch: worktree.branch, how: without.how, commit: without.to, dropped };
}

/** It holds the queue as `finish` does, so that nothing is claimed or merged meanwhile. */
export async function dropItem(store: Store, given: ItemRef, request: DropRequest): Promise<Drop> {
  const found = read(store, (db) => locateItem(db, given));
  const { id } = found.queue;
  requireDroppable(store, found);
  const hold = await tryHold(store, finishHold(id));
  if (!hold)
    throw new CcwError(`${id} is being finished, or another item is being dropped`, {
      code: 'busy',
      hint: 'wait for that to end',
    });
  try {
    await recoverDrop(store, id);
    // This refuses a branch that the user has checked out, whose files would not follow.
    await openQueueWorktree(store, id);
    return await drop(store, refTo(found), request);
  } finally {
    hold.release();
  }
}
