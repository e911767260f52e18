// Changes to the items of a queue by hand: dependencies, order, removal, and merging two queues.
import { byExecutionOrder } from '../items/constraints';
import {
  allItems,
  idsOf,
  itemsOfIssue,
  locateItem,
  refuseWhileRunning,
  type ItemRef,
  type Located,
} from '../items/locate';
import { CcwError } from '../model/errors';
import { asNames, omit } from '../model/loose';
import { isInUse } from '../model/queue';
import { now, type Conflict, type Item, type Queue } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { itemIdSource } from './queue-form';
import { addDependency, dropDependencies, relink } from './queue-links';

export interface DependencyChange {
  on: string[];
  reason?: string;
  remove?: boolean;
}

export function changeDependency(store: Store, ref: ItemRef, change: DependencyChange): Promise<Located> {
  return transact(store, (db) => {
    const found = locateItem(db, ref);
    const { queue, item } = found;
    for (const name of change.on) {
      const { item: other } = locateItem(db, { item: name, queue: queue.id });
      const derived = item.dependency_reasons?.[other.item_id];
      if (!change.remove) {
        if (item.status === 'executing' || item.status === 'completed') {
          throw new CcwError(`${item.item_id} is already ${item.status}`, {
            hint: 'only an item that has not started can wait',
          });
        }
        addDependency(item, other, { source: 'manual', reason: change.reason ?? 'added by hand' });
      } else if (derived && derived.source !== 'manual') {
        throw new CcwError(`${item.item_id} waits for ${other.item_id} because ${derived.reason}`, {
          hint:
            derived.source === 'issue'
              ? `ccw issue update ${item.issue_id} --remove-dep ${other.issue_id}`
              : 'change one of the plans',
        });
      } else dropDependencies(item, (id) => id === other.item_id);
    }
    relink(db, queue);
    db.record({ type: 'queue_changed', ...idsOf(found) });
    return found;
  });
}

export function takeOutOfQueue(db: Database, { queue, item }: Located): void {
  itemIdSource(queue);
  queue.solutions = queue.solutions.filter((other) => other !== item);
  for (const other of queue.solutions.filter(({ depends_on }) => depends_on.includes(item.item_id))) {
    const followsIssue = other.dependency_reasons?.[item.item_id]?.source === 'issue';
    if (other.status === 'pending' && item.status !== 'completed' && !followsIssue) {
      db.warn(`${other.item_id} no longer waits for ${item.item_id}`);
    }
    dropDependencies(other, (id) => id === item.item_id);
  }
  relink(db, queue);
}

export function removeItems(store: Store, refs: ItemRef[]): Promise<Located[]> {
  return transact(store, (db) =>
    refs.map((ref) => {
      const found = locateItem(db, ref);
      refuseWhileRunning([found], 'remove it');
      if (found.item.landed) {
        throw new CcwError(`${found.item.item_id} has landed, and the queue is the record of that`, {
          hint: `ccw issue drop ${found.item.item_id} takes it out of the branch too`,
        });
      }
      takeOutOfQueue(db, found);
      const issue = db.issues.findLive(found.item.issue_id);
      const isQueuedElsewhere = itemsOfIssue(db, found.item.issue_id).length > 0;
      if (issue?.status === 'queued' && !isQueuedElsewhere) db.issues.update(issue.id, { status: 'planned' });
      db.record({ type: 'item_removed', ...idsOf(found) });
      return found;
    }),
  );
}

export type Destination = { position: number } | { before: string } | { after: string };

function setOrder(db: Database, queue: Queue, order: Item[]): void {
  const positions = new Map(order.map((item, at) => [item.item_id, at]));
  order.forEach((item, at) => {
    const later = item.depends_on.find(
      (id) => (positions.get(id) ?? -1) > at && order[positions.get(id) ?? 0]?.status !== 'completed',
    );
    if (later && item.status === 'pending') {
      throw new CcwError(`${item.item_id} cannot come before ${later}: it depends on it`, {
        hint: `move ${later} up first`,
      });
    }
    item.execution_order = at + 1;
  });
  queue._metadata.ordered_by = 'user';
  relink(db, queue);
  db.record({ type: 'queue_changed', queue_id: queue.id });
}

/** `position` counts from 1. */
export function moveItem(store: Store, ref: ItemRef, to: Destination): Promise<Located> {
  return transact(store, (db) => {
    const found = locateItem(db, ref);
    const { queue, item } = found;
    // A stored order that breaks a dependency would otherwise be blamed on this move.
    if (queue._metadata.ordered_by === undefined) relink(db, queue);
    const order = byExecutionOrder(queue.solutions);
    const indexOf = (id: string): number => order.indexOf(locateItem(db, { item: id, queue: queue.id }).item);
    const from = order.indexOf(item);
    const gap = 'position' in to ? undefined : 'before' in to ? indexOf(to.before) : indexOf(to.after) + 1;
    order.splice(from, 1);
    order.splice('position' in to ? to.position - 1 : (gap ?? 0) - Number((gap ?? 0) > from), 0, item);
    setOrder(db, queue, order);
    return found;
  });
}

/** The named items take, in the given order, the places that they hold now. */
export function reorderItems(store: Store, queueId: string, itemIds: string[]): Promise<Queue> {
  return transact(store, (db) => {
    const queue = db.queues.require(queueId);
    const named = new Set(itemIds.map((id) => locateItem(db, { item: id, queue: queue.id }).item));
    const waiting = [...named];
    const inPlaceOf = (item: Item): Item => (named.has(item) ? (waiting.shift() as Item) : item);
    setOrder(db, queue, byExecutionOrder(queue.solutions).map(inPlaceOf));
    return queue;
  });
}

export interface Merged {
  success: boolean;
  sourceQueueId: string;
  targetQueueId: string;
  itemsMerged: number;
  skippedDuplicates: number;
  totalItems: number;
  reason?: string;
}

function refuseMerge(source: Queue, target: Queue): void {
  if (source === target)
    throw new CcwError('a queue cannot be merged into itself', { hint: 'name another with --queue' });
  if (!isInUse(target))
    throw new CcwError(`${target.id} is ${target.status}`, { hint: `ccw issue queue switch ${target.id}` });
  refuseWhileRunning(allItems(source), `merge ${source.id}`);
  if (source.worktree && source.solutions.some((item) => item.landed)) {
    throw new CcwError(`${source.id} has commits on its own branch`, {
      hint: `ccw issue finish merge --queue ${source.id} first`,
    });
  }
}

function renamedConflict(conflict: Conflict, rename: (id: string) => string): Conflict {
  const lists = Object.entries(conflict).filter(([key]) =>
    /^(solutions|tasks|(resolution|recommended)_order)$/.test(key),
  );
  return { ...conflict, ...Object.fromEntries(lists.map(([key, ids]) => [key, asNames(ids).map(rename)])) };
}

export const workOf = (item: Item): string => JSON.stringify([item.issue_id, item.solution_id, item.task_id]);

/** Appends the items that `target` lacks, under new ids and with their links, and returns how many they were. */
export function adoptItems(target: Queue, source: Queue): number {
  const present = new Map(target.solutions.map((item) => [workOf(item), item.item_id]));
  const incoming = byExecutionOrder(source.solutions).filter((item) => !present.has(workOf(item)));
  const nextId = itemIdSource(target);
  const newIds = new Map(
    byExecutionOrder(source.solutions).map((item) => [item.item_id, present.get(workOf(item)) ?? nextId()]),
  );
  const rename = (id: string): string => newIds.get(id) ?? id;
  const lastOrder = target.solutions.reduce((most, item) => Math.max(most, item.execution_order), 0);
  incoming.forEach((stored, at) => {
    const item = omit(stored, 'id', 'dependencies', 'queue_id', 'workspace');
    const reasons =
      item.dependency_reasons && Object.entries(item.dependency_reasons).map(([id, why]) => [rename(id), why]);
    target.solutions.push({
      ...item,
      item_id: rename(item.item_id),
      execution_order: lastOrder + at + 1,
      depends_on: item.depends_on.map(rename),
      dependency_reasons: reasons && Object.fromEntries(reasons),
    });
  });
  const known = new Set(target.conflicts.map((conflict) => JSON.stringify(conflict)));
  const stated = source.conflicts
    .filter((conflict) => conflict.detected_by !== 'ccw')
    .map((conflict) => renamedConflict(conflict, rename));
  target.conflicts = [...target.conflicts, ...stated.filter((conflict) => !known.has(JSON.stringify(conflict)))];
  return incoming.length;
}

export function mergeQueues(store: Store, sourceId: string, targetId: string): Promise<Merged> {
  return transact(store, (db) => {
    const [source, target] = [db.queues.require(sourceId), db.queues.require(targetId)];
    refuseMerge(source, target);
    const report = (itemsMerged: number, skippedDuplicates: number): Omit<Merged, 'success'> => ({
      sourceQueueId: source.id,
      targetQueueId: target.id,
      itemsMerged,
      skippedDuplicates,
      totalItems: target.solutions.length,
    });
    if (source.solutions.length === 0) return { success: false, ...report(0, 0), reason: 'Source queue is empty' };
    const adopted = adoptItems(target, source);
    const wasActive = db.queues.activeIds();
    source.status = 'archived';
    source._metadata = { ...source._metadata, merged_into: target.id, merged_at: now() };
    db.queues.save(source);
    relink(db, target);
    if (wasActive.includes(source.id))
      db.queues.setActive([...new Set(wasActive.map((id) => (id === source.id ? target.id : id)))]);
    db.record({ type: 'queue_merged', queue_id: target.id, source: source.id });
    return { success: true, ...report(adopted, source.solutions.length - adopted) };
  });
}
