// The unattended loop. An item starts the moment that a slot is free and nothing holds it back.
import { QueueConstraints } from '../items/constraints';
import { locateItem, qualifiedId } from '../items/locate';
import { runnerHold } from '../items/names';
import { isRunPaused } from '../items/pauses';
import { peekQueue } from '../items/peek';
import { finishQueue } from '../landing/finish';
import { RollbackWatch } from '../landing/rollback';
import { recoverFromTrailers } from '../landing/trailers';
import { CcwError, describeError, errorText } from '../model/errors';
import { now, type EventBody, type Item, type Queue } from '../model/records';
import { some } from '../model/text';
import { loadConfig } from '../store/config';
import type { Database } from '../store/database';
import { tryHold, type Hold } from '../store/holds';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { followMovedRepository } from '../workspace/moved';
import { openQueueWorktree } from '../workspace/queue-worktree';
import { isStopRequested } from './abort';
import { claimIn, type Claimed } from './claim';
import { requireCommittable } from './commit-trial';
import { driveItem, type Progress } from './drive';
import { refOf } from './next';
import { AgentPool, pauseNotice } from './pool';
import { refuseUnfitRun, requireGreenBase, runnerBusy, type RunOptions, type RunPlan } from './preflight';
import { proveChecks } from './project-check';
import { itemsToAccept, reportRun, type RunReport } from './report';
import { executorNameOf } from './routing';
import { SlotRemover } from './slot-upkeep';
import { takeOver } from './take-over';
import { slotsFor } from './turns';

export interface RunObserver {
  /** Aborting it interrupts the run: running items are put back, with their work. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  onNotice?: (text: string) => void;
  supply?: Supply;
}

/** Adds items to a run while it goes. Its agents and the run's share one pool. */
export interface Supply {
  pool: AgentPool;
  queueReady: () => Promise<void>;
  /** Uses the turns that the items have left free. True while more items may come. */
  planMore: () => boolean;
}

const IDLE_MS = 300;
// A claim reads issues and plans. One that found nothing is made again when the queue changes, or after this long.
const RECLAIM_MS = 3000;

/** Preflight has found the queue, so whatever is missing now was taken away under the run. */
function explained(error: unknown): unknown {
  if (!(error instanceof CcwError) || error.code !== 'not_found') return error;
  return new CcwError(`${error.message} any more`, {
    hint: 'git stash or git switch may have taken it out of .workflow; bring it back and run again',
  });
}

const explainFatal = (error: unknown): string => errorText(explained(error));

class Run {
  stopped: RunReport['stopped'];
  readonly halt = new AbortController();
  readonly slots: SlotRemover;
  /** By slot. */
  private readonly running = new Map<number, { itemId: string; ended: Promise<void> }>();
  private wake = (): void => {};
  private changed = false;
  private waitsFor = '';
  private wasPaused = false;
  private fruitless: { queue: Queue; until: number } | undefined;

  constructor(
    private readonly store: Store,
    private readonly plan: RunPlan,
    private readonly hold: Hold,
    private readonly observer: RunObserver,
    private readonly pool: AgentPool,
  ) {
    this.slots = new SlotRemover(store, plan);
    pool.onFree.add(() => this.lookAgain());
    pool.onPause.add((pause) => {
      const { executor, waitMs, message } = pause;
      observer.onNotice?.(pauseNotice(pause));
      const event = { type: 'executor_paused', queue_id: plan.queue_id, executor, wait_ms: waitMs, message } as const;
      announce(store, event).catch((error: unknown) => this.stop('fatal', explainFatal(error)));
    });
  }

  private lookAgain(): void {
    this.changed = true;
    this.fruitless = undefined;
    this.wake();
  }

  stop(reason: NonNullable<RunReport['stopped']>['reason'], message: string): void {
    if (this.halt.signal.aborted) return;
    this.stopped = { reason, message };
    this.halt.abort(reason);
    this.wake();
  }

  readonly watch = (): void => {
    if (this.store.remote) this.pool.fitTo(this.store.remote.slots);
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
        this.explainPause();
        if (!this.stopped) await this.observer.supply?.queueReady();
        const mayComeMore = await this.fillSlots(rollbacks);
        if (this.changed) continue;
        const isSupplied = !this.stopped && !this.wasPaused && this.observer.supply?.planMore();
        if (this.running.size === 0 && !mayComeMore && !isSupplied) return;
        if (this.running.size === 0) this.explainWait();
        else if (!this.stopped && !this.observer.supply) this.slots.removeFreed();
        await new Promise<void>((resolve) => {
          const timer = setTimeout(resolve, IDLE_MS);
          this.wake = () => (clearTimeout(timer), resolve());
        });
      }
    } catch (error) {
      this.stop('fatal', explainFatal(error));
      await Promise.all([...this.running.values()].map(({ ended }) => ended));
    } finally {
      await this.slots.ended();
    }
  }

  private explainPause(): void {
    if (isRunPaused(this.store, this.plan.queue_id) === this.wasPaused) return;
    this.wasPaused = !this.wasPaused;
    this.fruitless = undefined;
    this.observer.onNotice?.(this.wasPaused ? 'paused: nothing new starts until ccw issue resume' : 'resumed');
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
    if (this.pool.isSpent)
      this.stopped ??= { reason: 'budget', message: `the budget of $${this.plan.budget_usd} is spent` };
    return !this.stopped;
  };

  private readonly isRunning = (id: string): boolean => [...this.running.values()].some(({ itemId }) => itemId === id);

  private readonly accepts = (db: Database, item: Item): boolean =>
    !this.isRunning(item.item_id) &&
    !(this.pool.hasPauses && this.pool.pauseOf(executorNameOf(db, item, this.plan.executor)));

  /** Gives true if there is nothing to claim now, but waiting may bring work, and false if not. */
  private async claim(
    slot: number,
    rollbacks: RollbackWatch,
  ): Promise<{ claimed: Claimed; executor: string } | boolean> {
    const { store, plan, accepts } = this;
    const worktree = plan.branch ? 'required' : 'none';
    for (;;) {
      const outcome = await transact(store, (db) => {
        if (isRunPaused(store, plan.queue_id)) return true;
        const rollback = rollbacks.check(db, this.isRunning);
        if (rollback) return rollback === 'wait' || rollback;
        const claimed = claimIn(db, {
          queue: plan.queue_id,
          worker: `run-${slot}`,
          runner: true,
          worktree,
          accepts,
          only: plan.only,
        });
        if ('status' in claimed) return claimed.status === 'empty' && claimed.reason === 'waiting';
        return { claimed, executor: executorNameOf(db, locateItem(db, refOf(claimed)).item, plan.executor) };
      });
      if (outcome !== 'recover') return outcome;
      await recoverFromTrailers(store, plan.queue_id);
      rollbacks.reset(read(store, (db) => db.queues.require(plan.queue_id)));
    }
  }

  /** Returns true if waiting may bring more work. */
  private async fillSlots(rollbacks: RollbackWatch): Promise<boolean> {
    const { store, plan } = this;
    for (let slot = 1; slot <= slotsFor(this.pool.size) && this.pool.hasRoom; slot++) {
      if (this.running.has(slot)) continue;
      if (!this.mayStart()) return false;
      const queue = peekQueue(store, plan.queue_id);
      if (this.fruitless?.queue === queue && Date.now() < this.fruitless.until) return true;
      const outcome = await this.claim(slot, rollbacks);
      if (outcome === true && this.running.size > 0 && !this.changed && !this.pool.hasPauses)
        this.fruitless = { queue, until: Date.now() + RECLAIM_MS };
      if (typeof outcome === 'boolean') return outcome;
      const { claimed, executor } = outcome;
      const onProgress = (progress: Progress): void => {
        if (progress.kind === 'landed') rollbacks.noteCompleted(progress.item_id);
        this.observer.onProgress?.(progress);
      };
      void this.pool.take(slot);
      const ended = driveItem({
        store,
        claimed,
        executor,
        reviewer: plan.reviewer,
        slot,
        attempts: plan.attempts,
        signal: this.halt.signal,
        onProgress,
        mayStart: this.mayStart,
        pool: this.pool,
      })
        .then((ending) => (ending.kind === 'fatal' ? this.stop('fatal', ending.message) : undefined))
        .catch((error: unknown) => this.stop('fatal', explainFatal(error)))
        .finally(() => {
          this.running.delete(slot);
          if (claimed.workspace) this.slots.noteFreed(claimed.workspace.path);
          this.pool.give(slot);
          this.lookAgain();
        });
      this.running.set(slot, { itemId: claimed.item_id, ended });
    }
    return true;
  }
}

function announce(store: Store, event: EventBody): Promise<void> {
  return transact(store, (db) => db.record(event));
}

async function finishRun(store: Store, plan: RunPlan, report: RunReport, observer: RunObserver): Promise<void> {
  if (!plan.branch || !report.branch || (report.stopped && report.stopped.reason !== 'budget')) return;
  const hasLanded = report.items.some((item) => item.commit);
  const toAccept = read(store, (db) =>
    itemsToAccept(db, db.queues.require(plan.queue_id), (item) => Boolean(item.landed)),
  );
  if (plan.finish === 'merge' && toAccept.length > 0) report.awaits_acceptance = toAccept;
  try {
    const request = { queue: plan.queue_id, signal: observer.signal, onStep: observer.onNotice };
    report.finished = await finishQueue(store, {
      ...request,
      how: hasLanded && !report.awaits_acceptance ? plan.finish : 'keep',
    });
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
  observer: RunObserver,
): Promise<RunReport> {
  refuseUnfitRun(plan);
  // Neither an agent nor a half-saved edit can change the commands that were confirmed.
  const store = { ...opened, config: { ...loadConfig(opened), overlap: plan.overlap } };
  const { queue_id: queueId } = plan;
  const startedAt = now();
  let hold = await tryHold(store, runnerHold(queueId));
  for (; !hold; hold = await tryHold(store, runnerHold(queueId))) {
    const busy = runnerBusy(store, queueId);
    if (busy) throw busy;
  }
  const pool = observer.supply?.pool ?? new AgentPool({ ...store.config, parallel: plan.parallel });
  const run = new Run(store, plan, hold, observer, pool);
  const interrupt = (): void => run.stop('interrupted', 'interrupted; run it again to go on');
  if (observer.signal?.aborted) interrupt();
  observer.signal?.addEventListener('abort', interrupt);
  const watching = setInterval(run.watch, IDLE_MS);
  try {
    await followMovedRepository(store);
    await takeOver(store, queueId, observer);
    const onStep = (step: string): void => observer.onNotice?.(`checking the base commit: ${step}`);
    try {
      const watch = { signal: run.halt.signal, onStep };
      if (plan.items.length > 0) await requireCommittable(store, plan, watch);
      if (!options.skipBaseCheck) await requireGreenBase(store, plan, watch);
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
    const isProved = plan.branch && plan.items.length > 0 && !options.skipBaseCheck && !run.stopped;
    const proving = isProved ? proveChecks(store, plan, run.halt.signal) : undefined;
    await run.loop();
    const report = { ...reportRun(store, plan, startedAt, run.stopped), checks_can_fail: await proving };
    if (report.success && report.stopped?.reason === 'budget') report.stopped = undefined;
    await finishRun(store, plan, report, { ...observer, signal: run.halt.signal });
    report.finished?.saved.unshift(...run.slots.saved);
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
