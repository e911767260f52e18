// The three-way merge of JSON values, for the merge driver and for the doctor, which has no base.
import { isDeepStrictEqual as same } from 'node:util';
import { isObject, type JsonObject } from '../../model/decode';
import { asArray, timeOf } from '../../model/loose';

export interface Sides<T> {
  base: T | undefined;
  ours: T;
  theirs: T;
}

export interface Rules {
  /** Whether the list or object under this key is merged part by part. If not, it is one value. */
  hasParts: (key: string) => boolean;
  /** Gives the value for a key that the two sides changed differently. */
  onConflict: (key: string, sides: Sides<unknown>) => unknown;
}

export function mapSides<T, U>({ base, ours, theirs }: Sides<T>, change: (side: T) => U): Sides<U> {
  return { base: base === undefined ? undefined : change(base), ours: change(ours), theirs: change(theirs) };
}

/** Two stamps of one event are no conflict: a record is as old as its first, and as fresh as its last. */
export function mergedTime(key: string, { ours, theirs }: Sides<unknown>): unknown {
  if (!/_at$|^last_updated$/.test(key) || !timeOf(ours) || !timeOf(theirs)) return undefined;
  return timeOf(ours) < timeOf(theirs) === (key === 'created_at') ? ours : theirs;
}

/** Entries are told apart by their id, or else by their whole value. Ours keep their order, and theirs follow. */
function mergeLists(key: string, sides: Sides<unknown[]>, rules: Rules): unknown[] {
  const identity = (entry: unknown): string => JSON.stringify((isObject(entry) && entry.id) || entry);
  const { base, ours, theirs } = mapSides(sides, (list) => new Map(list.map((entry) => [identity(entry), entry])));
  const merged = (entry: unknown): unknown => {
    const id = identity(entry);
    const own = ours.has(id) ? entry : undefined;
    return mergeValues(key, { base: base?.get(id), ours: own, theirs: theirs.get(id) }, rules);
  };
  const added = sides.theirs.filter((entry) => !ours.has(identity(entry)));
  return [...sides.ours, ...added].map(merged).filter((entry) => entry !== undefined);
}

export function mergeObjects({ base, ours, theirs }: Sides<JsonObject>, rules: Rules): JsonObject {
  const own = (side: JsonObject | undefined, key: string): unknown =>
    side && Object.hasOwn(side, key) ? side[key] : undefined;
  const entries = [...new Set([...Object.keys(ours), ...Object.keys(theirs)])].map((key) => [
    key,
    mergeValues(key, { base: own(base, key), ours: own(ours, key), theirs: own(theirs, key) }, rules),
  ]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as JsonObject;
}

/** Undefined stands for a value that is not there. */
function mergeValues(key: string, sides: Sides<unknown>, rules: Rules): unknown {
  const { base, ours, theirs } = sides;
  if (same(ours, theirs) || same(base, theirs)) return ours;
  if (same(base, ours)) return theirs;
  if (rules.hasParts(key) && Array.isArray(ours) && Array.isArray(theirs))
    return mergeLists(key, { base: asArray(base), ours, theirs }, rules);
  if (rules.hasParts(key) && isObject(ours) && isObject(theirs))
    return mergeObjects({ base: isObject(base) ? base : undefined, ours, theirs }, rules);
  return rules.onConflict(key, sides);
}
