// `pause` and `resume` for a live run, and `release` for a claim. None of them fails an item or costs an attempt.
import { currentActivity, isStale } from '../items/activity';
import { idsOf, locateItem, qualifiedId, type ItemIds, type ItemRef } from '../items/locate';
import { finishHold } from '../items/names';
import { isRunPaused, markRunPaused } from '../items/pauses';
import { isBeingChecked, requireOwner, type Caller } from '../items/state';
import { markReleased } from '../items/transitions';
import { CcwError } from '../model/errors';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { closeOpenAttempt } from './attempts';

export interface Paused {
  paused: boolean;
  queue_ids: string[];
  /** The items that are still at work. A pause lets them come to their end. */
  running: string[];
}

/** Without a queue, it goes for every live run. */
export async function setPaused(store: Store, queueId: string | undefined, paused: boolean): Promise<Paused> {
  const ids = currentActivity(store, queueId).runners.map((runner) => runner.queue_id);
  if (ids.length === 0)
    throw new CcwError(`no run is going on${queueId ? ` in ${queueId}` : ''}`, { hint: 'ccw issue run starts one' });
  for (const id of ids.filter((one) => isRunPaused(store, one) !== paused)) {
    if (holderOf(store, finishHold(id)))
      throw new CcwError(`${id} is being finished, or an item is being dropped`, {
        code: 'busy',
        hint: 'wait for that to end',
      });
    await markRunPaused(store, id, paused);
    await transact(store, (db) => db.record({ type: paused ? 'run_paused' : 'run_resumed', queue_id: id }));
  }
  const running = currentActivity(store, queueId).items.filter((item) => ids.includes(item.queue_id));
  return { paused, queue_ids: ids, running: running.map((item) => item.item_id) };
}

export type Released = ItemIds & { status: 'pending'; workspace?: string };

/** Its worktree, and the work in it, wait for the next worker. */
export function releaseItem(store: Store, ref: ItemRef, caller: Caller, reason?: string): Promise<Released> {
  return transact(store, (db) => {
    const found = locateItem(db, ref);
    const { item } = found;
    if (item.status !== 'executing')
      throw new CcwError(`${item.item_id} is ${item.status}, so there is no claim to give back`, {
        hint: 'ccw issue ps shows what is claimed',
      });
    if (!item.claim?.runner || !isStale(db, found)) requireOwner(found, caller);
    if (item.landing || isBeingChecked(store, found))
      throw new CcwError(`${item.item_id} is being checked or landed`, {
        code: 'busy',
        hint: `wait for it, or ccw issue abort ${qualifiedId(found)}`,
      });
    // A worker that did not give the item up itself may still be at work.
    const holder = item.claim?.worker;
    const isByOther = !caller.token && caller.worker !== holder && !item.claim?.runner;
    closeOpenAttempt(db, found);
    markReleased(db, found, reason?.trim() || 'its claim was given back', isByOther ? holder : undefined);
    return { status: 'pending', ...idsOf(found), workspace: item.workspace?.path };
  });
}
