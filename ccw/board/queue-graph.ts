// The links between a queue's items as they are drawn, and the chain of them that decides how long the rest takes.
import { dependenciesFirst } from '../model/graph';
import { asNames, asProse } from '../model/loose';
import type { Item, Queue } from '../model/records';
import type { DagNode } from '../workflow/queue-dag';

export interface Edge {
  from: string;
  to: string;
  kind: 'dependency' | 'conflict';
  reason: string;
}

export interface CriticalPath {
  items: string[];
  minutes: number;
}

/** Items that share a file are linked as a chain, in the order in which they ran or will run. */
export function edgesOf(queue: Queue, nodes: Map<string, DagNode>): Edge[] {
  const edges = new Map<string, Edge>();
  const link = (from: string, to: string, kind: Edge['kind'], reason: string): void => {
    if (!edges.has(`${from}\n${to}`) && !edges.has(`${to}\n${from}`))
      edges.set(`${from}\n${to}`, { from, to, kind, reason });
  };
  for (const { item_id, depends_on, dependency_reasons } of queue.solutions) {
    for (const on of depends_on) link(on, item_id, 'dependency', asProse(dependency_reasons?.[on]?.reason));
  }
  const turnOf = (item: Item): number =>
    item.status === 'completed' ? 0 : (nodes.get(item.item_id)?.wave ?? nodes.size + 1);
  const startOf = (item: Item): number => (item.status === 'completed' && Date.parse(item.started_at ?? '')) || 0;
  const inTurn = [...queue.solutions].sort(
    (a, b) => turnOf(a) - turnOf(b) || startOf(a) - startOf(b) || a.execution_order - b.execution_order,
  );
  for (const conflict of queue.conflicts) {
    const names = new Set(asNames(conflict.solutions ?? conflict.tasks));
    const members = inTurn.filter((item) => names.has(item.item_id) || names.has(item.solution_id));
    const reason = conflict.file === '*' ? 'no file is named' : asProse(conflict.file ?? conflict.rationale);
    members.slice(1).forEach((item, at) => link((members[at] as Item).item_id, item.item_id, 'conflict', reason));
  }
  for (const { id, conflicts_with: rival } of nodes.values()) if (rival) link(rival, id, 'conflict', '');
  return [...edges.values()];
}

/** The longest chain of work that has not completed, by the plans' estimates. */
export function criticalPath(nodes: Map<string, DagNode>, edges: Edge[]): CriticalPath {
  const left = [...nodes.values()].filter(({ status }) => status !== 'completed').map(({ id }) => id);
  const before = new Map(left.map((id): [string, string[]] => [id, []]));
  for (const { from, to } of edges) if (before.has(from)) before.get(to)?.push(from);
  const minutes = new Map<string | undefined, number>();
  const via = new Map<string, string | undefined>();
  const longestOf = (ids: string[]): string | undefined =>
    ids.reduce<string | undefined>(
      (best, id) => ((minutes.get(id) ?? 0) > (minutes.get(best) ?? 0) ? id : best),
      undefined,
    );
  for (const id of dependenciesFirst(left, (node) => before.get(node) ?? [])) {
    via.set(id, longestOf(before.get(id) ?? []));
    minutes.set(id, (minutes.get(via.get(id)) ?? 0) + (nodes.get(id)?.estimated_minutes ?? 0));
  }
  const last = longestOf(left);
  const items: string[] = [];
  for (let id = last; id !== undefined; id = via.get(id)) items.push(id);
  return { items: items.reverse(), minutes: minutes.get(last) ?? 0 };
}
