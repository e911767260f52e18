// Makes a change to several files happen wholly or not at all. Everything is first written and synced inside the
// lock folder; renaming the journal into place is the commit; what follows is renames only, which anyone can finish.
import * as fs from 'node:fs';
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

export function stampOf(stats: fs.Stats | undefined): string {
  return stats ? `${stats.ino}:${stats.size}:${stats.mtimeMs}` : ABSENT;
}

export function currentStamp(path: string): string {
  try {
    return stampOf(fs.statSync(path, { throwIfNoEntry: false }));
  } catch (error) {
    if (systemCode(error) === 'ENOTDIR') return ABSENT;
    throw error;
  }
}

function writeSynced(path: string, pieces: Iterable<Buffer>, mode?: number): void {
  const descriptor = fs.openSync(path, 'wx');
  try {
    if (mode !== undefined) fs.fchmodSync(descriptor, mode);
    for (const piece of pieces) {
      for (let written = 0; written < piece.length;) written += fs.writeSync(descriptor, piece, written);
    }
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function syncDir(dir: string): void {
  if (process.platform === 'win32') return;
  const descriptor = fs.openSync(dir, 'r');
  try {
    fs.fsyncSync(descriptor);
  } catch (error) {
    if (!['EINVAL', 'ENOTSUP'].includes(systemCode(error) ?? '')) throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}

/** A store file that is a symbolic link stays one. */
function targetOf(store: Store, name: string): string {
  const path = storePath(store, name);
  return fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() && fs.existsSync(path)
    ? fs.realpathSync(path)
    : path;
}

export function stage(
  store: Store,
  lockDir: string,
  changes: FileChange[],
  stampRead: (name: string) => string,
  events: string,
): Journal {
  const id = randomId(12);
  const device = fs.statSync(lockDir).dev;
  const entries = changes.map(({ name, content, edits }, position): JournalEntry => {
    const target = targetOf(store, name);
    const staged = `${id}-${position}`;
    // Whatever could stop a rename must show now, while giving up still changes nothing.
    if (!fs.existsSync(dirname(target))) fs.mkdirSync(dirname(target), { recursive: true });
    fs.accessSync(dirname(target), fs.constants.W_OK);
    if (fs.statSync(dirname(target)).dev !== device)
      throw new Error(`${target} is on another disk than the store's lock`);
    if (content) writeSynced(join(lockDir, staged), content, fs.statSync(target, { throwIfNoEntry: false })?.mode);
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
      if (!fs.existsSync(inBaton) && fs.existsSync(target)) renamePatiently(target, inBaton);
    } else if (fs.existsSync(inBaton)) renamePatiently(inBaton, target);
  }
  folders.forEach(syncDir);
  // Throws if the lock folder was taken, in which case its new holder writes the events.
  fs.accessSync(lockDir);
  appendEvents(store, journal.events);
  fs.unlinkSync(join(lockDir, JOURNAL));
  discardStaged(lockDir);
}

export function discardStaged(lockDir: string): void {
  for (const name of fs.readdirSync(lockDir)) fs.rmSync(join(lockDir, name), { force: true, recursive: true });
}

/** What a JSONL file becomes if somebody changed it between a crash and the recovery; else undefined. */
export function mergedWithOutsideChange(store: Store, entry: JournalEntry): Buffer | undefined {
  const target = storePath(store, entry.name);
  const stamp = currentStamp(target);
  return entry.edits && stamp !== entry.before && stamp !== ABSENT
    ? replayEdits(fs.readFileSync(target), entry.edits)
    : undefined;
}

function keepOutsideChange(store: Store, lockDir: string, journal: Journal, entry: JournalEntry): void {
  const target = storePath(store, entry.name);
  if (!entry.remove) fs.mkdirSync(dirname(target), { recursive: true });
  const pending = fs.existsSync(join(lockDir, entry.staged)) !== entry.remove;
  if (!pending || [entry.before, ABSENT].includes(currentStamp(target))) return;
  const backup = join(ensureLocalDir(store, 'backups', `recovery-${journal.id}`), basename(target));
  fs.copyFileSync(target, backup);
  store.warn(`${entry.name} changed while an interrupted write was waiting; that version is kept as ${backup}`);
  const merged = mergedWithOutsideChange(store, entry);
  if (!merged) return;
  const draft = join(lockDir, randomId(12));
  writeSynced(draft, [merged]);
  renamePatiently(draft, join(lockDir, entry.staged));
}

/** Finishes what an earlier holder committed, and drops what it had not. */
export function recover(store: Store, lockDir: string): void {
  if (fs.readdirSync(lockDir).length === 0) return;
  // First, so that a commit still in flight from the fenced holder fails rather than lands late.
  fs.rmSync(join(lockDir, DRAFT), { force: true });
  if (!fs.readdirSync(lockDir).includes(JOURNAL)) return discardStaged(lockDir);
  const journal = JSON.parse(fs.readFileSync(join(lockDir, JOURNAL), 'utf8')) as Journal;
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
      if (!fs.readdirSync(lockDir).includes(JOURNAL)) return undefined;
      return { lockDir, journal: JSON.parse(fs.readFileSync(join(lockDir, JOURNAL), 'utf8')) as Journal };
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error;
    }
  }
}
