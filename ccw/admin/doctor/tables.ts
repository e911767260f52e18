// The JSONL files: conflict markers, bad lines and duplicate ids.
import { isUtf8 } from 'node:buffer';
import { groupBy } from '../../model/collections';
import { toUtf8, type JsonObject } from '../../model/decode';
import { sameId } from '../../model/ids';
import { areStrangers, issueIdOf } from '../../model/issue';
import { asText, timeOf } from '../../model/loose';
import { solutionIdOf } from '../../model/solution';
import { HISTORY_FILE, ISSUES_FILE } from '../../store/issues';
import type { Row, Table } from '../../store/jsonl';
import { scan } from '../../store/jsonl-scan';
import { hasMarkers, splitSides } from '../../store/markers';
import { SOLUTIONS_FOLDER } from '../../store/solutions';
import type { Checkup } from './checkup';
import { salvageLine } from './salvage';

type Version = [Row, JsonObject];

function linesOf(side: string): string[] {
  const lines: string[] = [];
  scan(Buffer.from(side, 'latin1'), ({ start, end }) => lines.push(side.slice(start, end)));
  return lines;
}

/** Keeps the records of both sides. Where both changed one, the duplicate checks then choose. */
function resolveMarkers(checkup: Checkup, name: string): void {
  const bytes = toUtf8(checkup.db.files.bytes(name) ?? Buffer.alloc(0));
  if (!hasMarkers(bytes)) return;
  // As latin1, every byte survives.
  const { ours, theirs } = splitSides(bytes.toString('latin1'));
  const known = new Set(linesOf(ours));
  const eol = ours.includes('\r\n') ? '\r\n' : '\n';
  const added = linesOf(theirs).flatMap((line) => (known.has(line) ? [] : line + eol));
  const gap = ours === '' || ours.endsWith('\n') ? '' : eol;
  checkup.db.files.put(name, Buffer.from(ours + gap + added.join(''), 'latin1'));
  const repair = 'keep the records of both sides';
  checkup.report({ kind: 'conflict_markers', file: name, message: 'git conflict markers', repair });
}

/** Returns the records by id, after the bad lines are gone. */
function checkLines(checkup: Checkup, table: Table, idOf: typeof issueIdOf): Map<string, Version[]> {
  for (const { row } of table.records()) {
    if (isUtf8(table.bytesOf(row))) continue;
    const message = `${row.id} is not UTF-8 text, so it cannot be changed`;
    checkup.note({ kind: 'bad_line', file: table.name, line: row.line, message, hint: 'save the file as UTF-8' });
  }
  const badLines = table.badLines.toSorted((a, b) => a.start - b.start);
  for (const bad of badLines) {
    const salvaged = salvageLine(table.bytesOf(bad));
    const id = salvaged && idOf(salvaged);
    table.remove(bad);
    if (salvaged && id) table.append(salvaged);
    const repair = id ? `recover ${id} from it` : 'move it to the backup';
    checkup.report({ kind: 'bad_line', file: table.name, line: bad.line, message: bad.problem, repair });
  }
  checkup.setAside(table.name, badLines.map(table.bytesOf, table));
  return groupBy(
    [...table.records()].map(({ row, raw }): Version => [row, raw]),
    ([row]) => row.id ?? '',
  );
}

function dropVersion(checkup: Checkup, table: Table, row: Row, message: string): void {
  checkup.setAside(table.name, [row.line > 0 ? table.bytesOf(row) : Buffer.from(table.textOf(row))]);
  table.remove(row);
  const repair = 'keep the newer version, and move this one to the backup';
  checkup.report({ kind: 'duplicate_id', file: table.name, line: row.line || undefined, message, repair });
}

const changedAt = (raw: JsonObject): number =>
  Math.max(timeOf(raw.updated_at), timeOf(raw.completed_at), timeOf(raw.created_at));

/** Upstream numbers solutions too. A merge lists two with one id in the order in which it lists their issues. */
function takeBoundSolution(checkup: Checkup, from: string, to: string, raw: JsonObject, keeper: JsonObject): void {
  const { solutions } = checkup.db;
  const solutionId = asText(raw.bound_solution_id) ?? '';
  const table = solutions.table(from);
  const rows = table.find(solutionId);
  const isContested = solutionId === keeper.bound_solution_id;
  const row = isContested ? (rows[1] ?? rows[0]) : rows.at(-1);
  if (!row?.value) return;
  solutions.add(to, row.value);
  if (!isContested || rows.length > 1) table.remove(row);
  if (!isContested) checkup.renamedIssues.push({ from, to, solutionId });
}

function giveNewId(checkup: Checkup, [row, raw]: Version, keeper: JsonObject): void {
  const { issues } = checkup.db;
  const old = row.id ?? '';
  let number = 2;
  while (issues.find(`${old}-${number}`)) number++;
  const id = `${old}-${number}`;
  issues.liveTable.remove(row);
  issues.add({ ...raw, id });
  takeBoundSolution(checkup, old, id, raw, keeper);
  const message = `${old} is the id of two different issues`;
  checkup.report({ kind: 'duplicate_id', file: ISSUES_FILE, line: row.line, message, repair: `call this one ${id}` });
}

function checkIssueVersions(checkup: Checkup, id: string, versions: Version[], completed: Version[] = []): void {
  const table = checkup.db.issues.liveTable;
  const [[, first]] = versions as [Version];
  const strangers = versions.filter(([, raw]) => areStrangers(first, raw));
  for (const stranger of strangers) giveNewId(checkup, stranger, first);
  const [[row, newest], ...older] = versions
    .filter((version) => !strangers.includes(version))
    .sort(([, a], [, b]) => changedAt(b) - changedAt(a)) as [Version, ...Version[]];
  for (const [loser] of older) dropVersion(checkup, table, loser, `${id} is there twice`);
  const [, last] = completed.at(-1) ?? [];
  if (!last) return;
  const isSameIssue = !areStrangers(last, newest) && sameId(asText(last.title), asText(newest.title));
  if (isSameIssue && changedAt(last) > changedAt(newest)) {
    dropVersion(checkup, table, row, `${id} was completed after this version of it`);
  } else {
    const counts = newest.status === 'completed' ? 'this version' : 'the open issue';
    const message = `${id} is in the history too; ${counts} counts`;
    checkup.note({ kind: 'duplicate_id', file: ISSUES_FILE, line: row.line, message });
  }
}

export function checkTables(checkup: Checkup): void {
  const { files, issues } = checkup.db;
  const solutionFiles = files
    .list(SOLUTIONS_FOLDER)
    .filter((name) => /^[^.].*\.jsonl$/.test(name))
    .map((name) => `${SOLUTIONS_FOLDER}/${name}`);
  for (const name of [ISSUES_FILE, HISTORY_FILE, ...solutionFiles]) resolveMarkers(checkup, name);
  const live = checkLines(checkup, issues.liveTable, issueIdOf);
  const history = checkLines(checkup, issues.historyTable, issueIdOf);
  for (const [id, versions] of live) checkIssueVersions(checkup, id, versions, history.get(id));
  for (const name of solutionFiles) {
    const table = files.table(name, solutionIdOf);
    for (const [id, versions] of checkLines(checkup, table, solutionIdOf)) {
      for (const [row] of versions.slice(0, -1)) dropVersion(checkup, table, row, `${id} is there twice`);
    }
  }
}
