// A file's bytes, in memory or still on disk. Holding a large file costs more than all else in a short call, so one
// is read through a small window.
import { closeSync, readSync } from 'node:fs';

export const WINDOW_BYTES = 32 * 1024;

export interface Source {
  readonly length: number;
  /** Good only until the next call. */
  view: (start: number, end: number) => Buffer;
}

export function inMemory(bytes: Buffer): Source {
  return { length: bytes.length, view: (start, end) => bytes.subarray(start, end) };
}

/** Fills as much of `buffer` as the file has from `position` on. */
export function readInto(buffer: Buffer, descriptor: number, position: number): Buffer {
  let filled = 0;
  for (let count = 1; count > 0 && filled < buffer.length; filled += count) {
    count = readSync(descriptor, buffer, filled, buffer.length - filled, position + filled);
  }
  return filled === buffer.length ? buffer : buffer.subarray(0, filled);
}

/** The file stays open, so it reads as it was even after a writer has renamed another over it. */
export class OpenFile implements Source {
  private readonly window = Buffer.allocUnsafe(4 * WINDOW_BYTES);

  constructor(
    private descriptor: number | undefined,
    readonly length: number,
  ) {}

  view(start: number, end: number): Buffer {
    if (this.descriptor === undefined) throw new Error('a store file was read after its transaction had ended');
    const size = Math.max(0, Math.min(end, this.length) - start);
    const buffer = size > this.window.length ? Buffer.allocUnsafe(size) : this.window.subarray(0, size);
    const bytes = readInto(buffer, this.descriptor, start);
    if (bytes.length < size) throw new Error('a store file was cut short while it was being read; try again');
    return bytes;
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }
}

/** Each piece is good only until the next. */
export function* piecesOf(source: Source, start: number, end: number): Generator<Buffer> {
  for (let at = start; at < end; at += 4 * WINDOW_BYTES) yield source.view(at, Math.min(end, at + 4 * WINDOW_BYTES));
}

/** The same bytes without the first `count`. */
export function skipping(source: Source, count: number): Source {
  if (count === 0) return source;
  return { length: source.length - count, view: (start, end) => source.view(start + count, end + count) };
}
