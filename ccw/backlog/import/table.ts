// CSV from Jira, Linear or a spreadsheet, with any usual separator and with anything above its header.
import { parse } from 'csv-parse/sync';
import { CcwError, messageOf } from '../../model/errors';
import type { State } from '../follow';
import {
  findColumns,
  headerScore,
  headerWord,
  parseChoices,
  toolOf,
  unreadLinks,
  type Choices,
  type Field,
} from './columns';
import { facts, headed, paragraphs, parentName, plain, singleLine, subtaskText, Words } from './entry';
import type { Backlog, Entry, ReadOptions, Skipped } from './entry';

interface Row {
  line: number;
  cells: string[];
}

/** A row under the header, read by field. */
interface Cells {
  line: number;
  one: (field: Field) => string;
  /** Undefined if the table has no such column. */
  all: (field: Field) => string[] | undefined;
  /** The headers and values of the columns that no field uses. */
  others: [string, string][];
}

const SEPARATORS = [',', ';', '\t', '|'];
const ROWS_SEARCHED = 50;
const HEAD_CHARACTERS = 256 * 1024;
/** Of a tool's many further columns, those that say something about the work. */
const WORTH_KEEPING =
  /^(comment|kommentar|commentaire|environment|components?|component s|project)$|acceptance|steps to/;
const SUBTASK = /^(sub ?task|unteraufgabe|sous tache|subtarea|subtarefa|подзадача|子任务|サブタスク|하위 작업)$/;
const NOT_TICKED = /^(|no?|false|falsch|faux|nein|non|0|open|pending|todo|to do|not done|in progress|n a|\d\d?)$/;

function rowsOf(text: string, delimiter: string, to?: number): Row[] {
  const options = { delimiter, record_delimiter: '\n', relax_column_count: true, relax_quotes: true, ltrim: true };
  // csv-parse builds an error for each row that is shorter than the first, so empty lines are left to it to skip.
  const limits = { skip_empty_lines: true, info: true, ...(to && { to, skip_records_with_error: true }) };
  const records = parse(text, { ...options, ...limits }) as unknown as { record: string[]; info: { lines: number } }[];
  return records.map(({ record, info }) => ({
    line: info.lines - record.reduce((sum, cell) => sum + (cell.includes('\n') ? cell.split('\n').length - 1 : 0), 0),
    cells: record.map((cell) => cell.trim()),
  }));
}

const widthOf = ({ cells }: Row): number => cells.filter(Boolean).length;

/** The row that names the most fields under any separator, or else the first of the widest. */
export function findHeader(text: string, choices: Choices): Row & { delimiter: string; score: number } {
  const candidates = SEPARATORS.flatMap((delimiter) =>
    rowsOf(text.slice(0, HEAD_CHARACTERS), delimiter, ROWS_SEARCHED)
      .filter((row) => widthOf(row) > 0)
      .map((row) => ({ ...row, delimiter, score: headerScore(row.cells, choices) })),
  );
  const widest = Math.max(...candidates.map(widthOf));
  // One known word is little: a title above the header may be "Task", and a row's type "Bug".
  const first = candidates.find((row) => widthOf(row) * 2 > widest);
  const best = candidates.reduce((most, row) => (row.score > Math.max(most?.score ?? 0, 1) ? row : most), first);
  const single = candidates[0]?.score === 1 && !best?.score ? candidates[0] : undefined;
  return single ?? best ?? { line: 1, cells: [], delimiter: ',', score: 0 };
}

function requireRows(text: string, delimiter: string, name: string): Row[] {
  try {
    return rowsOf(text, delimiter);
  } catch (error) {
    const last = rowsOf(text, delimiter, Number((error as { records?: number }).records) || 1).at(-1);
    const line = last ? last.line + last.cells.join('').split('\n').length : 1;
    throw new CcwError(`${name} is not valid CSV (line ${line})`, {
      code: 'invalid',
      details: [messageOf(error)],
      hint: 'close the quote that opens there, or export the file again',
    });
  }
}

function stateOf(row: Cells, words: Words): State | undefined {
  const [status, done] = [row.one('status'), row.one('done')];
  if (words.isNamedDone(status)) return 'closed';
  const category = words.knownState(row.one('category'));
  if (category) return category === 'open' && words.knownState(status) === 'paused' ? 'paused' : category;
  const isTicked = (cell: string): boolean => /^[✅✔✓☑]/u.test(cell) || !NOT_TICKED.test(plain(cell));
  if (done === '1' || (isTicked(done) && words.knownState(done) !== 'open') || isTicked(row.one('canceled')))
    return 'closed';
  if (!row.all('status') && !row.all('done')) return undefined;
  // A tool's statuses are the team's own, so its other columns decide without a warning.
  if (row.all('canceled')) return words.knownState(status) ?? 'open';
  if (
    !words.knownState(status) &&
    !/^(|unresolved|nicht erledigt|non resolu|sin resolver)$/.test(plain(row.one('resolution')))
  )
    return 'closed';
  return words.state(status, row);
}

/** Spreadsheets turn the id 7 into 7.0, and people write #7. */
const keyOf = (cell: string): string => cell.replace(/^#\s*/, '').replace(/^(\d+)\.0$/, '$1');
const namesIn = (cells: string[]): string[] =>
  [...new Set(cells.flatMap((cell) => cell.split(/[,;\n，]/)).map((name) => name.trim()))].filter(Boolean);

function contextOf(row: Cells, parent: Cells | undefined): string {
  const parentKey = parent ? parent.one('id') : row.one('parent');
  const isLong = ([, value]: [string, string]): boolean => value.includes('\n') || value.length > 200;
  return paragraphs(
    row.one('description'),
    facts([
      ['Type', row.one('type')],
      ['Part of', parentName(parentKey, parent?.one('title'))],
      ...row.others.filter((other) => !isLong(other)),
    ]),
    ...row.others.filter(isLong).map(([header, value]) => headed(header, value)),
  );
}

function entriesOf(rows: Cells[], words: Words, skipped: Skipped[]): Entry[] {
  // Jira names a parent by its number, and a spreadsheet may name a row by its title.
  const byName = new Map<string, Cells>();
  for (const field of ['title', 'number', 'id'] as const)
    for (const row of rows) if (row.one(field)) byName.set(keyOf(row.one(field)).toLowerCase(), row);
  const find = (name: string): Cells | undefined => byName.get(keyOf(name).toLowerCase());
  const linked = (cells: string[] = []): string[] =>
    cells.flatMap((cell) =>
      find(cell) ? cell : namesIn([cell]).flatMap((part) => (find(part) ? part : part.split(/\s+/))),
    );
  const entries = new Map<Cells, Entry>();
  for (const row of rows) {
    const labels = row.all('labels');
    entries.set(row, {
      line: row.line,
      key: keyOf(row.one('id')) || undefined,
      title: singleLine(row.one('title')),
      context: contextOf(row, find(row.one('parent'))),
      state: stateOf(row, words),
      priority: row.all('priority') && words.priority(row.one('priority'), row),
      labels: labels && namesIn(labels),
      blockers: (row.all('blocked-by') ?? row.all('blocks')) && [],
    });
  }
  const subtasks = new Map<Entry, string[]>();
  const homes = new Map<Cells | undefined, Entry | undefined>(entries);
  for (const [row, entry] of entries) {
    const above = find(row.one('parent'));
    const parent = above && !SUBTASK.test(plain(above.one('type'))) ? entries.get(above) : undefined;
    // An open subtask of a finished parent would be lost in its context, so it stays an entry.
    if (!parent || !SUBTASK.test(plain(row.one('type'))) || (parent.state === 'closed' && entry.state !== 'closed'))
      continue;
    const text = subtaskText(
      `${entry.key ?? ''} ${entry.title}`.trim(),
      entry.state === 'closed',
      row.one('description'),
    );
    if (!subtasks.get(parent)?.push(text)) subtasks.set(parent, [text]);
    skipped.push({ line: row.line, title: entry.title, reason: "a subtask, which is in its parent's context" });
    homes.set(row, parent);
  }
  for (const [parent, texts] of subtasks)
    parent.context = paragraphs(
      parent.context,
      headed(
        'Subtasks',
        texts.sort((a, b) => a.slice(6).localeCompare(b.slice(6), 'en', { numeric: true })).join('\n'),
      ),
    );
  const link = (waiting: Cells | undefined, name: string, blocker = find(name)): void => {
    const [from, to] = [homes.get(waiting), homes.get(blocker)];
    const isOver = [waiting, blocker].some(
      (end) => end && homes.get(end) !== entries.get(end) && entries.get(end)?.state === 'closed',
    );
    if (!isOver && (from !== to || waiting === blocker)) from?.blockers?.push(to ? (to.key ?? to.title) : keyOf(name));
  };
  for (const row of rows) {
    for (const name of linked(row.all('blocked-by'))) link(row, name);
    for (const name of linked(row.all('blocks'))) link(find(name), '', row);
  }
  return [...entries].flatMap(([row, entry]) => (homes.get(row) === entry ? entry : []));
}

export function readTable(text: string, name: string, options: ReadOptions): Backlog {
  const choices = parseChoices(options.columns);
  const header = findHeader(text, choices);
  const columns = findColumns(header.cells, choices, `${name}, line ${header.line}`);
  const format = options.format === 'jira' || options.format === 'linear' ? options.format : toolOf(header.cells);
  const [unread] = unreadLinks(header.cells, columns);
  if (unread)
    options.warn(
      `line ${header.line}: the links in "${unread}" are left out; name it with --column blocked-by= or blocks=`,
    );
  const used = new Set(Object.values(columns).flat());
  // By name, so that the order and letter case of the columns change no context.
  const others = header.cells
    .map((cell, at) => ({ at, word: headerWord(cell) }))
    .filter(
      ({ at, word }) =>
        !used.has(at) && word && !/^unnamed \d+$/.test(word) && (format === 'csv' || WORTH_KEEPING.test(word)),
    )
    .sort((a, b) => (a.word < b.word ? -1 : Number(a.word > b.word)));
  const skipped: Skipped[] = [];
  const rows: Cells[] = [];
  for (const { line, cells } of requireRows(text, header.delimiter, name)) {
    const isRule = cells.every((cell) => /^:?-*:?$/.test(cell));
    if (line <= header.line || isRule || header.cells.every((cell, at) => cell === (cells[at] ?? ''))) continue;
    // An export puts an apostrophe before text that a spreadsheet would take for a formula.
    const valueAt = (at: number): string => (cells[at] ?? '').replace(/^'(?=[+\-=@])/, '');
    const row: Cells = {
      line,
      one: (field) => valueAt(columns[field]?.[0] ?? -1),
      all: (field) => columns[field]?.map(valueAt).filter(Boolean),
      others: others.flatMap(({ at, word }) =>
        valueAt(at) ? [[word.replace(/^./, (first) => first.toUpperCase()), valueAt(at)] as [string, string]] : [],
      ),
    };
    const title = singleLine(row.one('title'));
    if (header.cells.length === 1)
      rows.push({
        ...row,
        one: (field) => (field === 'title' ? cells.filter(Boolean).join(`${header.delimiter} `) : ''),
      });
    else if (cells.slice(header.cells.length).some(Boolean))
      skipped.push({ line, title, reason: 'more cells than the header has; quote the cell that holds a separator' });
    else if (!NOT_TICKED.test(plain(row.one('archived'))) || row.one('archived') === '1')
      skipped.push({ line, title, reason: 'archived' });
    else rows.push(row);
  }
  const entries = entriesOf(rows, new Words(options), skipped);
  if (!columns.description && format !== 'csv') for (const entry of entries) entry.isContextPartial = true;
  return { format, entries, skipped };
}
