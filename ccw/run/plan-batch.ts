// One planner and its few issues: ask, register what it offers, and take refusals back to it.
import { join } from 'node:path';
import { showIssue } from '../backlog/issue-queries';
import { bindSolution, registerSolution } from '../backlog/solutions';
import type { AgentResult, Executor } from '../executors';
import type { Config } from '../model/config';
import { CcwError, errorText } from '../model/errors';
import { safeName } from '../model/ids';
import { ensureLocalDir, type Store } from '../store/location';
import { read } from '../store/transaction';
import { readAnswer, type Conflict, type Offer } from './plan-answer';
import { planBrief, refusalsText, type Refusal } from './plan-brief';
import { storeLinks } from './plan-links';
import { Planner } from './planner';
import { AgentPool } from './pool';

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
  /** For an issue, the others whose plans its own is still to be compared with. */
  doubts: Map<string, string[]>;
  /** Nobody will read the plans, so what strangers wrote must not reach the planners of other issues. */
  distrustsOutside?: boolean;
  /** Waits out a usage limit however long it is. */
  isPatient?: boolean;
  /** The checkout that planners read, if not the user's. */
  checkout?: string;
  /** Told of the issues that an answer has settled, once all of its links are stored. */
  onDecided?: (ids: string[]) => void;
}

export class PlanBatch {
  private readonly earlier: Set<string>;
  private readonly logFile: string;
  private refusals: Refusal[] = [];
  private readonly planner: Planner;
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
    this.planner = new Planner(planning, cwd, this.logFile);
  }

  async run(): Promise<void> {
    const { config, report, onNotice } = this.planning;
    // Only a round that gets no issue further counts as an attempt.
    for (let fruitless = 0; this.open.length > 0 && fruitless < config.attempts && !report.stopped;) {
      this.attempt++;
      onNotice(`${this.refusals.length > 0 ? 'Asking again about' : 'Planning'} ${this.open.join(', ')}`);
      const before = this.open.length;
      await this.takeAnswer(await this.ask());
      if (this.open.length === before) fruitless++;
    }
    for (const id of this.open) {
      const reason = this.refusals.find((refusal) => refusal.issue_id === id)?.reason ?? report.stopped ?? '';
      report.failed.push({ issue_id: id, reason, log: this.logFile });
    }
  }

  private ask(): Promise<AgentResult> {
    const { planning, open, cwd, refusals } = this;
    const brief = (): string => read(planning.store, (db) => planBrief(db, open, cwd, refusals, planning));
    return this.planner.ask((goesOn) => (goesOn && refusalsText(refusals)) || brief(), {
      CCW_ISSUE_IDS: open.join(','),
      CCW_ISSUE_ID: open[0] ?? '',
      CCW_ATTEMPT: String(this.attempt),
      CCW_REVIEW: planning.review ? '1' : '',
    });
  }

  private async takeAnswer({ outcome, message, finalText }: AgentResult): Promise<void> {
    const { report } = this.planning;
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
    const asked = this.open;
    this.open = this.refusals.map((refusal) => refusal.issue_id);
    this.planning.onDecided?.(asked.filter((id) => !this.open.includes(id)));
  }

  /** Returns the first refusal. */
  private async register(id: string, offers: Offer[]): Promise<Refusal | undefined> {
    const { store } = this.planning;
    // An own executor that calls `ccw issue solution` itself prints the stored solution too.
    if (showIssue(store, id).solutions.some((one) => !this.earlier.has(`${id} ${one.id}`))) return undefined;
    const refusals: Refusal[] = [];
    for (const { solution, links } of offers) {
      try {
        const { warnings } = await registerSolution(store, id, { ...solution, id: undefined });
        for (const warning of warnings) store.warn(`${id}: ${warning}`);
        await storeLinks(this.planning, id, links);
      } catch (error) {
        if (!(error instanceof CcwError) || error.code !== 'invalid') throw error;
        refusals.push({ issue_id: id, reason: errorText(error), solution });
      }
    }
    return refusals[0];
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
