// What a run does first if the one before it was killed.
import { allItems, idsOf, locateItem, refTo } from '../items/locate';
import { itemHold } from '../items/names';
import { isHolderDead } from '../items/state';
import { markReleased } from '../items/transitions';
import { MERGE_CHECK } from '../landing/final-check';
import { recoverLanding } from '../landing/recovery';
import type { Item } from '../model/records';
import { whileHolding } from '../store/holds';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { endLeftovers } from '../workspace/checks';
import { closeOpenAttempt } from './attempts';
import { BASE_CHECK } from './preflight';
import { PROJECT_CHECK } from './project-check';
import type { RunObserver } from './runner';

const isOrphan = (item: Item): boolean => item.claim?.runner === true || isHolderDead(item);

/** Ends what a killed runner left running, and puts its items back with their work, unless they had landed. */
export async function takeOver(store: Store, queueId: string, observer: RunObserver): Promise<void> {
  const orphans = read(store, (db) => allItems(db.queues.require(queueId))).filter(
    ({ item }) => isOrphan(item) || item.landing,
  );
  const keys = [
    ...orphans.filter(({ item }) => isOrphan(item)).map(idsOf),
    ...[BASE_CHECK, MERGE_CHECK, PROJECT_CHECK].map((check) => ({ queue_id: queueId, item_id: check })),
  ];
  const ended = (await Promise.all(keys.map((key) => endLeftovers(store, key)))).reduce((sum, count) => sum + count, 0);
  if (orphans.length + ended > 0)
    observer.onNotice?.(
      `going on from an interrupted run: ${orphans.length} unfinished, ${ended} leftover processes ended`,
    );
  for (const found of orphans) {
    await whileHolding(store, itemHold(idsOf(found)), () => recoverLanding(store, refTo(found)));
    await transact(store, (db) => {
      const current = locateItem(db, refTo(found));
      if (!isOrphan(current.item)) return;
      closeOpenAttempt(db, current);
      markReleased(db, current, 'its runner is gone');
    });
  }
}
