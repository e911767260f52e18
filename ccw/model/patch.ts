// Reads git's patch text into files and numbered lines, for the HTML report and the board.

export interface PatchLine {
  kind: 'added' | 'removed' | 'kept' | 'hunk' | 'remark';
  /** Without the mark in the first column. */
  text: string;
  before?: number;
  after?: number;
}

export interface PatchFile {
  path: string;
  /** Such as "new", "deleted", "binary" or "renamed from a.js". */
  notes: string[];
  lines: PatchLine[];
  insertions: number;
  deletions: number;
}

const KINDS: Record<string, PatchLine['kind']> = { '+': 'added', '-': 'removed', ' ': 'kept', '@': 'hunk' };
const ESCAPES: Record<string, string> = { t: '\t', n: '\n', '"': '"', '\\': '\\' };

function unquoted(name: string): string {
  return name.startsWith('"')
    ? name.slice(1, -1).replace(/\\(.)/g, (whole, one: string) => ESCAPES[one] ?? whole)
    : name;
}

/** A name may hold " b/" itself. Unless the file was renamed, the header is the same name twice. */
function pathOf([first = '', ...header]: string[]): string {
  const renamed = header.find((line) => line.startsWith('rename to '));
  if (renamed) return unquoted(renamed.slice('rename to '.length));
  const names = first.slice('diff --git '.length);
  return unquoted(names.slice((names.length + 1) / 2)).slice('b/'.length);
}

function notesOf(line: string): string[] {
  if (line.startsWith('new file')) return line.endsWith('755') ? ['new', 'executable'] : ['new'];
  if (line.startsWith('deleted file')) return ['deleted'];
  if (line.startsWith('Binary files')) return ['binary'];
  if (line.startsWith('new mode')) return [line];
  return line.startsWith('rename from ') ? [`renamed from ${unquoted(line.slice('rename from '.length))}`] : [];
}

function readFile(text: string): PatchFile {
  const all = text.replace(/\n$/, '').split('\n');
  const firstHunk = all.findIndex((line) => line.startsWith('@@'));
  const header = firstHunk < 0 ? all : all.slice(0, firstHunk);
  let [before, after] = [0, 0];
  const lines = all.slice(header.length).map((line): PatchLine => {
    const kind = KINDS[line.charAt(0)] ?? 'remark';
    const hunk = /^@@ -(\d+)\S* \+(\d+)/.exec(line);
    if (hunk) [before, after] = [Number(hunk[1]), Number(hunk[2])];
    if (kind === 'hunk' || kind === 'remark') return { kind, text: line };
    return {
      kind,
      text: line.slice(1),
      before: kind === 'added' ? undefined : before++,
      after: kind === 'removed' ? undefined : after++,
    };
  });
  const count = (wanted: PatchLine['kind']): number => lines.filter(({ kind }) => kind === wanted).length;
  return {
    path: pathOf(header),
    notes: header.flatMap(notesOf),
    lines,
    insertions: count('added'),
    deletions: count('removed'),
  };
}

export function readPatch(patch: string): PatchFile[] {
  // Not a multiline ^, which also matches after U+2028 inside a line of the file.
  return patch
    .split(/(?<=\n)(?=diff --git )/)
    .filter(Boolean)
    .map(readFile);
}
