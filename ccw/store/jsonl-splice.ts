// Puts changed rows into a JSONL file's old bytes, so that every other line, good or bad, stays as it was.
import { scan, type Span } from './jsonl-scan';
import { piecesOf, WINDOW_BYTES, type Source } from './source';

export interface LineEdit {
  from?: string;
  to?: string;
}

/** Without `to` the span is removed. */
export interface Splice extends LineEdit {
  span: Span;
}

const [NEWLINE, RETURN] = [0x0a, 0x0d];

function lineEndOf(source: Source): string {
  for (let end = source.length; end > 0; end -= WINDOW_BYTES) {
    const start = Math.max(0, end - WINDOW_BYTES);
    const at = source.view(start, end).lastIndexOf(NEWLINE);
    if (at >= 0) return start + at > 0 && source.view(start + at - 1, start + at)[0] === RETURN ? '\r\n' : '\n';
  }
  return '\n';
}

function* withSplices(source: Source, splices: Splice[]): Generator<Buffer> {
  let copied = 0;
  for (const { span, to } of splices.toSorted((a, b) => a.span.start - b.span.start)) {
    yield* piecesOf(source, copied, span.start);
    yield Buffer.from(to ?? '');
    const ownsLine = to === undefined && (span.start === 0 || source.view(span.start - 1, span.start)[0] === NEWLINE);
    const lineEnd = ownsLine ? /^[ \t]*\r?\n/.exec(source.view(span.end, span.end + 64).toString('latin1')) : null;
    copied = span.end + (lineEnd?.[0].length ?? 0);
  }
  yield* piecesOf(source, copied, source.length);
}

/** Another tool may keep the file as one JSON array, and must still be able to read it. */
function asArray(source: Source, splices: Splice[], appended: string[]): Buffer | undefined {
  if (!/^\s*\[/.test(source.view(0, 64).toString('latin1'))) return undefined;
  // As latin1, every byte survives.
  const bytes = source.view(0, source.length);
  const text = bytes.toString('latin1');
  const spans: Span[] = [];
  scan(bytes, (span, value) => value && spans.push(span));
  const gaps = [0, ...spans.map(({ end }) => end)].map((from, at) => text.slice(from, spans[at]?.start));
  if (!/^\s*\[\s*(#(\s*,\s*#)*\s*)?\]\s*$/.test(gaps.join('#'))) return undefined;
  const [opening = '', closing = ''] = spans.length > 0 ? [gaps[0], gaps.at(-1)] : text.split(/(?=\])/);
  const raw = (record: string): string => Buffer.from(record).toString('latin1');
  const changed = new Map(splices.map(({ span, to }) => [span.start, to === undefined ? [] : [raw(to)]]));
  const kept = spans.flatMap(({ start, end }) => changed.get(start) ?? text.slice(start, end));
  const comma = spans.length > 1 ? gaps[1] : `,${opening.slice(opening.indexOf('[') + 1)}`;
  return Buffer.from(opening + [...kept, ...appended.map(raw)].join(comma) + closing, 'latin1');
}

/** The new content. Each piece is good only until the next. */
export function* spliced(source: Source, splices: Splice[], appended: string[]): Generator<Buffer> {
  const array = asArray(source, splices, appended);
  if (array) return yield array;
  let lastByte = NEWLINE;
  for (const piece of withSplices(source, splices)) {
    lastByte = piece.at(-1) ?? lastByte;
    yield piece;
  }
  if (appended.length === 0) return;
  const eol = lineEndOf(source);
  yield Buffer.from((lastByte === NEWLINE ? '' : eol) + appended.join(eol) + eol);
}

/** Makes the same edits to a file that has changed since. Doing it twice changes nothing more. */
export function replayEdits(bytes: Buffer, edits: LineEdit[]): Buffer {
  return edits.reduce((current, { from, to }) => {
    const at = from === undefined ? -1 : current.indexOf(from);
    if (from !== undefined && at >= 0) {
      const rest = current.subarray(at + Buffer.byteLength(from));
      return Buffer.concat([current.subarray(0, at), Buffer.from(to ?? ''), rest]);
    }
    if (to === undefined || current.includes(to)) return current;
    const gap = current.length === 0 || current.at(-1) === NEWLINE ? '' : '\n';
    return Buffer.concat([current, Buffer.from(`${gap}${to}\n`)]);
  }, bytes);
}
