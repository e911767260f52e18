// What lies around the store: git, the coding clients, the config and the worktrees.
import { basename, join } from 'node:path';
import { BUILT_IN_EXECUTORS, findProgram, resolveExecutor } from '../../executors';
import { LEAST_GIT, type GitFacts } from '../../git/facts';
import type { Config } from '../../model/config';
import { CcwError } from '../../model/errors';
import { projectFolder } from '../../store/layout';
import { listOrEmpty, type Store } from '../../store/location';
import { insideRoot, worktreeRoot } from '../../workspace/roots';
import { listOwnWorktrees, type WorktreeInfo } from '../../workspace/worktree-clean';
import { readNote } from '../../workspace/worktree-notes';
import type { Finding } from './checkup';

/** Each executor's program, or null where it is not installed. */
export function findClients(store: Store, config: Config): Record<string, string | null> {
  const locate = (name: string): string | null => {
    try {
      return findProgram(resolveExecutor(name, config.executors), projectFolder(store)) ?? null;
    } catch (error) {
      if (error instanceof CcwError) return null;
      throw error;
    }
  };
  const names = new Set([...BUILT_IN_EXECUTORS, ...Object.keys(config.executors), config.executor]);
  return Object.fromEntries([...names].map((name) => [name, locate(name)]));
}

/** Issues and queues work without git, so none of this is a problem of the store. */
export function gitNotes(git: GitFacts): Finding[] {
  const note = (message: string, hint: string): Finding[] => [{ kind: 'environment', message, hint }];
  const least = `worktrees need git ${LEAST_GIT.major}.${LEAST_GIT.minor} or later`;
  if (!git.version) return note('git is not installed', least);
  if (!git.isRecentEnough) return note(`git ${git.version} is too old`, least);
  if (!git.isRepository) return note('the store is not in a git repository', 'worktrees need one: git init');
  if (!git.head) return note('the repository has no commit', 'worktrees start from one');
  return git.hasIdentity ? [] : note('git does not know who commits', 'set user.name and user.email with git config');
}

export const isStray = (info: Omit<WorktreeInfo, 'dirty'>): boolean =>
  info.state !== 'running' && (info.missing || (info.kind === 'queue' && !info.queue_id));

export async function checkWorktrees(store: Store, config: Config): Promise<{ problems: Finding[]; notes: Finding[] }> {
  const kind = 'stray_worktree';
  const own = await listOwnWorktrees(store);
  const problems = own.filter(isStray).map(({ path, missing }): Finding => {
    const message = `the worktree ${path} ${missing ? 'is gone or broken' : 'belongs to no queue'}`;
    return { kind, message, repair: 'remove it, saving any work to a ref' };
  });
  const idle = own.filter((info) => info.state === 'idle' && !isStray(info));
  const foreign = [...new Set([worktreeRoot(store, config), insideRoot(store)])]
    .flatMap((root) => listOrEmpty(root).map((name) => join(root, name)))
    .filter((path) => !basename(path).startsWith('.') && !readNote(store, path));
  const notes = [
    ...idle.map(({ path }): Finding => ({
      kind,
      message: `the worktree ${path} is idle`,
      hint: 'ccw issue worktree clean',
    })),
    ...foreign.map((path): Finding => ({
      kind,
      message: `${path} is a stray worktree that ccw has no record of, so it is left alone`,
      hint: 'git worktree remove, once you have what you need from it',
    })),
  ];
  return { problems, notes };
}
