// Writes a changed JSON value back over its old text, so that only the changed parts differ.
import type * as Jsonc from 'jsonc-parser';
import { isObject } from '../model/decode';
import { orNothing } from '../model/errors';

type Path = (string | number)[];
interface Difference {
  path: Path;
  value: unknown;
}

// Each edit parses the text again, so a rewrite of most of a file is done afresh.
const MOST_EDITS = 150;

function differences(before: unknown, after: unknown, path: Path): Difference[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  if (isObject(before) && isObject(after)) {
    const keys = new Set([...Object.keys(before), ...Object.keys(after)]);
    return [...keys].flatMap((key) => differences(before[key], after[key], [...path, key]));
  }
  if (Array.isArray(before) && Array.isArray(after) && after.length >= before.length) {
    return after.flatMap((entry, position) => differences(before[position], entry, [...path, position]));
  }
  return [{ path, value: after }];
}

function editInPlace(
  text: string,
  before: unknown,
  after: unknown,
  formatting?: Jsonc.FormattingOptions,
): string | undefined {
  const edits = differences(before, after, []);
  if (edits.length > MOST_EDITS) return undefined;
  const jsonc = require('jsonc-parser') as typeof Jsonc;
  const edited = edits.reduce((current, { path, value }) => {
    const isScalar = value !== undefined && (typeof value !== 'object' || value === null);
    const replaces =
      isScalar && path.reduce<unknown>((at, key) => (at as Record<string, unknown>)?.[key], before) !== undefined;
    // The formatter would also reflow the neighbours on that line, which a plain replacement does not need.
    const formattingOptions = replaces ? undefined : formatting;
    return jsonc.applyEdits(current, jsonc.modify(current, path, value, { formattingOptions }));
  }, text);
  // Duplicate keys, for one, make an edit miss.
  return orNothing(() => differences(JSON.parse(edited), after, []))?.length === 0 ? edited : undefined;
}

/** One line of a JSONL file. Editing in place also keeps numbers that JavaScript cannot hold. */
export function rewriteLine(text: string, after: unknown): string {
  const before: unknown = JSON.parse(text);
  const plain = text.includes('\n') || JSON.stringify(before) === text;
  return (plain ? undefined : editInPlace(text, before, after)) ?? JSON.stringify(after);
}

// A run rewrites the same few files again and again, and need not find out anew that it formatted them itself.
// Held weakly, so that a watch does not keep a long queue's text while it waits.
let lastRendered: WeakRef<string[]> | undefined;

/** A whole file, with its indentation, line ends and final newline. */
export function rewriteDocument(text: string, after: unknown): string {
  const eol = text.includes('\r\n') ? '\r\n' : '\n';
  const indent = /\n([ \t]+)\S/.exec(text)?.[1] ?? '  ';
  const ending = text.slice(text.trimEnd().length);
  const render = (value: unknown): string => {
    const json = JSON.stringify(value, null, indent);
    return (eol === '\n' ? json : json.replaceAll('\n', eol)) + ending;
  };
  const known = lastRendered?.deref() ?? [];
  if (known.includes(text) || render(JSON.parse(text)) === text) {
    const rendered = render(after);
    lastRendered = new WeakRef([rendered, ...known.slice(0, 3)]);
    return rendered;
  }
  const formatting = { eol, insertSpaces: !indent.includes('\t'), tabSize: indent.length };
  return editInPlace(text, JSON.parse(text), after, formatting) ?? render(after);
}
