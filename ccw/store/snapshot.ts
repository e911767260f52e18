// The files that one read or transaction has looked at, and whether they are still as they were.
import { closeSync, existsSync, fstatSync, openSync } from 'node:fs';
import { join, posix } from 'node:path';
import { damaged, systemCode } from '../model/errors';
import { ABSENT, currentStamp, mergedWithOutsideChange, pendingJournal, stampOf } from './journal';
import { listOrEmpty, storePath, type Store } from './location';
import { inMemory, OpenFile, readInto, type Source } from './source';

interface Loaded {
  bytes?: Buffer;
  /** In place of `bytes`, until somebody needs them all. */
  open?: OpenFile;
  stamp: string;
}

function loadFile(path: string, mostBytes = Infinity): Loaded {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'r');
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return { stamp: ABSENT };
    throw error;
  }
  let open: OpenFile | undefined;
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw damaged(`${path} is not a file`, 'move it out of the way');
    if (stats.size > mostBytes) open = new OpenFile(descriptor, stats.size);
    const bytes = open ? undefined : readInto(Buffer.allocUnsafe(stats.size), descriptor, 0);
    return { open, bytes, stamp: stampOf(stats) };
  } finally {
    if (!open) closeSync(descriptor);
  }
}

// A command that goes through many large files must not run out of descriptors.
const MOST_OPEN_FILES = 8;

export class Snapshot {
  private readonly files = new Map<string, Loaded>();
  private readonly folders = new Map<string, string[]>();
  private readonly opened: OpenFile[] = [];
  private readonly folder: string;
  private readonly pending: ReturnType<typeof pendingJournal>;

  /** Under the lock there is no pending journal to look for. */
  constructor(
    readonly store: Store,
    locked: boolean,
  ) {
    this.folder = storePath(store, '');
    this.pending = locked ? undefined : pendingJournal(store);
  }

  get size(): number {
    return this.files.size + this.folders.size;
  }

  bytes(name: string): Buffer | undefined {
    const loaded = this.load(name);
    if (loaded.open) loaded.bytes ??= Buffer.from(loaded.open.view(0, loaded.open.length));
    return loaded.bytes;
  }

  /** A file of more than `mostBytes` is left on disk, and can be read until `close`. */
  source(name: string, mostBytes: number): Source {
    const { bytes, open } = this.load(name, this.opened.length < MOST_OPEN_FILES ? mostBytes : Infinity);
    return open ?? inMemory(bytes ?? Buffer.alloc(0));
  }

  close(): void {
    for (const file of this.opened) file.close();
  }

  stamp(name: string): string {
    return this.load(name).stamp;
  }

  list(folder: string): string[] {
    const listed = this.folders.get(folder) ?? listOrEmpty(storePath(this.store, folder));
    this.folders.set(folder, listed);
    const names = new Set(listed);
    for (const { name, remove } of this.pending?.journal.entries ?? []) {
      if (posix.dirname(name) === folder) names[remove ? 'delete' : 'add'](posix.basename(name));
    }
    return [...names].sort();
  }

  /** Reads at one go what an earlier try needed, which leaves writers little time to get in between. */
  preload(earlier: Snapshot): void {
    for (const name of earlier.files.keys()) this.load(name);
    for (const folder of earlier.folders.keys()) this.list(folder);
  }

  isUnchanged(name: string): boolean {
    return currentStamp(`${this.folder}/${name}`) === this.stamp(name);
  }

  /** True if there was a moment at which the store was exactly what has been read. */
  isConsistent(): boolean {
    const pending = pendingJournal(this.store);
    if (pending || this.pending) {
      return pending?.journal.id === this.pending?.journal.id && pending?.lockDir === this.pending?.lockDir;
    }
    const sameListing = ([folder, names]: [string, string[]]): boolean =>
      listOrEmpty(storePath(this.store, folder)).join('/') === names.join('/');
    return [...this.files.keys()].every((name) => this.isUnchanged(name)) && [...this.folders].every(sameListing);
  }

  private load(name: string, mostBytes?: number): Loaded {
    const known = this.files.get(name);
    if (known) return known;
    const loaded = this.loadPending(name) ?? loadFile(`${this.folder}/${name}`, mostBytes);
    if (loaded.open) this.opened.push(loaded.open);
    this.files.set(name, loaded);
    return loaded;
  }

  private loadPending(name: string): Loaded | undefined {
    const entry = this.pending?.journal.entries.find((candidate) => candidate.name === name);
    if (!entry || !this.pending) return undefined;
    if (entry.remove) return { stamp: ABSENT };
    const path = join(this.pending.lockDir, entry.staged);
    const staged = loadFile(path);
    const merged = staged.bytes && mergedWithOutsideChange(this.store, entry);
    if (!existsSync(path)) return undefined;
    return merged ? { ...staged, bytes: merged } : staged;
  }
}
