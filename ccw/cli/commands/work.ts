// What a worker calls: next, detail, heartbeat, done, fail; and land and retry, which follow them.
import { retryItems } from '../../backlog/retry';
import { itemDetail } from '../../items/assignment';
import { idsOf } from '../../items/locate';
import type { Caller } from '../../items/state';
import { parseJson } from '../../model/decode';
import { CcwError, describeError, messageOf, usageError } from '../../model/errors';
import { lastLines, plural, some } from '../../model/text';
import { heartbeat as renewLease } from '../../run/claim';
import { failItem, handIn, landAsHandedIn, landHandedIn, type Done } from '../../run/hand-in';
import { nextItem } from '../../run/next';
import type { Call } from '../call';
import { readOption } from '../input';
import { note, print, printJson, printJsonLine, warn } from '../output';
import { openStore } from '../store';

export function callerOf(call: Call): Caller {
  return { worker: call.text('worker') || process.env.CCW_WORKER || undefined, token: call.text('claim') };
}

export async function next(call: Call): Promise<void> {
  const result = await nextItem(openStore(), {
    item: call.args[0],
    queue: call.text('queue'),
    worker: callerOf(call).worker,
    worktree: call.flag('worktree') ? 'required' : 'open',
    noOverlap: call.flag('no-overlap'),
    wait: call.flag('wait'),
  });
  if ('queue_id' in result) printJson(result);
  else printJsonLine(result);
}

export function detail(call: Call): void {
  printJson(itemDetail(openStore(), call.item));
}

export async function heartbeat(call: Call): Promise<void> {
  const lease = await renewLease(openStore(), call.item, callerOf(call));
  call.answer(lease, `${lease.item_id} is yours until ${lease.expires_at}`);
}

function refusalOf({ item_id: id, failure, item_failed: hasFailed }: Done): CcwError {
  const way = hasFailed
    ? 'its rounds of review are used up, so it has failed and its work is kept; take the next item'
    : failure?.error_type === 'no_change'
      ? `make the change there, or if none is needed, ccw issue done ${id} --no-change --reason "…"`
      : `it is still yours: mend that and run the same command again, or ccw issue fail ${id} --reason "…"`;
  return new CcwError(`${id} has not landed: ${failure?.message}`, {
    details: lastLines(failure?.stack_trace),
    hint: way,
  });
}

export function outcomeLine(done: Done): string {
  const { status, item_id: id, commit, verified, checks = [], unplanned_files: unplanned = [] } = done;
  if (status === 'failed') return `${id} is marked as failed; ccw issue retry ${id} queues it again`;
  if (done.awaits_review) return `${id} has passed its checks and awaits a review; go on with the next item`;
  if (status === 'handed_in')
    return `${id} is handed in. Git is not writable here, so ccw issue land, run outside the sandbox, checks and lands it`;
  const passed = `${plural(checks.filter((check) => check.passed).length, 'check')} passed`;
  if (!commit) return `${id} is completed (${verified ? passed : 'unverified: no check was run'})`;
  return `${id} has landed as ${commit.slice(0, 10)} (${passed})${unplanned.length > 0 ? `; outside the plan: ${some(unplanned)}` : ''}`;
}

function report(call: Call, outcomes: Done[]): number {
  for (const outcome of outcomes) {
    if (outcome.status === 'refused') note(describeError(refusalOf(outcome)));
    else if (!call.wantsJson) print(outcomeLine(outcome));
  }
  return outcomes.some((outcome) => outcome.status === 'refused') ? 1 : 0;
}

function reportOne(call: Call, outcome: Done): number {
  if (call.wantsJson) printJson(outcome);
  return report(call, [outcome]);
}

function resultOf(call: Call): unknown {
  const input = readOption(call, 'result');
  try {
    return input && parseJson(input.text, input.source);
  } catch (error) {
    warn(`${messageOf(error)}; it is kept as text`);
    return input?.text;
  }
}

export async function fail(call: Call): Promise<number> {
  const reason = readOption(call, 'reason')?.text || undefined;
  const result = call.has('result') && !call.has('file') ? resultOf(call) : undefined;
  return reportOne(call, await failItem(openStore(), call.item, callerOf(call), reason, result));
}

export async function done(call: Call): Promise<number> {
  if (call.flag('fail')) return fail(call);
  const noChangeReason = call.flag('no-change') ? call.text('reason') : undefined;
  if (call.flag('no-change') && !noChangeReason?.trim())
    throw usageError('--no-change needs --reason', 'say why nothing had to change');
  if (call.text('reviewer') === 'none')
    throw usageError(
      'a worker cannot turn the reviewer off',
      'ccw issue run and ccw issue continue take --reviewer none',
    );
  const request = {
    reviewer: call.text('reviewer') || undefined,
    caller: callerOf(call),
    result: resultOf(call),
    noChangeReason,
    verifyIn: call.flag('verify') ? process.cwd() : undefined,
  };
  return reportOne(call, await handIn(openStore(), call.item, request));
}

async function keepLanding(call: Call): Promise<number> {
  if (call.args[0]) throw usageError('--follow lands every item', 'leave the item out');
  const latest = new Map<string, Done>();
  for await (const outcome of landAsHandedIn(openStore(), call.text('queue'))) {
    latest.set(`${outcome.queue_id}:${outcome.item_id}`, outcome);
    report(call, [outcome]);
  }
  const results = [...latest.values()];
  if (call.wantsJson) printJson({ results });
  return results.some((outcome) => outcome.status === 'refused') ? 1 : 0;
}

export async function land(call: Call): Promise<number> {
  if (call.flag('follow')) return keepLanding(call);
  const outcomes = await landHandedIn(openStore(), { item: call.args[0], queue: call.text('queue') });
  if (call.wantsJson) printJson({ results: outcomes });
  else if (outcomes.length === 0) print('Nothing is waiting to land.');
  return report(call, outcomes);
}

export async function retry(call: Call): Promise<void> {
  const retried = (await retryItems(openStore(), { ids: call.idArgs(), queue: call.text('queue') })).map(idsOf);
  const names = retried.map(({ item_id, issue_id }) => `${item_id} (${issue_id})`);
  const said = names.length > 0 ? `Queued again: ${some(names, 20)}` : 'No failed item to retry.';
  call.answer({ success: true, retried }, said);
}
