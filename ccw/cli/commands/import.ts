// `ccw issue import`. The readers and their parsers are loaded with this file, and so by no other command.
import { statSync } from 'node:fs';
import { importBacklog, type Imported } from '../../backlog/import';
import { placeName, type ReadOptions, type Skipped } from '../../backlog/import/entry';
import { findInFolder, readBytes, readTaskFolder, tooLarge } from '../../backlog/import/read';
import { groupBy } from '../../model/collections';
import type { ImportFormat } from '../../model/import-formats';
import { MAX_IMPORT_BYTES } from '../../model/limits';
import { oneLine, some } from '../../model/text';
import type { Call } from '../call';
import { readInputBytes } from '../input';
import { print, printJson } from '../output';
import { openStore } from '../store';
import { table } from '../table';

const MOST_ROWS = 30;

function skippedLines(skipped: Skipped[]): string[] {
  const placeOf = (entry: Skipped): string => oneLine(placeName(entry) || (entry.title ?? ''), 40);
  return [...groupBy(skipped, ({ reason }) => reason)].map(
    ([reason, entries]) => `Skipped ${entries.length} (${some(entries.map(placeOf), 3)}): ${oneLine(reason)}`,
  );
}

function printImported(name: string, result: Imported): void {
  const shown = result.issues.filter(({ action }) => action !== 'unchanged');
  const rows = shown
    .slice(0, MOST_ROWS)
    .map(({ id, action, status, priority, title }) => [id, action, status, `P${priority}`, title]);
  if (rows.length > 0) print(table(['Issue', 'Action', 'Status', 'Priority', 'Title'], rows, 80));
  if (shown.length > rows.length) print(`and ${shown.length - rows.length} more; --json lists all`);
  const { format, imported, updated, unchanged, skipped } = result;
  print([
    ...skippedLines(result.skipped_entries),
    `${oneLine(name)} (${format}): ${imported} imported, ${updated} updated, ${unchanged} unchanged, ${skipped} skipped`,
    ...(result.dry_run ? ['This was a dry run; nothing was changed.'] : []),
  ]);
}

export async function importIssues(call: Call): Promise<void> {
  const [given] = call.args;
  if (!given) throw call.needs('a file, a folder, or - for stdin');
  const store = openStore();
  const options: ReadOptions = {
    format: call.text<ImportFormat>('format'),
    columns: call.texts('column'),
    done: call.list('done'),
    encoding: call.text('encoding'),
    warn: store.warn,
  };
  const stat = given === '-' ? undefined : statSync(given, { throwIfNoEntry: false });
  const { path, isFolder } = stat?.isDirectory()
    ? findInFolder(given, options.format)
    : { path: given, isFolder: false };
  const name = path === '-' ? 'stdin' : path;
  const backlog = isFolder
    ? readTaskFolder(path, options)
    : readBytes(readInputBytes(path, MAX_IMPORT_BYTES, tooLarge), name, options);
  const result = await importBacklog(store, backlog, {
    name,
    path: stat?.isFile() || stat?.isDirectory() ? path : undefined,
    all: call.flag('all'),
    dryRun: call.flag('dry-run'),
    breakCycles: call.flag('break-cycles'),
  });
  if (call.flag('ids')) print(result.issues.map(({ id }) => id));
  else if (call.wantsJson) printJson(result);
  else printImported(name, result);
}
