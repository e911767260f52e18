// Colours a diff's code, and marks the part of a line that changed. The result is plain pieces of text, never markup.
import type { RootContent } from 'hast';
import bash from 'refractor/bash';
import { refractor } from 'refractor/core';
import cpp from 'refractor/cpp';
import csharp from 'refractor/csharp';
import css from 'refractor/css';
import go from 'refractor/go';
import java from 'refractor/java';
import json from 'refractor/json';
import python from 'refractor/python';
import ruby from 'refractor/ruby';
import rust from 'refractor/rust';
import sql from 'refractor/sql';
import toml from 'refractor/toml';
import tsx from 'refractor/tsx';
import yaml from 'refractor/yaml';
import type { PatchFile, PatchLine } from '../../model/patch';

export interface Piece {
  text: string;
  /** Such as "keyword" or "string". */
  kind?: string;
  isChanged?: boolean;
}

for (const syntax of [bash, cpp, csharp, css, go, java, json, python, ruby, rust, sql, toml, tsx, yaml])
  refractor.register(syntax);

/** The other extensions are their language's name, or an alias of it. */
const LANGUAGES: Record<string, string> = {
  mjs: 'js',
  cjs: 'js',
  mts: 'ts',
  rs: 'rust',
  h: 'c',
  cc: 'cpp',
  hpp: 'cpp',
};
// A grammar can be slow on generated code.
const LONGEST_COLOURED_LINE = 500;
const MOST_COLOURED_LINES = 3000;

function flatten(nodes: RootContent[], kind?: string): Piece[] {
  return nodes.flatMap((node) => {
    if (node.type === 'text') return [{ text: node.value, kind }];
    return node.type === 'element' ? flatten(node.children, (node.properties.className as string[])[1]) : [];
  });
}

/** The lines are read together, so that a comment or a string can span several. */
function colour(lines: PatchLine[], language: string, into: Map<PatchLine, Piece[]>): void {
  const rows: Piece[][] = [[]];
  for (const { text, kind } of flatten(
    refractor.highlight(lines.map((line) => line.text).join('\n'), language).children,
  ))
    text
      .split('\n')
      .forEach((part, at) => (at > 0 ? rows.push([{ text: part, kind }]) : rows.at(-1)?.push({ text: part, kind })));
  lines.forEach((line, at) => into.set(line, rows[at] ?? [{ text: line.text }]));
}

/** A row for each line, except that removed lines stand beside the added ones that follow them. */
export function sideBySide(lines: PatchLine[]): [PatchLine | undefined, PatchLine | undefined][] {
  const rows: ReturnType<typeof sideBySide> = [];
  let unmatched = 0;
  for (const line of lines) {
    const row = line.kind === 'added' ? rows[unmatched] : undefined;
    if (row) row[1] = line;
    else rows.push([line.kind === 'added' ? undefined : line, line.kind === 'removed' ? undefined : line]);
    if (line.kind !== 'removed') unmatched = row ? unmatched + 1 : rows.length;
  }
  return rows;
}

/** How much two lines share at their start and at their end, in whole words. */
function sharedEnds(before: string, after: string): [number, number] {
  const [a = [], b = []] = [before, after].map((text) => text.match(/[\p{L}\p{N}_]+|./gsu) ?? []) as string[][];
  const most = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < most && a[start] === b[start]) start++;
  while (end < most - start && a.at(-1 - end) === b.at(-1 - end)) end++;
  return [a.slice(0, start).join('').length, a.slice(a.length - end).join('').length];
}

function marked(pieces: Piece[], from: number, to: number): Piece[] {
  let offset = 0;
  return pieces.flatMap(({ text, kind }) => {
    const [start, end] = [Math.max(0, from - offset), Math.max(0, to - offset)];
    offset += text.length;
    const parts = [text.slice(0, start), text.slice(start, end), text.slice(end)];
    return parts.map((part, at) => ({ text: part, kind, isChanged: at === 1 })).filter((part) => part.text);
  });
}

/** A line that is not in the result is shown plain. */
export function piecesOf({ path, lines }: PatchFile): Map<PatchLine, Piece[]> {
  const pieces = new Map<PatchLine, Piece[]>();
  if (lines.length > MOST_COLOURED_LINES || lines.some(({ text }) => text.length > LONGEST_COLOURED_LINE))
    return pieces;
  const extension = /\.(\w+)$/.exec(path)?.[1]?.toLowerCase() ?? '';
  const language = Object.hasOwn(LANGUAGES, extension) ? (LANGUAGES[extension] as string) : extension;
  const hunks: PatchLine[][] = [];
  for (const line of lines) void (line.kind === 'hunk' ? hunks.push([]) : hunks.at(-1)?.push(line));
  for (const hunk of refractor.listLanguages().includes(language) ? hunks : [])
    for (const side of ['before', 'after'] as const)
      colour(
        hunk.filter((line) => line[side] !== undefined),
        language,
        pieces,
      );
  for (const [removed, added] of sideBySide(lines)) {
    if (!removed || !added || removed === added) continue;
    const [start, end] = sharedEnds(removed.text, added.text);
    // Lines that share little besides their indentation are two lines, not one that changed.
    const indent = added.text.length - added.text.trimStart().length;
    if (start + end - indent < Math.min(removed.text.trim().length, added.text.trim().length) / 3) continue;
    for (const line of [removed, added])
      pieces.set(line, marked(pieces.get(line) ?? [{ text: line.text }], start, line.text.length - end));
  }
  return pieces;
}
