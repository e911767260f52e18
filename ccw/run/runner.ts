// The unattended loop. An item starts the moment that a slot is free and nothing holds it back.
import { QueueConstraints } from '../items/constraints';
import { allItems, idsOf, locateItem, qualifiedId, refTo } from '../items/locate';
import { itemHold, runnerHold } from '../items/names';
import { isContinueKilled } from '../items/state';
import { finishQueue, MERGE_CHECK } from '../landing/finish';
import { recoverFromTrailers } from '../landing/recall';
import { recoverLanding } from '../landing/recovery';
import { RollbackWatch } from '../landing/rollback';
import { CcwError, describeError } from '../model/errors';
import { now, type EventBody, type Item } from '../model/records';
import { duration, some } from '../model/text';
import { loadConfig } from '../store/config';
import type { Database } from '../store/database';
import { tryHold, whileHolding, type Hold } from '../store/holds';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { endLeftovers } from '../workspace/checks';
import { followMovedRepository } from '../workspace/moved';
import { openQueueWorktree } from '../workspace/queue-worktree';
import { isStopRequested } from './abort';
import { claimIn, putBack, type Claimed } from './claim';
import { driveItem, type Ending, type Progress } from './drive';
import { refOf } from './next';
import { BASE_CHECK, refuseUnfitRun, requireGreenBase, runnerBusy, type RunOptions, type RunPlan } from './preflight';
import { reportRun, type RunReport } from './report';
import { executorNameOf } from './routing';
import { slotsFor, Turns } from './turns';

export interface RunObserver {
  /** Aborting it interrupts the run: running items are put back, with their work. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  onNotice?: (text: string) => void;
}

const IDLE_MS = 300;
const LONGEST_BACKOFF_MS = 30 * 60_000;
const LONGEST_RETRY_AFTER_MS = 6 * 60 * 60_000;

/** Preflight has found the queue, so whatever is missing now was taken away under the run. */
function explained(error: unknown): unknown {
  if (!(error instanceof CcwError) || error.code !== 'not_found') return error;
  return new CcwError(`${error.message} any more`, {
    hint: 'git stash or git switch may have taken it out of .workflow; bring it back and run again',
  });
}

const explainFatal = (error: unknown): string => describeError(explained(error)).replace(/^error: /, '');

class Run {
  stopped: RunReport['stopped'];
  readonly halt = new AbortController();
  /** By slot. */
  private readonly running = new Map<number, { itemId: string; ended: Promise<void> }>();
  private readonly pauses = new Map<string, { until: number; strikes: number }>();
  private readonly turns: Turns;
  private spentUsd = 0;
  private wake = (): void => {};
  private changed = false;
  private waitsFor = '';

  constructor(
    private readonly store: Store,
    private readonly plan: RunPlan,
    private readonly hold: Hold,
    private readonly observer: RunObserver,
  ) {
    this.turns = new Turns(plan.parallel, () => this.lookAgain());
  }

  private lookAgain(): void {
    this.changed = true;
    this.wake();
  }

  stop(reason: NonNullable<RunReport['stopped']>['reason'], message: string): void {
    if (this.halt.signal.aborted) return;
    this.stopped = { reason, message };
    this.halt.abort(reason);
    this.wake();
  }

  readonly watch = (): void => {
    if (isStopRequested(this.store, this.plan.queue_id, this.hold.token))
      this.stop('aborted', 'aborted by ccw issue abort');
    else if (!this.hold.isMine())
      this.stop(
        'interrupted',
        'its hold on the queue is gone: another runner took over, or .workflow/issues/.ccw was deleted',
      );
  };

  async loop(): Promise<void> {
    try {
      const queue = read(this.store, (db) => db.queues.require(this.plan.queue_id));
      const rollbacks = new RollbackWatch(queue.id, this.plan.branch ? queue.worktree : undefined);
      rollbacks.reset(queue);
      for (;;) {
        this.changed = false;
        const mayComeMore = await this.fillSlots(rollbacks);
        if (this.changed) continue;
        if (this.running.size === 0 && !mayComeMore) return;
        if (this.running.size === 0) this.explainWait();
        await new Promise<void>((resolve) => {
          const timer = setTimeout(resolve, IDLE_MS);
          this.wake = () => (clearTimeout(timer), resolve());
        });
      }
    } catch (error) {
      this.stop('fatal', explainFatal(error));
      await Promise.all([...this.running.values()].map(({ ended }) => ended));
    }
  }

  private explainWait(): void {
    const others = read(this.store, (db) => {
      const constraints = new QueueConstraints(db, [db.queues.require(this.plan.queue_id)]);
      return some(constraints.running().map((item) => qualifiedId({ queue: constraints.queueOf(item), item })));
    });
    if (others && others !== this.waitsFor)
      this.observer.onNotice?.(`waiting for other workers to end ${others}; ccw issue ps shows them`);
    this.waitsFor = others;
  }

  private readonly mayStart = (): boolean => {
    this.watch();
    const { budget_usd: budget } = this.plan;
    if (budget !== undefined && this.spentUsd >= budget)
      this.stopped ??= { reason: 'budget', message: `the budget of $${budget} is spent` };
    return !this.stopped;
  };

  private readonly isRunning = (id: string): boolean => [...this.running.values()].some(({ itemId }) => itemId === id);

  private pauseLeftMs(executor: string): number {
    return Math.max(0, (this.pauses.get(executor)?.until ?? 0) - Date.now());
  }

  private readonly accepts = (db: Database, item: Item): boolean =>
    !this.isRunning(item.item_id) &&
    (this.pauses.size === 0 || this.pauseLeftMs(executorNameOf(db, item, this.plan.executor)) === 0);

  /** Gives true if there is nothing to claim now, but waiting may bring work, and false if not. */
  private async claim(
    slot: number,
    rollbacks: RollbackWatch,
  ): Promise<{ claimed: Claimed; executor: string } | boolean> {
    const { store, plan, accepts } = this;
    const worktree = plan.branch ? 'required' : 'none';
    for (;;) {
      const outcome = await transact(store, (db) => {
        const rollback = rollbacks.check(db, this.isRunning);
        if (rollback) return rollback === 'wait' || rollback;
        const claimed = claimIn(db, {
          queue: plan.queue_id,
          worker: `run-${slot}`,
          runner: true,
          worktree,
          accepts,
        });
        if ('status' in claimed) return claimed.status === 'empty' && claimed.reason === 'waiting';
        return { claimed, executor: executorNameOf(db, locateItem(db, refOf(claimed)).item, plan.executor) };
      });
      if (outcome !== 'recall') return outcome;
      await recoverFromTrailers(store, plan.queue_id);
      rollbacks.reset(read(store, (db) => db.queues.require(plan.queue_id)));
    }
  }

  /** Returns true if waiting may bring more work. */
  private async fillSlots(rollbacks: RollbackWatch): Promise<boolean> {
    const { store, plan } = this;
    for (let slot = 1; slot <= slotsFor(plan.parallel) && this.turns.hasRoom; slot++) {
      if (this.running.has(slot)) continue;
      if (!this.mayStart()) return false;
      const outcome = await this.claim(slot, rollbacks);
      if (typeof outcome === 'boolean') return outcome;
      const { claimed, executor } = outcome;
      const onProgress = (progress: Progress): void => {
        if (progress.kind === 'landed') rollbacks.noteCompleted(progress.item_id);
        this.observer.onProgress?.(progress);
      };
      const onCost = (usd: number): void => void (this.spentUsd += usd);
      void this.turns.take(slot);
      const ended = driveItem({
        store,
        claimed,
        executor,
        slot,
        attempts: plan.attempts,
        signal: this.halt.signal,
        onProgress,
        onCost,
        mayStart: this.mayStart,
        pauseLeftMs: () => this.pauseLeftMs(executor),
        turns: this.turns,
      })
        .then((ending) => this.react(executor, ending))
        .catch((error: unknown) => this.stop('fatal', explainFatal(error)))
        .finally(() => {
          this.running.delete(slot);
          this.turns.give(slot);
          this.lookAgain();
        });
      this.running.set(slot, { itemId: claimed.item_id, ended });
    }
    return true;
  }

  private async react(executor: string, ending: Ending): Promise<void> {
    const pause = this.pauses.get(executor) ?? { until: 0, strikes: 0 };
    const isPaused = pause.until > Date.now();
    if (ending.kind === 'fatal') this.stop('fatal', ending.message);
    if (ending.kind !== 'rate_limited') return void (isPaused || this.pauses.delete(executor));
    // Agents that ran into the same limit together count once.
    if (isPaused) return;
    const backoff = read(this.store, (db) => db.config.backoff_seconds) * 1000 * 2 ** pause.strikes;
    const waitMs = Math.max(
      Math.min(backoff, LONGEST_BACKOFF_MS),
      Math.min(ending.retryAfterMs ?? 0, LONGEST_RETRY_AFTER_MS),
    );
    this.pauses.set(executor, { until: Date.now() + waitMs, strikes: pause.strikes + 1 });
    this.observer.onNotice?.(`${executor} hit a rate or usage limit and is paused for ${duration(waitMs)}`);
    await announce(this.store, {
      type: 'executor_paused',
      queue_id: this.plan.queue_id,
      executor,
      wait_ms: waitMs,
      message: ending.message,
    });
  }
}

function announce(store: Store, event: EventBody): Promise<void> {
  return transact(store, (db) => db.record(event));
}

const isOrphan = (item: Item): boolean => item.claim?.runner === true || isContinueKilled(item);

/** Ends what a killed runner left running, and puts its items back with their work, unless they had landed. */
async function takeOver(store: Store, queueId: string, observer: RunObserver): Promise<void> {
  const orphans = read(store, (db) => allItems(db.queues.require(queueId))).filter(
    ({ item }) => isOrphan(item) || item.landing,
  );
  const keys = [
    ...orphans.filter(({ item }) => isOrphan(item)).map(idsOf),
    ...[BASE_CHECK, MERGE_CHECK].map((check) => ({ queue_id: queueId, item_id: check })),
  ];
  const ended = (await Promise.all(keys.map((key) => endLeftovers(store, key)))).reduce((sum, count) => sum + count, 0);
  if (orphans.length + ended > 0)
    observer.onNotice?.(
      `going on from an interrupted run: ${orphans.length} unfinished, ${ended} leftover processes ended`,
    );
  for (const found of orphans) {
    await whileHolding(store, itemHold(idsOf(found)), () => recoverLanding(store, refTo(found)));
    await transact(store, (db) => {
      const current = locateItem(db, refTo(found));
      if (isOrphan(current.item)) putBack(db, current, 'its runner is gone');
    });
  }
}

async function finishRun(store: Store, plan: RunPlan, report: RunReport, observer: RunObserver): Promise<void> {
  if (!plan.branch || !report.branch || (report.stopped && report.stopped.reason !== 'budget')) return;
  const hasLanded = report.items.some((item) => item.commit);
  try {
    const request = { queue: plan.queue_id, signal: observer.signal, onStep: observer.onNotice };
    report.finished = await finishQueue(store, { ...request, how: hasLanded ? plan.finish : 'keep' });
  } catch (error) {
    report.success = false;
    report.finish_error = describeError(error);
  }
}

/** Runs a plan that `planRun` made and the user has confirmed. */
export async function runQueue(
  opened: Store,
  plan: RunPlan,
  options: RunOptions,
  observer: RunObserver = {},
): Promise<RunReport> {
  refuseUnfitRun(plan);
  // Neither an agent nor a half-saved edit can change the commands that were confirmed.
  const store = { ...opened, config: loadConfig(opened) };
  const { queue_id: queueId } = plan;
  const startedAt = now();
  let hold = await tryHold(store, runnerHold(queueId));
  for (; !hold; hold = await tryHold(store, runnerHold(queueId))) {
    const busy = runnerBusy(store, queueId);
    if (busy) throw busy;
  }
  const run = new Run(store, plan, hold, observer);
  const interrupt = (): void => run.stop('interrupted', 'interrupted; run it again to go on');
  if (observer.signal?.aborted) interrupt();
  observer.signal?.addEventListener('abort', interrupt);
  const watching = setInterval(run.watch, IDLE_MS);
  try {
    await followMovedRepository(store);
    await takeOver(store, queueId, observer);
    const onStep = (step: string): void => observer.onNotice?.(`checking the base commit: ${step}`);
    try {
      if (!options.skipBaseCheck) await requireGreenBase(store, plan, { signal: run.halt.signal, onStep });
    } catch (error) {
      // A command that was stopped says nothing about the base.
      run.watch();
      if (!run.stopped) throw error;
    }
    const hasBranch = read(store, (db) => db.queues.require(queueId).worktree !== undefined);
    if (plan.branch && (plan.items.length > 0 || hasBranch) && !run.stopped)
      await openQueueWorktree(store, queueId, options.worktree || undefined);
    await recoverFromTrailers(store, queueId);
    await announce(store, {
      type: 'run_started',
      queue_id: queueId,
      parallel: plan.parallel,
      executor: plan.executor,
      pid: process.pid,
    });
    await run.loop();
    const report = reportRun(store, queueId, startedAt, run.stopped);
    if (report.success && report.stopped?.reason === 'budget') report.stopped = undefined;
    await finishRun(store, plan, report, { ...observer, signal: run.halt.signal });
    const { success, completed, failed, pending, stopped, cost_usd } = report;
    await announce(store, {
      type: 'run_ended',
      queue_id: queueId,
      success,
      completed,
      failed,
      pending,
      stopped,
      cost_usd,
    });
    return report;
  } catch (error) {
    throw explained(error);
  } finally {
    clearInterval(watching);
    hold.release();
  }
}
