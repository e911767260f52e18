// A job's log file. Text goes to disk as it arrives, so that `logs -f` can follow it and memory stays flat.
import { closeSync, fstatSync, mkdirSync, openSync, readSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { setImmediate } from 'node:timers/promises';
import { CcwError, messageOf } from '../model/errors';

const PIECE_BYTES = 64 * 1024;

export class Log {
  readonly descriptor: number;

  constructor(readonly file: string) {
    try {
      mkdirSync(dirname(file), { recursive: true });
      this.descriptor = openSync(file, 'a+');
    } catch (error) {
      throw new CcwError(`cannot write the log ${file}: ${messageOf(error)}`, {
        code: 'not_writable',
        hint: 'make its folder writable, or free some disk space',
      });
    }
  }

  write(text: string): void {
    try {
      writeFileSync(this.descriptor, text);
    } catch {
      // A full disk costs the log, not the work that is under way.
    }
  }

  size(): number {
    return fstatSync(this.descriptor).size;
  }

  /** At most the last `maxBytes` of what was written after position `from`. */
  tail(from: number, maxBytes: number): string {
    const size = this.size();
    const start = Math.max(from, size - maxBytes);
    const buffer = Buffer.alloc(Math.max(0, size - start));
    const count = readSync(this.descriptor, buffer, 0, buffer.length, start);
    // The cut may have fallen inside a character.
    return buffer.toString('utf8', 0, count).replace(/^\ufffd{1,3}/, '');
  }

  /** The text between two positions, piece by piece. Other work goes on between the pieces. */
  async *read(from: number, to: number): AsyncGenerator<string> {
    const buffer = Buffer.alloc(PIECE_BYTES);
    const decoder = new StringDecoder();
    for (let at = from, count = 1; at < to && count > 0; at += count) {
      count = readSync(this.descriptor, buffer, 0, Math.min(buffer.length, to - at), at);
      yield decoder.write(buffer.subarray(0, count));
      await setImmediate();
    }
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

export function appendToLog(file: string, text: string): void {
  const log = new Log(file);
  log.write(text);
  closeSync(log.descriptor);
}
