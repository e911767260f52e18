// A queue as a graph: what runs, what follows in which wave, and why each item waits.
import { byExecutionOrder, QueueConstraints } from '../items/constraints';
import { requireQueue } from '../items/locate';
import { notFound } from '../model/errors';
import type { Item, Queue } from '../model/records';
import { pathsOf } from '../schedule/areas';
import { placeInWaves, type Placement } from '../schedule/start';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { planCacheFor, type PlanCache } from './plan-cache';
import { possibleOverlaps } from './queue-overlap';

export interface DagNode {
  id: string;
  issue_id: string;
  solution_id: string;
  status: Item['status'];
  priority: number;
  depends_on: string[];
  task_count: number;
  files_touched: string[];
  /** Pending, with every dependency completed. A conflict may still make it wait. */
  ready: boolean;
  /** Unfinished or failed dependencies, and issues outside the queue. */
  blocked_by: string[];
  title: string;
  estimated_minutes: number;
  /** From 1; absent for finished items and those that cannot be reached. */
  wave?: number;
  waiting_reason?: string;
  /** The item that it follows only because they conflict. */
  conflicts_with?: string;
  /** Items of earlier waves that share files with it, and beside which an idle slot may start it in a worktree. */
  may_overlap?: string[];
}

export interface Dag {
  queue_id: string;
  total: number;
  ready_count: number;
  completed_count: number;
  nodes: DagNode[];
  edges: { from: string; to: string }[];
  groups: { id: string; solutions: string[] }[];
  parallel_batches: string[][];
  _summary: { can_parallel: number; batches_needed: number };
}

function nodeOf(
  constraints: QueueConstraints,
  item: Item,
  placement: Placement<Item> | undefined,
  mayOverlap?: string[],
): DagNode {
  const isOpen = item.status === 'pending' || item.status === 'blocked';
  const blockedBy = isOpen
    ? [...constraints.awaited(item).map((other) => other.item_id), ...constraints.awaitedIssues(item)]
    : [];
  const { taskCount, minutes, footprint } = constraints.outline(item);
  const rival = placement?.after?.with;
  return {
    id: item.item_id,
    issue_id: item.issue_id,
    solution_id: item.solution_id,
    status: item.status,
    priority: item.semantic_priority,
    depends_on: item.depends_on,
    task_count: taskCount || item.task_count || 1,
    files_touched: pathsOf(footprint),
    ready: item.status === 'pending' && blockedBy.length === 0 && !constraints.isBlocked(item),
    blocked_by: blockedBy,
    title: constraints.issueOf(item)?.title ?? item.issue_id,
    estimated_minutes: minutes,
    wave: placement && placement.wave + 1,
    waiting_reason:
      isOpen && placement?.wave !== 0 ? constraints.whyWaiting(item, placement?.after ?? null) : undefined,
    conflicts_with: rival && constraints.queueOf(rival) === constraints.queueOf(item) ? rival.item_id : undefined,
    may_overlap: mayOverlap,
  };
}

/** Shows a bare file name as the one full path of this queue that ends in it. */
function spellOutBareNames(nodes: DagNode[], constraints: QueueConstraints, items: Item[]): void {
  const areas = items.flatMap((item) => constraints.footprint(item));
  const names = new Set(areas.filter(({ kind }) => kind === 'name').map(({ path }) => path));
  if (names.size === 0) return;
  const fullPaths = new Map<string, Set<string>>([...names].map((name) => [name, new Set()]));
  for (const path of nodes.flatMap((node) => node.files_touched)) {
    if (path.includes('/')) fullPaths.get(path.slice(path.lastIndexOf('/') + 1))?.add(path);
  }
  const spell = (path: string): string =>
    fullPaths.get(path)?.size === 1 ? ([...(fullPaths.get(path) ?? [])][0] ?? path) : path;
  for (const node of nodes) node.files_touched = [...new Set(node.files_touched.map(spell))];
}

export function dagOf(db: Database, queue: Queue, plans?: PlanCache): Dag {
  for (const { item, on } of db.queues.stored(queue.id)?.danglingLinks ?? []) {
    db.warn(`${item} depends on ${on}, which is not in ${queue.id}; skipped`);
  }
  const constraints = new QueueConstraints(db, [queue], plans?.tasksOf);
  const items = byExecutionOrder(queue.solutions);
  const placements = placeInWaves(
    items.filter((item) => item.status === 'pending'),
    constraints.running(),
    constraints,
  );
  const overlaps = possibleOverlaps(db, constraints, placements);
  const nodes = queue.solutions.map((item) => nodeOf(constraints, item, placements.get(item), overlaps.get(item)));
  spellOutBareNames(nodes, constraints, items);
  const waves: string[][] = [];
  for (const item of items) {
    const wave = placements.get(item)?.wave;
    if (wave !== undefined) (waves[wave] ??= []).push(item.item_id);
  }
  // The first wave stays empty while another queue's work is in the way of everything here.
  const batches = Array.from(waves, (wave) => wave ?? []);
  const groups = new Map<string, string[]>();
  nodes.forEach((node, at) => {
    const id = queue.solutions[at]?.execution_group ?? 'P1';
    if (node.ready || node.status === 'executing') groups.set(id, [...(groups.get(id) ?? []), node.id]);
  });
  return {
    queue_id: queue.id,
    total: nodes.length,
    ready_count: [...groups.values()].flat().length,
    completed_count: queue._metadata.completed_count ?? 0,
    nodes,
    edges: nodes.flatMap((node) => node.depends_on.map((from) => ({ from, to: node.id }))),
    groups: [...groups].map(([id, solutions]) => ({ id, solutions })),
    parallel_batches: batches,
    _summary: { can_parallel: batches[0]?.length ?? 0, batches_needed: batches.length },
  };
}

export function queueDag(store: Store, queueId?: string): Dag {
  const { dag, plans } = read(store, (db) => {
    const queue = requireQueue(db, queueId);
    if (queue.solutions.length === 0) throw notFound(`${queue.id} has no items`, 'ccw issue queue form');
    const cache = planCacheFor(db, queue);
    return { dag: dagOf(db, queue, cache), plans: cache };
  });
  plans?.save();
  return dag;
}
