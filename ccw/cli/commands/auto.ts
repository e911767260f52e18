// ccw auto.
import { setFlagsFromString } from 'node:v8';
import { runAuto, type AutoEnding } from '../../run/auto';
import { proposeAuto, type AutoOptions } from '../../run/auto-proposal';
import { emptyReport, type AutoReport } from '../../run/auto-round';
import { refuseUnfitRun } from '../../run/preflight';
import type { Store } from '../../store/location';
import { proposalLines, roundLines } from '../auto-text';
import type { Call } from '../call';
import { requireConsent } from '../confirm';
import { onEngine } from '../engine';
import { issueFilterOf } from '../filter';
import { interruptSignal } from '../interrupt';
import { note, print, printJson, printJsonLine, warn } from '../output';
import { openDisplay } from '../progress';
import { openStore } from '../store';
import { noteFailures } from './plan';
import { exitCodeOf, runOptionsOf } from './run';

function optionsOf(call: Call): AutoOptions {
  if (call.flag('review') && call.flag('trust-outside'))
    throw call.misuse('give --review or --trust-outside, not both');
  return {
    sentences: call.args,
    allPending: call.flag('all-pending'),
    watch: call.flag('watch'),
    filter: issueFilterOf(call),
    planner: call.text('planner'),
    batchSize: call.integer('batch-size'),
    review: call.flag('review'),
    trustOutside: call.flag('trust-outside'),
    cwd: process.cwd(),
    run: runOptionsOf(call),
  };
}

export async function auto(call: Call): Promise<number | void> {
  const store = openStore();
  const options = optionsOf(call);
  const proposal = await proposeAuto(store, options);
  const hasWork = proposal.watch || proposal.new_issues.length + proposal.issues.length > 0;
  if (options.run.dryRun && call.wantsJson) printJson({ dry_run: true, ...proposal });
  else if (!hasWork) return call.answer(emptyReport(proposal.planner), 'No issue is pending.');
  else if (call.wantsJson) note(proposalLines(proposal).join('\n'));
  else print([...proposalLines(proposal), '']);
  proposal.run.warnings.forEach(warn);
  refuseUnfitRun(proposal.run);
  if (options.run.dryRun) return note('Dry run: nothing was changed.');
  if (!call.flag('yes')) await requireConsent('Plan and run?', '--yes');
  // Each change to a long queue leaves megabytes of garbage, and V8 would rather grow its heap than collect that.
  if (options.watch) setFlagsFromString('--optimize-for-size');
  const onRound = (report: AutoReport): void => {
    if (call.wantsJson && options.watch) printJsonLine(report);
    else call.answer(report, roundLines(report));
    if (!report.stopped || report.stopped.reason === 'budget') noteFailures(report.planning);
    if (report.run?.finish_error) note(report.run.finish_error);
  };
  const observer = { signal: interruptSignal(), onNotice: note, onRound, openDisplay };
  const run = (ready: Store): Promise<AutoEnding> => runAuto(ready, options, proposal, observer);
  const remote = { subject: 'auto', queueId: proposal.run.queue_id, onNotice: note };
  return exitCodeOf(await onEngine(store, options.run.engine, remote, run));
}
