// The conflicts that need no agent: entries added at one place in a changelog, and lockfiles.
import { mergeTexts, textAt, withText } from '../git/blobs';
import { diffSize, type Merge } from '../git/refs';
import { MARKER_SIZE, mergeEntries, type EntryRule } from '../model/changelog';
import { isChangelog, isLockfile } from '../model/file-kinds';
import type { Lockfile } from '../model/records';
import { findLockfiles } from '../workspace/lockfiles';
import { headOfWork, type CommittedWork, type Workspace } from '../workspace/workspace';

/** `commits` are ours, the base and theirs. Returns the merge with the conflicts that are left. */
export async function mendChangelogs(dir: string, commits: string[], merge: Merge, rule?: EntryRule): Promise<Merge> {
  let { tree, conflicts } = merge;
  for (const path of merge.conflicts.filter(isChangelog)) {
    const [ours, before, theirs] = await Promise.all(commits.map((commit) => textAt(dir, commit, path)));
    if (ours === undefined || theirs === undefined) continue;
    const whole = (text = ''): string => text && text + (ours.includes('\r\n') ? '\r\n' : '\n');
    const merged = await mergeTexts(dir, [ours, before, theirs].map(whole), MARKER_SIZE);
    const text = merged && mergeEntries(merged, rule);
    const mended = text && (await withText(dir, tree, path, text));
    if (mended) [tree, conflicts] = [mended, conflicts.filter((other) => other !== path)];
  }
  return { tree, conflicts };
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
  const { tree, conflicts } = await mendChangelogs(cwd, [onto, work.base, headOfWork(work)], merge);
  // While a manifest may have markers in it, the lockfiles wait for the agent's next hand-in.
  const lockfiles = conflicts.every(isLockfile) ? await lockfilesAmong(cwd, work, onto, conflicts) : [];
  if (lockfiles.length === 0 || lockfiles.length < conflicts.length) return { tree, conflicts };
  const regenerated = await workspace.withNewLockfiles?.(tree, onto, lockfiles, signal);
  return regenerated ? { tree: regenerated, conflicts: [] } : { tree, conflicts };
}
