// When a bound plan is not queued yet, because a plan that is still to come may show that it has to wait.
import { posix } from 'node:path';
import { fileTreeOf } from '../items/repo-files';
import type { Issue } from '../model/records';
import { areasOf } from '../schedule/areas';
import type { Database } from '../store/database';

/** What the rules need to know of a plan. */
export interface Footprint {
  creates: string[];
  /** Files that it changes and that are not there. */
  lacks: string[];
}

export function footprintOf(db: Database, issue: Issue, checkout = db.store.checkout): Footprint {
  const tree = fileTreeOf({ ...db.store, checkout });
  const areas = areasOf(db.solutions.bound(issue)?.tasks ?? [], tree);
  const files = areas.filter(({ kind }) => kind === 'path' || kind === 'name');
  return {
    // Another plan may give only the file's name.
    creates: files.filter(({ action }) => action === 'create').flatMap(({ key }) => [key, posix.basename(key)]),
    lacks: files
      .filter(({ action, guessed, path }) => action !== 'create' && !guessed && !tree.exists(path))
      .map(({ key }) => key),
  };
}

/** An id with no digit may be an ordinary word. */
function mentions({ title, context }: Issue, { id }: Issue): boolean {
  const text = `${title} ${context}`;
  return /\d/.test(id) && text.includes(id) && text.split(/[^\w-]+/).includes(id);
}

export interface Outlook {
  /** Issues whose plans are still to come. */
  unplanned: Issue[];
  doubts: Map<string, string[]>;
  footprintOf: (issue: Issue) => Footprint;
  /** Files that items of the queue create. */
  created: Set<string>;
}

/**
 * Splits the planned issues into those to queue now and those to hold. `awaited` are the unplanned issues that some
 * are held for, which should be planned first.
 */
export function releasable(planned: Issue[], outlook: Outlook): { free: Issue[]; awaited: Set<string> } {
  const { unplanned, doubts, created } = outlook;
  const inDoubt = new Set([...doubts].flat(2));
  const awaited = new Set(inDoubt);
  let free = planned.filter((issue) => {
    const related = unplanned.filter((other) => mentions(issue, other) || mentions(other, issue));
    for (const { id } of related) awaited.add(id);
    return related.length === 0 && !inDoubt.has(issue.id);
  });
  if (unplanned.length === 0 && free.length === planned.length) return { free, awaited };
  // The queue makes an item wait for the one that creates its file, but only if that one is in the queue too.
  for (let before = Infinity; free.length < before;) {
    before = free.length;
    const coming = new Set([...created, ...free.flatMap((issue) => outlook.footprintOf(issue).creates)]);
    free = free.filter((issue) => outlook.footprintOf(issue).lacks.every((file) => coming.has(file)));
  }
  return { free, awaited };
}
