// Cycles and dependency order.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const { dependenciesFirst, findCycle } = loadSource('ccw/model/graph.ts');

/** Node n has the edges `graph[n]`. */
const anyGraph = fc
  .array(fc.array(fc.nat(12), { maxLength: 2 }), { maxLength: 9 })
  .map((graph) => graph.map((edges) => edges.filter((node) => node < graph.length)));

/** The slow and obvious way: always take the first node that is free. */
function simpleOrder(graph) {
  const order = [];
  const isFree = (edges, node) => !order.includes(node) && edges.every((other) => order.includes(other));
  while (graph.some(isFree)) order.push(graph.findIndex(isFree));
  return order;
}

test('each node follows its dependencies and otherwise keeps its place', () => {
  forAll(anyGraph, (graph) =>
    expect(dependenciesFirst([...graph.keys()], (n) => graph[n])).toEqual(simpleOrder(graph)),
  );
});

test('a dependency outside the list is ignored', () => {
  expect(dependenciesFirst(['a', 'b'], (node) => (node === 'a' ? ['gone'] : []))).toEqual(['a', 'b']);
});

test('a cycle is found exactly where no order exists, and it is a real one', () => {
  forAll(anyGraph, (graph) => {
    const cycle = findCycle(graph.keys(), (node) => graph[node]);
    expect(cycle === undefined).toBe(simpleOrder(graph).length === graph.length);
    if (!cycle) return;
    expect([cycle.at(-1), new Set(cycle).size]).toEqual([cycle[0], cycle.length - 1]);
    cycle.slice(1).forEach((node, at) => expect(graph[cycle[at]]).toContain(node));
  });
});

test('a chain may be longer than the stack is deep', () => {
  const nodes = Array.from({ length: 30_000 }, (_, at) => at);
  const next = (node) => (node + 1 < nodes.length ? [node + 1] : []);
  expect([findCycle(nodes, next), dependenciesFirst(nodes, next)[0]]).toEqual([undefined, nodes.length - 1]);
});
