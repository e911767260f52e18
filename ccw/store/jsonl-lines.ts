// Skims a large JSONL file without parsing it. A plain line, one object that starts with its id, is taken on trust
// until somebody looks at it. Whatever lies between plain lines is a stretch, for jsonl-scan.ts to make sense of.
import { isAscii } from 'node:buffer';
import type { Span } from './jsonl-scan';
import { WINDOW_BYTES, type Source } from './source';

/** Without an id it is a stretch. The strings are slices of a whole block, so they must not be held on to. */
export interface Part extends Span {
  text?: string;
}

const PLAIN_START = /\{"id": ?"[ !#-[\]-~]+"[,}]/y;
const [NEWLINE, RETURN, QUOTE, CLOSE] = [0x0a, 0x0d, 0x22, 0x7d];

/** Whole lines from `start` on: as many as fit the window, or one long one. */
function blockAt(source: Source, start: number): Buffer {
  for (let size = WINDOW_BYTES; ; size *= 2) {
    const bytes = source.view(start, Math.min(source.length, start + size));
    const end = start + size >= source.length ? bytes.length : bytes.lastIndexOf(NEWLINE) + 1;
    if (end > 0) return bytes.subarray(0, end);
  }
}

// Records that run together on one line would hide behind the first one's id.
const RUN_TOGETHER = /\}[\s,[\]\xef\xbb\xbf]*\{\s*"/;

/** A record that is wrapped may have a first line that looks plain, so a stretch takes in the line before it. */
function stretchAfter(parts: Part[], start: number, line: number): Part {
  const before = parts.pop();
  return { start: before?.start ?? start, end: start, line: before?.line ?? line };
}

/** The file's parts in order, a block's worth at a time. */
export function* skim(source: Source): Generator<Part[]> {
  let stretch: Part | undefined;
  let parts: Part[] = [];
  for (let offset = 0, line = 1; offset < source.length;) {
    const bytes = blockAt(source, offset);
    const [block, isText] = [bytes.toString('latin1'), isAscii(bytes)];
    for (let at = 0, next; at < block.length; at = next, line++) {
      const newline = block.indexOf('\n', at);
      next = newline < 0 ? block.length : newline + 1;
      let end = newline < 0 ? next : newline;
      if (block.charCodeAt(end - 1) === RETURN) end--;
      PLAIN_START.lastIndex = at;
      const text = block.slice(at, end);
      const isPlain = block.charCodeAt(end - 1) === CLOSE && PLAIN_START.test(block);
      if (isPlain && (text.indexOf('}') === text.length - 1 || !RUN_TOGETHER.test(text))) {
        if (stretch) parts.push(stretch);
        stretch = undefined;
        const id = block.slice(at + (block.charCodeAt(at + 6) === QUOTE ? 7 : 8), PLAIN_START.lastIndex - 2);
        parts.push({ start: offset + at, end: offset + end, line, id, text: isText ? text : undefined });
      } else if (stretch || text !== '') (stretch ??= stretchAfter(parts, offset + at, line)).end = offset + next;
    }
    offset += block.length;
    const undecided = stretch ? [] : parts.splice(-1);
    yield parts;
    parts = undecided;
  }
  yield stretch ? [stretch] : parts;
}

const MOST_SEARCHES = 600;

/** Where the plain lines are, by id in lower case. It makes no object for a line, which keeps the heap small. */
export class LineIndex {
  /** For each line: its key's place in `keys`, start, end and number. */
  private numbers = new Float64Array(4 * 4096);
  private count = 0;
  private keys = '\n';
  private searches = 0;
  private byKey: Map<string, number[]> | undefined;

  add(lines: Part[]): void {
    if (lines.length === 0) return;
    while (this.numbers.length < 4 * (this.count + lines.length)) {
      const grown = new Float64Array(4 * this.numbers.length);
      grown.set(this.numbers);
      this.numbers = grown;
    }
    const { numbers } = this;
    let place = this.keys.length;
    for (const { id = '', start, end, line } of lines) {
      const at = 4 * this.count++;
      numbers[at] = place;
      numbers[at + 1] = start;
      numbers[at + 2] = end;
      numbers[at + 3] = line;
      place += id.length + 1;
    }
    this.keys += `${lines.map(({ id }) => id).join('\n')}\n`.toLowerCase();
  }

  find(key: string): Span[] {
    if (++this.searches > MOST_SEARCHES) this.byKey ??= this.mapKeys();
    return (this.byKey ? (this.byKey.get(key) ?? []) : this.search(key)).map((position) => {
      const [, start = 0, end = 0, line = 0] = this.numbers.subarray(4 * position, 4 * position + 4);
      return { start, end, line };
    });
  }

  private search(key: string): number[] {
    if (key.includes('\n')) return [];
    const positions: number[] = [];
    const wanted = `\n${key}\n`;
    for (let at = this.keys.indexOf(wanted); at >= 0; at = this.keys.indexOf(wanted, at + 1)) {
      let [low, high] = [0, this.count - 1];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if ((this.numbers[4 * middle] ?? 0) <= at) low = middle + 1;
        else high = middle;
      }
      positions.push(low);
    }
    return positions;
  }

  private mapKeys(): Map<string, number[]> {
    const byKey = new Map<string, number[]>();
    const keys = this.keys.split('\n').slice(1, -1);
    keys.forEach((key, position) => byKey.get(key)?.push(position) ?? byKey.set(key, [position]));
    return byKey;
  }
}
