// Data goes to stdout and status to stderr. Nothing written here can carry a control character to a terminal.
import { writeSync } from 'node:fs';
import { systemCode } from '../model/errors';
import { printable } from '../model/text';

const closed = new Set<number>();

/** Writes straight to the descriptor: setting up process.stdout costs a tenth of a short call. */
export function writeRaw(descriptor: 1 | 2, text: string): void {
  if (process.platform === 'win32') {
    // Only the stream converts UTF-8 for a Windows console.
    const stream = descriptor === 1 ? process.stdout : process.stderr;
    if (stream.isTTY) return void stream.write(text);
  }
  const bytes = Buffer.from(text);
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

const ROWS_A_WRITE = 200;

/** `head` with one more key, a list with a row to a line. The rows are JSON already, which takes the least memory. */
export function printJsonRows(head: object, key: string, rows: string[]): void {
  writeRaw(1, escapeControls(JSON.stringify({ ...head, [key]: [] }, null, 2)).replace(/\]\n\}$/, ''));
  for (let at = 0; at < rows.length; at += ROWS_A_WRITE) {
    writeRaw(1, escapeControls(`${at > 0 ? ',' : ''}\n    ${rows.slice(at, at + ROWS_A_WRITE).join(',\n    ')}`));
  }
  writeRaw(1, `${rows.length > 0 ? '\n  ' : ''}]\n}\n`);
}
