// Data goes to stdout and status to stderr. Nothing written here can carry a control character to a terminal.
import { writeSync } from 'node:fs';
import { systemCode } from '../model/errors';
import { printable } from '../model/text';

const closed = new Set<number>();

/** Writes straight to the descriptor: setting up process.stdout costs a tenth of a short call. */
export function writeRaw(descriptor: 1 | 2, text: string | Buffer): void {
  if (process.platform === 'win32') {
    // Only the stream converts UTF-8 for a Windows console.
    const stream = descriptor === 1 ? process.stdout : process.stderr;
    if (stream.isTTY) return void stream.write(text);
  }
  const bytes = typeof text === 'string' ? Buffer.from(text) : text;
  for (let written = 0; written < bytes.length && !closed.has(descriptor);) {
    try {
      written += writeSync(descriptor, bytes, written);
    } catch (error) {
      const code = systemCode(error) ?? '';
      if (code === 'EAGAIN') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      else if (['EPIPE', 'EOF', 'EIO', 'ECONNRESET'].includes(code) || descriptor === 2) closed.add(descriptor);
      else throw error;
    }
  }
}

export function stdoutIsClosed(): boolean {
  return closed.has(1);
}

export function print(text: string | string[]): void {
  if (Array.isArray(text) && text.length === 0) return;
  writeRaw(1, `${printable(Array.isArray(text) ? text.join('\n') : text)}\n`);
}

export function note(text: string): void {
  writeRaw(2, `${printable(text)}\n`);
}

export function warn(text: string): void {
  note(`warning: ${text}`);
}

// JSON.stringify escapes only the controls below U+0020.
function escapeControls(json: string): string {
  if (Buffer.byteLength(json) === json.length && !json.includes('\u007f')) return json;
  return json.replace(
    /[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g,
    (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function printJson(value: unknown): void {
  writeRaw(1, `${escapeControls(JSON.stringify(value, null, 2))}\n`);
}

export function printJsonLine(value: unknown): void {
  writeRaw(1, `${escapeControls(JSON.stringify(value))}\n`);
}

const ROWS_AT_ONCE = 200;

/** A long list with a row to a line. Rows become bytes a batch at a time, which takes the least time and memory. */
export class JsonRows<T extends { id: string }> {
  private readonly batches: Buffer[] = [];
  private batch: T[] = [];

  /** `id` must be the row's first key, and the row must hold no other object. */
  add(row: T): void {
    if (this.batch.push(row) === ROWS_AT_ONCE) this.endBatch();
  }

  /** Prints `head` with the list as one more key. */
  print(head: object, key: string): void {
    if (this.batch.length > 0) this.endBatch();
    writeRaw(1, escapeControls(JSON.stringify({ ...head, [key]: [] }, null, 2)).replace(/\]\n\}$/, ''));
    for (const bytes of this.batches) writeRaw(1, bytes);
    writeRaw(1, `${this.batches.length > 0 ? '\n  ' : ''}]\n}\n`);
  }

  private endBatch(): void {
    // Inside a text the quote would be escaped, so this matches only between rows.
    const lines = JSON.stringify(this.batch).slice(1, -1).replaceAll('},{"id"', '},\n    {"id"');
    this.batches.push(Buffer.from(escapeControls(`${this.batches.length > 0 ? ',' : ''}\n    ${lines}`)));
    this.batch = [];
  }
}
