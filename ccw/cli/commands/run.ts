// run and continue.
import { resolve } from 'node:path';
import { idsOf, locateItem } from '../../items/locate';
import type { EngineAddress } from '../../model/engine-address';
import { CcwError, usageError } from '../../model/errors';
import { plural } from '../../model/text';
import { continueItem } from '../../run/follow-up';
import { planRun, refuseUnfitRun, type RunOptions, type RunPlan } from '../../run/preflight';
import type { RunReport } from '../../run/report';
import { runQueue, type RunObserver } from '../../run/runner';
import type { Store } from '../../store/location';
import { read } from '../../store/transaction';
import type { Call } from '../call';
import { requireConsent } from '../confirm';
import { onEngine, takeEngineAddress } from '../engine';
import { issueFilterOf } from '../filter';
import { readOption } from '../input';
import { EXIT_INTERRUPTED, interruptSignal } from '../interrupt';
import { note, print, printJson, warn } from '../output';
import { openDisplay } from '../progress';
import { planLines, reportLines } from '../run-text';
import { openStore } from '../store';

export function runOptionsOf(call: Call): RunOptions {
  if (call.has('worktree') && call.flag('no-worktree')) throw usageError('give --worktree or --no-worktree, not both');
  const path = call.text('worktree');
  return {
    queue: call.text('queue'),
    filter: issueFilterOf(call),
    executor: call.text('executor'),
    reviewer: call.text('reviewer'),
    parallel: call.integer('parallel'),
    worktree: call.flag('no-worktree') ? false : path ? resolve(path) : undefined,
    finish: call.text('finish'),
    noOverlap: call.flag('no-overlap'),
    skipBaseCheck: call.flag('skip-base-check'),
    dryRun: call.flag('dry-run'),
    engine: takeEngineAddress(call),
  };
}

/** Warnings go through the display too, or they would tear its live lines. */
async function watched<T>(
  store: Store,
  { items, subject, queueId, engine }: { items: number; subject: string; queueId: string; engine?: EngineAddress },
  work: (store: Store, observer: RunObserver) => Promise<T>,
): Promise<T> {
  const display = await openDisplay(() => items);
  const signal = interruptSignal();
  signal.addEventListener('abort', () => display.onNotice('stopping; the work so far is kept'));
  try {
    const shown = { ...store, warn: (text: string) => display.onNotice(`warning: ${text}`) };
    return await onEngine(shown, engine, { ...display, subject, queueId }, (ready) =>
      work(ready, { ...display, signal }),
    );
  } finally {
    display.close();
  }
}

export function runWatched(store: Store, plan: RunPlan, options: RunOptions): Promise<RunReport> {
  const run = { items: plan.items.length, subject: plan.queue_id, queueId: plan.queue_id, engine: options.engine };
  return watched(store, run, (shown, observer) => runQueue(shown, plan, options, observer));
}

/** Says why a run ended badly, and returns its exit code. */
export function exitCodeOf({
  success,
  stopped,
  finish_error: finishError,
}: Pick<RunReport, 'success' | 'stopped' | 'finish_error'>): number {
  if (stopped) note(`${stopped.reason === 'fatal' ? 'error' : 'stopped'}: ${stopped.message}`);
  if (finishError) note(finishError);
  return stopped?.reason === 'interrupted' ? EXIT_INTERRUPTED : success ? 0 : 1;
}

export async function run(call: Call): Promise<number | void> {
  const store = openStore();
  const options = { ...runOptionsOf(call), ids: call.idArgs() };
  const plan = await planRun(store, options);
  if (!call.wantsJson) print([...planLines(plan), '']);
  else if (options.dryRun) printJson({ dry_run: true, ...plan });
  else note(planLines(plan).join('\n'));
  plan.warnings.forEach(warn);
  refuseUnfitRun(plan);
  if (options.dryRun) return note('Dry run: nothing was changed.');
  if (!call.flag('yes')) await requireConsent(`Run ${plural(plan.items.length, 'item')}?`, '--yes');
  const report = await runWatched(store, plan, options);
  call.answer(report, reportLines(report));
  return exitCodeOf(report);
}

export async function followUp(call: Call): Promise<number | void> {
  const message = readOption(call, 'prompt')?.text;
  if (!message?.trim()) throw call.needs('a message in -p');
  const opened = openStore();
  const queueId = read(opened, (db) => locateItem(db, call.item).queue.id);
  const run = { items: 1, subject: JSON.stringify(call.item), queueId, engine: takeEngineAddress(call) };
  const found = await watched(opened, run, (store, observer) =>
    continueItem(
      store,
      call.item,
      message,
      { executor: call.text('executor'), reviewer: call.text('reviewer') },
      observer,
    ),
  );
  const { item, ending } = found;
  const failure = item.failure_details ?? item.revisions?.at(-1)?.failure;
  const commit = item.status === 'completed' && !failure ? item.landed?.commit : undefined;
  if (call.wantsJson) printJson({ status: item.status, ...idsOf(found), commit, failure });
  else if (commit) print(`${item.item_id} has landed as ${commit.slice(0, 10)}`);
  if (commit) return;
  if (ending.kind === 'stopped' && item.status === 'pending') return EXIT_INTERRUPTED;
  const why = 'message' in ending ? ending.message : (failure?.message ?? 'it was stopped');
  const what = item.landed ? `${item.item_id} is as it was, since its revision` : item.item_id;
  throw new CcwError(`${what} has not landed: ${why}`, { hint: `ccw issue logs ${item.item_id}` });
}
