// Lists and removes the worktrees that ccw made, and no others.
import { isUnder, keepAsRef, statusOf } from '../git/checkout';
import { findCommit, headOf, isAncestor } from '../git/refs';
import { git, tryGit } from '../git/run';
import { listWorktrees } from '../git/worktrees';
import { allItems, qualifiedId } from '../items/locate';
import { finishHold, isItemBranch, runnerHold, slotHold } from '../items/names';
import { setWorkspace } from '../items/transitions';
import type { Item, Queue } from '../model/records';
import { holderOf, tryHold } from '../store/holds';
import { processMark } from '../store/liveness';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { followMovedRepository } from './moved';
import { isIntact, removeWorktree, savedRefName } from './worktree-life';
import { allNotes, type WorktreeNote } from './worktree-notes';

export interface WorktreeInfo {
  path: string;
  kind: 'slot' | 'queue';
  /** `running`, `waiting` and `failed` are the state of its item; `open` is a queue's with work left. */
  state: 'running' | 'waiting' | 'failed' | 'open' | 'idle';
  missing: boolean;
  dirty: boolean;
  branch?: string;
  queue_id?: string;
  item?: string;
}

const ITEM_STATES: Partial<Record<Item['status'], WorktreeInfo['state']>> = {
  executing: 'running',
  pending: 'waiting',
  failed: 'failed',
};

/** A run that is finishing its queue has no more use for the worktree. */
function isBeingRun(store: Store, { id }: Queue): boolean {
  return holderOf(store, runnerHold(id)) !== undefined && holderOf(store, finishHold(id))?.mark !== processMark();
}

function describe(store: Store, note: WorktreeNote, queues: Queue[]): Omit<WorktreeInfo, 'dirty'> {
  const { path } = note;
  const missing = !isIntact(store, path);
  if (note.kind === 'queue') {
    const queue = queues.find((known) => known.worktree?.path === path);
    const isRunning =
      queue && (isBeingRun(store, queue) || queue.solutions.some((item) => item.status === 'executing'));
    const state = isRunning ? 'running' : queue?.status === 'active' ? 'open' : 'idle';
    return { path, kind: 'queue', state, missing, branch: queue?.worktree?.branch, queue_id: queue?.id };
  }
  const found = queues
    .filter((queue) => queue.status !== 'archived')
    .flatMap(allItems)
    .find(({ item }) => item.workspace?.path === path);
  const state = (found && ITEM_STATES[found.item.status]) ?? 'idle';
  return {
    path,
    kind: 'slot',
    state,
    missing,
    branch: found?.item.workspace?.branch,
    queue_id: found?.queue.id,
    item: found && qualifiedId(found),
  };
}

const ownNotes = (store: Store): WorktreeNote[] =>
  allNotes(store).filter((note) => note.kind !== 'checkout' && !note.borrowed);
const allQueues = (store: Store): Queue[] => read(store, (db) => db.queues.all());

export async function listOwnWorktrees(store: Store): Promise<WorktreeInfo[]> {
  const queues = allQueues(store);
  const infos: WorktreeInfo[] = [];
  for (const note of ownNotes(store)) {
    const info = describe(store, note, queues);
    const changes = info.missing ? [] : (await statusOf(note.path)).changes;
    infos.push({ ...info, dirty: changes.some((change) => !isUnder(change.path, note.excluded ?? [])) });
  }
  return infos;
}

export interface Cleaned {
  removed: string[];
  kept: { path: string; state: WorktreeInfo['state'] }[];
  /** Refs that hold uncommitted or unmerged work. */
  saved: string[];
}

/** Item branches that no item uses any more. One with commits of its own becomes a saved ref. */
async function retireItemBranches(store: Store): Promise<string[]> {
  const listed = await git(store.main, [
    'for-each-ref',
    '--format=%(objectname) %(refname:lstrip=2)',
    'refs/heads/ccw',
    'refs/heads/ccw-*/*',
  ]);
  const queues = allQueues(store);
  const inUse = new Set([
    ...queues.flatMap(allItems).map(({ item }) => item.workspace?.branch),
    ...(await listWorktrees(store.main)).map(({ branch }) => branch),
  ]);
  const saved: string[] = [];
  for (const [commit = '', branch = ''] of listed.split('\n').map((line) => line.split(' '))) {
    if (inUse.has(branch) || !isItemBranch(branch)) continue;
    const holders = await git(store.main, [
      'for-each-ref',
      '--contains',
      commit,
      '--format=%(refname)',
      'refs/heads',
      'refs/ccw/saved',
    ]);
    if (holders.split('\n').every((ref) => isItemBranch(ref.replace('refs/heads/', ''))))
      saved.push(await keepAsRef(store.main, savedRefName(branch), commit));
    await tryGit(store.main, ['update-ref', '-d', headOf(branch), commit]);
  }
  return saved;
}

/** A queue's branch is never deleted here. It is named if it is the only way to its commits. */
async function unmergedBranch(store: Store, branch: string | undefined): Promise<string[]> {
  const tip = branch && (await findCommit(store.main, headOf(branch)));
  return branch && tip && !(await isAncestor(store.checkout, tip, 'HEAD')) ? [headOf(branch)] : [];
}

/** Takes the worktree from its item first, so that a claim cannot get it while it is being removed. */
function detach(store: Store, path: string): Promise<boolean> {
  return transact(store, (db) => {
    const users = db.queues
      .all()
      .flatMap(allItems)
      .filter(({ item }) => item.workspace?.path === path);
    if (users.some(({ item }) => item.status === 'executing')) return false;
    for (const found of users) setWorkspace(db, found, undefined);
    return true;
  });
}

type Choice = (info: Omit<WorktreeInfo, 'dirty'>) => boolean;

/** The idle slots are then that run's to use. */
export function isAnotherQueueRun(store: Store, queueId: string): boolean {
  return read(store, (db) => db.queues.open()).some(({ id }) => id !== queueId && holderOf(store, runnerHold(id)));
}

/** Removes the worktree if `isWanted` picks it and it is not running. What was in it is saved first. */
export async function cleanWorktree(store: Store, note: WorktreeNote, isWanted: Choice): Promise<Cleaned> {
  const { path } = note;
  const hold = await tryHold(store, slotHold(path));
  try {
    const info = describe(store, note, allQueues(store));
    if (!hold || info.state === 'running' || !isWanted(info) || (info.kind === 'slot' && !(await detach(store, path))))
      return { removed: [], kept: [{ path, state: hold ? info.state : 'running' }], saved: [] };
    const saved = await removeWorktree(store, path);
    if (info.kind === 'queue') saved.push(...(await unmergedBranch(store, info.branch)));
    return { removed: [path], kept: [], saved };
  } finally {
    hold?.release();
  }
}

export async function cleanWorktrees(store: Store, isWanted: Choice): Promise<Cleaned> {
  await followMovedRepository(store);
  const cleaned: Cleaned = { removed: [], kept: [], saved: [] };
  const notes = ownNotes(store);
  for (const note of notes) {
    const { removed, kept, saved } = await cleanWorktree(store, note, isWanted);
    cleaned.removed.push(...removed);
    cleaned.kept.push(...kept);
    cleaned.saved.push(...saved);
  }
  if (notes.length > 0) cleaned.saved.push(...(await retireItemBranches(store)));
  return cleaned;
}
