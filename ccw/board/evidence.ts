// An item's log, piece by piece and capped, since it can be huge.
import { stripVTControlCharacters } from 'node:util';
import { idsOf, locateItem, requireQueue, type ItemRef } from '../items/locate';
import { itemLog } from '../items/names';
import { printable } from '../model/text';
import { BASE_CHECK } from '../run/preflight';
import { readRange } from '../store/events';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { RUN_OUTPUT } from './launch';

export interface LogPiece {
  text: string;
  /** Byte offsets. A `start` other than the one asked for means that the piece does not follow on. */
  start: number;
  end: number;
}

const MOST_LOG_BYTES = 128 * 1024;

/** The length of `bytes` without a last character that is only partly written. */
function wholeCharacters(bytes: Buffer): number {
  const lead = bytes.findLastIndex((byte) => (byte & 0xc0) !== 0x80);
  const length = Math.clz32(~((bytes[lead] ?? 0) << 24));
  return length <= 4 && lead + length > bytes.length ? lead : bytes.length;
}

/** From the byte `from` to the end, but at most the last `most` bytes. */
export function readLog(store: Store, ref: ItemRef, from = 0, most = MOST_LOG_BYTES): LogPiece {
  const key = read(store, (db) =>
    [RUN_OUTPUT, BASE_CHECK].includes(ref.item)
      ? { queue_id: requireQueue(db, ref.queue).id, item_id: ref.item }
      : idsOf(locateItem(db, ref)),
  );
  const file = itemLog(store, key);
  const { end: size } = readRange(file, Infinity, 0);
  const start = Math.max(from > size ? 0 : from, size - Math.min(most, MOST_LOG_BYTES));
  const { bytes } = readRange(file, start, size - start);
  const length = wholeCharacters(bytes);
  const text = stripVTControlCharacters(bytes.toString('utf8', 0, length)).replace(/\r\n?/g, '\n');
  return { text: printable(text), start, end: start + length };
}
