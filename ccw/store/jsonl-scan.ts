// Finds the records in a JSONL file, also when they are pretty-printed, run together or wrapped in an array.
import { isMarkerLine } from './markers';

export interface Span {
  start: number;
  end: number;
  line: number;
  /** Set where the id could be seen without parsing the record. */
  id?: string;
}

const [NEWLINE, QUOTE, BACKSLASH, OPEN, CLOSE] = [0x0a, 0x22, 0x5c, 0x7b, 0x7d];
// White space, the commas and brackets of an array, and the bytes of a BOM left by joining two files.
const BETWEEN_RECORDS = new Set([0x20, 0x09, 0x0d, 0x2c, 0x5b, 0x5d, 0xef, 0xbb, 0xbf]);
const PLAIN_LINE = /\{"id":"([ !#-[\]-~]+)"[,}]/y;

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

function parses(bytes: Buffer, start: number, end: number): boolean {
  try {
    JSON.parse(bytes.toString('utf8', start, end));
    return true;
  } catch {
    return false;
  }
}

export interface Scan {
  records: Span[];
  bad: Span[];
}

/** With `trusting`, a line that looks like one of ours is not parsed; the caller scans again if it was wrong. */
export function scan(bytes: Buffer, trusting: boolean): Scan {
  const found: Scan = { records: [], bad: [] };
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
      const closed = isNewLine && bytes[end - 1] === CLOSE;
      PLAIN_LINE.lastIndex = 0;
      const id =
        trusting && closed
          ? PLAIN_LINE.exec(bytes.toString('latin1', start, Math.min(end, start + 64)))?.[1]
          : undefined;
      if (id !== undefined || (closed && parses(bytes, start, end))) {
        found.records.push({ start, end, line: line++, id });
        continue;
      }
      const objectEnd = endOfObject(bytes, start);
      if (objectEnd > 0 && parses(bytes, start, objectEnd)) {
        found.records.push({ start, end: objectEnd, line });
        for (let inner = start; inner < objectEnd; inner++) if (bytes[inner] === NEWLINE) line++;
        at = objectEnd;
        continue;
      }
      if (objectEnd > lineEnd && !/\n[<=>]{7}/.test(bytes.toString('latin1', start, objectEnd))) {
        // One broken pretty-printed record: the objects inside it are not records.
        found.bad.push({ start, end: objectEnd, line });
        for (let inner = start; inner < objectEnd; inner++) if (bytes[inner] === NEWLINE) line++;
        at = objectEnd;
        continue;
      }
    }
    const head = bytes.toString('latin1', start, Math.min(end, start + 9));
    if (start < end && !head.startsWith('```') && !isMarkerLine(head)) found.bad.push({ start, end, line });
    line++;
  }
  return found;
}
