// What newer versions of JavaScript have built in, and Node 20 lacks.

/** Map.groupBy */
export function groupBy<T, K>(entries: Iterable<T>, keyOf: (entry: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const entry of entries) if (!groups.get(keyOf(entry))?.push(entry)) groups.set(keyOf(entry), [entry]);
  return groups;
}

/** Works each answer out once, as with Map's getOrInsertComputed. */
export function remembering<K, T>(look: (key: K) => T): (key: K) => T {
  const known = new Map<K, T>();
  return (key) => (known.has(key) ? known : known.set(key, look(key))).get(key) as T;
}
