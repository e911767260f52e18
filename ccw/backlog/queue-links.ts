// Works out a queue's dependencies, conflicts, order and groups, after anything that they rest on has changed.
import { byExecutionOrder, QueueConstraints } from '../items/constraints';
import { groupBy } from '../model/collections';
import { CcwError } from '../model/errors';
import { dependenciesFirst, findCycle } from '../model/graph';
import type { Conflict, DependencyReason, Group, Item, Queue } from '../model/records';
import { pathsOf } from '../schedule/areas';
import { addFileDependencies, findContention, orderWork, type Contention, type Work } from '../schedule/order';
import { placeInWaves } from '../schedule/start';
import type { Database } from '../store/database';

export type ItemWork = Work & { item: Item };

const itemOf = (work: Work): Item => (work as ItemWork).item;
const canWait = (work: Work): boolean => !['executing', 'completed'].includes(itemOf(work).status);

export function addDependency(item: Item, on: Item, reason: DependencyReason): void {
  if (!item.depends_on.includes(on.item_id)) item.depends_on = [...item.depends_on, on.item_id];
  item.dependency_reasons = { ...item.dependency_reasons, [on.item_id]: reason };
}

export function dropDependencies(item: Item, isDropped: (id: string) => boolean): void {
  item.depends_on = item.depends_on.filter((id) => !isDropped(id));
  const kept = Object.entries(item.dependency_reasons ?? {}).filter(([id]) => !isDropped(id));
  item.dependency_reasons = kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

function linkIssues(db: Database, item: Item, itemsByIssue: Map<string, Item[]>): void {
  const outside: string[] = [];
  for (const id of db.issues.find(item.issue_id)?.depends_on ?? []) {
    const others = itemsByIssue.get(id.toLowerCase());
    const reason = { source: 'issue', reason: `${item.issue_id} depends on ${id}` } as const;
    for (const other of others ?? []) {
      if (other.issue_id !== item.issue_id && !item.depends_on.includes(other.item_id))
        addDependency(item, other, reason);
    }
    const issue = others ? undefined : db.issues.find(id);
    if (issue) outside.push(issue.id);
    else if (!others) db.warn(`${item.issue_id} depends on ${id}, which does not exist; skipped`);
  }
  item.depends_on_issues = outside.length > 0 ? outside : undefined;
}

/** Derives the dependencies afresh, keeping those that a person or an agent stated, and refuses a cycle. */
export function linkItems(db: Database, queue: Queue, constraints: QueueConstraints): ItemWork[] {
  const itemsByIssue = groupBy(queue.solutions, (item) => item.issue_id.toLowerCase());
  const work = byExecutionOrder(queue.solutions)
    .filter((item) => item.status !== 'completed')
    .map((item): ItemWork => {
      const priority = constraints.issueOf(item)?.priority ?? 3;
      const { minutes } = constraints.outline(item);
      return { id: item.item_id, item, priority, minutes, areas: constraints.areas(item), needs: new Set() };
    });
  const byId = new Map(work.map((node) => [node.id, node]));
  for (const node of work) {
    const { item } = node;
    if (canWait(node)) {
      dropDependencies(item, (id) => byId.has(id) && (item.dependency_reasons?.[id]?.source ?? 'manual') !== 'manual');
      linkIssues(db, item, itemsByIssue);
    }
    node.needs = new Set(item.depends_on.flatMap((id) => byId.get(id) ?? []));
  }
  for (const { item, on, file } of addFileDependencies(work, canWait)) {
    addDependency(itemOf(item), itemOf(on), { source: 'file', reason: `${on.id} creates ${file}` });
  }
  refuseCycle(work);
  return work;
}

function refuseCycle(work: Work[]): void {
  const cycle = findCycle(work, (node) => node.needs)?.map(itemOf);
  if (!cycle) return;
  const step = (item: Item, at: number): string => {
    const next = cycle[at + 1] as Item;
    const reason = item.dependency_reasons?.[next.item_id]?.reason ?? 'stored in the queue';
    return `${item.item_id} (${item.issue_id}) waits for ${next.item_id} (${next.issue_id}): ${reason}`;
  };
  throw new CcwError(`dependency cycle: ${cycle.map((item) => item.item_id).join(' → ')}`, {
    details: cycle.slice(0, -1).map(step),
    hint: 'remove one of these links: change a plan, ccw issue update <id> --remove-dep <id>, or queue depend --remove',
  });
}

function describeContention({ area, members }: Contention): Conflict {
  const items = byExecutionOrder(members.map(itemOf));
  const ids = items.map((item) => item.item_id);
  const cause =
    area.kind === 'everything' ? 'They name no file, so each runs alone' : `${ids.length} solutions touch ${area.path}`;
  return {
    type: 'file_conflict',
    file: area.path,
    solutions: ids,
    resolution: 'sequential',
    resolution_order: ids,
    rationale: `${cause}. Ordered by dependency, issue priority, create before change before delete, then longest path.`,
    resolved: true,
    detected_by: 'ccw',
  };
}

function assignGroups(queue: Queue, work: ItemWork[], constraints: QueueConstraints): Group[] {
  const finished = queue.solutions.filter((item) => item.status === 'completed');
  const running = work.map(itemOf).filter((item) => item.status === 'executing');
  const rest = byExecutionOrder(work.map(itemOf).filter((item) => item.status !== 'executing'));
  const placements = placeInWaves(rest, running, {
    awaited: constraints.awaited,
    areas: constraints.areas,
    isBlocked: () => false,
  });
  const waves: Item[][] = [];
  for (const item of [...running, ...rest]) (waves[placements.get(item)?.wave ?? 0] ??= []).push(item);
  return [finished, ...waves]
    .filter((members) => members?.length)
    .map((members, at) => {
      const inParallel = members !== finished && members.length > 1;
      const id = `${inParallel ? 'P' : 'S'}${at + 1}`;
      for (const item of members) item.execution_group = id;
      const solutions = members.map((item) => item.item_id);
      return { id, type: inParallel ? 'parallel' : 'sequential', solutions, solution_count: solutions.length };
    });
}

/** Brings everything derived up to date, and saves the queue. */
export function relink(db: Database, queue: Queue): void {
  const constraints = new QueueConstraints(db, [queue]);
  const work = linkItems(db, queue, constraints);
  const contention = findContention(work).filter(({ area }) => area.kind !== 'stated');
  const ordered =
    queue._metadata.ordered_by === 'ccw'
      ? orderWork(work, contention)
      : dependenciesFirst<Work>(work, (node) => [...node.needs]);
  const all = [
    ...byExecutionOrder(queue.solutions.filter((item) => item.status === 'completed')),
    ...ordered.map(itemOf),
  ];
  all.forEach((item, at) => {
    item.execution_order = at + 1;
    if (item.status === 'completed') return;
    item.semantic_priority = Math.round((1 - at / all.length) * 10_000) / 10_000;
    const { hasPlan, taskCount, footprint } = constraints.outline(item);
    item.task_count = taskCount;
    if (hasPlan) item.files_touched = pathsOf(footprint);
  });
  const loners = work.filter((node) => node.areas.some((area) => area.kind === 'everything'));
  const everything = loners[0]?.areas.find((area) => area.kind === 'everything');
  if (everything && work.length > 1) contention.push({ area: everything, members: loners });
  queue.conflicts = [
    ...queue.conflicts.filter((conflict) => conflict.detected_by !== 'ccw'),
    ...contention.map(describeContention),
  ];
  queue.execution_groups = assignGroups(queue, work, constraints);
  queue.issue_ids = [...new Set(queue.solutions.map((item) => item.issue_id))];
  db.queues.save(queue);
}
