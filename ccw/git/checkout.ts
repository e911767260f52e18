// One working tree: what has changed in it, moving it to a commit, and saving what is in it.
import { existsSync, lstatSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { randomId } from '../model/ids';
import { holdsBlob } from './attributes';
import { gitDirOf } from './folders';
import { guardOf, holdsRepository } from './guard';
import { configValue, scratchCommit } from './refs';
import { git, splitZ, tryGit, type GitResult } from './run';
import { EVERY_CHANGE, settingsEnv, type Settings } from './settings';

export interface Change {
  /** An untracked folder is one change, and ends in a slash. */
  path: string;
  untracked: boolean;
  /** The working tree differs from the index. */
  unstaged: boolean;
  /** A submodule with edits of its own, or one that is new or at another commit. */
  submodule?: 'edited' | 'moved';
}

export interface Status {
  head: string;
  branch: string | undefined;
  changes: Change[];
}

const FIELDS_BEFORE_PATH: Record<string, number> = { '1': 8, u: 10, '?': 1 };

/** For a line of `git status --porcelain=v2`. */
function onlyLooksModified(dir: string, line: string): boolean {
  const [, blob, path] = /^1 \.M N\S+ \d+ (\d+) \1 \w+ (\w+) (.*)/s.exec(line)?.slice(1) ?? [];
  return blob !== undefined && path !== undefined && holdsBlob(join(dir, path), blob);
}

export async function statusOf(dir: string, untracked: 'normal' | 'all' | 'no' = 'normal'): Promise<Status> {
  const args = ['status', '--porcelain=v2', '-z', '--branch', '--no-ahead-behind', ...EVERY_CHANGE];
  const lines = splitZ(await git(dir, [...args, `--untracked-files=${untracked}`]));
  const header = (name: string): string =>
    lines.find((line) => line.startsWith(`# branch.${name} `))?.split(' ')[2] ?? '';
  const changes = lines
    .filter((line) => !line.startsWith('#') && !onlyLooksModified(dir, line))
    .map((line): Change => {
      const fields = line.split(' ');
      const [kind = '', states = '', submodule = ''] = fields;
      const path = fields.slice(FIELDS_BEFORE_PATH[kind]).join(' ');
      if (kind === '?') return { path, untracked: true, unstaged: true };
      const inner = /^S.(M.|.U)/.test(submodule) ? 'edited' : submodule.startsWith('S') ? 'moved' : undefined;
      return { path, untracked: false, unstaged: states[1] !== '.', submodule: inner };
    });
  return { head: header('oid'), branch: header('head') === '(detached)' ? undefined : header('head'), changes };
}

/** With core.ignoreStat, an agent's own git marks each file that it stages as unchanged from then on. */
export async function revealEdits(dir: string): Promise<void> {
  if ((await configValue(dir, 'core.ignoreStat', 'bool')) === 'true')
    await tryGit(dir, ['update-index', '-q', '--unmerged', '--really-refresh']);
}

export function isUnder(path: string, roots: readonly string[]): boolean {
  return roots.some((root) => `${path}/`.startsWith(root.endsWith('/') ? root : `${root}/`));
}

/** A killed git leaves its lock behind. Only for worktrees in which nobody else is meant to be working. */
export async function clearStaleLocks(dir: string): Promise<void> {
  const locks = ['index.lock', 'HEAD.lock', 'reftable/tables.list.lock'].map((name) =>
    join(gitDirOf(dir) ?? dir, name),
  );
  for (let waited = 0; waited < 3000 && locks.some((lock) => existsSync(lock)); waited += 50) await sleep(50);
  for (const lock of locks.filter((path) => existsSync(path))) rmSync(lock, { force: true });
}

/** Repositories that were made inside the checkout and are no submodules. No commit can hold their files. */
export async function nestedRepositories(dir: string, status: Status, excluded: readonly string[]): Promise<string[]> {
  const paths = status.changes.map((change) => change.path).filter((path) => !isUnder(path, excluded));
  const untracked = paths.some((path) => path.endsWith('/'))
    ? splitZ(await git(dir, ['ls-files', '-z', '--others', '--exclude-standard'])).filter((path) => path.endsWith('/'))
    : [];
  const staged = status.changes.filter(
    ({ path, submodule }) => submodule && statSync(join(dir, path, '.git'), { throwIfNoEntry: false })?.isDirectory(),
  );
  return [...untracked, ...staged.map((change) => change.path)].filter((path) => !isUnder(path, excluded));
}

/** By the index. The worktree's .gitmodules may name any folder. */
export async function submodulePaths(dir: string): Promise<string[]> {
  const entries = splitZ(await git(dir, ['ls-files', '--stage', '-z']));
  return entries.filter((entry) => entry.startsWith('160000 ')).map((entry) => entry.slice(entry.indexOf('\t') + 1));
}

/** Runs a command on any number of literal paths. */
export async function gitOnPaths(
  dir: string,
  args: string[],
  paths: readonly string[],
  env?: Record<string, string>,
): Promise<void> {
  const safe = args[0] === 'add' && guardOf(dir) ? paths.filter((path) => !holdsRepository(join(dir, path))) : paths;
  if (safe.length === 0) return;
  const list = join(gitDirOf(dir) ?? dir, `ccw-paths-${randomId()}`);
  writeFileSync(list, safe.join('\0'));
  try {
    await git(dir, ['--literal-pathspecs', ...args, `--pathspec-from-file=${list}`, '--pathspec-file-nul'], env);
  } finally {
    rmSync(list, { force: true });
  }
}

/** A folder that became a link is staged by its own name: git refuses a path that leads through a link. */
export async function stagePaths(dir: string, paths: readonly string[], env?: Record<string, string>): Promise<void> {
  const named = new Set(paths);
  const isCovered = (path: string): boolean => path !== '.' && (named.has(path) || isCovered(posix.dirname(path)));
  const outermost = paths.filter((path) => !isCovered(posix.dirname(path)));
  // Without --force, git refuses a tracked file in an ignored folder, and may pass over a submodule with `ignore = all`.
  // With it, a folder would bring its ignored files.
  const isFolder = (path: string): boolean =>
    existsSync(join(dir, path)) &&
    lstatSync(join(dir, path)).isDirectory() &&
    (path.endsWith('/') || !existsSync(join(dir, path, '.git')));
  const folders = new Set(outermost.filter(isFolder));
  const others = outermost.filter((path) => !folders.has(path));
  await gitOnPaths(dir, ['add', '--all', '--sparse', '--force'], others, env);
  await gitOnPaths(dir, ['add', '--all', '--sparse'], [...folders], env);
}

/** Drops untracked files other than `kept`. Ignored files, such as installed dependencies, stay. */
export async function removeUntracked(dir: string, kept: readonly string[]): Promise<void> {
  const patterns = kept.flatMap((path) => ['-e', `/${path.replace(/[\\*?[\] ]/g, '\\$&')}`]);
  await git(dir, ['clean', '-fdq', ...patterns]);
}

/** Moves `branch`, which is checked out in `dir`, and its files forward. No edit or ignored file is overwritten. */
export function fastForward(dir: string, branch: string, commit: string, more: Settings = {}): Promise<GitResult> {
  // A default strategy such as `ours` outranks --ff-only, and the branch's own options could add --squash.
  const plain = ['--ff-only', '--strategy=ort', '--no-autostash', '--no-verify-signatures', '--no-overwrite-ignore'];
  const env = settingsEnv('merge', { [`branch.${branch}.mergeOptions`]: '', ...more });
  return tryGit(dir, ['merge', '--quiet', ...plain, commit], env);
}

/** Runs `work` with an index of its own, so that the checkout's is left alone. */
export async function withScratchIndex<T>(dir: string, work: (env: Record<string, string>) => Promise<T>): Promise<T> {
  const index = join(gitDirOf(dir) ?? dir, `ccw-index-${randomId()}`);
  try {
    return await work({ GIT_INDEX_FILE: index });
  } finally {
    rmSync(index, { force: true });
  }
}

/** A commit on top of HEAD that holds the working tree as it is; HEAD itself if nothing has changed. */
export async function snapshot(dir: string, status: Status, excluded: readonly string[]): Promise<string> {
  const changes = status.changes.filter((change) => !change.untracked || !isUnder(change.path, excluded));
  if (changes.length === 0) return status.head;
  const staged = await tryGit(dir, ['write-tree']);
  const tree = await withScratchIndex(dir, async (env) => {
    await git(dir, ['read-tree', staged.code === 0 ? staged.stdout : status.head], env);
    const unstaged = changes.filter((change) => change.unstaged).map((change) => change.path);
    await stagePaths(dir, unstaged, env);
    return git(dir, ['write-tree'], env);
  });
  // As in a stash, a staged version that was edited again is kept as a second parent.
  const hasStaged =
    staged.code === 0 && ![tree, await git(dir, ['rev-parse', `${status.head}^{tree}`])].includes(staged.stdout);
  const index = hasStaged ? [await scratchCommit(dir, staged.stdout, [status.head], 'Staged work saved by ccw')] : [];
  return scratchCommit(dir, tree, [status.head, ...index], 'Uncommitted work saved by ccw');
}

/** False for a commit that only a detached HEAD keeps alive. */
export async function isOnSomeRef(dir: string, commit: string): Promise<boolean> {
  const lastingRefs = ['refs/heads', 'refs/tags', 'refs/remotes', 'refs/ccw'];
  return (await git(dir, ['for-each-ref', '--count=1', '--contains', commit, ...lastingRefs])) !== '';
}

export async function keepAsRef(dir: string, ref: string, commit: string): Promise<string> {
  await git(dir, ['update-ref', '--create-reflog', '-m', 'saved by ccw', ref, commit]);
  return ref;
}
