// The conflicts that need no agent: entries added at one place in a changelog, and lockfiles.
import { mergeTexts, textAt, withText } from '../git/blobs';
import { diffSize, type Merge } from '../git/refs';
import { MARKER_SIZE, mergeEntries } from '../model/changelog';
import { isChangelog, isLockfile } from '../model/file-kinds';
import type { Lockfile } from '../model/records';
import { findLockfiles } from '../workspace/lockfiles';
import { headOfWork, type CommittedWork, type Workspace } from '../workspace/workspace';

async function mergedChangelog(dir: string, path: string, commits: string[]): Promise<string | undefined> {
  const [landed, before, added] = await Promise.all(commits.map((commit) => textAt(dir, commit, path)));
  if (landed === undefined || added === undefined) return undefined;
  const whole = (text = ''): string => text && text + (landed.includes('\r\n') ? '\r\n' : '\n');
  const merged = await mergeTexts(dir, [landed, before, added].map(whole), MARKER_SIZE);
  return merged && mergeEntries(merged);
}

export async function lockfilesAmong(
  dir: string,
  work: CommittedWork,
  onto: string,
  conflicts: string[],
): Promise<Lockfile[]> {
  if (!conflicts.some(isLockfile)) return [];
  return findLockfiles(dir, onto, conflicts, (await diffSize(dir, work.base, headOfWork(work))).files);
}

/** Returns the merge with the conflicts that are left. */
export async function mendConflicts(
  workspace: Workspace,
  work: CommittedWork,
  onto: string,
  merge: Merge,
  signal: AbortSignal | undefined,
): Promise<Merge> {
  const { cwd } = workspace.context;
  let { tree, conflicts } = merge;
  for (const path of merge.conflicts.filter(isChangelog)) {
    const text = await mergedChangelog(cwd, path, [onto, work.base, headOfWork(work)]);
    const mended = text && (await withText(cwd, tree, path, text));
    if (mended) [tree, conflicts] = [mended, conflicts.filter((other) => other !== path)];
  }
  // While a manifest may have markers in it, the lockfiles wait for the agent's next hand-in.
  const lockfiles = conflicts.every(isLockfile) ? await lockfilesAmong(cwd, work, onto, conflicts) : [];
  if (lockfiles.length === 0 || lockfiles.length < conflicts.length) return { tree, conflicts };
  const regenerated = await workspace.withNewLockfiles?.(tree, onto, lockfiles, signal);
  return regenerated ? { tree: regenerated, conflicts: [] } : { tree, conflicts };
}
