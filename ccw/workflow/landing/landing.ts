// The step from a checked commit to a completed item. The intent is stored before the branch moves, so after a
// crash the branch itself says whether the item landed, and anyone can finish the bookkeeping.
import { diffSize, headOf, isAncestor, reflogOf } from '../../git/refs';
import { safeName } from '../../model/ids';
import type { Attempt, Item, Landing } from '../../model/records';
import type { Books } from '../../store/books';
import type { Store } from '../../store/location';
import { pause } from '../../store/lock';
import { read, transact } from '../../store/transaction';
import { endLeftovers } from './checks';
import { allItems, eventAbout, locateItem, refTo, type ItemRef, type Located } from '../queues/items';
import { markCompleted } from '../claims/outcome';
import { releaseWorkspace } from '../worktrees/workspace';
import { changeNote } from '../worktrees/worktree-notes';

// Where processes cannot be found by their tag, a git that a killed ccw had just started may still move the branch.
const LATE_GIT_MS = 500;

/** Completes the open attempt of a run, if there is one. */
export function closeAttempt(item: Item, outcome: Partial<Attempt>): void {
  const last = item.attempts?.at(-1);
  if (last?.outcome === 'handed_in') Object.assign(last, outcome);
}

export function attemptFacts({
  commit,
  files,
  insertions,
  deletions,
  unplanned_files,
  checks,
}: Landing): Partial<Attempt> {
  return { commit, diff: { files: files.length, insertions, deletions }, unplanned_files, checks };
}

export function recordLanding(books: Books, found: Located, { result, ...landed }: Landing): void {
  const { commit, files } = landed;
  closeAttempt(found.item, { outcome: 'landed', ...attemptFacts(landed) });
  markCompleted(books, found, {
    landed,
    verified: landed.checks.some((check) => check.passed),
    result: result ?? { commit_hashes: [commit], files_modified: files },
  });
}

export async function completeLanding(store: Store, ref: ItemRef): Promise<void> {
  const { workspace, landing, displaced_workers: displaced } = read(store, (books) => locateItem(books, ref).item);
  if (!landing) return;
  // Before the slot can go to another item.
  if (workspace && displaced?.length) changeNote(store, workspace.path, { shunned: true });
  if (workspace) await releaseWorkspace(store, workspace, landing.commit);
  await transact(store, (books) => {
    const found = locateItem(books, ref);
    if (found.item.landing?.commit === landing.commit) recordLanding(books, found, landing);
  });
}

/** For whoever holds the item. Returns true if an interrupted landing turns out to have happened. */
export async function settleInterruptedLanding(store: Store, ref: ItemRef): Promise<boolean> {
  const { queue, item } = read(store, (books) => locateItem(books, ref));
  if (!item.landing) return false;
  await endLeftovers(store, eventAbout({ queue, item }));
  const { commit } = item.landing;
  const hasLanded = (): Promise<boolean> =>
    isAncestor(store.root, commit, queue.worktree ? headOf(queue.worktree.branch) : 'HEAD');
  if ((await hasLanded()) || (await pause(LATE_GIT_MS).then(hasLanded))) {
    await completeLanding(store, ref);
    return true;
  }
  await transact(store, (books) => {
    const found = locateItem(books, ref);
    delete found.item.landing;
    books.queues.save(found.queue);
  });
  return false;
}

/** What the branch's reflog says of a landing, before the commit that it stood on. */
export function landingWords(key: { item_id: string; issue_id: string }): string {
  return `ccw: land ${safeName(key.item_id)} of ${safeName(key.issue_id)} on `;
}

/** The store can be older than the branch, after a git stash or checkout of a tracked .workflow. The branch is right. */
export async function recallLandings(store: Store, queueId: string): Promise<void> {
  const queue = read(store, (books) => books.queues.require(queueId));
  if (!queue.worktree) return;
  const branch = headOf(queue.worktree.branch);
  const log = await reflogOf(store.root, branch);
  for (const found of allItems(queue).filter(({ item }) => item.status !== 'completed' && !item.landing)) {
    const words = landingWords(found.item);
    const entry = log.find(({ why }) => why.startsWith(words));
    if (!entry || !(await isAncestor(store.root, entry.commit, branch))) continue;
    const { commit } = entry;
    const previous = entry.why.slice(words.length);
    const landing = {
      commit,
      previous,
      ...(await diffSize(store.root, previous, commit)),
      unplanned_files: [],
      checks: [],
    };
    await transact(store, (books) => {
      const current = locateItem(books, refTo(found));
      if (current.item.status !== 'completed') recordLanding(books, current, landing);
    });
    store.warn(`${found.item.item_id} has landed already as ${commit.slice(0, 10)}, which the store had forgotten`);
  }
}
