// Every reply is JSON of bounded size that says how to get the rest. Clients cut longer ones in the middle.
import { usageError } from '../model/errors';

// Codex may cut a reply at 12,000 bytes. The rest of that is for the keys around a page, and for warnings.
const PAGE_BYTES = 10_000;

const sizeOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

export const fits = (value: unknown): boolean => sizeOf(value) <= PAGE_BYTES;

/** As many rows as fit, and always one. */
export function fittingRows<T>(rows: T[]): T[] {
  let size = 0;
  return rows.filter((row, at) => (size += sizeOf(row) + 1) <= PAGE_BYTES || at === 0);
}

/** The record itself if it fits; otherwise a piece of its JSON text. Joined, the pieces parse. */
export function pageOf(record: object, offset = 0): object {
  if (offset === 0 && fits(record)) return record;
  const text = JSON.stringify(record);
  if (offset >= text.length) throw usageError(`offset ${offset} is past the end, ${text.length}`, 'start again at 0');
  let end = Math.min(text.length, offset + PAGE_BYTES);
  while (!fits(text.slice(offset, end))) end = offset + Math.floor((end - offset) * 0.9);
  const splitsCharacter = (text.codePointAt(end - 1) ?? 0) > 0xffff;
  if (splitsCharacter) end--;
  const more = end < text.length && { next_offset: end, hint: 'call again with offset set to next_offset' };
  return { truncated: true, total_characters: text.length, ...more, part: text.slice(offset, end) };
}

/** For an error: its cause is at the start, and its hint at the end. */
export function clipped(text: string): string {
  const bytes = Buffer.from(text);
  if (bytes.length <= PAGE_BYTES) return text;
  const half = PAGE_BYTES / 2;
  return `${bytes.subarray(0, half)}\n… ${bytes.length - PAGE_BYTES} bytes are left out …\n${bytes.subarray(-half)}`;
}
