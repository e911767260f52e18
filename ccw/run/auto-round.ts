// One round of `ccw auto`: from the first planner to the finished queue. The run begins as soon as an item can start.
import { awaitsApproval } from '../model/issue';
import { loadConfig } from '../store/config';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { sleep } from '../store/lock';
import { read } from '../store/transaction';
import { executorNamed } from '../workspace/agent';
import type { AutoOptions, AutoProposal } from './auto-proposal';
import { isTaken, type Scope } from './auto-scope';
import { PlanSupply } from './auto-supply';
import { emptyPlanReport } from './plan';
import type { PlanReport, Planning } from './plan-batch';
import { AgentPool, pauseNotice, type Pause } from './pool';
import { planRun } from './preflight';
import type { RunReport } from './report';
import { runQueue, type RunObserver } from './runner';
import type { Selection } from './selection';

export interface AutoReport {
  /** Every issue that it took has landed or waits for plan review, and the queue was finished as asked. */
  success: boolean;
  stopped?: RunReport['stopped'];
  /** The issues that were made of sentences. */
  created: string[];
  planning: PlanReport;
  /** Issues that were planned again after their item had failed. */
  replanned: string[];
  unqueued: PlanSupply['unqueued'];
  awaits_review: string[];
  /** The other issues that are still open. */
  left: string[];
  /** Absent if no item could start. */
  run?: RunReport;
  /** Of planning and running together. */
  cost_usd?: number;
}

export interface RoundDisplay extends Required<Pick<RunObserver, 'onProgress' | 'onNotice'>> {
  close: () => void;
}

export interface Round {
  store: Store;
  options: AutoOptions;
  proposal: AutoProposal;
  scope: Scope;
  /** Failed issues to plan again. */
  retry: string[];
  /** By earlier rounds. */
  spentUsd: number;
  /** Its reason is the run's `stopped`. */
  signal: AbortSignal;
  openDisplay: (total: () => number) => Promise<RoundDisplay>;
}

const LOOK_EVERY_MS = 300;

export function emptyReport(planner: string): AutoReport {
  const planning = emptyPlanReport(planner);
  return { success: true, created: [], planning, replanned: [], unqueued: [], awaits_review: [], left: [] };
}

async function planAndRun(round: Round, supply: PlanSupply, observer: RunObserver): Promise<RunReport | undefined> {
  const { store, options, scope } = round;
  const tell = (paused: Pause): void => observer.onNotice?.(pauseNotice(paused));
  supply.pool.onPause.add(tell);
  for (let hasTold = false; ;) {
    if (observer.signal?.aborted) return undefined;
    await supply.queueReady();
    const { queue, canRun } = read(store, (db) => {
      const found = supply.queueIn(db);
      return { queue: found, canRun: scope.canRun(db, found) };
    });
    if (canRun && !isTaken(store, queue)) break;
    if (canRun && !hasTold) observer.onNotice?.(`waiting for another process to let go of ${queue?.id}`);
    hasTold ||= canRun;
    if (!supply.planMore() && !canRun) return undefined;
    await supply.rest(sleep(LOOK_EVERY_MS));
  }
  supply.pool.onPause.delete(tell);
  const queueId = (supply.queueId ??= read(store, (db) => supply.queueIn(db)?.id)) ?? '';
  const select = (db: Database): Selection => ({ queue: db.queues.require(queueId), only: supply.itemIds });
  return runQueue(store, await planRun(store, { ...options.run, select }), options.run, { ...observer, supply });
}

function whyStopped({ store, signal }: Round, { pool, report }: Planning, run?: RunReport): AutoReport['stopped'] {
  if (signal.aborted) return signal.reason as AutoReport['stopped'];
  if (run?.stopped) return run.stopped;
  if (pool.isSpent) return { reason: 'budget', message: `the budget of $${loadConfig(store).budget_usd} is spent` };
  return report.stopped === undefined ? undefined : { reason: 'fatal', message: report.stopped };
}

export async function runRound(given: Round): Promise<AutoReport> {
  const { options, proposal, scope } = given;
  const display = await given.openDisplay(() => supply.tried.size);
  const warned = new Set<string>();
  const warn = (text: string): void => {
    if (!warned.has(text)) display.onNotice(`warning: ${text}`);
    warned.add(text);
  };
  const store = { ...given.store, warn };
  const round = { ...given, store };
  // A signal of its own, so that the watch's signal does not collect the listeners of every round.
  const halt = new AbortController();
  const interrupt = (): void => {
    display.onNotice('stopping; the work so far is kept');
    halt.abort();
  };
  const config = loadConfig(store);
  const budget = config.budget_usd === undefined ? undefined : config.budget_usd - given.spentUsd;
  const planning: Planning = {
    store,
    config,
    executor: read(store, (db) => executorNamed(db, proposal.planner)),
    pool: new AgentPool({ ...config, parallel: proposal.run.parallel, budget_usd: budget }),
    review: proposal.review === 'all',
    distrustsOutside: proposal.review === 'outside',
    isPatient: true,
    report: emptyPlanReport(proposal.planner),
    doubts: new Map(),
    signal: halt.signal,
    onNotice: display.onNotice,
  };
  const supply: PlanSupply = new PlanSupply(
    planning,
    scope,
    { ...proposal, batchSize: options.batchSize, queue: options.run.queue },
    given.retry,
  );
  if (given.signal.aborted) halt.abort();
  given.signal.addEventListener('abort', interrupt);
  let run: RunReport | undefined;
  try {
    run = await planAndRun(round, supply, { ...display, signal: halt.signal });
  } finally {
    // A spent budget starts nothing new, but lets the planners that are at work end.
    if (run?.stopped?.reason !== 'budget') halt.abort();
    await supply.end().finally(() => {
      given.signal.removeEventListener('abort', interrupt);
      display.close();
    });
  }
  const open = read(store, (db) => scope.open(db));
  const waiting = open.filter((issue) => awaitsApproval(issue) && issue.bound_solution_id);
  const left = open.filter((issue) => !waiting.includes(issue) && (!options.watch || supply.tried.has(issue.id)));
  const stopped = whyStopped(round, planning, run);
  const isThrough = left.length === 0 && stopped?.reason === 'budget' && !options.watch;
  const { spentUsd } = planning.pool;
  return {
    success: left.length === 0 && (!stopped || isThrough) && !run?.finish_error,
    stopped: isThrough ? undefined : stopped,
    created: [],
    planning: planning.report,
    replanned: supply.replanned,
    unqueued: supply.unqueued,
    awaits_review: waiting.map(({ id }) => id),
    left: left.map(({ id }) => id),
    run,
    cost_usd: spentUsd > 0 ? Math.round(spentUsd * 1e6) / 1e6 : undefined,
  };
}
