// A job's log file. Text goes to disk as it arrives, so that `logs -f` can follow it and memory stays flat.
import { closeSync, fstatSync, mkdirSync, openSync, readSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { CcwError, messageOf } from '../model/errors';

export class Log {
  readonly descriptor: number;

  constructor(file: string) {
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

  close(): void {
    closeSync(this.descriptor);
  }
}
