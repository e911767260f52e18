// Asks an executor for a review, in a fresh conversation that cannot write.
import type { AgentResult } from '../executors';
import { locateItem } from '../items/locate';
import { addReviewCost } from '../items/transitions';
import type { Reviewer, Verdict } from '../landing/review';
import type { Config } from '../model/config';
import { CcwError } from '../model/errors';
import { oneLine } from '../model/text';
import { transact } from '../store/transaction';
import type { AgentTurn } from '../workspace/agent';
import { logStep } from '../workspace/checks';
import type { Workspace } from '../workspace/workspace';
import type { AgentPool } from './pool';
import { readVerdict } from './review-answer';
import { reviewBrief } from './review-brief';
import { isSubAgent } from './routing';

const MOST_ASKS = 2;

/** No fault of the item's, whose work stays handed in. */
export class NoVerdict extends CcwError {
  constructor(
    message: string,
    itemId: string,
    readonly isStopped = false,
  ) {
    const hint = `the work is kept; ccw issue logs ${itemId} shows the review. Try again, or choose another with --reviewer`;
    super(message, { hint });
  }
}

/** Where the reviewer is one of a run's agents. */
export interface InRun {
  pool: AgentPool;
  /** The turn of the item's own agent, which the reviewer takes over. */
  slot: number;
  mayStart?: () => boolean;
}

async function inTurn(workspace: Workspace, turn: AgentTurn, run: InRun | undefined): Promise<AgentResult> {
  const { signal = new AbortController().signal, onStep, key } = workspace.context;
  const ask = (): Promise<AgentResult> =>
    workspace.runAgent(turn, { signal, onActivity: (line) => onStep?.(`review: ${line}`) });
  if (!run) return ask();
  const { pool } = run;
  const giveUp = (): void => pool.give(turn);
  pool.give(run.slot);
  if (pool.pauseOf(turn.executor)) await pool.waitOutPause(turn.executor, signal);
  signal.throwIfAborted();
  signal.addEventListener('abort', giveUp);
  try {
    await pool.take(turn);
    signal.throwIfAborted();
    if (run.mayStart?.() === false) throw new NoVerdict('its review is left for the next run', key.item_id, true);
    const result = await ask();
    pool.record(turn.executor, result, result.costUsd);
    return result;
  } finally {
    signal.removeEventListener('abort', giveUp);
    giveUp();
  }
}

async function askForVerdict(workspace: Workspace, name: string, prompt: string, run?: InRun): Promise<Verdict> {
  const { store, key, signal } = workspace.context;
  const turn = { executor: name, mode: 'analysis', env: { CCW_ROLE: 'reviewer' } } as const;
  let [cost, reminder]: [number | undefined, string] = [undefined, ''];
  for (let asks = 1; ;) {
    logStep(workspace.context, `review by ${name}`);
    const result = await inTurn(workspace, { ...turn, prompt: prompt + reminder }, run);
    const { outcome, costUsd } = result;
    if (costUsd !== undefined) cost = (cost ?? 0) + costUsd;
    if (costUsd)
      await transact(store, (db) =>
        addReviewCost(db, locateItem(db, { item: key.item_id, queue: key.queue_id }), costUsd),
      );
    signal?.throwIfAborted();
    // The pool has paused the executor, and the next turn waits for that.
    if (outcome === 'rate_limited' && run) continue;
    const answer = outcome === 'ok' ? readVerdict(result.finalText) : oneLine(result.message, 300);
    if (typeof answer !== 'string') return { ...answer, cost_usd: cost };
    const why = outcome === 'ok' ? `its answer is of no use: ${answer}` : answer;
    if (asks++ === MOST_ASKS || !['ok', 'failed'].includes(outcome))
      throw new NoVerdict(`the reviewer ${name} gave no verdict on ${key.item_id}: ${why}`, key.item_id);
    if (outcome === 'ok') reminder = `\nAn earlier answer could not be used: ${answer}.\n`;
  }
}

/** `said` is what the item's agent handed in with the work. */
export function reviewerNamed(
  config: Config,
  name: string,
  said: Parameters<typeof reviewBrief>[2],
  run?: InRun,
): Reviewer {
  if (isSubAgent(config, name)) return { name };
  return {
    name,
    read: async (workspace, request) =>
      askForVerdict(workspace, name, await reviewBrief(workspace, request, said), run),
  };
}
