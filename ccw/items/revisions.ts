// A revision is more work that the user asked for on an item that has landed. It lands as a commit of its own.
import type { Item, Landing, Revision } from '../model/records';

/** The one that has neither landed nor failed yet. Until then, `landed` is the item's earlier work. */
export function openRevision(item: Item): Revision | undefined {
  const last = item.revisions?.at(-1);
  return last?.outcome || item.status === 'completed' ? undefined : last;
}

export const landedRevisions = (item: Item): Revision[] =>
  item.revisions?.filter(({ outcome }) => outcome === 'landed') ?? [];

/** All that the item has put on the branch, oldest first, each with its worker's result. */
export function landingsOf(item: Item): Landing[] {
  return item.landed
    ? [...landedRevisions(item).map(({ before }) => before), { ...item.landed, result: item.result }]
    : [];
}

/** When the item's present piece of work began: at its last retry, or with its open revision. */
export const workBegan = (item: Item): string => [item.retried_at ?? '', openRevision(item)?.at ?? ''].sort()[1] ?? '';
