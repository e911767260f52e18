// A git stash or checkout can leave a tracked store older than the history. The commits' trailers are right.
import { diffSize, findByTrailers, headOf } from '../git/refs';
import { allItems, locateItem, qualifiedId, refTo } from '../items/locate';
import { finishHold, queueBranch } from '../items/names';
import { isBeingChecked } from '../items/state';
import { markLanded } from '../items/transitions';
import type { Queue } from '../model/records';
import { oneLine } from '../model/text';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { readNote } from '../workspace/worktree-notes';

/** On the commit that reverts a dropped item, in place of `Item-ID`. */
export const DROPPED_TRAILER = 'Dropped-Item-ID';

const CLOCK_SLACK_MS = 7 * 24 * 60 * 60_000;

/** Spares a search of a long history. */
function earliestLanding({ solutions }: Queue): Date | undefined {
  const queued = solutions.reduce((first, item) => Math.min(first, Date.parse(item.queued_at ?? '')), Date.now());
  return Number.isNaN(queued) ? undefined : new Date(queued - CLOCK_SLACK_MS);
}

/** Completes the items whose commits are on the queue's branch or in the checkout. Returns their ids. */
export async function recoverFromTrailers(store: Store, queueId: string, onlyItem?: string): Promise<string[]> {
  let queue = read(store, (db) => db.queues.require(queueId));
  if (queue.dropping && !holderOf(store, finishHold(queue.id))) {
    await (await import('./drop-record')).recoverDrop(store, queue.id);
    queue = read(store, (db) => db.queues.require(queueId));
  }
  const open = allItems(queue)
    // The commit of an item that is being revised is its earlier work.
    .filter(({ item }) => !item.landed)
    .filter(({ item }) => item.status !== 'completed' && !item.landing && item.item_id === (onlyItem ?? item.item_id))
    .filter((found) => found.item.status !== 'executing' || !isBeingChecked(store, found))
    // Commits of the item that is at work in the checkout have not passed their checks.
    .filter((found) => qualifiedId(found) !== readNote(store, store.checkout)?.owner);
  if (open.length === 0) return [];
  const tips = [headOf(queue.worktree?.branch ?? queueBranch(queue.id)), 'HEAD'];
  const keys = ['Queue-ID', 'Item-ID', 'Issue-ID', DROPPED_TRAILER];
  const log = await findByTrailers(
    store.checkout,
    tips,
    `Queue-ID: ${oneLine(queue.id)}`,
    keys,
    earliestLanding(queue),
  );
  const recovered: string[] = [];
  for (const found of open) {
    const { item_id: id, issue_id: issueId } = found.item;
    const own = log.filter(({ values }) => [queue.id, id, issueId].every((name, at) => values[at] === oneLine(name)));
    const isDropped = log.some(({ values }) => values[0] === oneLine(queue.id) && values[3] === oneLine(id));
    // Other items' commits may lie between its first landing and a revision.
    const oldest = own.find(({ parent }, at) => own[at + 1]?.commit !== parent);
    const [commit, previous] = [own[0]?.commit, oldest?.parent];
    if (!commit || !previous || isDropped) continue;
    const size = await diffSize(store.checkout, previous, commit);
    await transact(store, (db) => {
      const current = locateItem(db, refTo(found));
      if (current.item.status !== 'completed')
        markLanded(db, current, { commit, previous, ...size, unplanned_files: [], checks: [] });
    });
    store.warn(`${id} has landed already as ${commit.slice(0, 10)}, which the store had forgotten`);
    recovered.push(id);
  }
  return recovered;
}
