// A planned file that git does not show would be there for the checks, and then be missing from the commit.
import { existsSync, lstatSync } from 'node:fs';
import { join } from 'node:path';
import { gitOnPaths } from '../../git/checkout';
import { git, splitZ } from '../../git/run';
import type { Failure } from '../../model/records';
import { some } from '../../model/text';
import type { Area } from '../../schedule/areas';
import { readNote } from '../worktrees/worktree-notes';
import { failure, type Bench } from './checks';

// File times are coarser than the clock.
const CLOCK_SLACK_MS = 20;

/** Undefined for a file that is not there. */
export function isTouchedSince(path: string, since: number): boolean | undefined {
  try {
    const stats = lstatSync(path);
    return !stats.isDirectory() && stats.ctimeMs >= since - CLOCK_SLACK_MS;
  } catch {
    return undefined;
  }
}

/**
 * Stages the planned files that the agent made in a folder of `setup` or `copy`, and returns them. One that git
 * ignores is refused. One that the user has too, such as .env, is the user's own and is left out.
 */
export async function stageHiddenFiles(bench: Bench, unstaged: Area[]): Promise<string[] | Failure> {
  const { store, cwd, key } = bench;
  const { since = Infinity } = readNote(store, cwd) ?? {};
  const touched = unstaged.filter(({ kind, path }) => kind === 'path' && isTouchedSince(join(cwd, path), since));
  if (touched.length === 0) return [];
  const untracked = async (...flags: string[]): Promise<string[]> =>
    splitZ(
      await git(cwd, [
        '--literal-pathspecs',
        'ls-files',
        '-z',
        '--others',
        ...flags,
        '--',
        ...touched.map(({ path }) => path),
      ]),
    );
  const hidden = await untracked();
  const usersOwn = hidden.filter((path) => existsSync(join(store.root, path)));
  const made = hidden.filter((path) => !usersOwn.includes(path));
  if (usersOwn.length > 0) store.warn(`${key.item_id}: git does not track ${some(usersOwn)}, so no change to it lands`);
  if (made.length === 0) return [];
  const ignored = (await untracked('--ignored', '--exclude-standard')).filter((path) => made.includes(path));
  if (ignored.length > 0) {
    const advice = 'If it belongs in the repository, change .gitignore or move it. If it is only generated, delete it.';
    return failure('ignored_file', `git ignores ${some(ignored)}, which the plan names, so it would not land`, advice);
  }
  await gitOnPaths(cwd, ['add'], made);
  return made;
}
