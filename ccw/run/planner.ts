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

/** ccw cannot make a user's own executor read-only, and isolation must hide the checkout's ignored files, such as .env. */
const needsCopy = ({ executor, config }: Planning): boolean =>
  !BUILT_IN_EXECUTORS.includes(executor.name) || isolationOf(config) !== undefined;

export function inPlannersFolder<T>(planning: Planning, work: (cwd: string) => Promise<T>): Promise<T> {
  const { store, checkout = store.checkout } = planning;
  const layout = { ...store, checkout };
  return needsCopy(planning) ? inScratchCopy(layout, work) : work(projectFolder(layout));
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
    // The queue's worktree goes when the user merges the queue.
    const cwd = existsSync(this.cwd) ? this.cwd : projectFolder(store);
    const result = await runAgentAt(
      { store, cwd, isolation: isolationOf(config) },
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
    // A path into the copy will lead nowhere.
    if (needsCopy(this.planning)) result.finalText = result.finalText.replaceAll(`${cwd}/`, '');
    const countedBefore = result.cumulative ? (conversation?.costUsd ?? 0) : 0;
    if (result.costUsd !== undefined) report.cost_usd = (report.cost_usd ?? 0) + result.costUsd - countedBefore;
    pool.record(executor.name, result, (result.costUsd ?? countedBefore) - countedBefore);
    if (result.outcome === 'lost') this.conversation = undefined;
    else if (result.outcome === 'ok' && result.conversationId)
      this.conversation = { id: result.conversationId, costUsd: result.costUsd ?? countedBefore };
    return result.outcome === 'lost' && conversation ? this.askOnce(prompt, env) : result;
  }
}
