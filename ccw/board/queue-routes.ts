// /api/queue: reading, forming and ordering queues, under upstream's names where it had the same route.
import { Hono } from 'hono';
import { activateQueues, deleteQueue, listQueues, showQueue } from '../backlog/queue-admin';
import { mergeQueues, moveItem, removeItems, reorderItems, type Destination } from '../backlog/queue-edit';
import { formQueue } from '../backlog/queue-form';
import { byExecutionOrder } from '../items/constraints';
import { locateItem, qualifiedId, requireQueue } from '../items/locate';
import { groupBy } from '../model/collections';
import { notFound, usageError } from '../model/errors';
import type { Queue } from '../model/records';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { inputOf, succeed, type BoardEnv, type Input } from './http';
import { queuesView } from './queue-view';

const NO_QUEUE = { id: null, solutions: [], conflicts: [], execution_groups: [], grouped_items: {} };

function withGroups(queue: Queue | undefined): object {
  if (!queue) return NO_QUEUE;
  const groups = groupBy(byExecutionOrder(queue.solutions), (item) => item.execution_group);
  return { ...queue, grouped_items: Object.fromEntries(groups) };
}

const queueOf = (store: Store, input: Input): Queue => read(store, (db) => requireQueue(db, input.text('queueId')));

/** Groups follow from the order here, so upstream's place in a group means the place next to that member. */
function destinationOf(store: Store, input: Input): Destination {
  const [before, after, position] = [input.text('before'), input.text('after'), input.integer('position', 1)];
  if (before) return { before };
  if (after) return { after };
  if (position) return { position };
  const group = input.text('toGroupId');
  if (!group) throw usageError('the request needs before, after, position or toGroupId');
  const members = byExecutionOrder(queueOf(store, input).solutions).filter((item) => item.execution_group === group);
  const [member, last] = [members[input.integer('toIndex', 0) ?? members.length], members.at(-1)];
  if (!last) throw notFound(`group ${group} not found`);
  return member ? { before: member.item_id } : { after: last.item_id };
}

/** Upstream orders group by group. Merely swapping two members could put one behind an item that depends on it. */
function groupByGroup(queue: Queue, groupId: string, order: string[]): string[] {
  const open = byExecutionOrder(queue.solutions).filter(({ status }) => status !== 'completed');
  const groups = [...new Set(open.map((item) => item.execution_group))];
  if (!groups.includes(groupId)) throw notFound(`group ${groupId} not found`);
  return groups.flatMap((group) => [
    ...(group === groupId ? order : []),
    ...open
      .filter((item) => item.execution_group === group && !order.includes(item.item_id))
      .map((item) => item.item_id),
  ]);
}

export const queueRoutes = new Hono<BoardEnv>()
  .get('/', (c) => c.json(withGroups(showQueue(c.var.store))))
  .get('/history', (c) => {
    const active_queue_ids = read(c.var.store, (db) => db.queues.activeIds());
    return c.json({ ...listQueues(c.var.store), active_queue_ids });
  })
  .get('/view', (c) => c.json(queuesView(c.var.store, inputOf(c).text('queueId'))))
  .get('/:id', (c) => c.json(withGroups(showQueue(c.var.store, c.req.param('id')))))
  .post('/form', async (c) => {
    const input = inputOf(c);
    const options = { issues: input.list('issues'), queue: input.text('queueId'), fresh: input.flag('fresh') };
    return succeed(c, await formQueue(c.var.store, options));
  })
  .on('POST', ['/switch', '/activate'], async (c) => {
    const input = inputOf(c);
    const active = await activateQueues(c.var.store, input.list('queueIds') ?? [input.requireText('queueId')]);
    return succeed(c, { active_queue_id: active[0], active_queue_ids: active });
  })
  .post('/reorder', async (c) => {
    const input = inputOf(c);
    const order = input.list('newOrder');
    if (!order) throw usageError('the request needs newOrder', 'give the item ids in their new order');
    const [before, group] = [queueOf(c.var.store, input), input.text('groupId')];
    const queue = await reorderItems(c.var.store, before.id, group ? groupByGroup(before, group, order) : order);
    const ids = byExecutionOrder(queue.solutions).map((item) => item.item_id);
    return succeed(c, { order: ids, groupId: group, reordered: order.length });
  })
  .post('/move', async (c) => {
    const input = inputOf(c);
    const ref = { item: input.requireText('itemId'), queue: input.text('queueId') };
    const fromGroupId = read(c.var.store, (db) => locateItem(db, ref).item.execution_group);
    const { item } = await moveItem(c.var.store, ref, destinationOf(c.var.store, input));
    const { item_id: itemId, execution_order: position, execution_group: toGroupId } = item;
    return succeed(c, { itemId, position, fromGroupId, toGroupId });
  })
  .post('/merge', async (c) => {
    const input = inputOf(c);
    const [source, target] = [input.requireText('sourceQueueId'), input.requireText('targetQueueId')];
    const merged = await mergeQueues(c.var.store, source, target);
    return succeed(c, { ...merged, mergedItemCount: merged.itemsMerged });
  })
  .delete('/:id', async (c) =>
    succeed(c, { ...(await deleteQueue(c.var.store, c.req.param('id'))), deletedQueueId: c.req.param('id') }),
  )
  .delete('/:id/item/:item', async (c) => {
    const { id: queue, item } = c.req.param();
    const removed = await removeItems(c.var.store, [{ queue, item }]);
    return succeed(c, { removed: removed.map(qualifiedId), queueId: queue, deletedItemId: item });
  });
