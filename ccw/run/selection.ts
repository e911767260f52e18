// Which items a run takes: those that the user names or filters for, with the items that they need.
import { issueMatcher } from '../backlog/issue-queries';
import { byExecutionOrder, QueueConstraints } from '../items/constraints';
import { itemsOfIssue, locateItem, requireQueue } from '../items/locate';
import { CcwError, usageError } from '../model/errors';
import { isUnfinished } from '../model/queue';
import type { Item, Queue } from '../model/records';
import { Database } from '../store/database';
import type { RunOptions } from './preflight';

export interface Selection {
  queue: Queue;
  /** Absent if the whole queue is meant. */
  only?: string[];
}

export function selectItems(db: Database, { queue: queueId, ids = [], filter = {}, select }: RunOptions): Selection {
  if (select) return select(db);
  const namesQueue = (id: string): boolean => /^QUE-/i.test(id) || db.queues.find(id) !== undefined;
  const queues = [...ids.filter(namesQueue), ...(queueId ? [queueId] : [])].map((id) => db.queues.require(id));
  const named = ids
    .filter((id) => !namesQueue(id))
    .flatMap((id) => {
      const issue = db.issues.find(id);
      const items = issue
        ? itemsOfIssue(db, issue.id, queues.length > 0 ? queues : db.queues.active())
        : [locateItem(db, { item: id, queue: queues[0]?.id })];
      if (items.length > 0) return items;
      throw new CcwError(`${id} is not queued`, { code: 'not_found', hint: `ccw issue queue form ${id} queues it` });
    });
  const [queue = requireQueue(db), other] = new Set([...queues, ...named.map((found) => found.queue)]);
  if (other) throw usageError(`a run takes one queue, not ${queue.id} and ${other.id}`, 'start a run for each');
  if (named.length === 0 && !filter.tags && !filter.priorities && filter.limit === undefined) return { queue };
  const matches = issueMatcher(filter);
  const isWanted = (item: Item): boolean => [db.issues.find(item.issue_id)].some((issue) => issue && matches(issue));
  const offered = named.length > 0 ? named.map(({ item }) => item) : queue.solutions.filter(isUnfinished);
  const chosen = new Set(byExecutionOrder(offered).filter(isWanted).slice(0, filter.limit));
  const { awaited } = new QueueConstraints(db, [queue]);
  for (const item of chosen) for (const needed of awaited(item)) chosen.add(needed);
  return { queue, only: [...chosen].map((item) => item.item_id) };
}
