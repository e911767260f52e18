// The git merge driver: git hands over three versions of one file of the store, and takes the result from ours.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { tryGit } from '../../git/run';
import { parseJsonObject, requireText, type JsonObject } from '../../model/decode';
import { CcwError } from '../../model/errors';
import { issueIdOf } from '../../model/issue';
import { MAX_DOCUMENT_DEPTH } from '../../model/limits';
import { solutionIdOf } from '../../model/solution';
import { HISTORY_FILE, ISSUES_FILE } from '../../store/issues';
import { rewriteDocument } from '../../store/json-text';
import { hasMarkers } from '../../store/markers';
import { INDEX_FILE, QUEUES_FOLDER } from '../../store/queues';
import { mergeIndex, mergeQueue, type Contest } from './queues';
import { linesByKey, mergeRecords, type Line, type TableKind } from './records';
import { mapSides, mergedTime, mergeObjects, type Sides } from './values';

export interface MergeJob {
  /** The top of the checkout. */
  dir: string;
  /** The file's path in the repository. */
  path: string;
  /** git's temporary files. */
  files: { base: string; ours: string; theirs: string };
}

const MOST_COMMITS_SEARCHED = 20;

/** The last of the commits that are being replayed, during a rebase. */
async function rebasedTip(dir: string): Promise<string | undefined> {
  const gitDir = (await tryGit(dir, ['rev-parse', '--absolute-git-dir'])).stdout;
  const file = ['rebase-merge', 'rebase-apply'].map((name) => join(gitDir, name, 'orig-head')).find(existsSync);
  return file && readFileSync(file, 'utf8').trim();
}

/** git does not say which commits it merges, so a side is found by its version of the file. */
async function historyOfSide({ dir, path, files }: MergeJob, side: 'ours' | 'theirs'): Promise<Line[]> {
  const ask = async (...args: string[]): Promise<string> => (await tryGit(dir, args)).stdout;
  const historyAt = async (commit: string): Promise<Line[]> => {
    const text = await ask('cat-file', 'blob', `${commit}:${path.slice(0, -ISSUES_FILE.length)}${HISTORY_FILE}`);
    return [...linesByKey(text, issueIdOf).values()];
  };
  const blob = await ask('hash-object', '--no-filters', '--', files[side]);
  const merging = Object.keys(process.env).flatMap((name) => /^GITHEAD_([0-9a-f]+)$/.exec(name)?.[1] ?? []);
  const tip = side === 'theirs' && merging.length === 0 ? await rebasedTip(dir) : undefined;
  const search = [`--find-object=${blob}`, `--max-count=${MOST_COMMITS_SEARCHED}`, '--full-history', '-m', '-s'];
  const found = await ask('log', tip ?? '--all', ...merging, ...search, '--format=%H', '--', `:(literal)${path}`);
  for (const commit of new Set([...(side === 'ours' ? ['HEAD'] : merging), ...found.split('\n').filter(Boolean)])) {
    if ((await ask('rev-parse', '--verify', '--quiet', `${commit}:${path}`)) !== blob) continue;
    // A later commit of a rebase may edit the completed issue, and git will not call the driver for that.
    const history = await historyAt(commit);
    const ids = new Set(history.map(({ id }) => id));
    return [...history, ...(tip ? await historyAt(tip) : []).filter(({ id }) => ids.has(id))];
  }
  return [];
}

/**
 * One side may have completed an issue that the other edited. A driver can write only its own file, so the merged
 * record stays among the live ones, where it counts before the history's.
 */
function liveIssues(job: MergeJob): TableKind {
  const histories: Partial<Record<'ours' | 'theirs', Line[]>> = {};
  return {
    idOf: issueIdOf,
    findMoved: async (side, id) =>
      (histories[side] ??= await historyOfSide(job, side)).findLast((line) => line.id === id),
  };
}

function mergeDocument(name: string, documents: Sides<JsonObject>, contest: Contest): JsonObject {
  if (name === INDEX_FILE) return mergeIndex(documents);
  if (name.startsWith(QUEUES_FOLDER)) return mergeQueue(documents, posix.basename(name, '.json'), contest);
  return mergeObjects(documents, {
    hasParts: () => true,
    onConflict: (key, sides) => mergedTime(key, sides) ?? contest(`both sides changed ${key}`, sides),
  });
}

/** With true conflicts, git marks the lines in which the merges that prefer each side differ. */
async function writeDocument(job: MergeJob, name: string, texts: Sides<string>): Promise<string[]> {
  const given = { ...texts, base: texts.base?.trim() ? texts.base : undefined };
  const documents = mapSides(given, (text) => parseJsonObject(text, job.path, MAX_DOCUMENT_DEPTH));
  const conflicts = new Set<string>();
  const preferring = (side: keyof Sides<unknown>): string => {
    const merged = mergeDocument(name, documents, (what, sides) => (conflicts.add(what), sides[side]));
    return rewriteDocument(texts.ours, JSON.parse(JSON.stringify(merged)));
  };
  const [ours, theirs] = [preferring('ours'), preferring('theirs')];
  writeFileSync(job.files.ours, ours);
  if (conflicts.size === 0) return [];
  writeFileSync(job.files.theirs, theirs);
  // Against an empty base, every difference is marked.
  writeFileSync(job.files.base, '');
  const { files } = job;
  await tryGit(job.dir, [
    'merge-file',
    '-L',
    'ours',
    '-L',
    'base',
    '-L',
    'theirs',
    files.ours,
    files.base,
    files.theirs,
  ]);
  return [...conflicts];
}

/** Returns the true conflicts. If it throws, no file has changed, and git's own merge takes over. */
export async function mergeStoreFile(job: MergeJob): Promise<string[]> {
  const name = job.path.replace(/^(.*\/)?\.workflow\//, '');
  const texts = mapSides(job.files, (file) => requireText(readFileSync(file), job.path));
  if (hasMarkers(Buffer.from(`${texts.ours}\n${texts.theirs}`)))
    throw new CcwError(`${job.path} was committed with conflict markers`, { hint: 'ccw doctor --fix removes them' });
  if (!name.endsWith('.jsonl')) return writeDocument(job, name, texts);
  const kind = name === ISSUES_FILE ? liveIssues(job) : { idOf: name === HISTORY_FILE ? issueIdOf : solutionIdOf };
  const { text, conflicts } = await mergeRecords(texts, kind);
  writeFileSync(job.files.ours, text);
  return conflicts;
}
