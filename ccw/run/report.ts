// How a run left its queue.
import { byExecutionOrder, QueueConstraints } from '../items/constraints';
import { uncheckedItems, uncheckedNotice } from '../landing/final-check';
import type { Finished } from '../landing/finish';
import { countItems } from '../model/queue';
import type { Attempt, Item } from '../model/records';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import type { RunPlan } from './preflight';

export interface ItemReport {
  item_id: string;
  issue_id: string;
  title: string;
  status: Item['status'];
  attempts: number;
  duration_ms: number;
  cost_usd?: number;
  commit?: string;
  unplanned_files?: string[];
  /** Why it failed, or what it waits for. */
  reason?: string;
  workspace?: string;
}

export interface RunReport {
  queue_id: string;
  /** True only if every item completed, and the queue was finished as asked. */
  success: boolean;
  /** Why the run ended early, if it did. */
  stopped?: { reason: 'interrupted' | 'aborted' | 'budget' | 'fatal'; message: string };
  total: number;
  completed: number;
  failed: number;
  pending: number;
  duration_ms: number;
  /** Of this run alone, where the clients report it. */
  cost_usd?: number;
  tokens?: { input: number; output: number };
  branch?: string;
  worktree?: string;
  items: ItemReport[];
  /** False if the checks passed on source that was broken on purpose. */
  checks_can_fail?: boolean;
  /** Names the items that landed without any check, and offers some. */
  unchecked?: string;
  finished?: Finished;
  finish_error?: string;
}

function total(attempts: Attempt[], pick: (attempt: Attempt) => number | undefined): number | undefined {
  const known = attempts.flatMap((attempt) => pick(attempt) ?? []);
  return known.length > 0 ? Math.round(known.reduce((sum, value) => sum + value, 0) * 1e6) / 1e6 : undefined;
}

export function reportRun(store: Store, plan: RunPlan, startedAt: string, stopped: RunReport['stopped']): RunReport {
  return read(store, (db) => {
    const queue = db.queues.require(plan.queue_id);
    const constraints = new QueueConstraints(db, [queue]);
    const ofThisRun = (item: Item): Attempt[] =>
      (item.attempts ?? []).filter((attempt) => attempt.started_at >= startedAt);
    const chosen = queue.solutions.filter((item) => plan.only?.includes(item.item_id) ?? true);
    const items = byExecutionOrder(chosen).map((item) => ({
      item_id: item.item_id,
      issue_id: item.issue_id,
      title: db.issues.find(item.issue_id)?.title ?? item.issue_id,
      status: item.status,
      attempts: ofThisRun(item).length,
      duration_ms: total(ofThisRun(item), (attempt) => attempt.duration_ms) ?? 0,
      cost_usd: total(ofThisRun(item), (attempt) => attempt.cost_usd),
      commit: item.landed?.commit,
      unplanned_files: item.landed?.unplanned_files,
      reason:
        item.status === 'failed'
          ? (item.failure_details?.message ?? item.failure_reason)
          : ['pending', 'blocked'].includes(item.status)
            ? constraints.whyWaiting(item)
            : undefined,
      workspace: item.workspace?.path,
    }));
    const unchecked = uncheckedItems(chosen);
    const attempts = queue.solutions.flatMap(ofThisRun);
    const [input, output = 0] = [
      total(attempts, ({ tokens }) => tokens?.input),
      total(attempts, ({ tokens }) => tokens?.output),
    ];
    const { completed_count: completed, failed_count: failed } = countItems(chosen);
    return {
      queue_id: queue.id,
      success: completed === items.length,
      stopped,
      total: items.length,
      completed,
      failed,
      pending: items.length - completed - failed,
      duration_ms: Date.now() - Date.parse(startedAt),
      cost_usd: total(attempts, (attempt) => attempt.cost_usd),
      tokens: input === undefined ? undefined : { input, output },
      branch: queue.worktree?.branch,
      worktree: queue.worktree?.path,
      items,
      unchecked: unchecked.length > 0 ? uncheckedNotice(store, unchecked) : undefined,
    };
  });
}
