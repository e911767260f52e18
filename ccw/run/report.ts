// How a run left its queue.
import { byExecutionOrder } from '../items/constraints';
import { uncheckedItems, uncheckedNotice } from '../landing/final-check';
import type { Finished } from '../landing/finish';
import { asksForAcceptance } from '../model/issue';
import { countItems } from '../model/queue';
import type { Attempt, Item, Queue } from '../model/records';
import { placeOfWork, reportOf, sumOf, type ReportItem } from '../report/report';
import { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import type { RunPlan } from './preflight';

export interface ItemReport extends Pick<ReportItem, 'attention' | 'follow_ups'> {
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
  host?: string;
  workspace?: string;
  work_branch?: string;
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
  /** The items for whose sake the branch was kept, and not merged. */
  awaits_acceptance?: string[];
  finished?: Finished;
  finish_error?: string;
}

const total = (attempts: Attempt[], pick: (attempt: Attempt) => number | undefined): number | undefined =>
  sumOf(attempts.map(pick));
const totalCost = (attempts: Attempt[]): number | undefined =>
  sumOf(attempts.flatMap((attempt) => [attempt.cost_usd, attempt.review_cost_usd]));

export function reportRun(store: Store, plan: RunPlan, startedAt: string, stopped: RunReport['stopped']): RunReport {
  return read(store, (db) => {
    const queue = db.queues.require(plan.queue_id);
    const reported = new Map(reportOf(db, queue).items.map((item) => [item.item_id, item]));
    const ofThisRun = (item: Item): Attempt[] =>
      (item.attempts ?? []).filter((attempt) => attempt.started_at >= startedAt);
    const chosen = queue.solutions.filter((item) => plan.only?.includes(item.item_id) ?? true);
    const items = byExecutionOrder(chosen).map((item) => {
      const { title, failure, waiting, attention, follow_ups } = reported.get(item.item_id) as ReportItem;
      return {
        item_id: item.item_id,
        issue_id: item.issue_id,
        title,
        status: item.status,
        attempts: ofThisRun(item).length,
        duration_ms: total(ofThisRun(item), (attempt) => attempt.duration_ms) ?? 0,
        cost_usd: totalCost(ofThisRun(item)),
        commit: item.landed?.commit,
        unplanned_files: item.landed?.unplanned_files,
        reason: failure?.message ?? waiting,
        host: ofThisRun(item).at(-1)?.host,
        ...placeOfWork(item),
        attention,
        follow_ups,
      };
    });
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
      cost_usd: totalCost(attempts),
      tokens: input === undefined ? undefined : { input, output },
      branch: queue.worktree?.branch,
      worktree: queue.worktree?.path,
      items,
      unchecked: unchecked.length > 0 ? uncheckedNotice(store, unchecked) : undefined,
    };
  });
}

/** Of the whole queue, since a merge takes all that is on its branch. */
export function itemsToAccept(db: Database, queue: Queue, counts: (item: Item) => boolean): string[] {
  const asks = (item: Item): boolean => {
    const issue = db.issues.find(item.issue_id);
    return issue !== undefined && asksForAcceptance(issue);
  };
  return queue.solutions.filter((item) => counts(item) && asks(item)).map((item) => item.item_id);
}
