// The append-only event log that other programs follow. It tells what happened; the store's files stay the truth.
import { appendFileSync, closeSync, fstatSync, openSync } from 'node:fs';
import { orNothing } from '../model/errors';
import { randomId } from '../model/ids';
import { now, type EventBody } from '../model/records';
import { localPath, type Store } from './location';
import { readInto } from './source';

export function eventLogPath(store: Store): string {
  return localPath(store, 'events.jsonl');
}

export function renderEvents(events: EventBody[]): string {
  return events.map((event) => `${JSON.stringify({ id: randomId(12), at: now(), ...event })}\n`).join('');
}

/** Up to `most` bytes from `offset`, or from the end if that is negative. A missing file is empty. */
export function readRange(path: string, offset: number, most: number): { bytes: Buffer; end: number } {
  const descriptor = orNothing(() => openSync(path, 'r'));
  if (descriptor === undefined) return { bytes: Buffer.alloc(0), end: 0 };
  try {
    const { size } = fstatSync(descriptor);
    const start = offset < 0 ? Math.max(0, size + offset) : Math.min(offset, size);
    const bytes = readInto(Buffer.allocUnsafe(Math.min(most, size - start)), descriptor, start);
    return { bytes, end: start + bytes.length };
  } finally {
    closeSync(descriptor);
  }
}

/** Appends the lines unless an interrupted transaction already has. */
export function appendEvents(store: Store, lines: string): void {
  if (lines === '') return;
  const window = Buffer.byteLength(lines) + 4096;
  try {
    const { bytes } = readRange(eventLogPath(store), -window, window);
    if (bytes.includes(lines)) return;
    const torn = bytes.length > 0 && bytes.at(-1) !== 0x0a;
    appendFileSync(eventLogPath(store), torn ? `\n${lines}` : lines);
  } catch (error) {
    store.warn(`the event log misses an entry: ${(error as Error).message}`);
  }
}
