import { oneLine, plural, some } from '../../model/text';
import { planIssues } from '../../run/plan';
import type { PlanReport } from '../../run/plan-batch';
import type { Call } from '../call';
import { issueFilterOf } from '../filter';
import { EXIT_INTERRUPTED, interruptSignal } from '../interrupt';
import { note } from '../output';
import { openStore } from '../store';

function reportLines({ bound, skipped, failed, conflicts, cost_usd: cost }: PlanReport): string[] {
  if (bound.length + skipped.length + failed.length === 0) return ['No issue is pending.'];
  const planned = bound.map(({ issue_id: id, solution_id, task_count, awaits_review, alternatives }) => {
    const others = alternatives.length > 0 ? `; also offered: ${some(alternatives)}` : '';
    const awaits = awaits_review ? `; it awaits ccw issue approve ${id}` : '';
    return `${id}: bound ${solution_id} (${plural(task_count, 'task')})${others}${awaits}`;
  });
  const spent = cost === undefined ? '' : `; $${cost.toFixed(2)}`;
  return [
    ...planned,
    ...skipped.map(({ issue_id: id, reason }) => `${id}: skipped: ${oneLine(reason, 500)}`),
    ...conflicts.map(({ issue_ids: ids, reason }) => `${some(ids)} contradict each other: ${oneLine(reason, 500)}`),
    `${bound.length} planned, ${skipped.length} skipped, ${failed.length} failed${spent}`,
  ];
}

/** Issues that failed for one reason, such as a missing login, are named together. */
export function noteFailures({ failed }: PlanReport): void {
  for (const reason of new Set(failed.map((entry) => entry.reason))) {
    const same = failed.filter((entry) => entry.reason === reason);
    note(`error: no plan for ${some(same.map((entry) => entry.issue_id))}: ${reason}`);
    if (same[0]?.log) note(`hint: the transcript is in ${same[0].log}`);
  }
}

export async function plan(call: Call): Promise<number> {
  const ids = call.idArgs();
  if (ids.length > 0 && call.flag('all-pending')) throw call.misuse('give ids or --all-pending, not both');
  const signal = interruptSignal();
  const report = await planIssues(openStore(), {
    ids,
    filter: issueFilterOf(call),
    executor: call.text('executor'),
    review: call.flag('review'),
    batchSize: call.integer('batch-size'),
    parallel: call.integer('parallel'),
    signal,
    onNotice: note,
  });
  call.answer(report, reportLines(report));
  noteFailures(report);
  if (signal.aborted) return EXIT_INTERRUPTED;
  return report.failed.length > 0 ? 1 : 0;
}
