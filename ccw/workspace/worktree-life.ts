// Making, moving and removing one of ccw's worktrees without ever losing what is in it.
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { move, remove } from 'fs-extra/esm';
import { whyNoBase } from '../git/base';
import {
  isOnSomeRef,
  keepAsRef,
  nestedRepositories,
  removeUntracked,
  snapshot,
  statusOf,
  type Status,
} from '../git/checkout';
import { commonDirOf, gitDirOf, isGitWritable, isWorktreeOf, isWritable } from '../git/folders';
import { findCommit } from '../git/refs';
import { git } from '../git/run';
import {
  linkWorktreeAside,
  listWorktrees,
  readyForCheckout,
  registerWorktree,
  saveSubmoduleWork,
  unregisterWorktree,
  updateSubmodules,
} from '../git/worktrees';
import { isInside } from '../items/names';
import { CcwError } from '../model/errors';
import { randomId, safeName } from '../model/ids';
import { now } from '../model/records';
import { loadConfig } from '../store/config';
import { removalCommandsEnded } from '../store/event-commands';
import { whileHolding } from '../store/holds';
import { ROOT_POINTER } from '../store/layout';
import { ensureIgnoredDir, listOrEmpty, type Store } from '../store/location';
import { transact } from '../store/transaction';
import { insideRoot, isInCheckout, worktreeRoot, WORKTREES_FOLDER } from './roots';
import { changeNote, forgetSetup, readNote, removeNote, writeNote, type WorktreeNote } from './worktree-notes';

const ONE_AT_A_TIME = 'git-worktrees';

export function savedRefName(label: string): string {
  return `refs/ccw/saved/${now().replace(/\D/g, '').slice(0, 14)}-${safeName(label.replaceAll('/', '-'))}-${randomId(4)}`;
}

export async function requireHead(store: Store): Promise<string> {
  const lack = await whyNoBase(store.checkout, store.prefix);
  if (lack) throw new CcwError(lack.cause, { hint: lack.cure });
  return (await findCommit(store.checkout, 'HEAD')) as string;
}

export function requireWritableGit(store: Store, command: string): void {
  if (isGitWritable(store.main)) return;
  throw new CcwError('git is not writable from here', {
    code: 'not_writable',
    hint: `run ${command} outside the sandbox, or start codex with --add-dir ${JSON.stringify(commonDirOf(store.main))}`,
  });
}

/** The hint names the folder that is wanted, since the nearest one that exists may be the whole home folder. */
export function requireWritableFolder(folder: string, wanted = folder): void {
  if (!existsSync(folder)) return requireWritableFolder(dirname(folder), wanted);
  if (isWritable(folder)) return;
  const first = wanted === folder ? '' : 'make this folder and ';
  throw new CcwError(`${folder} is not writable from here, so no worktree can be made in it`, {
    code: 'not_writable',
    hint: `in a Codex sandbox, ${first}start codex with --add-dir ${JSON.stringify(wanted)}; otherwise check the folder's permissions`,
  });
}

export function isIntact(store: Store, path: string): boolean {
  return isWorktreeOf(store.main, path) && readNote(store, path)?.ready !== false;
}

/** The worktree's status once any repository that was made inside it has been moved to a folder beside it. */
export async function statusForSaving(store: Store, path: string): Promise<Status> {
  const status = await statusOf(path);
  const nested = await nestedRepositories(path, status, readNote(store, path)?.excluded ?? []);
  const aside = `${path}-saved-${randomId(4)}`;
  for (const inner of nested) {
    await move(join(path, inner), join(aside, inner));
    store.warn(`the repository ${inner} in ${path} is now in ${aside}`);
  }
  return nested.length > 0 ? statusOf(path) : status;
}

/** Saves uncommitted work, and commits that no ref holds. Returns the refs that it made. */
export async function saveWork(store: Store, path: string): Promise<string[]> {
  const note = readNote(store, path);
  const ref = savedRefName(note?.owner ?? basename(path));
  const status = await statusForSaving(store, path);
  const inSubmodules = await saveSubmoduleWork(path, store.main, ref);
  const commit = await snapshot(path, status, note?.excluded ?? []);
  const isSafe =
    commit === status.head && (status.branch || commit === note?.rests_on || (await isOnSomeRef(path, commit)));
  return isSafe ? inSubmodules : [await keepAsRef(store.main, ref, commit), ...inSubmodules];
}

/** The folder is gone, but git still remembers a HEAD for it that may be the only way to some commits. */
async function saveRememberedHead(store: Store, path: string): Promise<string[]> {
  const known = (await listWorktrees(store.main)).find((worktree) => worktree.path === path);
  if (
    !known ||
    known.branch ||
    !(await findCommit(store.main, known.head)) ||
    (await isOnSomeRef(store.main, known.head))
  )
    return [];
  return [await keepAsRef(store.main, savedRefName(basename(path)), known.head)];
}

/** Files that git no longer knows as a worktree are moved aside, since no ref can hold them. */
async function emptyFolder(store: Store, path: string): Promise<void> {
  if (readNote(store, path)?.ready === false) return remove(path);
  if (listOrEmpty(path).length === 0) return;
  const aside = `${path}-broken-${randomId(4)}`;
  renameSync(path, aside);
  store.warn(`${path} was not a working worktree; its files are now in ${aside}`);
}

/** Makes an empty, detached worktree. The caller guards it, checks a commit out and then marks it ready. */
export async function makeWorktree(
  store: Store,
  path: string,
  kind: WorktreeNote['kind'],
  commit: string,
): Promise<void> {
  requireWritableFolder(dirname(path));
  const roots = [insideRoot(store), worktreeRoot(store, loadConfig(store))].filter((root) => isInCheckout(store, root));
  for (const root of roots) if (isInside(path, root)) ensureIgnoredDir(root);
  mkdirSync(dirname(path), { recursive: true });
  await emptyFolder(store, path);
  const wasKnown = readNote(store, path) !== undefined;
  forgetSetup(store, path);
  writeNote(store, { path, kind, ready: false, checkout: store.checkout });
  const register = async (): Promise<void> => {
    for (const ref of wasKnown ? await saveRememberedHead(store, path) : [])
      store.warn(`commits from ${path} are saved as ${ref}`);
    await registerWorktree(store.main, path, commit);
  };
  if (isGitWritable(store.main)) await whileHolding(store, ONE_AT_A_TIME, register);
  else await linkWorktreeAside(store.main, path, commit);
  writeFileSync(join(gitDirOf(path) as string, ROOT_POINTER), `${store.root}\n`);
  readyForCheckout(path, [store.checkout, store.main]);
}

/** Overwrites whatever is uncommitted: callers have committed or saved it. A crash halfway is finished by the next call. */
export async function moveTo(store: Store, path: string, commit: string): Promise<void> {
  changeNote(store, path, { moving_to: commit });
  await git(path, ['reset', '--quiet', '--hard', '--no-recurse-submodules', commit, '--']);
  await removeUntracked(path, readNote(store, path)?.excluded ?? []);
  await updateSubmodules(path, [store.checkout, store.main]);
  changeNote(store, path, { moving_to: undefined, moved_to: commit, ready: true });
}

/** Returns the refs that hold what was in it. */
export async function removeWorktree(store: Store, path: string): Promise<string[]> {
  const intact = isIntact(store, path);
  const saved = intact ? await saveWork(store, path) : await saveRememberedHead(store, path);
  await transact(store, (db) => db.record({ type: 'worktree_removing', path, kind: readNote(store, path)?.kind }));
  await removalCommandsEnded();
  // From here on it is only a folder to delete, also for whoever finds it after a crash.
  if (intact) changeNote(store, path, { ready: false });
  // No program can be started from a folder that is gone, and Windows would not let it go.
  if (isInside(process.cwd(), path)) process.chdir(store.main);
  if (existsSync(path)) await emptyFolder(store, path);
  await whileHolding(store, ONE_AT_A_TIME, () => unregisterWorktree(store.main, path));
  removeNote(store, path);
  forgetSetup(store, path);
  // Nothing of ccw's is left in the home folder once a repository has no worktree.
  if (basename(dirname(dirname(path))) === WORKTREES_FOLDER) await rmdir(dirname(path)).catch(() => {});
  return saved;
}
