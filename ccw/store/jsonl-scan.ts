// Finds the records in a JSONL file, also when they are pretty-printed, run together or wrapped in an array.
import type { JsonObject } from '../model/decode';
import { orNothing } from '../model/errors';
import { isMarkerLine } from './markers';

export interface Span {
  start: number;
  end: number;
  line: number;
  id?: string;
}

const [NEWLINE, QUOTE, BACKSLASH, OPEN, CLOSE] = [0x0a, 0x22, 0x5c, 0x7b, 0x7d];
// White space, the commas and brackets of an array, and the bytes of a BOM left by joining two files.
const BETWEEN_RECORDS = new Set([0x20, 0x09, 0x0d, 0x2c, 0x5b, 0x5d, 0xef, 0xbb, 0xbf]);

/** The end of the object that opens at `start`, or -1. A record that starts in column 0 ends the search. */
function endOfObject(bytes: Buffer, start: number): number {
  let depth = 0;
  let inString = false;
  for (let at = start; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === NEWLINE && (inString || bytes[at + 1] === OPEN)) return -1;
    if (inString) {
      if (byte === BACKSLASH) at++;
      else inString = byte !== QUOTE;
    } else if (byte === QUOTE) inString = true;
    else if (byte === OPEN) depth++;
    else if (byte === CLOSE && --depth === 0) return at + 1;
  }
  return -1;
}

function parsed(bytes: Buffer, start: number, end: number): JsonObject | undefined {
  return orNothing(() => JSON.parse(bytes.toString('utf8', start, end)) as JsonObject);
}

/** `found` gets each record with its value, and each bad line without one. */
export function scan(bytes: Buffer, found: (span: Span, value?: JsonObject) => void): void {
  for (let at = 0, line = 1, lineEnd = -1; at < bytes.length;) {
    // A line of many records is searched, and tried as a whole, only once.
    const isNewLine = at > lineEnd;
    if (isNewLine) lineEnd = bytes.indexOf(NEWLINE, at);
    if (lineEnd < 0) lineEnd = bytes.length;
    const end = bytes[lineEnd - 1] === 0x0d ? lineEnd - 1 : lineEnd;
    let start = at;
    while (start < end && bytes[start] !== OPEN && BETWEEN_RECORDS.has(bytes[start] ?? 0)) start++;
    at = lineEnd + 1;
    if (start < end && bytes[start] === OPEN) {
      const wholeLine = isNewLine && bytes[end - 1] === CLOSE && parsed(bytes, start, end);
      if (wholeLine) {
        found({ start, end, line: line++ }, wholeLine);
        continue;
      }
      const objectEnd = endOfObject(bytes, start);
      const value = objectEnd > 0 ? parsed(bytes, start, objectEnd) : undefined;
      // The objects inside one broken pretty-printed record are not records.
      if (value || (objectEnd > lineEnd && !/\n[<=>]{7}/.test(bytes.toString('latin1', start, objectEnd)))) {
        found({ start, end: objectEnd, line }, value);
        for (let inner = start; inner < objectEnd; inner++) if (bytes[inner] === NEWLINE) line++;
        at = objectEnd;
        continue;
      }
    }
    const head = bytes.toString('latin1', start, Math.min(end, start + 9));
    if (start < end && !head.startsWith('```') && !isMarkerLine(head)) found({ start, end, line });
    line++;
  }
}
