// Commits that are another commit with some files exchanged. No working tree is involved.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { randomId } from '../model/ids';
import { withScratchIndex } from './checkout';
import { gitDirOf } from './folders';
import { scratchCommit } from './refs';
import { git, splitZ } from './run';
import { EVERY_CHANGE } from './settings';

export interface Entry {
  mode: string;
  id: string;
}

export interface FileChange {
  path: string;
  /** Absent for a new file. */
  before?: Entry;
  /** Absent for a deleted file. */
  after?: Entry;
}

export async function changedFiles(dir: string, from: string, to: string): Promise<FileChange[]> {
  const fields = splitZ(await git(dir, ['diff-tree', '-r', '--raw', ...EVERY_CHANGE, '-z', from, to]));
  const entry = (mode = '', id = ''): Entry | undefined => (Number(mode) ? { mode, id } : undefined);
  return fields.flatMap((field, at) => {
    if (at % 2 === 1) return [];
    const [oldMode, newMode, oldId, newId] = field.slice(1).split(' ');
    return { path: fields[at + 1] ?? '', before: entry(oldMode, oldId), after: entry(newMode, newId) };
  });
}

export const isPlainFile = (entry: Entry | undefined): entry is Entry => entry?.mode.startsWith('100') === true;

/** Without its final line end. */
export const readText = (dir: string, { id }: Entry): Promise<string> => git(dir, ['cat-file', 'blob', id]);

/** Adds the final line end. */
export async function writeText(dir: string, mode: string, text: string): Promise<Entry> {
  const file = join(gitDirOf(dir) ?? dir, `ccw-blob-${randomId()}`);
  writeFileSync(file, text.trimEnd() + (text.includes('\r\n') ? '\r\n' : '\n'));
  try {
    return { mode, id: await git(dir, ['hash-object', '-w', '--no-filters', '--', file]) };
  } finally {
    rmSync(file, { force: true });
  }
}

/** The diff of one file from its first `@@` on. For a binary file, git's words that it differs. */
export async function hunksOf(dir: string, from: string, to: string, path: string): Promise<string> {
  const patch = await git(dir, ['--literal-pathspecs', 'diff-tree', '-r', '-U2', from, to, '--', path]);
  return /^(@@ |Binary files )[\s\S]*/m.exec(patch)?.[0] ?? '';
}

// Windows allows a command line of 32,000 characters.
const PATHS_A_CALL = 80;

/** A child of `commit` in which these paths hold these entries. A path without an entry is removed. */
export function commitWith(
  dir: string,
  commit: string,
  files: { path: string; entry?: Entry }[],
  message: string,
): Promise<string> {
  return withScratchIndex(dir, async (env) => {
    const update = async (flags: string[], rows: string[][]): Promise<void> => {
      for (let at = 0; at < rows.length; at += PATHS_A_CALL)
        await git(dir, ['update-index', ...flags, ...rows.slice(at, at + PATHS_A_CALL).flat()], env);
    };
    await git(dir, ['read-tree', commit], env);
    await update(
      ['--force-remove', '--'],
      files.flatMap(({ path, entry }) => (entry ? [] : [[path]])),
    );
    await update(
      ['--add', '--replace'],
      files.flatMap(({ path, entry }) => (entry ? [['--cacheinfo', `${entry.mode},${entry.id},${path}`]] : [])),
    );
    return scratchCommit(dir, await git(dir, ['write-tree'], env), [commit], message);
  });
}
