// From a file, a folder or bytes to a backlog: finds the files, keeps to the limits, and picks the reader.
import { readdirSync, readFileSync, statSync, type Stats } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { CcwError, invalid, orNothing, usageError } from '../../model/errors';
import { IMPORT_FORMATS } from '../../model/import-formats';
import { MAX_IMPORT_BYTES, MAX_IMPORT_ENTRIES, MAX_IMPORT_LINES } from '../../model/limits';
import { readChecklist } from './checklist';
import { parseChoices } from './columns';
import { textOf } from './encoding';
import type { Backlog, Format, ReadOptions } from './entry';
import { readJson } from './json';
import { kindOf, unfenced, type Kind } from './recognise';
import { findHeader, readTable } from './table';
import { readTaskFiles, type TaskFile } from './task-files';

const KINDS: Record<Format, Kind> = {
  markdown: 'checklist',
  'spec-kit': 'checklist',
  csv: 'table',
  jira: 'table',
  linear: 'table',
  beads: 'json',
  taskmaster: 'json',
  github: 'json',
  ccw: 'json',
  'backlog-md': 'task-file',
};
/** Where the tools keep their file, seen from a project or from a folder on the way. */
const USUAL_FILES: [string, ...Format[]][] = [
  ['.beads/issues.jsonl', 'beads'],
  ['.taskmaster/tasks/tasks.json', 'taskmaster'],
  ['tasks/tasks.json', 'taskmaster'],
  ['tasks.json', 'taskmaster'],
  ['issues.jsonl', 'beads', 'ccw'],
];
const TASK_FOLDERS = ['backlog/tasks', '.backlog/tasks', 'tasks', '.'];
const SPLIT_HINT = 'export only the unfinished entries, or split the file';

export function tooLarge(name: string): CcwError {
  const message = `${name} is larger than ${MAX_IMPORT_BYTES / 1024 / 1024} MB, the limit for an import`;
  return invalid(message, SPLIT_HINT);
}

function withinLimit(count: number, name: string): void {
  if (count <= MAX_IMPORT_ENTRIES) return;
  const message = `${name} has more than ${MAX_IMPORT_ENTRIES.toLocaleString('en')} entries, the limit for an import`;
  throw invalid(message, SPLIT_HINT);
}

/** Entries can be counted only after parsing, which for millions of short lines would take minutes. */
function refuseManyLines(text: string, name: string): void {
  let lines = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) lines++;
  if (lines <= MAX_IMPORT_LINES) return;
  const message = `${name} has more than ${MAX_IMPORT_LINES.toLocaleString('en')} lines, the limit for an import`;
  throw invalid(message, SPLIT_HINT);
}

/** The cells of a table may hold check boxes, so a header before the first box decides. */
function kindFor(text: string, name: string, options: ReadOptions): Kind {
  if (options.format) return KINDS[options.format];
  const kind = kindOf(text);
  if (kind === 'json' || kind === 'task-file') return kind;
  const header = findHeader(text, parseChoices(options.columns));
  const isNamedTable = /\.[ct]sv$/i.test(name) || options.columns?.length;
  if (kind === 'checklist') {
    const isHeader = header.score >= 2 && header.delimiter !== '|';
    const above = text.split('\n', header.line).join('\n');
    return isHeader && (isNamedTable || (kindOf(above) === 'table' && !/^#+ /m.test(above))) ? 'table' : kind;
  }
  if (header.score >= 2 || isNamedTable) return 'table';
  if (/^[ \t]*([-*+]|\d+\.) /m.test(text)) return 'checklist';
  if (header.score > 0 || (header.cells.length > 1 && !/\.md$/i.test(name))) return 'table';
  throw new CcwError(`${name} is not a backlog in a format that ccw knows`, {
    code: 'invalid',
    hint: `--format names one: ${IMPORT_FORMATS.join(', ')}`,
  });
}

/** `name` stands for the bytes in messages. */
export function readBytes(bytes: Buffer, name: string, options: ReadOptions): Backlog {
  if (bytes.length > MAX_IMPORT_BYTES) throw tooLarge(name);
  const text = unfenced(textOf(bytes, name, options));
  if (text.trim() === '')
    throw new CcwError(`${name} is empty`, { code: 'invalid', hint: 'give a file with a backlog' });
  refuseManyLines(text, name);
  const kind = kindFor(text, name, options);
  if (kind !== 'table' && options.columns?.length)
    throw usageError(`--column is for CSV, and ${name} is not read as that`, 'add --format csv, or leave it out');
  const readers = { json: readJson, checklist: readChecklist, table: readTable };
  const backlog =
    kind === 'task-file'
      ? readTaskFiles([{ file: name, text }], undefined, options)
      : readers[kind](text, name, options);
  withinLimit(backlog.entries.length, name);
  if (backlog.entries.length > 0 && backlog.entries.every((entry) => entry.title === ''))
    throw new CcwError(`no entry of ${name} has a title`, {
      code: 'invalid',
      hint: `it was read as ${backlog.format}; --format names another`,
    });
  return backlog;
}

const statOf = (path: string): Stats | undefined => orNothing(() => statSync(path));

const isFile = (path: string): boolean => statOf(path)?.isFile() ?? false;

function filesIn(folder: string, pattern: RegExp): string[] {
  const names = statOf(folder)?.isDirectory()
    ? readdirSync(folder).sort(new Intl.Collator('en', { numeric: true }).compare)
    : [];
  return names.filter((name) => pattern.test(name) && isFile(join(folder, name))).map((name) => join(folder, name));
}

const taskFilesIn = (folder: string): string[] => filesIn(folder, /^(?!readme\.md$|\.).*\.md$/i);
const isTaskFolder = (folder: string): boolean =>
  filesIn(folder, /^[a-z]+-[\d.]+( - .*)?\.md$/i).length > 0 ||
  (basename(resolve(folder)) === 'tasks' && isFile(join(folder, '..', 'config.yml')));

/** The file or the Backlog.md folder of tasks that a folder stands for. */
export function findInFolder(folder: string, format: Format | undefined): { path: string; isFolder: boolean } {
  const fits = (...formats: Format[]): boolean => !format || formats.includes(format);
  const folders = TASK_FOLDERS.map((name) => join(folder, name));
  const tasks =
    fits('backlog-md') &&
    (folders.find(isTaskFolder) ?? (format && folders.find((path) => taskFilesIn(path).length > 0)));
  const usual = [
    ...(tasks ? [tasks] : []),
    ...USUAL_FILES.flatMap(([name, ...formats]) =>
      fits(...formats) && isFile(join(folder, name)) ? join(folder, name) : [],
    ),
    ...(fits('markdown', 'spec-kit') ? filesIn(folder, /^(todo|tasks)\.md$/i) : []),
  ];
  const [path, ...others] = usual.length === 0 && fits('csv', 'jira', 'linear') ? filesIn(folder, /\.[ct]sv$/i) : usual;
  if (path && others.length === 0) return { path, isFolder: path === tasks };
  throw new CcwError(`${folder} holds ${path ? 'several backlogs' : 'no backlog that ccw knows'}`, {
    code: 'invalid',
    details: path ? [path, ...others] : [],
    hint: 'name the file to import',
  });
}

export function readTaskFolder(folder: string, options: ReadOptions): Backlog {
  const home = dirname(resolve(folder));
  const isUsual = basename(resolve(folder)) === 'tasks';
  const finished = isUsual ? taskFilesIn(join(home, 'completed')) : [];
  const paths = [...taskFilesIn(folder), ...finished];
  withinLimit(paths.length, folder);
  if (paths.reduce((sum, path) => sum + statSync(path).size, 0) > MAX_IMPORT_BYTES) throw tooLarge(folder);
  const read = (path: string): string => textOf(readFileSync(path), path, options);
  const files = paths.map((path, at): TaskFile => {
    const isFinished = at >= paths.length - finished.length || basename(resolve(folder)) === 'completed';
    return { file: basename(path), text: read(path), isFinished };
  });
  const config = [join(home, 'config.yml'), join(home, 'config.yaml'), join(home, '..', 'backlog.config.yml')].find(
    isFile,
  );
  const backlog = readTaskFiles(files, config && read(config), options);
  for (const [name, reason] of isUsual ? [['drafts', 'a draft'] as const, ['archive/tasks', 'archived'] as const] : [])
    for (const path of taskFilesIn(join(home, name))) backlog.skipped.push({ file: basename(path), reason });
  return backlog;
}
