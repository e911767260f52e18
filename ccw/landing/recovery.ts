// The step from a checked commit to a completed item. The intent is stored before the branch moves, so after a
// crash the branch itself says whether the item landed, and anyone can finish the bookkeeping.
import { headOf, isAncestor } from '../git/refs';
import type { Attempt, Item, Landing } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { pause } from '../store/lock';
import { read, transact } from '../store/transaction';
import { endLeftovers } from '../workspace/checks';
import { idsOf, locateItem, type ItemRef, type Located } from '../items/locate';
import { markCompleted } from '../items/transitions';
import { releaseWorkspace } from '../workspace/worktree';
import { changeNote } from '../workspace/worktree-notes';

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

export function recordLanding(db: Database, found: Located, { result, ...landed }: Landing): void {
  const { commit, files } = landed;
  closeAttempt(found.item, { outcome: 'landed', ...attemptFacts(landed) });
  markCompleted(db, found, {
    landed,
    verified: landed.checks.some((check) => check.passed),
    result: result ?? { commit_hashes: [commit], files_modified: files },
  });
}

export async function completeLanding(store: Store, ref: ItemRef): Promise<void> {
  const { workspace, landing, displaced_workers: displaced } = read(store, (db) => locateItem(db, ref).item);
  if (!landing) return;
  // Before the slot can go to another item.
  if (workspace && displaced?.length) changeNote(store, workspace.path, { shunned: true });
  if (workspace) await releaseWorkspace(store, workspace, landing.commit);
  await transact(store, (db) => {
    const found = locateItem(db, ref);
    if (found.item.landing?.commit === landing.commit) recordLanding(db, found, landing);
  });
}

/** For whoever holds the item. Returns true if an interrupted landing turns out to have happened. */
export async function recoverLanding(store: Store, ref: ItemRef): Promise<boolean> {
  const { queue, item } = read(store, (db) => locateItem(db, ref));
  if (!item.landing) return false;
  await endLeftovers(store, idsOf({ queue, item }));
  const { commit } = item.landing;
  const hasLanded = (): Promise<boolean> =>
    isAncestor(store.root, commit, queue.worktree ? headOf(queue.worktree.branch) : 'HEAD');
  if ((await hasLanded()) || (await pause(LATE_GIT_MS).then(hasLanded))) {
    await completeLanding(store, ref);
    return true;
  }
  await transact(store, (db) => {
    const found = locateItem(db, ref);
    delete found.item.landing;
    db.queues.save(found.queue);
  });
  return false;
}
