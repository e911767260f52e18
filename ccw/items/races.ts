// A race is lost by an item whose work no longer fits, because another item on the same files has landed first.
import type { Item, Race } from '../model/records';
import { area } from '../schedule/areas';
import type { OverlapRule } from '../schedule/risk';
import type { Database } from '../store/database';
import type { QueueConstraints } from './constraints';

const revisedAt = (item: Item): string => item.revisions?.at(-1)?.at ?? '';

/** When the item last began from nothing. Empty for its first start. */
export const lastBeginning = ({ afresh_at: afresh = '', retried_at: retried = '' }: Item): string =>
  afresh > retried ? afresh : retried;

/** The item was started afresh after a race, and has been neither retried nor revised since. */
export const isAlone = (item: Item): boolean =>
  item.afresh_at === lastBeginning(item) && item.afresh_at > revisedAt(item);

/** The races that its present work has lost. */
export const openRaces = (item: Item): Race[] =>
  (item.races ?? []).filter(({ at }) => at > lastBeginning(item) && at > revisedAt(item));

/** Undefined if overlap is turned off. Items overlap only in worktrees, and only if they land on one branch. */
export function overlapRuleOf(db: Database, constraints: QueueConstraints): OverlapRule<Item> | undefined {
  if (!db.config.overlap) return undefined;
  const collisions = new Map<string, number>();
  for (const item of constraints.queues.flatMap((queue) => queue.solutions)) {
    for (const { at, files } of item.races ?? []) {
      for (const file of files.filter((path) => path.startsWith(db.store.prefix))) {
        const { key } = area('path', file.slice(db.store.prefix.length));
        collisions.set(key, at <= (item.afresh_at ?? '') ? Infinity : (collisions.get(key) ?? 0) + 1);
      }
    }
  }
  return {
    allows: (item, other) =>
      constraints.queueOf(item) === constraints.queueOf(other) &&
      (other.status !== 'executing' || other.workspace !== undefined),
    needsToBeAlone: isAlone,
    collisions: (key) => collisions.get(key) ?? 0,
  };
}
