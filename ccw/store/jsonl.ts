// One JSONL file as rows. Rows of a large file are parsed only when they are looked at.
import { isUtf8 } from 'node:buffer';
import { isTooDeep, type JsonObject } from '../model/decode';
import { damaged } from '../model/errors';
import { MAX_DEPTH, MAX_RECORD_BYTES, tooLarge } from '../model/limits';
import { rewriteLine } from './json-text';
import { LineIndex, skim, type Part } from './jsonl-lines';
import { scan, type Span } from './jsonl-scan';
import { spliced, type LineEdit, type Splice } from './jsonl-splice';
import { hasMarkers } from './markers';
import type { Source } from './source';

export interface Row extends Span {
  value?: JsonObject;
}

export interface Entry {
  row: Row;
  raw: JsonObject;
}

export interface BadLine extends Span {
  problem: string;
}

/** What `idOf` gives for a line that belongs in the file without being one of its records. */
export const OTHER_LINE = '';

export const LARGE_BYTES = 128 * 1024;
const APPENDED = -1;
const MOST_BAD_LINES_SHOWN = 5;

/** Bytes that are not UTF-8 are read as replacement marks, and writing those back would lose the text. */
export function requireRewritable(bytes: Buffer, where: string): void {
  if (isUtf8(bytes)) return;
  throw damaged(
    `${where} is neither UTF-8 nor UTF-16 text, so rewriting it would lose characters`,
    'save the file as UTF-8',
  );
}

function requireWithinLimit(text: string, what: string): string {
  if (Buffer.byteLength(text) <= MAX_RECORD_BYTES) return text;
  throw tooLarge(what, 'would be');
}

// A run looks ids up many times between two changes of a file. Only the index of a file of plain lines is kept.
const keptIndexes = new Map<string, { version: string; index: LineIndex }>();

export class Table {
  readonly badLines: BadLine[] = [];
  /** The plain lines that have been looked at, and the rows of each stretch, by where they start. */
  private readonly plainRows = new Map<number, Row>();
  private readonly stretches = new Map<number, Row[]>();
  private readonly appended: Row[] = [];
  /** The rows of stretches and the appended ones, by id in lower case. `index` has the rest. */
  private readonly byKey = new Map<string, Row[]>();
  private index: LineIndex | undefined;
  /** New text by row; undefined for a removed row. */
  private readonly changed = new Map<Span, string | undefined>();
  private isSkimmed = false;

  constructor(
    readonly name: string,
    private readonly source: Source,
    private readonly idOf: (value: JsonObject) => string | undefined,
    private readonly listener: { warn: (message: string) => void; foundMarkers: () => void },
    /** Tells these bytes from any that the file had before. */
    private readonly version?: string,
  ) {}

  /** Every record, in the file's order. Without `keep`, rows are not held on to and cannot be changed. */
  *records(keep = true): Generator<Entry> {
    for (const parts of this.parts()) {
      for (const part of parts) {
        if (part.id === undefined) yield* this.recordsAt(this.rowsOfStretch(part), keep);
        else {
          const row = this.plainRows.get(part.start) ?? { start: part.start, end: part.end, line: part.line };
          const value = this.recordAt(row, keep, part.text);
          if (keep || !value) this.plainRows.set(row.start, row);
          if (value) yield { row, raw: value };
        }
      }
    }
    yield* this.recordsAt(this.appended, keep);
  }

  /** The rows with this id; letter case counts only if it tells them apart. */
  find(id: string): Row[] {
    const key = id.toLowerCase();
    const plain = (this.requireIndex()?.find(key) ?? []).map((span): Row => {
      if (!this.plainRows.has(span.start)) this.plainRows.set(span.start, span);
      return this.plainRows.get(span.start) as Row;
    });
    const placeOf = (row: Row): number => (row.start === APPENDED ? this.source.length : row.start);
    const valid = [...plain, ...(this.byKey.get(key) ?? [])]
      .filter((row) => this.recordAt(row) && row.id?.toLowerCase() === key)
      .sort((a, b) => placeOf(a) - placeOf(b));
    const exact = valid.filter((row) => row.id === id);
    return exact.length > 0 ? exact : valid;
  }

  textOf(row: Row): string {
    return this.changed.get(row) ?? this.source.view(row.start, row.end).toString();
  }

  bytesOf({ start, end }: Span): Buffer {
    return start === APPENDED ? Buffer.alloc(0) : Buffer.from(this.source.view(start, end));
  }

  /** The row's text, for a caller that is going to write it anew. */
  exactTextOf(row: Row): string {
    const text = this.textOf(row);
    if (text.includes('\ufffd')) requireRewritable(this.bytesOf(row), `.workflow/${this.name}:${row.line}`);
    return text;
  }

  replace(row: Row, value: JsonObject): void {
    this.changed.set(row, requireWithinLimit(rewriteLine(this.exactTextOf(row), value), row.id ?? this.name));
    row.value = JSON.parse(this.textOf(row)) as JsonObject;
  }

  remove(row: Span): void {
    this.changed.set(row, undefined);
  }

  /** Takes a value, or the text of a row from another table. */
  append(record: object | string): void {
    const text =
      typeof record === 'string' && !record.includes('\n')
        ? record
        : JSON.stringify(typeof record === 'string' ? JSON.parse(record) : record);
    const value = JSON.parse(requireWithinLimit(text, 'the record')) as JsonObject;
    const row = { start: APPENDED, end: APPENDED, line: 0, id: this.idOf(value), value };
    this.appended.push(row);
    this.changed.set(row, text);
    this.fileUnderKey(row);
  }

  /** Undefined if nothing has changed. */
  render(): { content: Iterable<Buffer>; edits: LineEdit[] } | undefined {
    const splices: Splice[] = [...this.changed]
      .filter(([span]) => span.start !== APPENDED)
      .map(([span, to]) => ({ span, from: this.source.view(span.start, span.end).toString(), to }))
      .filter(({ from, to }) => from !== to);
    const appended = this.appended.flatMap((row) => this.changed.get(row) ?? []);
    if (splices.length + appended.length === 0) return undefined;
    // Conflict markers anywhere in the file must stop the write.
    if (!this.isSkimmed) this.requireIndex();
    const edits = [...appended.map((to) => ({ to })), ...splices.map(({ from, to }) => ({ from, to }))];
    return { content: spliced(this.source, splices, appended), edits };
  }

  private *parts(): Generator<Part[]> {
    const { length } = this.source;
    yield* length > LARGE_BYTES ? skim(this.source) : [[{ start: 0, end: length, line: 1 }]];
    this.isSkimmed = true;
  }

  private requireIndex(): LineIndex | undefined {
    if (this.index || (this.isSkimmed && this.source.length <= LARGE_BYTES)) return this.index;
    const { name, version } = this;
    const kept = keptIndexes.get(name);
    if (kept && kept.version === version) return (this.index = kept.index);
    for (const parts of this.parts()) {
      const plain = parts.filter((part) => part.id !== undefined);
      if (plain.length < parts.length) for (const part of parts) if (part.id === undefined) this.rowsOfStretch(part);
      if (this.source.length > LARGE_BYTES) (this.index ??= new LineIndex()).add(plain);
    }
    if (this.index && version && this.stretches.size === 0) keptIndexes.set(name, { version, index: this.index });
    return this.index;
  }

  private rowsOfStretch(stretch: Span): Row[] {
    const known = this.stretches.get(stretch.start);
    if (known) return known;
    const rows: Row[] = [];
    this.stretches.set(stretch.start, rows);
    const view = this.source.view(stretch.start, stretch.end);
    const isSmall = this.source.length <= LARGE_BYTES;
    const bytes = isSmall ? view : Buffer.from(view);
    if (hasMarkers(bytes)) this.listener.foundMarkers();
    const isText = isUtf8(bytes);
    scan(bytes, ({ start, end, line }, value) => {
      const row: Row = { start: stretch.start + start, end: stretch.start + end, line: stretch.line + line - 1 };
      if (value && !isText) this.warnIfNotText(row);
      if (!this.accept(row, value, isSmall)) return;
      rows.push(row);
      this.fileUnderKey(row);
    });
    return rows;
  }

  private fileUnderKey(row: Row): void {
    const key = row.id?.toLowerCase() ?? '';
    if (!this.byKey.get(key)?.push(row)) this.byKey.set(key, [row]);
  }

  private *recordsAt(rows: Row[], keep: boolean): Generator<Entry> {
    for (const row of rows) {
      const value = this.recordAt(row, keep);
      if (!keep && !this.changed.has(row)) row.value = undefined;
      if (value) yield { row, raw: value };
    }
  }

  private recordAt(row: Row, keep = true, knownText?: string): JsonObject | undefined {
    if (this.changed.size > 0 && this.changed.has(row) && this.changed.get(row) === undefined) return undefined;
    if (row.value || row.id === OTHER_LINE) return row.value;
    if (row.end - row.start > MAX_RECORD_BYTES) return this.accept(row, {}, keep);
    const text = knownText ?? this.textOf(row);
    if (knownText === undefined && text.includes('\ufffd')) this.warnIfNotText(row);
    let value: JsonObject | undefined;
    try {
      value = JSON.parse(text) as JsonObject;
    } catch {
      value = this.recordBeforeJunk(row);
    }
    return this.accept(row, value, keep);
  }

  /** A line that looked plain can still be a record with something after it. */
  private recordBeforeJunk(row: Row): JsonObject | undefined {
    const found: [Span, JsonObject | undefined][] = [];
    scan(this.bytesOf(row), (span, value) => found.push([span, value]));
    const [[record, value] = [], [junk] = []] = found;
    if (!record || !value) return undefined;
    if (junk) this.reportBad({ ...row, start: row.start + junk.start }, 'not a JSON record');
    row.end = row.start + record.end;
    this.plainRows.set(row.start, row);
    return value;
  }

  /** Gives the row its id, or reports why it is no record. */
  private accept(row: Row, value: JsonObject | undefined, keep: boolean): JsonObject | undefined {
    row.id = OTHER_LINE;
    if (!value) return this.reportBad(row, 'not a JSON record');
    if (row.end - row.start > MAX_RECORD_BYTES) return this.reportBad(row, 'larger than the limit for one record');
    if (isTooDeep(value)) return this.reportBad(row, `nested deeper than ${MAX_DEPTH} levels`);
    const id = this.idOf(value);
    if (id === undefined) return this.reportBad(row, 'a record without an id');
    row.id = id;
    if (id === OTHER_LINE) return undefined;
    if (keep) row.value = value;
    return value;
  }

  private warnIfNotText(row: Row): void {
    if (isUtf8(this.bytesOf(row))) return;
    this.listener.warn(
      `.workflow/${this.name} has text that is not UTF-8 and is shown wrongly; save the file as UTF-8`,
    );
  }

  private reportBad({ start, end, line }: Span, problem: string): undefined {
    const count = this.badLines.push({ start, end, line, problem });
    const { warn } = this.listener;
    if (count <= MOST_BAD_LINES_SHOWN) warn(`.workflow/${this.name}:${line}: ${problem}; skipped and kept`);
    if (count === MOST_BAD_LINES_SHOWN + 1) warn(`.workflow/${this.name} has more bad lines; ccw doctor lists them`);
    return undefined;
  }
}
