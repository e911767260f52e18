// Whether a checkout gives a run something to build on.
import { join } from 'node:path';
import { gitDirOf } from './folders';
import { currentBranch, findCommit } from './refs';
import { askGit, git } from './run';

/** `prefix` leads from the checkout's top to the project. */
export async function whyNoBase(
  checkout: string,
  prefix: string,
): Promise<{ cause: string; cure: string } | undefined> {
  if (!gitDirOf(checkout))
    return { cause: `${checkout} is not a git repository`, cure: 'run git init there and commit' };
  if (!(await findCommit(checkout, 'HEAD')))
    return { cause: 'the repository has no commit yet', cure: 'make a first commit; worktrees start from it' };
  if ((await git(checkout, ['rev-parse', '--is-bare-repository'])) === 'true')
    return {
      cause: `${checkout} is a bare repository`,
      cure: 'start ccw in the worktree whose branch the work should build on; git worktree add makes one',
    };
  if (prefix && !(await askGit(checkout, ['rev-parse', '--verify', '--quiet', `HEAD:${prefix}`])))
    return {
      cause: `the last commit in ${checkout} has no file of the project ${join(checkout, prefix)}`,
      cure: 'commit the project there, or give it a repository of its own',
    };
  return undefined;
}

/** The branch, or else the commit. */
export async function nameOfHead(checkout: string): Promise<string | undefined> {
  return (await currentBranch(checkout)) ?? (await findCommit(checkout, 'HEAD'))?.slice(0, 12);
}

/** A partial clone fetches a file as soon as anything asks about it, even for its size. */
export async function isPartialClone(dir: string): Promise<boolean> {
  return Boolean(await askGit(dir, ['config', '--get-regexp', '^(remote\\..*\\.promisor|extensions\\.partialclone)$']));
}
