// discover start, add, list, show, pick and dismiss.
import { isObject, parseJson } from '../../model/decode';
import { placeOf, readFinding, type FindingPriority } from '../../model/finding';
import { asProse } from '../../model/loose';
import { oneLine, plural } from '../../model/text';
import { dismissFindings, listDiscoveries, pickFindings, showDiscovery } from '../../backlog/discovery/pick';
import type { FindingView } from '../../backlog/discovery/pick';
import { addFindings, startDiscovery } from '../../backlog/discovery/record';
import type { Call } from '../call';
import { requireInput } from '../input';
import { print, printJson, warn } from '../output';
import { openStore } from '../store';
import { table } from '../table';

const DEFAULT_LIMIT = 20;

/** Commas separate patterns, except inside braces. */
const patternsOf = (call: Call): string[] =>
  call.args.flatMap((arg) => arg.split(/,(?![^{]*\})/).map((part) => part.trim())).filter(Boolean);

const findingIdsOf = (call: Call): string[] => call.args.slice(1).flatMap((arg) => arg.match(/[^\s,，]+/g) ?? []);

export async function start(call: Call): Promise<void> {
  const question = call.text('question')?.trim() || undefined;
  const search = { patterns: patternsOf(call), perspectives: call.list('perspectives'), question };
  printJson(await startDiscovery(openStore(), search));
}

export async function add(call: Call): Promise<void> {
  const input = requireInput(call);
  const given = parseJson(input.text, input.source);
  const findings = isObject(given) ? (given.findings ?? ('title' in given ? [given] : undefined)) : given;
  if (!Array.isArray(findings)) throw call.needs('a list of findings, alone or under "findings"');
  const { discovery_id, kept, dropped } = await addFindings(openStore(), call.id, {
    perspective: call.requireText('perspective'),
    findings,
    keepDuplicates: call.flag('keep-duplicates'),
  });
  printJson({
    discovery_id,
    kept: kept.map(({ id, title, file, line }) => ({ id, title, file, line })),
    dropped: dropped.map(({ title, reason }) => ({ title, reason })),
  });
}

export function list(call: Call): void {
  const summaries = listDiscoveries(openStore(), call.integer('limit') ?? DEFAULT_LIMIT).map(
    ({ findings, dropped: _dropped, ...rest }) => ({
      ...rest,
      finding_count: findings.length,
      open_count: findings.filter(({ state }) => state === 'open').length,
    }),
  );
  if (call.wantsJson) return printJson(summaries);
  if (summaries.length === 0) return print('No discoveries; /issue:discover starts one.');
  const rows = summaries.map((one) => [one.id, one.finding_count, one.open_count, one.question ?? one.target]);
  print(table(['Discovery', 'Findings', 'Open', 'About'], rows));
}

function findingLines(finding: FindingView): string[] {
  const { id, title, priority, snippet, description, impact, recommendation } = finding;
  const parts = [placeOf(finding), snippet, description, impact, recommendation && `Suggested fix: ${recommendation}`];
  const body = parts.filter(Boolean).join('\n').replace(/^/gm, '  ');
  return [oneLine(`${id} (${priority}, ${finding.issue_id ?? finding.state}): ${title}`), body];
}

export function show(call: Call): void {
  const ids = findingIdsOf(call);
  const view = showDiscovery(openStore(), call.id, ids);
  if (call.wantsJson) return printJson(view);
  if (ids.length > 0) return print(view.findings.flatMap(findingLines));
  const rows = view.findings.map((one) => [one.id, one.priority, one.issue_id ?? one.state, placeOf(one), one.title]);
  print(rows.length > 0 ? table(['Finding', 'Priority', 'State', 'Place', 'Title'], rows) : 'No findings.');
  print(view.dropped.map((one) => oneLine(`Dropped "${readFinding(one, '').title}": ${asProse(one.reason)}`)));
}

export async function pick(call: Call): Promise<void> {
  const [findings, priority] = [findingIdsOf(call), call.text<FindingPriority>('priority')];
  const takesMany = call.flag('all') || priority !== undefined;
  if (findings.length > 0 === takesMany) throw call.needs('either the ids of findings, or --all or --priority');
  const picked = await pickFindings(openStore(), call.id, { findings, priority, force: call.flag('force') });
  if (call.wantsJson) return printJson(picked);
  for (const { finding_id, reason } of picked.skipped) warn(`${finding_id} was skipped: ${reason}`);
  if (call.flag('ids')) return print(picked.created.map(({ issue_id }) => issue_id));
  const rows = picked.created.map(({ finding_id, issue_id, title }) => [issue_id, finding_id, title]);
  print(rows.length > 0 ? table(['Issue', 'Finding', 'Title'], rows) : 'No issue was made.');
}

export async function dismiss(call: Call): Promise<void> {
  const dismissed = await dismissFindings(openStore(), call.id, findingIdsOf(call));
  if (call.wantsJson) printJson({ dismissed });
  else print(`Dismissed ${plural(dismissed.length, 'finding')}`);
}
