// `continue`: a message from the user to an item's agent, in the same conversation. A stopped item gets one more turn in
// its worktree. A landed one gets a revision, on the tip of the queue's branch.
import { locateItem, qualifiedId, type ItemRef, type Located } from '../items/locate';
import { isHolderDead } from '../items/state';
import { markRevising } from '../items/transitions';
import { recoverFromTrailers } from '../landing/trailers';
import { CcwError } from '../model/errors';
import { isInUse } from '../model/queue';
import { loadConfig } from '../store/config';
import { processMark } from '../store/liveness';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { openQueueWorktree } from '../workspace/queue-worktree';
import { attemptsUsed } from './attempts';
import { requireStartable, take, type Claimed } from './claim';
import { driveItem, type Ending } from './drive';
import { refOf } from './next';
import { AgentPool } from './pool';
import { executorNameOf, unattendedReviewer } from './routing';
import type { RunObserver } from './runner';

export const continuingWorker = (pid: number): string => `continue-${pid}`;

function requireContinuable(found: Located): void {
  const { queue, item } = found;
  if (item.status === 'completed') {
    if (item.landed && queue.worktree && isInUse(queue)) return;
    throw new CcwError(`${item.item_id} is completed${queue.finished?.how === 'merge' ? ' and merged' : ''}`, {
      hint: 'ccw issue create makes an issue for more work',
    });
  }
  if (item.status === 'executing' && !isHolderDead(item)) {
    throw new CcwError(`${item.item_id} is running`, {
      hint: `ccw mail send reaches its next brief; or ccw issue abort ${qualifiedId(found)} first`,
    });
  }
  if (!item.workspace && !item.landed)
    throw new CcwError(`${item.item_id} has no worktree to go on in`, {
      hint: `ccw issue retry ${item.issue_id}, then ccw issue run`,
    });
}

/** The work goes through the pipeline like any other. */
export async function continueItem(
  store: Store,
  ref: ItemRef,
  followUp: string,
  chosen: { executor?: string; reviewer?: string },
  observer: RunObserver,
): Promise<Located & { ending: Ending }> {
  const before = read(store, (db) => locateItem(db, ref));
  requireContinuable(before);
  await openQueueWorktree(store, before.queue.id);
  if (before.queue.dropping) await recoverFromTrailers(store, before.queue.id);
  const start = await transact(store, (db) => {
    const found = locateItem(db, ref);
    const { item } = found;
    requireContinuable(found);
    const isRevision = item.status === 'completed';
    if (isRevision) markRevising(db, found, followUp);
    if (item.status !== 'executing') requireStartable(db, found);
    const executor = chosen.executor ?? item.attempts?.at(-1)?.executor ?? executorNameOf(db, item, db.config.executor);
    return {
      executor,
      reviewer: unattendedReviewer(db.config, chosen.reviewer, executor),
      attempts: isRevision ? db.config.attempts : attemptsUsed(item) + 1,
      // A revision's message is stored with it, so that it also reaches whoever goes on after an interruption.
      followUp: isRevision ? undefined : followUp,
      claimed: take(db, found, {
        worker: continuingWorker(process.pid),
        process: processMark(),
        keepsMail: true,
      }) as Claimed,
    };
  });
  const signal = observer.signal ?? new AbortController().signal;
  const config = loadConfig(store);
  const ending = await driveItem({
    store: { ...store, config },
    pool: new AgentPool({ ...config, parallel: 1, budget_usd: undefined }),
    ...start,
    slot: 1,
    signal,
    onProgress: observer.onProgress ?? (() => {}),
  });
  return { ...read(store, (db) => locateItem(db, refOf(start.claimed))), ending };
}
