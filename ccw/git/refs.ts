// Commits and branches, with no working tree involved.
import { readHead, readRef } from './ref-files';
import { askGit, git, gitFailure, splitZ, tryGit } from './run';
import { EVERY_CHANGE } from './settings';

export const headOf = (branch: string): string => `refs/heads/${branch}`;

export async function findCommit(dir: string, revision: string): Promise<string | undefined> {
  const known = readRef(dir, revision);
  if (known !== undefined) return known ?? undefined;
  return askGit(dir, ['rev-parse', '--verify', '--quiet', '--end-of-options', `${revision}^{commit}`]);
}

/** Undefined on a detached HEAD. */
export async function currentBranch(dir: string): Promise<string | undefined> {
  const head = readHead(dir);
  if (head) return /^refs\/heads\/(.+)/.exec(head)?.[1];
  return (await askGit(dir, ['symbolic-ref', '--quiet', 'HEAD']))?.replace(/^refs\/heads\//, '');
}

export async function isAncestor(dir: string, commit: string, of: string): Promise<boolean> {
  return (await askGit(dir, ['merge-base', '--is-ancestor', '--end-of-options', commit, of])) !== undefined;
}

export interface Move {
  from: string;
  to: string;
  why: string;
}

/** Moves the branch only if it is still at `from`. False means that somebody else moved it. */
export async function moveBranch(
  dir: string,
  branch: string,
  { from, to, why }: Move,
  env?: Record<string, string>,
): Promise<boolean> {
  const update = ['update-ref', '--create-reflog', '-m', why, headOf(branch), to, from];
  const result = await tryGit(dir, update, env);
  const position = result.code === 0 ? to : await findCommit(dir, headOf(branch));
  if (position === from && position !== to) throw gitFailure(`could not move ${branch}`, result);
  return position === to;
}

async function logRows(dir: string, fields: string[], args: string[]): Promise<string[][]> {
  const stdout = await git(dir, ['log', '--no-show-signature', `--format=${fields.join('%x09')}`, ...args, '--']);
  return stdout.split('\n').map((line) => line.split('\t'));
}

/** Where the ref has stood and why, newest first. Empty if it keeps no log. */
export async function reflogOf(dir: string, ref: string): Promise<{ commit: string; why: string }[]> {
  const rows = await logRows(dir, ['%H', '%gs'], ['--walk-reflogs', ref]);
  return rows.flatMap(([commit, why = '']) => (commit ? [{ commit, why }] : []));
}

export interface Trailed {
  commit: string;
  parent: string;
  values: string[];
}

/** The commits that `tips` reach whose message holds `text`, newest first, each with its values of these trailers. */
export async function findByTrailers(
  dir: string,
  tips: string[],
  text: string,
  keys: string[],
  since?: Date,
): Promise<Trailed[]> {
  const fields = ['%H', '%P', ...keys.map((key) => `%(trailers:key=${key},valueonly,separator=%x2C)`)];
  const limits = ['--no-merges', '--fixed-strings', `--grep=${text}`];
  if (since) limits.push(`--since=${since.toISOString()}`);
  const rows = await logRows(dir, fields, ['--topo-order', '--ignore-missing', ...limits, ...tips]);
  return rows.flatMap(([commit, parent, ...values]) => (commit && parent ? [{ commit, parent, values }] : []));
}

export function configValue(dir: string, key: string, type?: 'bool' | 'path'): Promise<string | undefined> {
  return askGit(dir, ['config', ...(type ? [`--type=${type}`] : []), '--get', key]);
}

async function signingFlags(dir: string): Promise<string[]> {
  return (await configValue(dir, 'commit.gpgSign', 'bool')) === 'true' ? ['-S'] : [];
}

const parentFlags = (parents: string[]): string[] => parents.flatMap((parent) => ['-p', parent]);

/** A commit that may land: under the user's name, and signed if the user's commits are. */
export async function makeCommit(
  dir: string,
  tree: string,
  parents: string[],
  message: string,
  signing?: string[],
): Promise<string> {
  const flags = [...(signing ?? (await signingFlags(dir))), ...parentFlags(parents)];
  return git(dir, ['commit-tree', ...flags, '-m', message, tree]);
}

const SCRATCH_IDENTITY = Object.fromEntries(
  ['AUTHOR', 'COMMITTER'].flatMap((role) => [
    [`GIT_${role}_NAME`, 'ccw'],
    [`GIT_${role}_EMAIL`, 'ccw@localhost'],
  ]),
);

/** A commit for ccw's own use, which needs no identity from the user. */
export function scratchCommit(dir: string, tree: string, parents: string[], message: string): Promise<string> {
  return git(dir, ['commit-tree', ...parentFlags(parents), '-m', message, tree], SCRATCH_IDENTITY);
}

export interface Merge {
  /** With conflict markers in it, if there are conflicts. */
  tree: string;
  conflicts: string[];
}

export async function mergeCommits(dir: string, ours: string, theirs: string): Promise<Merge> {
  const result = await tryGit(dir, ['merge-tree', '--write-tree', '--name-only', '--no-messages', '-z', ours, theirs]);
  const [tree, ...conflicts] = splitZ(result.stdout);
  if (!tree || result.code > 1) throw gitFailure('git merge-tree failed', result, 'ccw needs git 2.38 or later');
  // A folder that was renamed on one side can conflict without any one file doing so.
  return {
    tree,
    conflicts: result.code === 1 && conflicts.length === 0 ? ['(a renamed folder)'] : [...new Set(conflicts)],
  };
}

/** The files of `onto` as a child of `base`. That pins the merge base, which merge-tree cannot be told before git 2.40. */
export function standIn(dir: string, onto: string, base: string): Promise<string> {
  return scratchCommit(dir, `${onto}^{tree}`, [base], 'Stand-in for the tip');
}

/** The commits after `base`, made again on top of `onto`, as a rebase would. `mend` may resolve conflicts. */
export async function replay(
  dir: string,
  base: string,
  commits: string[],
  onto: string,
  mend?: (merge: Merge) => Promise<Merge>,
): Promise<{ head: string } | Merge> {
  if (base === onto || commits.length === 0) return { head: commits.at(-1) ?? onto };
  const [ours, signing, messages] = await Promise.all([
    standIn(dir, onto, base),
    signingFlags(dir),
    git(dir, ['log', '--no-walk=unsorted', '--no-show-signature', '--format=%B', '-z', ...commits, '--']),
  ]);
  let whole = await mergeCommits(dir, ours, commits.at(-1) as string);
  if (whole.conflicts.length > 0 && mend) whole = await mend(whole);
  if (whole.conflicts.length > 0) return whole;
  let head = onto;
  for (const [at, commit] of commits.entries()) {
    const merge = commit === commits.at(-1) ? whole : await mergeCommits(dir, ours, commit);
    if (merge.conflicts.length === 0)
      head = await makeCommit(dir, merge.tree, [head], messages.split('\0')[at] ?? '', signing);
  }
  return { head };
}

export interface DiffSize {
  files: string[];
  insertions: number;
  deletions: number;
}

export async function diffSize(dir: string, from: string, to: string): Promise<DiffSize> {
  if (from === to) return { files: [], insertions: 0, deletions: 0 };
  const rows = splitZ(await git(dir, ['diff-tree', '-r', '--numstat', ...EVERY_CHANGE, '-z', from, to])).map((row) =>
    row.split('\t'),
  );
  const sum = (column: number): number => rows.reduce((total, row) => total + (Number(row[column]) || 0), 0);
  return { files: rows.map((row) => row.slice(2).join('\t')), insertions: sum(0), deletions: sum(1) };
}
