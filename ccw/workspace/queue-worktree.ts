// The branch that collects a queue's landed work, and the worktree that shows it.
import { dirname, join } from 'node:path';
import { tagEnvironment } from '../executors';
import { clearStaleLocks, statusOf } from '../git/checkout';
import { isWorktreeOf } from '../git/folders';
import { currentBranch, findCommit, headOf, isAncestor, moveBranch, type Move } from '../git/refs';
import { git, tryGit } from '../git/run';
import { listWorktrees, updateSubmodules } from '../git/worktrees';
import { requireQueue } from '../items/locate';
import { isInside, itemTag, queueBranch, type ItemKey } from '../items/names';
import { CcwError } from '../model/errors';
import type { Queue, QueueWorktree } from '../model/records';
import { loadConfig } from '../store/config';
import { whileHolding } from '../store/holds';
import { ensureIgnoredDir, listOrEmpty, type Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { isolationFor, keepIsolation } from './isolation/choice';
import { guardWorktree } from './isolation/outside-git';
import { followMovedRepository } from './moved';
import { realPath, worktreeRoot } from './roots';
import { isIntact, makeWorktree, moveTo, requireHead, requireWritableGit } from './worktree-life';
import { changeNote, readNote } from './worktree-notes';

export interface Opened extends QueueWorktree {
  queue_id: string;
  resumed: boolean;
}

const OPEN = 'ccw issue worktree open';
const branchHold = (queueId: string): string => `branch-${queueId}`;

export async function requireTip(store: Store, { branch }: QueueWorktree): Promise<string> {
  const tip = await findCommit(store.main, headOf(branch));
  if (tip) return tip;
  throw new CcwError(`the queue's branch ${branch} is gone`, { hint: 'ccw issue worktree open brings it back' });
}

/** The checkout whose branch a new queue builds on. One that is to collect the work cannot be its base too. */
export function baseCheckout(store: Store, wanted: string | undefined): string {
  return wanted && realPath(wanted) === store.checkout ? store.main : store.checkout;
}

/** A worktree that the user names must be this repository's, and not the main checkout. */
async function adopt(store: Store, path: string): Promise<string | undefined> {
  const known = (await listWorktrees(store.main)).find((worktree) => worktree.path === path);
  if (path === store.main || !known) {
    throw new CcwError(
      `${path} is ${path === store.main ? 'the main checkout' : 'not empty, and not a worktree of this repository'}`,
      {
        hint: 'name a new folder, or leave the path out',
      },
    );
  }
  if (known.branch) return known.branch;
  throw new CcwError(`${path} is not on a branch`, { hint: 'switch it to the branch that should collect the work' });
}

/** If the branch was deleted, the last landing or drop is where it stood. */
async function lastKnownTip(store: Store, queue: Queue): Promise<string | undefined> {
  const moves = [
    ...queue.solutions.map(({ landed, completed_at: at = '' }) => ({ at, tip: landed?.commit })),
    ...(queue.dropped ?? []),
  ];
  const latest = moves
    .filter(({ tip }) => tip)
    .sort((a, b) => (a.at < b.at ? -1 : 1))
    .at(-1);
  const last = queue.worktree && (latest?.tip ?? queue.worktree.base_commit);
  return last && findCommit(store.main, last);
}

/** A branch that moves under a checkout makes its files look like an undoing of the new commits. */
async function refuseSecondCheckout(store: Store, branch: string, path: string): Promise<void> {
  const other = (await listWorktrees(store.main)).find((known) => known.branch === branch && known.path !== path);
  if (!other || !isWorktreeOf(store.main, other.path)) return;
  throw new CcwError(`${branch} is checked out in ${other.path}`, { hint: 'switch that checkout to another branch' });
}

/** Puts a detached worktree back on its branch, if nothing in it would be lost. */
async function reattach(store: Store, path: string, branch: string): Promise<void> {
  await refuseSecondCheckout(store, branch, path);
  const status = await statusOf(path, 'no');
  if (status.branch || status.changes.length > 0 || !(await isAncestor(path, status.head, headOf(branch)))) return;
  await tryGit(path, ['switch', '--quiet', '--no-guess', branch]);
}

async function open(store: Store, queueId: string, wanted: string | undefined): Promise<Opened> {
  const queue = read(store, (db) => db.queues.require(queueId));
  const base = baseCheckout(store, wanted);
  const head = await requireHead({ ...store, checkout: base });
  const config = loadConfig(store);
  const root = worktreeRoot(store, config);
  const old = queue.worktree;
  // A stored path may come from another clone, and counts only if ccw made it here.
  const known = old && readNote(store, old.path) ? old.path : undefined;
  const path = wanted ? realPath(wanted) : (known ?? join(root, queueBranch(queue.id)));
  if (known && path !== known && isIntact(store, known)) {
    throw new CcwError(`${queue.id} already has its worktree at ${known}`, {
      hint: 'leave the path out to go on there',
    });
  }
  const isForeign =
    !readNote(store, path) && listOrEmpty(path).length > 0 && (wanted !== undefined || isWorktreeOf(store.main, path));
  const branch = (isForeign ? await adopt(store, path) : undefined) ?? old?.branch ?? queueBranch(queue.id);
  if (old && branch !== old.branch)
    throw new CcwError(`${path} is on ${branch}, but ${queue.id} lands on ${old.branch}`, {
      hint: 'leave the path out',
    });
  if (isForeign) changeNote(store, path, { kind: 'queue', ready: true, borrowed: !isInside(path, root) });
  keepIsolation(store, queue.id);
  const isolation = isolationFor(store, config, queue.id);
  if (isIntact(store, path)) await guardWorktree(path, isolation);
  let tip = await findCommit(store.main, headOf(branch));
  const resumed = tip !== undefined;
  if (!tip) {
    requireWritableGit(store, OPEN);
    tip = (await lastKnownTip(store, queue)) ?? head;
    await git(store.main, ['update-ref', '-m', 'ccw: open the queue', headOf(branch), tip, '']);
  }
  if (!isIntact(store, path)) {
    requireWritableGit(store, OPEN);
    await refuseSecondCheckout(store, branch, path);
    await makeWorktree(store, path, 'queue', tip);
    await guardWorktree(path, isolation);
    if (isInside(path, store.main) && !isInside(path, root)) await hideFromMainCheckout(store, path);
    await moveTo(store, path, tip);
    await git(path, ['symbolic-ref', 'HEAD', headOf(branch)]);
  } else if ((await currentBranch(path)) !== branch) await reattach(store, path, branch);
  const worktree = { base_branch: (await currentBranch(base)) ?? null, base_commit: head, ...old, path, branch };
  await showBranch(store, worktree);
  if (old?.path !== path) {
    await transact(store, (db) => {
      const current = db.queues.require(queue.id);
      current.worktree = worktree;
      db.queues.save(current);
      db.record({ type: 'worktree_opened', queue_id: queue.id, path, branch });
    });
  }
  return { queue_id: queue.id, ...worktree, resumed };
}

async function hideFromMainCheckout(store: Store, path: string): Promise<void> {
  if (listOrEmpty(dirname(path)).length === 1 && dirname(path) !== store.main) ensureIgnoredDir(dirname(path));
  else if ((await tryGit(store.main, ['check-ignore', '--quiet', path])).code !== 0)
    store.warn(`${path} is inside the repository and not ignored`);
}

/** Creates the queue's branch and worktree, or finds them, or rebuilds what was deleted. */
export async function openQueueWorktree(store: Store, queueId?: string, path?: string): Promise<Opened> {
  await followMovedRepository(store);
  const { id } = read(store, (db) => requireQueue(db, queueId));
  return whileHolding(store, branchHold(id), () => open(store, id, path));
}

/** Brings the worktree's files up to its branch. Somebody's edits in it are never overwritten. */
async function showBranch(store: Store, { path, branch }: QueueWorktree): Promise<void> {
  const shown = readNote(store, path)?.shows;
  if (!shown || !isIntact(store, path)) return;
  const update = async (): Promise<boolean> =>
    (await tryGit(path, ['read-tree', '-m', '-u', shown, headOf(branch)])).code === 0;
  if ((await currentBranch(path)) === branch && !(await update())) {
    await clearStaleLocks(path);
    await tryGit(path, ['update-index', '-q', '--refresh']);
    if (!(await update())) {
      await git(path, ['update-ref', '--no-deref', 'HEAD', shown]);
      store.warn(`edits in ${path} are in the way, so it was detached from ${branch} and left as it is`);
    }
  }
  await updateSubmodules(path, [store.checkout, store.main]).catch(() =>
    store.warn(`the submodules in ${path} could not be updated`),
  );
  changeNote(store, path, { shows: undefined });
}

/** Moves the queue's branch if it is still at `from`, and its worktree with it. */
export function advanceBranch(store: Store, key: ItemKey, worktree: QueueWorktree, move: Move): Promise<boolean> {
  return whileHolding(store, branchHold(key.queue_id), async () => {
    const note = readNote(store, worktree.path);
    // Noted first, so that a crash cannot make the worktree forget which commit its files are.
    if (note && !note.shows) changeNote(store, worktree.path, { shows: move.from });
    // Tagged, so that this git cannot outlive a killed ccw and land the item after it was judged not to have.
    const moved = await moveBranch(store.main, worktree.branch, move, tagEnvironment(itemTag(store, key)));
    if (moved) await showBranch(store, worktree);
    else if (note) changeNote(store, worktree.path, { shows: note.shows });
    return moved;
  });
}
