// Reads the diff of a test file: does it only add tests, or may it change what the existing ones demand?

/** `unclear`: lines were only added, but not all of them are new tests. */
export type Edit = 'adds' | 'unclear' | 'changes';

interface Block {
  removed: string[];
  added: string[];
}

const DECLARATION =
  /^((it|test|describe|context|suite|specify|Deno\.test|t\.Run)(\.(each|concurrent|todo))?[ (`]|(async )?def test|class Test|func (Test|Fuzz|Example)|TEST(_\w+)?\()/;
const ATTRIBUTE = /^(@|#\[|\[(Test|Fact|Theory))/;
const TEST_ATTRIBUTE = /^(@\w*Test\b|#\[(\w+::)?test\b|\[(Test|Fact|Theory))/;
const IMPORT = /^(import\b|from \S+ import\b|use [\w:]|#include\b|(const|let|var) [^=]+= require\()/;
const ASSERTION = /^(await )?(assert|expect|self\.assert)[\w.!]*[ (](?!=)/;
const FILLER = /^([\s)\]};,]*|end|(\/\/|# |\*|\/\*).*)$/;
/** These reach beyond the test that they stand in. */
const STOPS_OTHERS =
  /\.only\b|\bf(it|describe)\(|\b_?exit\s*\(|\b(pytestmark|collect_ignore|__test__)\b|go:build|@ts-nocheck/i;
const SWITCHES_OFF = /skip|\bx(it|fail)\b|ignore|disable|expectedFailure|^(return|try|if|#if|"""|''')|^[\w.]+\.\w+ = /i;

/** Each run of changed lines in a unified diff. */
function blocksOf(hunks: string): Block[] {
  const runs = hunks.replace(/^\\.*\n?/gm, '').match(/(^[+-].*\r?\n?)+/gm) ?? [];
  const side = (run: string, sign: string): string[] =>
    run.split(/\r?\n/).flatMap((line) => (line.startsWith(sign) && line.slice(1).trim() ? line.slice(1) : []));
  return runs.map((run) => ({ removed: side(run, '-'), added: side(run, '+') }));
}

const namesIn = (line: string): string[] => line.match(/[\w./@-]+/g) ?? [];

/** An import that has gained names, or a last line that has gained its line end. */
function isKept(old: string, line: string): boolean {
  const isImport = IMPORT.test(old.trim()) && IMPORT.test(line.trim()) && !/\bas\b/.test(line);
  return old === line || (isImport && namesIn(old).every((name) => namesIn(line).includes(name)));
}

function judge({ removed, added: all }: Block): Edit {
  if (!removed.every((old) => all.some((line) => isKept(old, line)))) return 'changes';
  const added = all.filter((line) => !removed.includes(line));
  const text = added.join('\n');
  if (STOPS_OTHERS.test(text) || /^\s*\/\*(?![\s\S]*\*\/)/m.test(text)) return 'changes';
  const code = added.filter((line) => !FILLER.test(line.trim()));
  const depth = (line: string): number => line.search(/\S/);
  const outer = code.filter((line) => depth(line) <= depth(code[0] ?? '')).map((line) => line.trim());
  // An attribute at the end applies to a test that was there before.
  if (ATTRIBUTE.test(outer.at(-1) ?? '')) return 'changes';
  const others = outer.filter(
    (line, at) =>
      ![DECLARATION, ATTRIBUTE, IMPORT, ASSERTION].some((form) => form.test(line)) &&
      !TEST_ATTRIBUTE.test(outer[at - 1] ?? ''),
  );
  if (others.some((line) => SWITCHES_OFF.test(line))) return 'changes';
  return others.length > 0 ? 'unclear' : 'adds';
}

/** `before` matters for Python, where a second test of the same name replaces the first. */
export function judgeEdit(hunks: string, before = ''): Edit {
  const edits = blocksOf(hunks).map(judge);
  if (edits.includes('changes')) return 'changes';
  const declared = [...hunks.matchAll(/^\+\s*(?:async )?((?:def|class) \w+[(:])/gm)].map((match) => match[1] ?? '');
  return edits.includes('unclear') || declared.some((name) => before.includes(name)) ? 'unclear' : 'adds';
}

/** True if the file has more tests, or at least more lines, than before. */
export function gainsTests(hunks: string): boolean {
  const blocks = blocksOf(hunks);
  const gain = (counts: (line: string) => boolean): number =>
    blocks.reduce((sum, { added, removed }) => sum + added.filter(counts).length - removed.filter(counts).length, 0);
  const isCode = (line: string): boolean => !FILLER.test(line.trim()) && !IMPORT.test(line.trim());
  return gain((line) => DECLARATION.test(line.trim())) > 0 || gain(isCode) > 0;
}

const MOST_LINES = 40;
const LONGEST_LINE = 200;

/** The hunks that do more than add tests, cut to a length that fits a report. */
export function excerptOf(hunks: string): string {
  const all = hunks.split(/^(?=@@ )/m);
  const telling = all.filter((hunk) => judgeEdit(hunk) !== 'adds');
  const lines = (telling.length > 0 ? telling : all).join('').trimEnd().split(/\r?\n/);
  const rest = lines.length > MOST_LINES ? [`… ${lines.length - MOST_LINES} more lines`] : [];
  const shown = lines.slice(0, MOST_LINES).map((line) => line.slice(0, LONGEST_LINE).toWellFormed());
  return [...shown, ...rest].join('\n');
}
