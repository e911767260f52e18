// The store's files as tables and JSON documents, and the changes that one transaction makes to them.
import { detectEncoding, parseJsonObject, toUtf8, withoutFence, type JsonObject } from '../model/decode';
import { CcwError, damaged } from '../model/errors';
import { MAX_DOCUMENT_DEPTH } from '../model/limits';
import type { FileChange } from './journal';
import { rewriteDocument } from './json-text';
import { LARGE_BYTES, requireRewritable, Table } from './jsonl';
import { hasMarkers, splitSides } from './markers';
import type { Snapshot } from './snapshot';
import { inMemory, skipping, type Source } from './source';

const EMPTY = Buffer.alloc(0);
const BOM = Buffer.from('\ufeff');

export const BACKUPS = 'issues/.ccw/backups';

export const shownName = (name: string): string => `.workflow/${name}`;

function* chain<T>(...lists: Iterable<T>[]): Generator<T> {
  for (const list of lists) yield* list;
}

/** Names are relative to `.workflow`. */
export class Files {
  private readonly tables = new Map<string, Table>();
  private readonly written = new Map<string, Buffer | undefined>();
  private readonly texts = new Map<string, string>();
  private readonly conflicted = new Set<string>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly warn: (message: string) => void,
  ) {}

  bytes(name: string): Buffer | undefined {
    return this.written.has(name) ? this.written.get(name) : this.snapshot.bytes(name);
  }

  /** As it was before this transaction. */
  original(name: string): Buffer | undefined {
    return this.snapshot.bytes(name);
  }

  list(folder: string): string[] {
    const names = new Set(this.snapshot.list(folder));
    for (const [name, bytes] of this.written) {
      if (name.startsWith(`${folder}/`)) names[bytes ? 'add' : 'delete'](name.slice(folder.length + 1));
    }
    return [...names];
  }

  /** Replaces the whole file; undefined removes it. */
  put(name: string, bytes: Buffer | undefined): void {
    this.written.set(name, bytes);
    this.tables.delete(name);
    this.texts.delete(name);
    this.conflicted.delete(name);
  }

  table(name: string, idOf: (value: JsonObject) => string | undefined): Table {
    const known = this.tables.get(name);
    if (known) return known;
    const source = this.source(name);
    const { encoding, bomLength } = detectEncoding(source.view(0, 4));
    const utf8 = encoding === 'utf8' ? skipping(source, bomLength) : inMemory(toUtf8(source.view(0, source.length)));
    const version = this.written.has(name) ? undefined : `${this.snapshot.stamp(name)} ${this.snapshot.store.root}`;
    const listener = { warn: this.warn, foundMarkers: () => this.noteMarkers(name) };
    const table = new Table(name, utf8, idOf, listener, version);
    this.tables.set(name, table);
    return table;
  }

  /** A fresh copy at each call; undefined for a missing or empty file. Throws `damaged` for bad JSON. */
  document(name: string): JsonObject | undefined {
    const checked = this.texts.get(name);
    if (checked !== undefined) return JSON.parse(checked) as JsonObject;
    const whole = this.utf8(name).toString('utf8');
    const text = withoutFence(this.conflicted.has(name) ? splitSides(whole).ours : whole);
    if (text.trim() === '') return undefined;
    try {
      const value = parseJsonObject(text, shownName(name), MAX_DOCUMENT_DEPTH);
      this.texts.set(name, text);
      return value;
    } catch (error) {
      const { message, details, hint } = error as CcwError;
      const ways = `${hint}; or restore it from git, or ccw doctor --fix`;
      throw new CcwError(message, { code: 'damaged', details, hint: ways });
    }
  }

  /** Changes only the lines that differ from the stored document. */
  putDocument(name: string, value: object): void {
    if (!this.texts.has(name)) this.document(name);
    const old = this.texts.get(name);
    const text = old === undefined ? JSON.stringify(value, null, 2) : rewriteDocument(old, value);
    if (text === old) return;
    if (old?.includes('\ufffd')) requireRewritable(toUtf8(this.bytes(name) ?? EMPTY), shownName(name));
    this.written.set(name, Buffer.concat([...this.bomOf(name), Buffer.from(text)]));
    this.texts.set(name, text);
  }

  changes(): FileChange[] {
    const changes = new Map<string, FileChange>();
    for (const [name, bytes] of this.written) {
      if (bytes || this.snapshot.bytes(name)) changes.set(name, { name, content: bytes && [bytes] });
    }
    for (const [name, table] of this.tables) {
      const rendered = table.render();
      if (!rendered) continue;
      const edits = this.written.has(name) ? undefined : rendered.edits;
      changes.set(name, { name, content: chain(this.bomOf(name), rendered.content), edits });
    }
    if (changes.size > 0 && this.conflicted.size > 0) {
      throw damaged(
        `${[...this.conflicted].map(shownName).join(', ')} holds git conflict markers, so nothing was written`,
        'ccw doctor --fix resolves them record by record and keeps both versions',
      );
    }
    return [...changes.values()];
  }

  /** A UTF-8 BOM is part of an untouched first line. UTF-16 is written back as UTF-8, which git can merge. */
  private bomOf(name: string): Buffer[] {
    return detectEncoding(this.source(name).view(0, 4)).bomLength === BOM.length ? [BOM] : [];
  }

  private utf8(name: string): Buffer {
    const bytes = toUtf8(this.bytes(name) ?? EMPTY);
    if (hasMarkers(bytes)) this.noteMarkers(name);
    return bytes;
  }

  private source(name: string): Source {
    return this.written.has(name) ? inMemory(this.written.get(name) ?? EMPTY) : this.snapshot.source(name, LARGE_BYTES);
  }

  private noteMarkers(name: string): void {
    if (!this.conflicted.has(name)) this.warn(`${shownName(name)} holds git conflict markers; run ccw doctor --fix`);
    this.conflicted.add(name);
  }
}
