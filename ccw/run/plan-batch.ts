// One planner and its few issues: ask, register what it offers, and take refusals back to it.
import { join } from 'node:path';
import { showIssue } from '../backlog/issue-queries';
import { updateIssues } from '../backlog/issues';
import { bindSolution, registerSolution } from '../backlog/solutions';
import { runAgent, type AgentResult, type Executor } from '../executors';
import type { Config } from '../model/config';
import { CcwError, describeError } from '../model/errors';
import { randomId, safeName } from '../model/ids';
import { ensureLocalDir, type Store } from '../store/location';
import { read } from '../store/transaction';
import { readAnswer, type Conflict, type Offer } from './plan-answer';
import { planBrief, refusalsText, type Refusal } from './plan-brief';
import { AgentPool } from './pool';

const MINUTE_MS = 60_000;
const MOST_PAUSES = 4;
const LONGEST_PAUSE_MS = 15 * MINUTE_MS;

export interface Bound {
  issue_id: string;
  solution_id: string;
  task_count: number;
  awaits_review: boolean;
  /** Further solutions that the planner gave; `ccw issue bind` switches to one. */
  alternatives: string[];
}

export interface PlanReport {
  executor: string;
  bound: Bound[];
  skipped: { issue_id: string; reason: string }[];
  failed: { issue_id: string; reason: string; log?: string }[];
  conflicts: Conflict[];
  cost_usd?: number;
  /** Why no further planner was started. */
  stopped?: string;
}

/** What the batches of one run share. */
export interface Planning {
  store: Store;
  config: Config;
  executor: Executor;
  pool: AgentPool;
  review: boolean;
  report: PlanReport;
  signal: AbortSignal;
  onNotice: (line: string) => void;
}

export class PlanBatch {
  private readonly earlier: Set<string>;
  private readonly logFile: string;
  private refusals: Refusal[] = [];
  private conversation: { id: string; costUsd: number } | undefined;
  private attempt = 0;

  /** `open` shrinks as issues are planned or skipped. */
  constructor(
    private readonly planning: Planning,
    private open: string[],
    private readonly cwd: string,
  ) {
    const { store } = planning;
    this.earlier = new Set(open.flatMap((id) => showIssue(store, id).solutions.map((one) => `${id} ${one.id}`)));
    this.logFile = join(ensureLocalDir(store, 'logs', 'plans'), `${safeName(open[0] ?? '')}.log`);
  }

  async run(): Promise<void> {
    const { config, report, onNotice } = this.planning;
    // Only a round that gets no issue further counts as an attempt.
    for (let fruitless = 0; this.open.length > 0 && fruitless < config.attempts && !report.stopped;) {
      this.attempt++;
      onNotice(`${this.refusals.length > 0 ? 'Asking again about' : 'Planning'} ${this.open.join(', ')}`);
      const before = this.open.length;
      await this.takeAnswer(await this.askPatiently());
      if (this.open.length === before) fruitless++;
    }
    for (const id of this.open) {
      const reason = this.refusals.find((refusal) => refusal.issue_id === id)?.reason ?? report.stopped ?? '';
      report.failed.push({ issue_id: id, reason, log: this.logFile });
    }
  }

  private async ask(): Promise<AgentResult> {
    const { store, config, executor, report, signal, pool } = this.planning;
    const { open, cwd, conversation } = this;
    const news = conversation && refusalsText(this.refusals);
    const result = await runAgent(
      {
        executor,
        prompt: news || read(store, (db) => planBrief(db, open, cwd, this.refusals)),
        cwd,
        mode: 'analysis',
        env: {
          CCW_MAIN_REPO: store.root,
          CCW_ISSUE_IDS: open.join(','),
          CCW_ISSUE_ID: open[0] ?? '',
          CCW_ATTEMPT: String(this.attempt),
          CCW_REVIEW: this.planning.review ? '1' : '',
        },
        resume: conversation?.id,
        logFile: this.logFile,
        timeoutMs: config.timeout_minutes * MINUTE_MS,
        stallMs: config.stall_minutes * MINUTE_MS,
        tag: `plan:${randomId(12)}`,
      },
      { signal },
    );
    const countedBefore = result.cumulative ? (conversation?.costUsd ?? 0) : 0;
    if (result.costUsd !== undefined) report.cost_usd = (report.cost_usd ?? 0) + result.costUsd - countedBefore;
    pool.record(executor.name, result, (result.costUsd ?? countedBefore) - countedBefore);
    if (result.outcome === 'lost') this.conversation = undefined;
    else if (result.outcome === 'ok' && result.conversationId)
      this.conversation = { id: result.conversationId, costUsd: result.costUsd ?? countedBefore };
    return result.outcome === 'lost' && conversation ? this.ask() : result;
  }

  /** A short limit is waited out and costs no attempt. A long one is left to the next run. */
  private async askPatiently(): Promise<AgentResult> {
    const { executor, signal, pool } = this.planning;
    for (;;) {
      const result = await this.ask();
      const pause = pool.pauseOf(executor.name);
      if (result.outcome !== 'rate_limited' || !pause || pause.count > MOST_PAUSES || pause.waitMs > LONGEST_PAUSE_MS)
        return result;
      await pool.waitOutPause(executor.name, signal);
    }
  }

  private async takeAnswer({ outcome, message, finalText }: AgentResult): Promise<void> {
    const { config, report, pool } = this.planning;
    if (outcome === 'fatal' || outcome === 'rate_limited' || outcome === 'aborted') report.stopped ??= message;
    if (pool.isSpent) report.stopped ??= `budget_usd (${config.budget_usd}) is spent`;
    const answer = readAnswer(outcome === 'ok' ? finalText : '', this.open);
    report.conflicts.push(...answer.conflicts);
    const nothing = outcome === 'ok' ? (answer.problem ?? 'the answer held no solution for this issue') : message;
    this.refusals = [];
    for (const id of this.open) {
      const offers = answer.offers.filter((offer) => offer.issue_id === id);
      const skipped = offers.length === 0 && answer.skipped.find((entry) => entry.issue_id === id);
      try {
        const refusal = await this.register(id, offers);
        if (await this.bindNew(id)) continue;
        if (skipped) report.skipped.push(skipped);
        else this.refusals.push(refusal ?? { issue_id: id, reason: nothing });
      } catch (error) {
        // The issue was deleted, completed or started meanwhile. The planner cannot mend that.
        if (!(error instanceof CcwError)) throw error;
        report.failed.push({ issue_id: id, reason: error.message, log: this.logFile });
      }
    }
    this.open = this.refusals.map((refusal) => refusal.issue_id);
  }

  /** Returns the first refusal. */
  private async register(id: string, offers: Offer[]): Promise<Refusal | undefined> {
    const { store } = this.planning;
    // An own executor that calls `ccw issue solution` itself prints the stored solution too.
    if (showIssue(store, id).solutions.some((one) => !this.earlier.has(`${id} ${one.id}`))) return undefined;
    const refusals: Refusal[] = [];
    for (const { solution, needs } of offers) {
      try {
        const { warnings } = await registerSolution(store, id, { ...solution, id: undefined });
        for (const warning of warnings) store.warn(`${id}: ${warning}`);
        await this.link(id, needs);
      } catch (error) {
        if (!(error instanceof CcwError) || error.code !== 'invalid') throw error;
        refusals.push({ issue_id: id, reason: describeError(error).replace(/^error: /, ''), solution });
      }
    }
    return refusals[0];
  }

  private async link(id: string, needs: string[]): Promise<void> {
    const { store } = this.planning;
    for (const other of needs) {
      await updateIssues(store, [id], { addDependencies: [other] }).catch((error: unknown) => {
        if (!(error instanceof CcwError)) throw error;
        store.warn(`${id} was not made to wait for ${other}: ${error.message}`);
      });
    }
  }

  /** Binds the first new solution, unless the planner has bound one. False if there is none. */
  private async bindNew(id: string): Promise<boolean> {
    const { store, review, report } = this.planning;
    const fresh = showIssue(store, id).solutions.filter((one) => !this.earlier.has(`${id} ${one.id}`));
    const chosen = fresh.find((one) => one.is_bound) ?? fresh[0];
    if (!chosen) return false;
    const { issue } =
      chosen.is_bound && !review ? showIssue(store, id) : await bindSolution(store, id, chosen.id, { review });
    report.bound.push({
      issue_id: id,
      solution_id: chosen.id,
      task_count: chosen.tasks.length,
      awaits_review: issue.review?.state === 'awaiting',
      alternatives: fresh.filter((one) => one !== chosen).map((one) => one.id),
    });
    return true;
  }
}
