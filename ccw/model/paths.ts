// The files that a task names, from structured entries and from prose such as "a/b.cs:12-30 - add a check".
import { isObject } from './decode';
import { MAX_PATH_LENGTH } from './limits';
import { asArray, asProse, asText, asWord } from './loose';
import type { Task } from './records';

export type FileAction = 'create' | 'modify' | 'delete';

export interface NamedFile {
  /** As written. */
  text: string;
  action: FileAction;
  /** The action was guessed from the task, or the name was picked out of prose. */
  guessed: boolean;
  /** The function or section that the task changes in it. */
  target?: string;
}

export function isGlob(path: string): boolean {
  // Brackets and parentheses are folder names in web frameworks, so they do not make a glob.
  return /[*?]|\{[^{},]*,[^{}]*\}/.test(path);
}

const CLEAN_PATH = /^\w[\w.-]*(?:\/\w[\w.-]*)*$/;

const toSlashes = (path: string): string => path.normalize('NFC').replaceAll('\\', '/');

/** The path from the repository's root with forward slashes; "" for the root; undefined if it lies outside. */
export function repoPath(text: string, roots: readonly string[]): string | undefined {
  if (CLEAN_PATH.test(text)) return text;
  let path = toSlashes(text.trim().replace(/^(["'`])(.*)\1$/, '$2')).replace(/^file:\/\//, '');
  if (/^(\/|[A-Za-z]:\/|~\/|~$|[a-z]+:\/\/)/.test(path)) {
    const prefixes = roots.map((root) => `${toSlashes(root).replace(/\/$/, '')}/`);
    const fold = (name: string): string => (/^[A-Za-z]:/.test(name) ? name.toLowerCase() : name);
    const prefix = prefixes.find((root) => fold(`${path}/`).startsWith(fold(root)));
    if (prefix === undefined) return undefined;
    path = path.slice(prefix.length);
  }
  const segments: string[] = [];
  for (const segment of path.split('/')) {
    if (segment === '..' && segments.pop() === undefined) return undefined;
    if (segment !== '..' && segment !== '.' && segment !== '') segments.push(segment);
  }
  return segments.join('/');
}

// Enough to see that a path is too long, and little enough for the patterns below.
const MOST_CHARACTERS_READ = 2 * MAX_PATH_LENGTH;
const LINE_SUFFIX = /(:\d+([-:,]\d+)*|#L\d+(-L?\d+)?)$/;
const NOTE_SUFFIX = /\s+(\(|（|lines? \d|[-–—] ).*$/s;
const EXTENSION = /\.[a-z][a-z0-9]{0,9}$|\.(R|S|C|[A-Z]{2,4})$/;
const NO_EXTENSION = /^(\.[\w.-]+|Makefile|Dockerfile|Gemfile|Rakefile|Procfile|Jenkinsfile|LICENSE|CODEOWNERS)$/;
const SAYS_NEW = /\(new( file)?\)|^new file$|^create (a )?new file|新文件|新建文件/i;

export function looksLikeFile(word: string): boolean {
  const name = word.split(/[/\\]/).at(-1) ?? '';
  if (/^(e\.g|i\.e|\.NET|node\.js|vue\.js|next\.js)$/i.test(word) || /^[a-z]+:\/\//.test(word)) return false;
  return EXTENSION.test(name) || NO_EXTENSION.test(name);
}

function trimPunctuation(word: string): string {
  const bare = word.replace(/^["'`]+|["'`,;:.]+$/g, '');
  const opened = bare.split('(').length - bare.split(')').length;
  const wrapped = /^\([^()]*\)$/.test(bare) ? bare.slice(1, -1) : bare;
  const balanced = opened > 0 ? wrapped.replace(/^\(/, '') : opened < 0 ? wrapped.replace(/\)$/, '') : wrapped;
  return balanced.replace(LINE_SUFFIX, '');
}

function pathsInProse(prose: string, exists: (path: string) => boolean): string[] {
  // A name with spaces is believed if it exists, or if it is a whole path on its own.
  const head = prose.trim().replace(NOTE_SUFFIX, '').replace(LINE_SUFFIX, '');
  if (exists(head)) return [head];
  const words = prose.split(/[\s，；：、（）]+/).map(trimPunctuation);
  const isPath = (word: string, position: number): boolean =>
    looksLikeFile(word) || (/[/\\]/.test(word) && (/[/\\*]$/.test(word) || (position === 0 && words.length === 1)));
  const found = words.filter((word, position) => word.length > 1 && isPath(word, position));
  const spaced = head.includes(' ') && /^\S*[/\\]/.test(head) && looksLikeFile(head) && found.length === 1;
  return spaced ? [head] : found;
}

function statedAction(value: unknown): FileAction | undefined {
  const word = asWord(value);
  if (word === 'create' || word === 'new') return 'create';
  if (word === 'delete' || word === 'remove') return 'delete';
  return word === '' ? undefined : 'modify';
}

type Mention = Omit<NamedFile, 'action'> & { action?: FileAction };

function filesOfEntry(entry: unknown, exists: (path: string) => boolean): Mention[] {
  if (!isObject(entry)) {
    const prose = (asText(entry) ?? '').slice(0, MOST_CHARACTERS_READ);
    const action = SAYS_NEW.test(prose) ? 'create' : undefined;
    const paths = pathsInProse(prose, exists);
    return paths.map((text, at) => ({ text, action: at === 0 ? action : 'modify', guessed: true }));
  }
  const given = asText(entry.path ?? entry.file ?? entry.file_path)
    ?.trim()
    .slice(0, MOST_CHARACTERS_READ);
  if (!given) return [];
  const bare = CLEAN_PATH.test(given)
    ? given
    : given.replace(/\s+\((new|lines?)\b[^/]*\)$/i, '').replace(LINE_SUFFIX, '');
  const text = bare === given || exists(given) ? given : bare;
  const stated = statedAction(entry.action);
  const target = asText(entry.target)?.slice(0, MOST_CHARACTERS_READ);
  const saysNew = !stated && [given, entry.target, entry.change].some((part) => SAYS_NEW.test(asProse(part)));
  return [{ text, action: stated ?? (saysNew ? 'create' : undefined), guessed: stated === undefined, target }];
}

const plain = (entry: unknown): unknown => (typeof entry === 'string' && !/\s/.test(entry) ? { path: entry } : entry);

export function namedFiles(task: Task, exists: (path: string) => boolean): NamedFile[] {
  const entries = asArray(task.files)
    .map(plain)
    .concat(asArray(task.modification_points), asArray(task.file).map(plain));
  if (entries.length === 0) entries.push(...asArray(task.file_context).map(plain));
  const found = entries.flatMap((entry) => filesOfEntry(entry, exists));
  // "Create" on a task with several files does not say which of them is the new one.
  const alone = found.every((file) => file.text === found[0]?.text);
  const fallback = (alone && statedAction(task.action)) || 'modify';
  return found.map(({ text, action = fallback, guessed, target }) => ({ text, action, guessed, target }));
}
