import { pullIssues } from '../../backlog/github';
import type { Call } from '../call';
import { print, printJsonLine } from '../output';
import { openStore } from '../store';
import { table } from '../table';

const DEFAULT_LIMIT = 100;
const MOST_ROWS = 30;

export async function pull(call: Call): Promise<void> {
  const refs = call.idArgs();
  const pulled = await pullIssues(openStore(), {
    refs,
    repo: call.text('repo'),
    state: call.text<'open' | 'closed' | 'all'>('state') ?? 'open',
    limit: call.integer('limit') ?? DEFAULT_LIMIT,
    labels: call.list('labels'),
  });
  if (call.flag('ids')) return print(pulled.issues.map(({ id }) => id));
  // One line, because upstream's callers read the last.
  if (call.wantsJson) return printJsonLine(pulled);
  const shown = pulled.issues.filter(({ action }) => action !== 'skipped' || refs.length > 0);
  const rows = shown.slice(0, MOST_ROWS).map(({ id, action, status, title }) => [id, action, status, title]);
  if (rows.length > 0) print(table(['Issue', 'Action', 'Status', 'Title'], rows));
  if (shown.length > rows.length) print(`and ${shown.length - rows.length} more`);
  const { repo, imported, updated, skipped } = pulled;
  print(`${repo ?? 'GitHub'}: ${imported} imported, ${updated} updated, ${skipped} skipped`);
}
