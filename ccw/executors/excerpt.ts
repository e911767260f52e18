// Shortens a failed command's output for an agent to read. The failure is often far from the end, behind passing tests
// or a coverage table, so the log is searched for it. Memory does not grow with the output.
import { stripVTControlCharacters } from 'node:util';
import { FOREIGN_FRAME, PASSING, SIGNS_BY_RANK, type Sign } from './failing-lines';
import { LineSplitter } from './lines';
import type { Log } from './log';

const EXCERPT_LENGTH = 6000;
/** Kept for the end of the output, where most tools sum up. */
const END_LENGTH = 1200;
/** Once the details of a failure are found, the rest is mostly noise and gets only this much. */
const EXTRA_LENGTH = 800;
const LINE_LENGTH = 600;
const READ_LINE_LENGTH = 64 * 1024;
const RECENT_LINES = 200;
/** Of a larger output, this much is searched at the start and at the end. */
const SEARCHED_BYTES = 16 * 1024 * 1024;
const GAP = '[…]\n';

interface Line {
  number: number;
  text: string;
}

/** Collects the first lines that signs of one rank point to. */
class Finder {
  readonly lines = new Set<Line>();
  private length = 0;
  private linesToFollow = 0;
  private readonly seen = new Set<string>();

  constructor(private readonly signs: Sign[]) {}

  /** `earlier` ends with the line before this one. */
  read(line: Line, earlier: Line[], heading: Line | undefined): void {
    if (this.length > EXCERPT_LENGTH) return;
    const sign = this.signs.find(({ pattern }) => pattern.test(line.text));
    const key = sign?.hasHeading ? `${heading?.text}${line.text}` : line.text;
    if (sign && !this.seen.has(key)) {
      this.seen.add(key);
      if (sign.hasHeading && heading) this.keep(heading);
      for (const other of sign.before ? earlier.slice(-sign.before) : []) this.keep(other);
      this.keep(line);
      this.linesToFollow = Math.max(this.linesToFollow - 1, sign.after ?? 0);
    } else if (this.linesToFollow > 0) {
      this.linesToFollow--;
      this.keep(line);
    }
  }

  endFailure(): void {
    this.linesToFollow = 0;
  }

  private keep(line: Line): void {
    if (this.lines.has(line) || PASSING.test(line.text)) return;
    this.lines.add(line);
    this.length += line.text.length + 1;
  }
}

function shortLine(text: string): string {
  if (text.length <= LINE_LENGTH) return text;
  return `${text.slice(0, LINE_LENGTH / 2)} … ${text.slice(-LINE_LENGTH / 2)}`.toWellFormed();
}

class Excerpt {
  private readonly finders = SIGNS_BY_RANK.map((signs) => new Finder(signs));
  private recent: Line[] = [];
  private heading: Line | undefined;
  private count = 0;

  add(coloured: string): void {
    const text = shortLine(stripVTControlCharacters(coloured).trimEnd());
    if (text === '' || FOREIGN_FRAME.test(text)) return;
    const line = { number: ++this.count, text };
    const isPassing = PASSING.test(text);
    for (const finder of this.finders) {
      if (isPassing) finder.endFailure();
      else finder.read(line, this.recent, this.heading);
    }
    if (/^\S/.test(text)) this.heading = line;
    if (this.recent.push(line) > 2 * RECENT_LINES) this.recent = this.recent.slice(-RECENT_LINES);
  }

  text(maxLength: number): string {
    const chosen = new Map<number, string>();
    let length = 0;
    const choose = (lines: Iterable<Line>, limit: number): void => {
      for (const { number, text } of lines) {
        if (chosen.has(number)) continue;
        const cost = text.length + 1 + (chosen.has(number - 1) || chosen.has(number + 1) ? 0 : GAP.length);
        if (length + cost > limit) return;
        length += cost;
        chosen.set(number, text);
      }
    };
    const lastFirst = this.recent.toReversed();
    choose(lastFirst, END_LENGTH);
    const [details = [], ...weaker] = this.finders.map((finder) => [...finder.lines]);
    choose(details, maxLength);
    const limit = details.length > 0 ? Math.min(length + EXTRA_LENGTH, maxLength) : maxLength;
    for (const lines of [...weaker, lastFirst]) choose(lines, limit);
    return [...chosen]
      .sort(([a], [b]) => a - b)
      .map(([number, text]) => `${number === 1 || chosen.has(number - 1) ? '' : GAP}${text}\n`)
      .join('');
  }
}

/** What was written to the log after position `from`: all of it if it is short. */
export async function failureExcerpt(log: Log, from: number): Promise<string> {
  const to = log.size();
  // Colours and wide characters take bytes that the excerpt does not count.
  if (to - from <= 4 * EXCERPT_LENGTH) {
    const whole = stripVTControlCharacters(log.tail(from, to - from));
    if (whole.length <= EXCERPT_LENGTH) return whole;
  }
  const excerpt = new Excerpt();
  const lines = new LineSplitter(READ_LINE_LENGTH, (line) => excerpt.add(line));
  const search = async (start: number, end: number): Promise<void> => {
    // A progress bar redraws itself after a carriage return.
    for await (const text of log.read(start, end)) lines.push(text.replaceAll('\r', '\n'));
    lines.flush();
  };
  const isHuge = to - from > 2 * SEARCHED_BYTES;
  if (isHuge) await search(from, from + SEARCHED_BYTES);
  await search(isHuge ? to - SEARCHED_BYTES : from, to);
  const note = `[ccw] This output was shortened. All of it is in ${log.file}\n`;
  return excerpt.text(EXCERPT_LENGTH - note.length) + note;
}
