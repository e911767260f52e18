// Adding, listing and removing linked worktrees. `git worktree prune` is never run: it would also drop the user's
// own worktrees that are on a disk which is not mounted.
import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CcwError } from '../model/errors';
import { lastLines } from '../model/text';
import { isOnSomeRef, keepAsRef, snapshot, statusOf, submodulePaths } from './checkout';
import { commonDirOf, gitDirOf } from './folders';
import { guardOf } from './guard';
import { git, splitZ, tryGit } from './run';

export interface Worktree {
  path: string;
  head: string;
  branch: string | undefined;
}

export async function listWorktrees(root: string): Promise<Worktree[]> {
  const blocks = (await git(root, ['worktree', 'list', '--porcelain', '-z'])).split('\0\0').filter(Boolean);
  return blocks.map((block) => {
    const field = (name: string): string | undefined =>
      splitZ(block)
        .find((line) => line.startsWith(`${name} `))
        ?.slice(name.length + 1);
    return {
      path: resolve(field('worktree') ?? ''),
      head: field('HEAD') ?? '',
      branch: field('branch')?.replace(/^refs\/heads\//, ''),
    };
  });
}

/** Registers an empty worktree, in place of one whose folder is gone. Callers take turns: git's locks collide. */
export async function registerWorktree(root: string, path: string, commit: string): Promise<void> {
  await git(root, ['worktree', 'add', '--quiet', '--force', '--force', '--no-checkout', '--detach', path, commit]);
}

const sideGitDir = (path: string): string => `${path}.git`;

/** A linked worktree whose HEAD and index lie beside it. Making and filling it only reads the repository. */
export async function linkWorktreeAside(root: string, path: string, commit: string): Promise<void> {
  const common = await git(root, ['rev-parse', '--path-format=absolute', '--git-common-dir']);
  const gitDir = sideGitDir(path);
  rmSync(gitDir, { recursive: true, force: true });
  for (const folder of [gitDir, path]) mkdirSync(folder, { recursive: true });
  writeFileSync(join(gitDir, 'commondir'), `${common}\n`);
  writeFileSync(join(path, '.git'), `gitdir: ${gitDir}\n`);
  if (!existsSync(join(common, 'reftable'))) return writeFileSync(join(gitDir, 'HEAD'), `${commit}\n`);
  // With reftable the file only marks the folder as git's. HEAD itself lies in a table, which git has to write.
  writeFileSync(join(gitDir, 'HEAD'), 'ref: refs/heads/.invalid\n');
  mkdirSync(join(gitDir, 'reftable'));
  await git(path, ['update-ref', '--no-deref', 'HEAD', commit]);
}

/** Before a new worktree gets its files. */
export function readyForCheckout(path: string, checkouts: string[]): void {
  const gitDir = gitDirOf(path) as string;
  // git hands the user's sparse patterns down, but agents and checks need every file, as in a fresh clone.
  rmSync(join(gitDir, 'info', 'sparse-checkout'), { force: true });
  // git-crypt looks for its keys in the worktree's own git folder.
  const keys = checkouts
    .flatMap((checkout) => [gitDirOf(checkout), commonDirOf(checkout)])
    .flatMap((folder) => (folder ? join(folder, 'git-crypt') : []))
    .find((folder) => existsSync(join(folder, 'keys')));
  if (!keys) return;
  // A link leaves no key behind after `git-crypt lock`, but Windows allows one only with a privilege.
  if (process.platform === 'win32') cpSync(keys, join(gitDir, 'git-crypt'), { recursive: true });
  else symlinkSync(keys, join(gitDir, 'git-crypt'));
}

export async function unregisterWorktree(root: string, path: string): Promise<void> {
  if (existsSync(join(sideGitDir(path), 'commondir'))) rmSync(sideGitDir(path), { recursive: true });
  await tryGit(root, ['worktree', 'remove', '--force', '--force', path]);
}

const SUBMODULE = ['--literal-pathspecs', 'submodule'];
const ALLOW_LOCAL_CLONES = ['-c', 'protocol.file.allow=always'];

async function submodulesOf(dir: string): Promise<{ name: string; path: string }[]> {
  if (!existsSync(join(dir, '.gitmodules'))) return [];
  const pathKeys = '^submodule\\..*\\.path$';
  const { stdout } = await tryGit(dir, ['config', '--file', '.gitmodules', '-z', '--get-regexp', pathKeys]);
  const listed = splitZ(stdout).map((entry) => {
    const [key = '', path = ''] = entry.split('\n');
    return { name: key.slice('submodule.'.length, -'.path'.length), path };
  });
  const real = guardOf(dir) && (await submodulePaths(dir));
  return real ? listed.filter(({ path }) => real.includes(path)) : listed;
}

/** Fills the submodules from the copies in the user's checkouts where it can, which needs no network. */
export async function updateSubmodules(dir: string, checkouts: string[]): Promise<void> {
  for (const { name, path } of await submodulesOf(dir)) {
    const sources = [...new Set(checkouts)].map((checkout) => join(checkout, path));
    const update = [...SUBMODULE, 'update', '--quiet', '--init', '--force', '--checkout', '--', path];
    // .gitmodules may list one that the commit no longer has.
    if (!existsSync(join(dir, path))) continue;
    let isFilled = false;
    for (const source of sources.filter(gitDirOf)) {
      const local = ['-c', `submodule.${name}.url=${source}`, ...ALLOW_LOCAL_CLONES];
      isFilled ||= (await tryGit(dir, [...local, ...update])).code === 0;
    }
    if (!isFilled) {
      if (gitDirOf(join(dir, path))) await tryGit(dir, [...SUBMODULE, 'sync', '--quiet', '--', path]);
      const { code, stderr } = await tryGit(dir, update);
      if (code !== 0)
        throw new CcwError(`the commit of the submodule ${path} is neither in your copy of it nor at its remote`, {
          details: lastLines(stderr),
          hint: `push that commit, or get it with git submodule update --init ${path}`,
        });
    }
    await updateSubmodules(join(dir, path), sources);
  }
}

/** A worktree's submodules are clones that go with it, so their work is saved in the main checkout's copies. */
export async function saveSubmoduleWork(dir: string, main: string, ref: string): Promise<string[]> {
  const saved: string[] = [];
  for (const { path } of await submodulesOf(dir)) {
    const [inner, home] = [join(dir, path), join(main, path)];
    if (!gitDirOf(inner)) continue;
    saved.push(...(await saveSubmoduleWork(inner, home, ref)));
    const commit = await snapshot(inner, await statusOf(inner), []);
    const recorded = await tryGit(dir, ['rev-parse', `HEAD:${path}`]);
    const keeper = gitDirOf(home) ? home : undefined;
    if (commit === recorded.stdout && (!keeper || (await tryGit(keeper, ['cat-file', '-e', commit])).code === 0))
      continue;
    if (!keeper && (await isOnSomeRef(inner, commit))) continue;
    await keepAsRef(inner, ref, commit);
    const kept = keeper ? ref : `${ref}-submodule-${saved.length + 1}`;
    const fetch = ['fetch', '--quiet', '--no-tags', '--no-write-fetch-head', inner, `+${ref}:${kept}`];
    await git(keeper ?? main, [...ALLOW_LOCAL_CLONES, ...fetch]);
    saved.push(keeper ? `${kept} (in ${home})` : kept);
  }
  return saved;
}
