// What preflight and the doctor ask once about git and the repository.
import { simpleGit } from 'simple-git';
import { gitDirOf } from './folders';
import { findCommit } from './refs';
import { tryGit } from './run';

/** `merge-tree --write-tree` came with it. */
export const LEAST_GIT = { major: 2, minor: 38 };

export interface GitFacts {
  version: string | undefined;
  isRecentEnough: boolean;
  isRepository: boolean;
  head: string | undefined;
  hasIdentity: boolean;
}

export async function gitFacts(root: string): Promise<GitFacts> {
  const { installed, major, minor, patch } = await simpleGit(root).version();
  const isRepository = installed && gitDirOf(root) !== undefined;
  const [head, identity] = isRepository
    ? await Promise.all([findCommit(root, 'HEAD'), tryGit(root, ['var', 'GIT_COMMITTER_IDENT'])])
    : [];
  return {
    version: installed ? `${major}.${minor}.${patch}` : undefined,
    isRecentEnough: major > LEAST_GIT.major || (major === LEAST_GIT.major && minor >= LEAST_GIT.minor),
    isRepository,
    head,
    hasIdentity: identity?.code === 0,
  };
}
