// A run before and after, as people read it.
import type { Finished } from '../landing/finish';
import { isolationName } from '../model/isolation';
import { dollars, duration, plural, some } from '../model/text';
import { urgencyOf } from '../report/notes';
import type { RunPlan } from '../run/preflight';
import { NOT_NOTICED } from '../run/project-check';
import type { ItemReport, RunReport } from '../run/report';
import { shortReportLines } from './report-text';
import { table } from './table';

/** Whole, since this is what the user consents to; a later line of a command is marked as such. */
const commandLine = (command: string): string => `    $ ${command.replaceAll('\n', '\n    > ')}`;
const commandList = (title: string, commands: string[]): string[] =>
  commands.length > 0 ? [`  ${title}`, ...commands.map(commandLine)] : [];

const FINISH_WORDS = { keep: 'keep that branch for you to review', merge: 'merge it', pr: 'open a pull request' };

export function planLines(plan: RunPlan): string[] {
  const base = plan.base ? `, starting from ${plan.base}` : '';
  const where = plan.branch
    ? `${plan.engine ? `on the workers of ${plan.engine}` : 'in worktrees'}${base}, landing on ${plan.branch}; then ${FINISH_WORDS[plan.finish]}`
    : `in this checkout${base}`;
  const confinement = plan.engine ? "each worker's isolation" : isolationName(plan.isolation ?? {});
  const budget = plan.budget_usd === undefined ? '' : `, within ${dollars(plan.budget_usd)}`;
  const waves = new Map(plan.waves.flatMap((ids, at) => ids.map((id) => [id, at + 1])));
  const rows = plan.items.map((item) => [
    item.item_id,
    waves.get(item.item_id) ?? 'held',
    item.executor,
    item.issue_id,
    item.title,
  ]);
  const overlaps = Object.entries(plan.may_overlap).map(([id, others]) => `  ${id} with ${others.join(', ')}`);
  const commands = [
    ...Object.entries(plan.executors).flatMap(([name, command]) => commandList(`executor ${name}`, [command])),
    ...commandList(`reviewer ${plan.reviewer}`, plan.reviewer_command ? [plan.reviewer_command] : []),
    ...commandList('setup', plan.setup),
    ...commandList('verify, for every item', plan.verify),
    ...Object.entries(plan.on).flatMap(([type, told]) => commandList(`on ${type}`, told)),
    ...plan.items.flatMap((item) => commandList(`the plan of ${item.item_id}`, item.commands)),
  ];
  return [
    `${plan.queue_id}: ${plural(plan.items.length, 'item')}, ${plan.engine ? 'up to ' : ''}${plan.parallel} at once, ${plural(plan.attempts, 'attempt')} each${budget}`,
    `Work happens ${where}`,
    ...(plan.reviewer ? [`Each item is reviewed by ${plan.reviewer} before it lands`] : []),
    ...(plan.isolation ? [`Agents, setup, checks and git hooks run in ${confinement}`] : []),
    ...(rows.length > 0 ? ['', ...table(['Item', 'Wave', 'Executor', 'Issue', 'Title'], rows)] : []),
    ...(overlaps.length > 0 ? ['', 'May overlap if a slot is idle; --no-overlap keeps them apart', ...overlaps] : []),
    ...(commands.length > 0 ? ['', 'Commands that will run', ...commands] : []),
  ];
}

export const savedLines = (refs: string[]): string[] => refs.map((ref) => `Work is saved as ${ref}`);

export function finishedLines(finished: Finished): string[] {
  const { how, branch, base_branch: base, commit, url, saved, unchecked, queue_id: id } = finished;
  const said = {
    merge: `Merged ${branch} into ${base} as ${commit?.slice(0, 10)}${unchecked.length > 0 ? `, with ${some(unchecked)} unchecked` : ''}`,
    pr: `Pushed ${branch}; the pull request is ${url}`,
    keep: `The work is on ${branch}; ccw issue finish merge or ccw issue finish pr takes it from there`,
  };
  return [branch ? said[how] : `${id} has no branch of its own, so there is nothing to do`, ...savedLines(saved)];
}

/** Items that had no check at all share the one line that offers some. */
function notedItems({ items, unchecked }: RunReport): ItemReport[] {
  return items
    .map((item) => ({
      ...item,
      attention: item.attention.filter(({ kind }) => !unchecked || !item.commit || kind !== 'unchecked'),
    }))
    .sort((a, b) => urgencyOf(a.attention) - urgencyOf(b.attention));
}

export function reportLines(report: RunReport): string[] {
  const hasHosts = report.items.some(({ host }) => host);
  const rows = report.items.map((item) => [
    item.item_id,
    item.status,
    item.attempts || '',
    item.attempts ? duration(item.duration_ms) : '',
    item.commit?.slice(0, 10) ?? '',
    ...(hasHosts ? [item.host] : []),
    item.title,
  ]);
  const totals = [
    `${report.completed} of ${report.total} completed in ${duration(report.duration_ms)}`,
    report.failed > 0 && `${report.failed} failed`,
    report.pending > 0 && `${report.pending} left`,
    report.tokens && `${report.tokens.input + report.tokens.output} tokens`,
    report.cost_usd !== undefined && dollars(report.cost_usd),
  ];
  const unfinished = report.branch ? [`What has landed is on ${report.branch}`] : [];
  return [
    '',
    ...table(['Item', 'Status', 'Tries', 'Agent time', 'Commit', ...(hasHosts ? ['Host'] : []), 'Title'], rows),
    '',
    ...shortReportLines(notedItems(report)),
    ...(report.unchecked ? [`UNCHECKED: ${report.unchecked}`] : []),
    ...(report.checks_can_fail === false ? [`WARNING: ${NOT_NOTICED}`] : []),
    `${report.queue_id}: ${totals.filter(Boolean).join(', ')}`,
    ...(report.awaits_acceptance
      ? [`Not merged, since ${some(report.awaits_acceptance)} must be accepted by hand`]
      : []),
    ...(report.finished ? finishedLines(report.finished) : unfinished),
    'ccw issue report shows each item with its evidence, and ccw view its diff',
  ];
}
