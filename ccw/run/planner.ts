// A conversation with a read-only agent. Its cost and its usage limits are booked with the pool.
import { existsSync } from 'node:fs';
import { BUILT_IN_EXECUTORS, type AgentResult } from '../executors';
import { randomId } from '../model/ids';
import { isolationOf } from '../model/isolation';
import { projectFolder } from '../store/layout';
import { runAgentAt } from '../workspace/agent';
import type { Planning } from './plan-batch';
import { inScratchCopy } from './plan-copy';

const MINUTE_MS = 60_000;
const MOST_PAUSES = 4;
const LONGEST_PAUSE_MS = 15 * MINUTE_MS;

/** `goesOn` is false if the agent knows nothing of what was said before. */
type Prompt = (goesOn: boolean) => string;

export function inPlannersFolder<T>(planning: Planning, work: (cwd: string) => Promise<T>): Promise<T> {
  const { store, executor, checkout = store.checkout } = planning;
  const layout = { ...store, checkout };
  return BUILT_IN_EXECUTORS.includes(executor.name) ? work(projectFolder(layout)) : inScratchCopy(layout, work);
}

export class Planner {
  private conversation: { id: string; costUsd: number } | undefined;

  constructor(
    private readonly planning: Planning,
    private readonly cwd: string,
    private readonly logFile: string,
  ) {}

  /** A short limit is waited out and costs no attempt. A long one is left to the next run, unless the run is patient. */
  async ask(prompt: Prompt, env: Record<string, string>): Promise<AgentResult> {
    const { config, executor, signal, pool, report, isPatient } = this.planning;
    for (;;) {
      if (isPatient) await pool.waitOutPause(executor.name, signal);
      const result = await this.askOnce(prompt, env);
      const pause = pool.pauseOf(executor.name);
      const isShort = pause && pause.count <= MOST_PAUSES && pause.waitMs <= LONGEST_PAUSE_MS;
      if (result.outcome === 'rate_limited' && (isShort || isPatient) && !signal.aborted) {
        await pool.waitOutPause(executor.name, signal);
        continue;
      }
      if (['fatal', 'rate_limited', 'aborted'].includes(result.outcome)) report.stopped ??= result.message;
      if (pool.isSpent) report.stopped ??= `budget_usd (${config.budget_usd}) is spent`;
      return result;
    }
  }

  private async askOnce(prompt: Prompt, env: Record<string, string>): Promise<AgentResult> {
    const { store, config, executor, report, signal, pool } = this.planning;
    const { conversation } = this;
    const { checkout = store.checkout } = this.planning;
    // The queue's worktree goes when the user merges the queue.
    const [top, cwd] = existsSync(this.cwd)
      ? [this.cwd === projectFolder(store, checkout) ? checkout : this.cwd, this.cwd]
      : [store.checkout, projectFolder(store)];
    const result = await runAgentAt(
      { store, cwd: top, isolation: isolationOf(config) },
      {
        executor,
        prompt: prompt(conversation !== undefined),
        cwd,
        mode: 'analysis',
        env: { CCW_MAIN_REPO: store.root, ...env },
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
    return result.outcome === 'lost' && conversation ? this.askOnce(prompt, env) : result;
  }
}
