// Makes a change to several files happen wholly or not at all. Everything is first written and synced inside the
// lock folder; renaming the journal into place is the commit; what follows is renames only, which anyone can finish.
import {
  accessSync,
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  fchmodSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
  unlinkSync,
  writeSync,
  type Stats,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { systemCode } from '../model/errors';
import { randomId } from '../model/ids';
import { appendEvents } from './events';
import { replayEdits, type LineEdit } from './jsonl-splice';
import { ensureLocalDir, localPath, storePath, type Store } from './location';
import { findBaton } from './lock';
import { renamePatiently } from './rename';

export interface FileChange {
  name: string;
  /** The new content in pieces, which can be gone through once; undefined to remove the file. */
  content: Iterable<Buffer> | undefined;
  /** For a JSONL file, what changed: lets recovery keep rows that git brought in after a crash. */
  edits?: LineEdit[];
}

interface JournalEntry {
  name: string;
  /** The new content's name in the lock folder; for a removal, the name that the old file is moved to. */
  staged: string;
  remove: boolean;
  /** The stamp of the file that the transaction read. */
  before: string;
  edits?: LineEdit[];
}

export interface Journal {
  id: string;
  entries: JournalEntry[];
  events: string;
}

const JOURNAL = 'journal.json';
const DRAFT = 'journal.draft';
export const ABSENT = 'absent';

export function stampOf(stats: Stats | undefined): string {
  return stats ? `${stats.ino}:${stats.size}:${stats.mtimeMs}` : ABSENT;
}

export function currentStamp(path: string): string {
  try {
    return stampOf(statSync(path, { throwIfNoEntry: false }));
  } catch (error) {
    if (systemCode(error) === 'ENOTDIR') return ABSENT;
    throw error;
  }
}

function writeSynced(path: string, pieces: Iterable<Buffer>, mode?: number): void {
  const descriptor = openSync(path, 'wx');
  try {
    if (mode !== undefined) fchmodSync(descriptor, mode);
    for (const piece of pieces) {
      for (let written = 0; written < piece.length;) written += writeSync(descriptor, piece, written);
    }
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function syncDir(dir: string): void {
  if (process.platform === 'win32') return;
  const descriptor = openSync(dir, 'r');
  try {
    fsyncSync(descriptor);
  } catch (error) {
    if (!['EINVAL', 'ENOTSUP'].includes(systemCode(error) ?? '')) throw error;
  } finally {
    closeSync(descriptor);
  }
}

/** A store file that is a symbolic link stays one. */
function targetOf(store: Store, name: string): string {
  const path = storePath(store, name);
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() && existsSync(path) ? realpathSync(path) : path;
}

export function stage(
  store: Store,
  lockDir: string,
  changes: FileChange[],
  stampRead: (name: string) => string,
  events: string,
): Journal {
  const id = randomId(12);
  const device = statSync(lockDir).dev;
  const entries = changes.map(({ name, content, edits }, position): JournalEntry => {
    const target = targetOf(store, name);
    const staged = `${id}-${position}`;
    // Whatever could stop a rename must show now, while giving up still changes nothing.
    if (!existsSync(dirname(target))) mkdirSync(dirname(target), { recursive: true });
    accessSync(dirname(target), constants.W_OK);
    if (statSync(dirname(target)).dev !== device) throw new Error(`${target} is on another disk than the store's lock`);
    if (content) writeSynced(join(lockDir, staged), content, statSync(target, { throwIfNoEntry: false })?.mode);
    return { name, staged, remove: !content, before: stampRead(name), edits };
  });
  const journal = { id, entries, events };
  writeSynced(join(lockDir, DRAFT), [Buffer.from(JSON.stringify(journal))]);
  return journal;
}

export function commit(lockDir: string): void {
  renamePatiently(join(lockDir, DRAFT), join(lockDir, JOURNAL));
}

export function apply(store: Store, lockDir: string, journal: Journal): void {
  syncDir(lockDir);
  const folders = new Set<string>();
  for (const { name, staged, remove } of journal.entries) {
    const [inBaton, target] = [join(lockDir, staged), targetOf(store, name)];
    folders.add(dirname(target));
    if (remove) {
      if (!existsSync(inBaton) && existsSync(target)) renamePatiently(target, inBaton);
    } else if (existsSync(inBaton)) renamePatiently(inBaton, target);
  }
  folders.forEach(syncDir);
  // Throws if the lock folder was taken, in which case its new holder writes the events.
  accessSync(lockDir);
  appendEvents(store, journal.events);
  unlinkSync(join(lockDir, JOURNAL));
  discardStaged(lockDir);
}

export function discardStaged(lockDir: string): void {
  for (const name of readdirSync(lockDir)) rmSync(join(lockDir, name), { force: true, recursive: true });
}

/** What a JSONL file becomes if somebody changed it between a crash and the recovery; else undefined. */
export function mergedWithOutsideChange(store: Store, entry: JournalEntry): Buffer | undefined {
  const target = storePath(store, entry.name);
  const stamp = currentStamp(target);
  return entry.edits && stamp !== entry.before && stamp !== ABSENT
    ? replayEdits(readFileSync(target), entry.edits)
    : undefined;
}

function keepOutsideChange(store: Store, lockDir: string, journal: Journal, entry: JournalEntry): void {
  const target = storePath(store, entry.name);
  if (!entry.remove) mkdirSync(dirname(target), { recursive: true });
  const pending = existsSync(join(lockDir, entry.staged)) !== entry.remove;
  if (!pending || [entry.before, ABSENT].includes(currentStamp(target))) return;
  const backup = join(ensureLocalDir(store, 'backups', `recovery-${journal.id}`), basename(target));
  copyFileSync(target, backup);
  store.warn(`${entry.name} changed while an interrupted write was waiting; that version is kept as ${backup}`);
  const merged = mergedWithOutsideChange(store, entry);
  if (!merged) return;
  const draft = join(lockDir, randomId(12));
  writeSynced(draft, [merged]);
  renamePatiently(draft, join(lockDir, entry.staged));
}

/** Finishes what an earlier holder committed, and drops what it had not. */
export function recover(store: Store, lockDir: string): void {
  if (readdirSync(lockDir).length === 0) return;
  // First, so that a commit still in flight from the fenced holder fails rather than lands late.
  rmSync(join(lockDir, DRAFT), { force: true });
  if (!readdirSync(lockDir).includes(JOURNAL)) return discardStaged(lockDir);
  const journal = JSON.parse(readFileSync(join(lockDir, JOURNAL), 'utf8')) as Journal;
  for (const entry of journal.entries) keepOutsideChange(store, lockDir, journal, entry);
  apply(store, lockDir, journal);
}

/** A committed transaction whose renames are not all done, for readers to see through. */
export function pendingJournal(store: Store): { lockDir: string; journal: Journal } | undefined {
  for (;;) {
    const name = findBaton(store);
    if (name === undefined) return undefined;
    const lockDir = localPath(store, 'lock', name);
    try {
      if (!readdirSync(lockDir).includes(JOURNAL)) return undefined;
      return { lockDir, journal: JSON.parse(readFileSync(join(lockDir, JOURNAL), 'utf8')) as Journal };
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error;
    }
  }
}
