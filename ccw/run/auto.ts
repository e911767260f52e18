// `ccw auto`: from sentences or the backlog to landed commits. Between the rounds of a watch it holds no queue, so
// the user can finish one, and nothing of the rounds that are over.
import { setTimeout as sleep } from 'node:timers/promises';
import { addIssue } from '../backlog/issues';
import { AUTO, runnerHold } from '../items/names';
import { CcwError } from '../model/errors';
import { lastLines, oneLine } from '../model/text';
import { acceptCommands } from '../project/init';
import { loadConfig } from '../store/config';
import { tryHold } from '../store/holds';
import { listOrEmpty, localPath, type Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { isStopRequested } from './abort';
import { autoBusy, takesBacklog, type AutoOptions, type AutoProposal } from './auto-proposal';
import { runRound, type AutoReport, type Round } from './auto-round';
import { isTaken, queueToFill, Scope, storeStamp } from './auto-scope';
import { refuseUnfitRun } from './preflight';
import { checkProject } from './project-check';

export interface AutoObserver extends Pick<Round, 'openDisplay'> {
  signal: AbortSignal;
  /** For what happens outside a round. */
  onNotice: (text: string) => void;
  onRound: (report: AutoReport) => void;
}

export type AutoEnding = Pick<AutoReport, 'success' | 'stopped'>;

const LOOK_EVERY_MS = 1000;
const LONGEST_TITLE = 100;

/** Saves init's commands, unless they fail on the project as it is. */
async function adoptCommands(
  store: Store,
  options: AutoOptions,
  { proposed }: AutoProposal,
  observer: AutoObserver,
): Promise<void> {
  if (!proposed) return;
  if (!options.run.skipBaseCheck) {
    const onStep = (step: string): void => observer.onNotice(`checking the project's commands: ${step}`);
    const { setup, verify, problem } = await checkProject(store, proposed, { signal: observer.signal, onStep });
    observer.signal.throwIfAborted();
    const red = [...setup, ...verify].find(({ passed }) => !passed);
    if (red || verify.length === 0) {
      throw new CcwError(`the proposed commands were not saved: ${problem}`, {
        details: lastLines(red?.output),
        hint: 'name your own with ccw project accept --setup "<command>" --verify "<command>"; nothing was changed',
      });
    }
    if (problem) store.warn(problem);
  }
  await acceptCommands(store, proposed);
  observer.onNotice('the commands are saved in .workflow/ccw.json');
}

function createIssues(store: Store, sentences: string[]): Promise<string[]> {
  const fieldsOf = (context: string): Record<string, string> => ({
    title: oneLine(context.split('\n')[0] ?? '', LONGEST_TITLE),
    context,
    source: 'text',
  });
  return transact(store, (db) => sentences.map((sentence) => addIssue(db, fieldsOf(sentence)).id));
}

/** False if it was stopped first, or if no more can come. While nothing changes, it reads no file of the store. */
async function waitForWork(
  store: Store,
  scope: Scope,
  options: AutoOptions,
  { signal, onNotice }: AutoObserver,
): Promise<boolean> {
  for (
    let seen: string | undefined;
    !signal.aborted;
    await sleep(LOOK_EVERY_MS, undefined, { signal }).catch(() => {})
  ) {
    // The holds tell when another run has let go of the queue.
    const stamp = storeStamp(store) + listOrEmpty(localPath(store, 'holds')).join();
    if (stamp === seen) continue;
    if (read(store, (db) => scope.findWork(db, options.run.queue))) return true;
    if (scope.isFull && !read(store, (db) => isTaken(store, queueToFill(db, options.run.queue).queue))) return false;
    if (seen === undefined) onNotice('waiting for new issues; Ctrl-C or ccw issue abort ends the watch');
    seen = stamp;
  }
  return false;
}

async function work(
  opened: Store,
  options: AutoOptions,
  proposal: AutoProposal,
  observer: AutoObserver,
): Promise<AutoEnding> {
  await adoptCommands(opened, options, proposal, observer);
  // Neither an agent nor a half-saved edit can change the commands that were confirmed.
  const store = {
    ...opened,
    config: { ...loadConfig(opened), isolation: proposal.run.isolation ?? ('none' as const) },
  };
  let created = await createIssues(store, proposal.new_issues);
  const { watch = false, filter = {} } = options;
  const confirmed = watch ? proposal.named : proposal.issues.map((issue) => issue.issue_id);
  const rules = { named: [...confirmed, ...created], takesBacklog: watch && takesBacklog(options), watch, filter };
  const scope = read(store, (db) => new Scope(db, rules));
  let retry = proposal.issues.filter(({ status }) => status === 'failed').map((issue) => issue.issue_id);
  let [success, spentUsd] = [true, 0];
  const { signal, openDisplay } = observer;
  while (!watch || retry.length > 0 || (await waitForWork(store, scope, options, observer))) {
    const report = await runRound({ store, options, proposal, scope, retry, spentUsd, signal, openDisplay });
    observer.onRound({ ...report, created });
    success &&= report.success;
    if (!watch || report.stopped) return { success, stopped: report.stopped };
    spentUsd += report.cost_usd ?? 0;
    [created, retry] = [[], []];
  }
  signal.throwIfAborted();
  return { success };
}

/** Carries out what `proposeAuto` proposed and the user has confirmed. */
export async function runAuto(
  store: Store,
  options: AutoOptions,
  proposal: AutoProposal,
  observer: AutoObserver,
): Promise<AutoEnding> {
  refuseUnfitRun(proposal.run);
  const hold = await tryHold(store, runnerHold(AUTO));
  if (!hold)
    throw autoBusy(store) ?? new CcwError('another ccw auto has just ended', { code: 'busy', hint: 'try again' });
  const halt = new AbortController();
  const stop = (stopped: AutoReport['stopped']): void => halt.abort(stopped);
  const interrupt = (): void => stop({ reason: 'interrupted', message: 'interrupted; run it again to go on' });
  if (observer.signal.aborted) interrupt();
  observer.signal.addEventListener('abort', interrupt);
  const watching = setInterval(() => {
    if (isStopRequested(store, AUTO, hold.token)) stop({ reason: 'aborted', message: 'aborted by ccw issue abort' });
    else if (!hold.isMine())
      stop({ reason: 'interrupted', message: 'another ccw auto took over, or .workflow/issues/.ccw was deleted' });
  }, LOOK_EVERY_MS);
  try {
    return await work(store, options, proposal, { ...observer, signal: halt.signal });
  } catch (error) {
    if (!halt.signal.aborted) throw error;
    return { success: false, stopped: halt.signal.reason as AutoReport['stopped'] };
  } finally {
    clearInterval(watching);
    hold.release();
  }
}
