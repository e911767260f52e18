// One JSONL file as rows. A write splices the changed rows into the old bytes, so every other line, good or bad,
// stays as it was. Rows of a large file are parsed only when they are looked at.
import { isUtf8 } from 'node:buffer';
import { isTooDeep, type JsonObject } from '../model/decode';
import { CcwError } from '../model/errors';
import { MAX_DEPTH, MAX_RECORD_BYTES } from '../model/limits';
import { rewriteLine } from './json-text';
import { scan, type Span } from './jsonl-scan';

export interface LineEdit {
  from?: string;
  to?: string;
}

export interface Row extends Span {
  value?: JsonObject;
}

export interface BadLine extends Span {
  problem: string;
}

/** What `idOf` gives for a line that belongs in the file without being one of its records. */
export const OTHER_LINE = '';

const TRUST_ABOVE_BYTES = 128 * 1024;
const APPENDED = -1;
const MOST_BAD_LINES_SHOWN = 5;

/** Bytes that are not UTF-8 are read as replacement marks, and writing those back would lose the text. */
export function requireRewritable(bytes: Buffer, where: string): void {
  if (isUtf8(bytes)) return;
  throw new CcwError(`${where} is neither UTF-8 nor UTF-16 text, so rewriting it would lose characters`, {
    code: 'damaged',
    hint: 'save the file as UTF-8',
  });
}

function requireWithinLimit(text: string, what: string): string {
  if (Buffer.byteLength(text) <= MAX_RECORD_BYTES) return text;
  throw new CcwError(`${what} would be larger than ${MAX_RECORD_BYTES / 1024 / 1024} MB, the limit for one record`, {
    code: 'invalid',
    hint: 'keep long logs in a file of the repository and name that file',
  });
}

export class Table {
  readonly badLines: BadLine[] = [];
  private rows: Row[] = [];
  /** New text by row; undefined for a removed row. */
  private readonly changed = new Map<Row, string | undefined>();
  private byId: Map<string, Row[]> | undefined;
  private lookups = 0;
  private scanned = false;

  constructor(
    readonly name: string,
    private readonly bytes: Buffer,
    private readonly idOf: (value: JsonObject) => string | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  /** Every record, in the file's order. Without `keep`, parsed rows are not held on to. */
  *records(keep = true): Generator<[Row, JsonObject]> {
    this.ensureScanned();
    for (let position = 0; position < this.rows.length; position++) {
      const row = this.rows[position] as Row;
      const value = this.recordAt(row, keep);
      if (value) yield [row, value];
    }
  }

  /** The rows with this id; letter case counts only if it tells them apart. */
  find(id: string): Row[] {
    this.ensureScanned();
    const key = id.toLowerCase();
    if (++this.lookups > 4) this.byId ??= this.indexRows();
    const candidates = this.byId
      ? (this.byId.get(key) ?? [])
      : this.rows.filter((row) => row.id?.length === id.length && row.id.toLowerCase() === key);
    const valid = candidates.filter((row) => this.recordAt(row));
    const exact = valid.filter((row) => row.id === id);
    return exact.length > 0 ? exact : valid;
  }

  textOf(row: Row): string {
    return this.changed.get(row) ?? this.bytes.toString('utf8', row.start, row.end);
  }

  bytesOf(span: Span): Buffer {
    return this.bytes.subarray(span.start, span.end);
  }

  /** The row's text, for a caller that is going to write it anew. */
  exactTextOf(row: Row): string {
    requireRewritable(this.bytesOf(row), `.workflow/${this.name}:${row.line}`);
    return this.textOf(row);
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
    this.rows.push(row);
    this.changed.set(row, text);
    const key = row.id?.toLowerCase() ?? '';
    this.byId?.set(key, [...(this.byId.get(key) ?? []), row]);
  }

  render(): { content: Buffer[]; edits: LineEdit[] } | undefined {
    const { bytes } = this;
    const edits: LineEdit[] = [];
    const content: Buffer[] = [];
    const appended: string[] = [];
    let copied = 0;
    for (const [row, to] of [...this.changed].sort(([a], [b]) => a.start - b.start)) {
      const from = row.start === APPENDED ? undefined : bytes.toString('utf8', row.start, row.end);
      if (from === to) continue;
      edits.push({ from, to });
      if (from === undefined) appended.push(to ?? '');
      else {
        content.push(bytes.subarray(copied, row.start), Buffer.from(to ?? ''));
        const ownsLine = to === undefined && (row.start === 0 || bytes[row.start - 1] === 0x0a);
        const lineEnd = ownsLine ? /^[ \t]*\r?\n/.exec(bytes.toString('latin1', row.end, row.end + 64)) : null;
        copied = row.end + (lineEnd?.[0].length ?? 0);
      }
    }
    if (edits.length === 0) return undefined;
    content.push(bytes.subarray(copied));
    if (appended.length > 0) {
      const eol = bytes[bytes.lastIndexOf(0x0a) - 1] === 0x0d ? '\r\n' : '\n';
      const lastByte = content.findLast((piece) => piece.length > 0)?.at(-1) ?? 0x0a;
      content.push(Buffer.from((lastByte === 0x0a ? '' : eol) + appended.join(eol) + eol));
    }
    return { content, edits };
  }

  private ensureScanned(): void {
    if (this.scanned) return;
    this.scanned = true;
    // Records that run together on one line would hide behind the first one's id.
    const trusting =
      this.bytes.length > TRUST_ABOVE_BYTES && !this.bytes.includes('}{"') && !this.bytes.includes('} {"');
    const { records, bad } = scan(this.bytes, trusting);
    for (const span of bad) this.reportBad(span, 'not a JSON record');
    this.rows = [...records, ...this.rows];
    for (const row of records) if (row.id === undefined) this.recordAt(row);
  }

  private indexRows(): Map<string, Row[]> {
    const index = new Map<string, Row[]>();
    for (const row of this.rows) {
      const key = row.id?.toLowerCase() ?? '';
      const same = index.get(key);
      if (same) same.push(row);
      else index.set(key, [row]);
    }
    return index;
  }

  private recordAt(row: Row, keep = true): JsonObject | undefined {
    if (this.changed.size > 0 && this.changed.has(row) && this.changed.get(row) === undefined) return undefined;
    if (row.value || row.id === OTHER_LINE) return row.value;
    const value = this.parse(row);
    const id = value && this.idOf(value);
    if (value && id === undefined) this.reportBad(row, 'a record without an id');
    row.id = id ?? OTHER_LINE;
    if (row.id === OTHER_LINE) return undefined;
    if (keep) row.value = value;
    return value;
  }

  private parse(row: Row): JsonObject | undefined {
    if (row.end - row.start > MAX_RECORD_BYTES) return this.reportBad(row, 'larger than the limit for one record');
    const text = this.textOf(row);
    if (text.includes('\ufffd') && !isUtf8(this.bytesOf(row)))
      this.warn(`.workflow/${this.name} has text that is not UTF-8 and is shown wrongly; save the file as UTF-8`);
    try {
      const value = JSON.parse(text) as JsonObject;
      // Counting brackets first spares nearly every record the walk.
      if (!/([[{][^[{]*){65}/y.test(text) || !isTooDeep(value)) return value;
      return this.reportBad(row, `nested deeper than ${MAX_DEPTH} levels`);
    } catch {
      return this.reportBad(row, 'not a JSON record');
    }
  }

  private reportBad({ start, end, line }: Span, problem: string): undefined {
    const count = this.badLines.push({ start, end, line, problem });
    if (count <= MOST_BAD_LINES_SHOWN) this.warn(`.workflow/${this.name}:${line}: ${problem}; skipped and kept`);
    if (count === MOST_BAD_LINES_SHOWN + 1)
      this.warn(`.workflow/${this.name} has more bad lines; ccw doctor lists them`);
    return undefined;
  }
}

/** Makes the same edits to a file that has changed since. Doing it twice changes nothing more. */
export function replayEdits(bytes: Buffer, edits: LineEdit[]): Buffer {
  return edits.reduce((current, { from, to }) => {
    const at = from === undefined ? -1 : current.indexOf(from);
    if (from !== undefined && at >= 0) {
      return Buffer.concat([
        current.subarray(0, at),
        Buffer.from(to ?? ''),
        current.subarray(at + Buffer.byteLength(from)),
      ]);
    }
    if (to === undefined || current.includes(to)) return current;
    return Buffer.concat([
      current,
      Buffer.from(`${current.length === 0 || current.at(-1) === 0x0a ? '' : '\n'}${to}\n`),
    ]);
  }, bytes);
}
