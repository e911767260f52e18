// The links between a queue's items as they are drawn, and the chain of them that decides how long the rest takes.
import { dependenciesFirst } from '../model/graph';
import { asProse } from '../model/loose';
import type { Item, Queue } from '../model/records';
import type { Area } from '../schedule/areas';
import { AreaIndex } from '../schedule/overlap';
import type { DagNode } from '../backlog/queue-dag';
import type { QueueConstraints } from '../items/constraints';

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

/** The order in which the items ran, or will run. */
function inTurn(queue: Queue, nodes: Map<string, DagNode>): Item[] {
  const waveOf = (item: Item): number =>
    item.status === 'completed' ? 0 : (nodes.get(item.item_id)?.wave ?? nodes.size + 1);
  const startOf = (item: Item): number => (item.status === 'completed' && Date.parse(item.started_at ?? '')) || 0;
  return [...queue.solutions].sort(
    (a, b) => waveOf(a) - waveOf(b) || startOf(a) - startOf(b) || a.execution_order - b.execution_order,
  );
}

function describeShared(areas: Area[]): string {
  if (areas.some(({ kind }) => kind === 'everything')) return 'one of them names no file';
  return areas[0]?.kind === 'stated' ? 'a stored conflict' : (areas[0]?.path ?? '');
}

/** Items that share a file are linked as a chain. The conflicts are the scheduler's, as the stored list can be stale. */
export function edgesOf(queue: Queue, nodes: Map<string, DagNode>, constraints: QueueConstraints): Edge[] {
  const edges: Edge[] = [];
  const earlier = new AreaIndex<{ id: string; turn: number }>();
  /** Each item's bit, together with those of all items that are linked ahead of it. */
  const lineages = new Map<string, bigint>();
  inTurn(queue, nodes).forEach((item, turn) => {
    const { item_id: to, depends_on, dependency_reasons } = item;
    const linked = new Set<string>();
    let lineage = 1n << BigInt(turn);
    const link = (from: string, kind: Edge['kind'], reason: string): void => {
      if (!linked.has(from)) edges.push({ from, to, kind, reason });
      linked.add(from);
      lineage |= lineages.get(from) ?? 0n;
    };
    for (const on of depends_on) link(on, 'dependency', asProse(dependency_reasons?.[on]?.reason));
    const rivals = constraints
      .areas(item)
      .flatMap((own) =>
        earlier
          .overlapping(own)
          .flatMap(({ area, holders }) => holders.slice(-1).map((rival) => ({ ...rival, areas: [own, area] }))),
      );
    for (const { id, turn: rivalTurn, areas } of rivals.sort((a, b) => b.turn - a.turn)) {
      // An item that names no file conflicts with every other, and a line to each would hide the rest.
      const goesWithoutSaying = areas.some(({ kind }) => kind === 'everything') && lineage & (1n << BigInt(rivalTurn));
      if (!goesWithoutSaying) link(id, 'conflict', describeShared(areas));
    }
    lineages.set(to, lineage);
    earlier.add(constraints.areas(item), { id: to, turn });
  });
  return edges;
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
