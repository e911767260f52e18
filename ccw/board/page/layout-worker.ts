// Lays the graph out apart from the page, which stays usable however long a tangled queue takes.
import { Graph, layout } from '@dagrejs/dagre';
import { edgeKey, NODE, RANK_GAP, type Layout, type Point, type Shape } from './layout';

const GAP = 18;
const MOST_PARTS_IN_A_COLUMN = 7;
// dagre's time grows with the ranks that edges cross, so past this many those that others imply are not routed.
const MOST_ROUTED_EDGES = 60;

type Part = Omit<Shape, 'width'>;

function connectedParts({ nodes, edges }: Shape): Part[] {
  const partOf = new Map(nodes.map((id) => [id, new Set([id])]));
  for (const [from, to] of edges) {
    const [kept, joined] = [partOf.get(from), partOf.get(to)];
    if (kept && kept !== joined) for (const id of joined ?? []) partOf.set(id, kept.add(id));
  }
  return [...new Set(partOf.values())].map((members) => ({
    nodes: nodes.filter((id) => members.has(id)),
    edges: edges.filter(([from]) => members.has(from)),
  }));
}

function withoutImplied({ nodes, edges }: Part): Part['edges'] {
  const next = new Map(nodes.map((id): [string, string[]] => [id, []]));
  for (const [from, to] of edges) next.get(from)?.push(to);
  const reachedInTwoOrMore = (id: string): Set<string> => {
    const reached = new Set(next.get(id)?.flatMap((step) => next.get(step) ?? []));
    for (const step of reached) for (const further of next.get(step) ?? []) reached.add(further);
    return reached;
  };
  const implied = new Map(nodes.map((id) => [id, reachedInTwoOrMore(id)]));
  return edges.filter(([from, to]) => !implied.get(from)?.has(to));
}

function layOutPart(part: Part): Layout {
  const edges = part.edges.length > MOST_ROUTED_EDGES ? withoutImplied(part) : part.edges;
  // This ranker puts each node as late as it can. Run backwards, it puts each item as early as it can start.
  const graph = new Graph().setGraph({ ranker: 'longest-path', rankdir: 'RL', nodesep: GAP, ranksep: RANK_GAP });
  // By position, because dagre keeps its nodes in plain objects and an id can be any text.
  const names = new Map(part.nodes.map((id, at) => [id, `n${at}`]));
  const nameOf = (id: string): string => names.get(id) ?? '';
  for (const id of part.nodes) graph.setNode(nameOf(id), { ...NODE });
  for (const [from, to] of edges) graph.setEdge(nameOf(to), nameOf(from), {});
  layout(graph);
  const cornerOf = ({ x, y }: Point): Point => ({ x: x - NODE.width / 2, y: y - NODE.height / 2 });
  const bendsOf = (from: string, to: string): Point[] =>
    graph.edge(nameOf(to), nameOf(from)).points.slice(1, -1).reverse();
  return {
    width: graph.graph().width,
    height: graph.graph().height,
    places: new Map(part.nodes.map((id) => [id, cornerOf(graph.node(nameOf(id)))])),
    bends: new Map(edges.map(([from, to]) => [edgeKey(from, to), bendsOf(from, to)])),
  };
}

/** The largest part comes first. A few go one below the other, so that left means early; many share rows. */
function layOut(shape: Shape): Layout {
  const whole: Layout = { width: 0, height: 0, places: new Map(), bends: new Map() };
  let at = { x: 0, y: 0 };
  const parts = connectedParts(shape).map(layOutPart);
  for (const part of parts.sort((a, b) => b.width - a.width || b.height - a.height)) {
    const fitsBeside = parts.length > MOST_PARTS_IN_A_COLUMN && at.x + part.width <= shape.width;
    if (at.x > 0 && !fitsBeside) at = { x: 0, y: whole.height + GAP };
    const moved = ({ x, y }: Point): Point => ({ x: x + at.x, y: y + at.y });
    for (const [id, place] of part.places) whole.places.set(id, moved(place));
    for (const [key, bends] of part.bends) whole.bends.set(key, bends.map(moved));
    whole.width = Math.max(whole.width, at.x + part.width);
    whole.height = Math.max(whole.height, at.y + part.height);
    at = { x: at.x + part.width + RANK_GAP, y: at.y };
  }
  return whole;
}

addEventListener('message', ({ data }: MessageEvent<Shape>) => postMessage(layOut(data)));
