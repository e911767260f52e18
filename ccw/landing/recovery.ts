// The step from a checked commit to a completed item. The intent is stored before the branch moves, so after a
// crash the branch itself says whether the item landed, and anyone can finish the bookkeeping.
import { findCommit, headOf, isAncestor } from '../git/refs';
import { idsOf, locateItem, type ItemRef } from '../items/locate';
import { peekItem } from '../items/peek';
import { markLanded, setLanding } from '../items/transitions';
import type { Store } from '../store/location';
import { sleep } from '../store/lock';
import { read, transact } from '../store/transaction';
import { endLeftovers } from '../workspace/checks';
import { workspaceOf } from '../workspace/kinds';
import { changeNote } from '../workspace/worktree-notes';

// Where processes cannot be found by their tag, a git that a killed ccw had just started may still move the branch.
const LATE_GIT_MS = 500;

export async function completeLanding(store: Store, ref: ItemRef): Promise<void> {
  const { workspace, landing, displaced_workers: displaced } = peekItem(store, ref).item;
  if (!landing) return;
  // Before the slot can go to another item.
  if (workspace && displaced?.length) changeNote(store, workspace.path, { shunned: true });
  await read(store, (db) => workspaceOf(db, locateItem(db, ref))).release?.(landing.commit);
  await transact(store, (db) => {
    const found = locateItem(db, ref);
    if (found.item.landing?.commit === landing.commit) markLanded(db, found, landing);
  });
}

/** For whoever holds the item. Returns true if an interrupted landing turns out to have happened. */
export async function recoverLanding(store: Store, ref: ItemRef): Promise<boolean> {
  const { queue, item } = peekItem(store, ref);
  if (!item.landing) return false;
  await endLeftovers(store, idsOf({ queue, item }));
  const { commit } = item.landing;
  const hasLanded = async (): Promise<boolean> => {
    // Neither need be there, in another clone or after the branch was deleted.
    const revisions = [commit, queue.worktree ? headOf(queue.worktree.branch) : 'HEAD'];
    const [known, tip] = await Promise.all(revisions.map((revision) => findCommit(store.checkout, revision)));
    return known !== undefined && tip !== undefined && isAncestor(store.checkout, known, tip);
  };
  if ((await hasLanded()) || (await sleep(LATE_GIT_MS).then(hasLanded))) {
    await completeLanding(store, ref);
    return true;
  }
  await transact(store, (db) => setLanding(db, locateItem(db, ref), undefined));
  return false;
}
