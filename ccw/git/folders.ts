// Git's own folders, read without starting git.
import { existsSync, lstatSync, readFileSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { orNothing } from '../model/errors';
import { randomId } from '../model/ids';

/** With core.preferSymlinkRefs, a worktree's HEAD is a link that only git can follow. */
const hasHead = (gitDir: string): boolean => Boolean(orNothing(() => lstatSync(join(gitDir, 'HEAD'))));

/** Git's own folder for this checkout, or undefined if the checkout is broken. */
export function gitDirOf(dir: string): string | undefined {
  const dotGit = join(dir, '.git');
  const stats = statSync(dotGit, { throwIfNoEntry: false });
  if (!stats?.isFile()) return stats && dotGit;
  const pointer = /^gitdir: (.+)$/m.exec(readFileSync(dotGit, 'utf8'))?.[1];
  const gitDir = pointer && resolve(dir, pointer.trim());
  return gitDir && hasHead(gitDir) ? gitDir : undefined;
}

export function commonDirOf(dir: string): string | undefined {
  const gitDir = gitDirOf(dir);
  const pointer = gitDir && join(gitDir, 'commondir');
  const common = pointer && existsSync(pointer) ? resolve(gitDir, readFileSync(pointer, 'utf8').trim()) : gitDir;
  return common && existsSync(common) ? realpathSync.native(common) : undefined;
}

/** False also for a worktree in a copy of the repository, which still points to the original. */
export function isWorktreeOf(root: string, dir: string): boolean {
  const common = commonDirOf(dir);
  return common !== undefined && common === commonDirOf(root);
}

export function isWritable(folder: string): boolean {
  try {
    const probe = join(folder, `ccw-probe-${randomId()}`);
    writeFileSync(probe, '');
    rmSync(probe);
    return true;
  } catch {
    return false;
  }
}

/** False inside a Codex sandbox, which mounts git's folders read-only. */
export const isGitWritable = (dir: string): boolean => isWritable(gitDirOf(dir) ?? dir);

/** The branch that an unfinished rebase in this checkout will move. Until then the checkout looks detached. */
export function branchBeingRebased(dir: string): string | undefined {
  const file = ['rebase-merge', 'rebase-apply']
    .map((folder) => join(gitDirOf(dir) ?? dir, folder, 'head-name'))
    .find((path) => existsSync(path));
  return file && /^refs\/heads\/(.+)/.exec(readFileSync(file, 'utf8'))?.[1];
}
