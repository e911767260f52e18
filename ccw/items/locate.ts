// Finding queues and items by what a user typed.
import { CcwError, notFound, usageError } from '../model/errors';
import { findById, sameId } from '../model/ids';
import type { Item, Queue } from '../model/records';
import type { Database } from '../store/database';

export interface ItemRef {
  /** `S-1` or `<queue>:S-1`. */
  item: string;
  queue?: string;
}

export interface Located {
  queue: Queue;
  item: Item;
}

export type ItemIds = Record<'queue_id' | 'item_id' | 'issue_id', string>;

export const refTo = ({ queue, item }: Located): ItemRef => ({ item: item.item_id, queue: queue.id });
export const qualifiedId = ({ queue, item }: Located): string => `${queue.id}:${item.item_id}`;

export function idsOf({ queue, item }: Located): ItemIds {
  return { queue_id: queue.id, item_id: item.item_id, issue_id: item.issue_id };
}

/** The named queue, or the current one. */
export function requireQueue(db: Database, id?: string): Queue {
  const queue = id ? db.queues.require(id) : db.queues.current();
  if (queue) return queue;
  throw notFound(
    'there is no active queue',
    'ccw issue queue form makes one from the planned issues; ccw issue queue list shows the others',
  );
}

export function matchesIn(queues: Queue[], id: string): Located[] {
  return queues.flatMap((queue) => {
    const item = findById(queue.solutions, id, (known) => known.item_id);
    return item ? [{ queue, item }] : [];
  });
}

export function locateItem(db: Database, ref: ItemRef): Located {
  const [, prefix, id = ref.item] = /^(.+):([^:]+)$/.exec(ref.item) ?? [];
  if (prefix && ref.queue && !sameId(prefix, ref.queue)) {
    throw usageError(`${ref.item} is not in the queue ${ref.queue}`, 'name the queue once');
  }
  const named = prefix ?? ref.queue;
  const first = named ? [db.queues.require(named)] : db.queues.active();
  let found = matchesIn(first, id);
  if (found.length > 1) {
    // Finished work in another queue is not what a worker means.
    const open = found.filter(({ queue }) => queue.status === 'active');
    found = open.length > 0 ? open : found;
  }
  if (found.length === 0 && !named) found = matchesIn(db.queues.all(), id);
  if (found.length > 1) {
    throw new CcwError(`${id} is in ${found.length} queues`, {
      hint: `name one: ${found.map(qualifiedId).join(' or ')}`,
    });
  }
  if (found[0]) return found[0];
  const ofIssue = first.flatMap((queue) => queue.solutions).find((item) => sameId(item.issue_id, id));
  throw notFound(
    `item ${id} not found${named ? ` in ${named}` : ''}`,
    ofIssue ? `${id} is an issue; its item is ${ofIssue.item_id}` : 'ccw issue queue lists the items',
  );
}

/** The issue's items in every open queue. */
export function itemsOfIssue(db: Database, issueId: string, queues: Queue[] = db.queues.open()): Located[] {
  return queues.flatMap((queue) =>
    queue.solutions.filter((item) => sameId(item.issue_id, issueId)).map((item) => ({ queue, item })),
  );
}

export function refuseWhileRunning(items: Located[], action: string): void {
  const running = items.filter(({ item }) => item.status === 'executing' || item.landing);
  if (running[0]) {
    throw new CcwError(`cannot ${action}: ${running.map(({ item }) => item.item_id).join(', ')} is running`, {
      hint: `wait for it, or ccw issue abort ${qualifiedId(running[0])}`,
    });
  }
}

export const allItems = (queue: Queue): Located[] => queue.solutions.map((item) => ({ queue, item }));
