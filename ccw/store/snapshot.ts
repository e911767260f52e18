// The files that one read or transaction has looked at, and whether they are still as they were.
import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { join, posix } from 'node:path';
import { CcwError, systemCode } from '../model/errors';
import { ABSENT, currentStamp, mergedWithOutsideChange, pendingJournal, stampOf } from './journal';
import { storePath, type Store } from './location';
import { listOrEmpty } from './lock';

interface Loaded {
  bytes: Buffer | undefined;
  stamp: string;
}

function loadFile(path: string): Loaded {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'r');
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return { bytes: undefined, stamp: ABSENT };
    throw error;
  }
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile())
      throw new CcwError(`${path} is not a file`, { code: 'damaged', hint: 'move it out of the way' });
    const bytes = Buffer.allocUnsafe(stats.size);
    let filled = 0;
    for (let count = 1; count > 0 && filled < bytes.length; filled += count) {
      count = readSync(descriptor, bytes, filled, bytes.length - filled, filled);
    }
    return { bytes: bytes.subarray(0, filled), stamp: stampOf(stats) };
  } finally {
    closeSync(descriptor);
  }
}

export class Snapshot {
  private readonly files = new Map<string, Loaded>();
  private readonly folders = new Map<string, string[]>();
  private readonly pending: ReturnType<typeof pendingJournal>;

  /** Under the lock there is no pending journal to look for. */
  constructor(
    readonly store: Store,
    locked: boolean,
  ) {
    this.pending = locked ? undefined : pendingJournal(store);
  }

  get size(): number {
    return this.files.size + this.folders.size;
  }

  bytes(name: string): Buffer | undefined {
    return this.load(name).bytes;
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
    return currentStamp(storePath(this.store, name)) === this.stamp(name);
  }

  /** True if there was a moment at which the store was exactly what has been read. */
  isConsistent(): boolean {
    const pending = pendingJournal(this.store);
    if (pending || this.pending) {
      return pending?.journal.id === this.pending?.journal.id && pending?.baton === this.pending?.baton;
    }
    const sameListing = ([folder, names]: [string, string[]]): boolean =>
      listOrEmpty(storePath(this.store, folder)).join('/') === names.join('/');
    return [...this.files.keys()].every((name) => this.isUnchanged(name)) && [...this.folders].every(sameListing);
  }

  private load(name: string): Loaded {
    const loaded = this.files.get(name) ?? this.loadPending(name) ?? loadFile(storePath(this.store, name));
    this.files.set(name, loaded);
    return loaded;
  }

  private loadPending(name: string): Loaded | undefined {
    const entry = this.pending?.journal.entries.find((candidate) => candidate.name === name);
    if (!entry || !this.pending) return undefined;
    if (entry.remove) return { bytes: undefined, stamp: ABSENT };
    const path = join(this.pending.baton, entry.staged);
    const staged = loadFile(path);
    const merged = staged.bytes && mergedWithOutsideChange(this.store, entry);
    if (!existsSync(path)) return undefined;
    return merged ? { ...staged, bytes: merged } : staged;
  }
}
