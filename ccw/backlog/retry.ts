// `retry`: which failed items get another chance.
import { allItems, itemsOfIssue, locateItem, type Located } from '../items/locate';
import { isIssueCompleted } from '../items/state';
import { resetForRetry } from '../items/transitions';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';

export interface RetryOptions {
  /** Issue or item ids; by default every failed item. */
  ids?: string[];
  queue?: string;
}

/** Those of the active queues, and those of other queues whose issues have not moved on since they failed. */
function itemsWorthRetrying(db: Database): Located[] {
  const active = db.queues.active();
  const stillFailed = ({ queue, item }: Located): boolean =>
    !active.includes(queue) && item.status === 'failed' && db.issues.findLive(item.issue_id)?.status === 'failed';
  const items = active.flatMap(allItems);
  const isElsewhere = ({ item }: Located): boolean => !items.some((other) => other.item.issue_id === item.issue_id);
  return [...items, ...db.queues.open().flatMap(allItems).filter(stillFailed).filter(isElsewhere)];
}

export function retryItems(store: Store, { ids = [], queue }: RetryOptions): Promise<Located[]> {
  return transact(store, (db) => {
    const named = queue ? [db.queues.require(queue)] : undefined;
    const chosen =
      ids.length === 0
        ? (named?.flatMap(allItems) ?? itemsWorthRetrying(db)).filter(({ item }) => !isIssueCompleted(db, item))
        : ids.flatMap((id) => {
            const ofIssue = itemsOfIssue(db, id, named);
            return ofIssue.length > 0 || db.issues.find(id) ? ofIssue : [locateItem(db, { item: id, queue })];
          });
    const distinct = new Map(chosen.map((found) => [found.item, found]));
    const failed = [...distinct.values()].filter(({ item }) => ['failed', 'blocked'].includes(item.status));
    for (const found of failed) resetForRetry(db, found);
    for (const home of new Set(failed.map((found) => found.queue))) {
      if (!db.queues.active().includes(home)) db.warn(`${home.id} is not active; ccw issue queue switch ${home.id}`);
    }
    return failed;
  });
}
