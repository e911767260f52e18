// Whether two reports are of one problem. Only places and words can be compared, so when in doubt they are not.
import { readPlace, type Finding } from './finding';
import { asObject, asProse } from './loose';
import type { Issue } from './records';

const NEAR_LINES = 3;
/** Two agents who see one problem often point at different lines of its function. */
const NEAR_LINES_ACROSS_PERSPECTIVES = 40;
/** The share of words that two texts must have in common. The more the places agree, the fewer it takes. */
const LIKENESS = { sameLine: 0.35, nearby: 0.55, sameFile: 0.6, anywhere: 0.85 };
const FILLERS = new Set(
  'a an and are as at be but by can does fix for from has if in into is it its of on or so than that the this to when which with'.split(
    ' ',
  ),
);

type Origin = Pick<Finding, 'perspective' | 'file' | 'line' | 'snippet'>;

/** A finding or an issue, as far as it can be compared. */
export interface Report extends Origin {
  /** Says what it is, in the reason for dropping another. */
  name: string;
  title: Set<string>;
  words: Set<string>;
  /** All that it says, in which a file may be named. */
  text: string;
}

function wordsOf(text: string): Set<string> {
  // Chinese and Japanese have no spaces, so each character counts as a word.
  const words = text.toLowerCase().match(/[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|[\p{L}\p{N}_]+/gu) ?? [];
  const stem = (word: string): string => (word.length > 4 ? word.replace(/(ing|ed|es|e|s)$/, '') : word);
  return new Set(words.filter((word) => !FILLERS.has(word)).map(stem));
}

function likeness(a: Set<string>, b: Set<string>): number {
  const common = [...a].filter((word) => b.has(word)).length;
  return common === 0 ? 0 : (2 * common) / (a.size + b.size);
}

const isWithin = (a: Set<string>, b: Set<string>): boolean => [...a].every((word) => b.has(word));

function reportOf(name: string, title: string, body: string, place: Origin): Report {
  const text = `${title}\n${body}`;
  let words: Set<string> | undefined;
  return {
    name,
    perspective: place.perspective,
    file: place.file,
    line: place.line,
    snippet: place.snippet.replace(/\s+/g, ''),
    title: wordsOf(title),
    text,
    // Needed only for the few reports that share a place.
    get words() {
      return (words ??= wordsOf(text));
    },
  };
}

export const reportOfFinding = (name: string, finding: Finding): Report =>
  reportOf(name, finding.title, finding.description, finding);

export function reportOfIssue(issue: Issue): Report {
  const raw = asObject(issue);
  const body = [issue.context, ...(issue.affected_components ?? [])].join('\n');
  return reportOf(issue.id, issue.title, body, {
    ...readPlace(raw),
    snippet: asProse(raw.snippet),
    perspective: asProse(raw.perspective),
  });
}

function isDuplicate(found: Report, known: Report): boolean {
  const titles = likeness(found.title, known.title);
  if (!known.line) {
    const namesFile = (): boolean => known.file === found.file || known.text.includes(found.file);
    // One word in place of another, such as a function's name, makes another problem.
    const onlyAddsWords = isWithin(found.title, known.title) || isWithin(known.title, found.title);
    return (titles >= LIKENESS.anywhere && onlyAddsWords) || (titles >= LIKENESS.sameFile && namesFile());
  }
  if (known.file !== found.file) return false;
  const distance = Math.abs(found.line - known.line);
  const near = found.perspective === known.perspective ? NEAR_LINES : NEAR_LINES_ACROSS_PERSPECTIVES;
  if (distance <= near) {
    const enough = distance === 0 ? LIKENESS.sameLine : LIKENESS.nearby;
    return titles >= LIKENESS.nearby || likeness(found.words, known.words) >= enough;
  }
  // Equal code on another line may have moved there since.
  return found.snippet !== '' && found.snippet === known.snippet && titles >= LIKENESS.anywhere;
}

export function findDuplicate(found: Report, known: Report[]): Report | undefined {
  return known.find((other) => isDuplicate(found, other));
}
