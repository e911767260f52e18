// A planned file that git does not show would be there for the checks, and then be missing from the commit.
import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { gitOnPaths } from '../git/checkout';
import { git, splitZ, tryGit } from '../git/run';
import { orNothing } from '../model/errors';
import { failure } from '../model/failure';
import type { Failure } from '../model/records';
import { some } from '../model/text';
import type { Area } from '../schedule/areas';
import { inUsersCheckouts } from '../store/layout';
import type { CommandContext } from './checks';
import { changeNote, readNote } from './worktree-notes';

// File times are coarser than the clock.
const CLOCK_SLACK_MS = 20;

/** -1 for a file that is not there. */
export const changedAt = (path: string): number => orNothing(() => lstatSync(path).ctimeMs) ?? -1;

/** Undefined for a file that is not there. */
export function isTouchedSince(path: string, since: number): boolean | undefined {
  const stats = orNothing(() => lstatSync(path));
  return stats && !stats.isDirectory() && stats.ctimeMs >= since - CLOCK_SLACK_MS;
}

/** Files and folders, other than tracked ones. One at a time, since git can list them safely only from stdin. */
export async function ignoredAmong(dir: string, paths: string[]): Promise<string[]> {
  const ignored: string[] = [];
  for (const path of paths)
    if ((await tryGit(dir, ['check-ignore', '--quiet', '--', `./${path}`])).code === 0) ignored.push(path);
  return ignored;
}

export const plannedPaths = (planned: Area[]): string[] =>
  planned.flatMap(({ kind, path }) => (kind === 'path' || kind === 'name' ? [path] : []));

export function ignoredFailure(paths: string[]): Failure {
  const advice = 'If it belongs in the repository, change .gitignore or move it. If it is only generated, delete it.';
  return failure('ignored_file', `git ignores ${some(paths)}, which the plan names, so it would not land`, advice);
}

/**
 * Stages the planned files that the agent made in a folder of `setup` or `copy`, and returns them. One that git
 * ignores is refused. One that the user has too, such as .env, is the user's own and is left out.
 */
export async function stageHiddenFiles(context: CommandContext, unstaged: Area[]): Promise<string[] | Failure> {
  const { store, cwd, key } = context;
  const {
    since = Infinity,
    checked_at: checkedAt = 0,
    refused_files: refused = [],
    users_files: users,
  } = readNote(store, cwd) ?? {};
  const isNewerThan = (path: string, time: number): boolean =>
    changedAt(join(cwd, path)) >= (refused.includes(path) ? 0 : time);
  const paths = plannedPaths(unstaged).filter((path) => isNewerThan(path, since - CLOCK_SLACK_MS));
  if (paths.length === 0) return [];
  const [others, ignoredPlaces] = await Promise.all([
    git(cwd, ['--literal-pathspecs', 'ls-files', '-z', '--others', '--', ...paths]).then(splitZ),
    ignoredAmong(cwd, paths),
  ]);
  const hidden = paths.filter((path) => others.includes(path) || ignoredPlaces.includes(path));
  const usersOwn = hidden.filter((path) => users?.includes(path) ?? inUsersCheckouts(store, path));
  const made = hidden.filter((path) => !usersOwn.includes(path));
  if (usersOwn.length > 0) store.warn(`${key.item_id}: git does not track ${some(usersOwn)}, so no change to it lands`);
  // An ignored file that was there when the checks last ended is theirs.
  const ignored = made.filter((path) => ignoredPlaces.includes(path) && isNewerThan(path, checkedAt));
  changeNote(store, cwd, { refused_files: ignored });
  if (ignored.length > 0) return ignoredFailure(ignored);
  const wanted = made.filter((path) => !ignoredPlaces.includes(path));
  await gitOnPaths(cwd, ['add', '--sparse'], wanted);
  return wanted;
}
