/** A cycle as `[a, b, …, a]`, or undefined. Iterative, because a chain can be thousands long. */
export function findCycle<T>(nodes: Iterable<T>, edgesOf: (node: T) => Iterable<T>): T[] | undefined {
  const finished = new Set<T>();
  for (const start of nodes) {
    if (finished.has(start)) continue;
    const path = [{ node: start, edges: edgesOf(start)[Symbol.iterator]() }];
    const onPath = new Set([start]);
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const next = top.edges.next();
      if (next.done) {
        finished.add(top.node);
        onPath.delete(top.node);
        path.pop();
      } else if (onPath.has(next.value)) {
        const walked = path.map((step) => step.node);
        return [...walked.slice(walked.indexOf(next.value)), next.value];
      } else if (!finished.has(next.value)) {
        onPath.add(next.value);
        path.push({ node: next.value, edges: edgesOf(next.value)[Symbol.iterator]() });
      }
    }
  }
  return undefined;
}

/** Each node after its dependencies, and otherwise in the given order. Nodes in or behind a cycle are left out. */
export function dependenciesFirst<T>(nodes: readonly T[], dependenciesOf: (node: T) => readonly T[]): T[] {
  const rank = new Map(nodes.map((node, position) => [node, position]));
  const dependants = nodes.map((): number[] => []);
  const unmet = nodes.map((node, position) => {
    const known = [...new Set(dependenciesOf(node))].flatMap((dependency) => rank.get(dependency) ?? []);
    for (const dependency of known) dependants[dependency]?.push(position);
    return known.length;
  });
  // Kept in falling order, so that the next node is the last.
  const free = unmet.flatMap((count, position) => (count === 0 ? [position] : [])).reverse();
  const sorted: T[] = [];
  for (let position = free.pop(); position !== undefined; position = free.pop()) {
    sorted.push(nodes[position] as T);
    for (const dependant of dependants[position] ?? []) {
      unmet[dependant] = (unmet[dependant] ?? 0) - 1;
      if (unmet[dependant] === 0) free.splice(free.findLastIndex((other) => other > dependant) + 1, 0, dependant);
    }
  }
  return sorted;
}
