// How an item ends, and how it gets another chance. Each change keeps the item, its issue and the index in step.
import { isObject, withoutFence } from '../model/decode';
import { asProse, asText, withoutUndefined } from '../model/loose';
import { now, type Failure, type Issue, type IssueStatus, type Item } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { allItems, idsOf, itemsOfIssue, locateItem, type Located } from './locate';

/** An issue of an old queue has one item for each task, so its status is that of all of them. */
export function syncIssue(db: Database, { queue, item }: Located): void {
  const issue =
    db.issues.findLive(item.issue_id) ?? (item.status === 'completed' ? undefined : db.issues.find(item.issue_id));
  if (!issue) return;
  const siblings = itemsOfIssue(db, issue.id, [queue]).map((found) => found.item);
  const states = new Set(siblings.filter((other) => other === item || other.task_id).map((other) => other.status));
  const ranked: [Item['status'], IssueStatus][] = [
    ['executing', 'executing'],
    ['failed', 'failed'],
    ['pending', 'queued'],
    ['blocked', 'queued'],
  ];
  const status = ranked.find(([state]) => states.has(state))?.[1] ?? 'completed';
  if (status !== issue.status || status === 'completed') {
    db.issues.update(issue.id, { status, completed_at: status === 'completed' ? now() : undefined });
  }
}

export function saveItem(db: Database, found: Located): void {
  syncIssue(db, found);
  db.queues.save(found.queue);
}

export function markCompleted(
  db: Database,
  found: Located,
  outcome: Pick<Item, 'result' | 'verified' | 'landed'>,
): void {
  const { item } = found;
  if (item.failure_details) item.failure_history = [...(item.failure_history ?? []), item.failure_details];
  Object.assign(item, { status: 'completed', completed_at: now(), ...withoutUndefined(outcome) });
  for (const key of ['claim', 'workspace', 'hand_in', 'landing', 'failure_reason', 'failure_details'] as const)
    delete item[key];
  saveItem(db, found);
  db.record({ type: 'item_completed', ...idsOf(found), verified: item.verified, commit: item.landed?.commit });
}

export function isIssueCompleted(db: Database, item: Item): boolean {
  return db.issues.find(item.issue_id)?.status === 'completed';
}

/** For an item that nobody works on, whose issue was completed by hand or in another queue. The issue stays as it is. */
export function followCompletedIssue(db: Database, found: Located): void {
  const { queue, item } = found;
  Object.assign(item, { status: 'completed', completed_at: now(), verified: false });
  for (const key of ['claim', 'workspace'] as const) delete item[key];
  db.queues.save(queue);
  db.record({ type: 'item_completed', ...idsOf(found), verified: false });
}

/** A reason is plain text, or a JSON object with `message`, `error_type`, `task_id` and `stack_trace`. */
export function parseFailure(reason: string): Failure {
  try {
    const given: unknown = JSON.parse(withoutFence(reason));
    if (isObject(given)) {
      return withoutUndefined({
        task_id: asText(given.task_id),
        error_type: asText(given.error_type) ?? 'unknown',
        message: asProse(given.message) || reason,
        stack_trace: asProse(given.stack_trace) || undefined,
        timestamp: now(),
      });
    }
  } catch {
    // Plain text.
  }
  return { error_type: 'execution_error', message: reason, timestamp: now() };
}

function feedbackText({ queue, item }: Located, { task_id, error_type, message, stack_trace }: Failure): string {
  return JSON.stringify({
    solution_id: item.solution_id,
    task_id,
    error_type,
    message,
    stack_trace,
    queue_id: queue.id,
    item_id: item.item_id,
  });
}

/** The workspace stays, so that the failed work can be looked at. */
export function markFailed(db: Database, found: Located, failure: Failure, reason: string = failure.message): void {
  const { item } = found;
  if (item.failure_details) item.failure_history = [...(item.failure_history ?? []), item.failure_details];
  Object.assign(item, { status: 'failed', completed_at: now(), failure_reason: reason, failure_details: failure });
  for (const key of ['claim', 'hand_in', 'verified'] as const) delete item[key];
  saveItem(db, found);
  if (db.issues.find(item.issue_id)) {
    db.issues.addFeedback(item.issue_id, {
      type: 'failure',
      stage: 'execute',
      content: feedbackText(found, failure),
    });
  }
  db.record({ type: 'item_failed', ...idsOf(found), error_type: failure.error_type, message: failure.message });
}

/** The next try starts from the branch's tip. What the failed one left is saved to a ref when its worktree is reused. */
export function resetForRetry(db: Database, found: Located): void {
  const { item } = found;
  const failure = item.failure_details ?? (item.failure_reason ? parseFailure(item.failure_reason) : undefined);
  const issue: Issue | undefined = db.issues.findLive(item.issue_id);
  if (failure) {
    item.failure_history = [...(item.failure_history ?? []), failure];
    // Upstream recorded failures without ever passing them on to the issue.
    const content = feedbackText(found, failure);
    if (issue && !issue.feedback?.some((entry) => entry.content === content)) {
      db.issues.addFeedback(issue.id, { type: 'failure', stage: 'execute', content });
    }
  }
  Object.assign(item, { status: 'pending', retried_at: now() });
  for (const key of ['failure_reason', 'failure_details', 'started_at', 'completed_at', 'workspace'] as const)
    delete item[key];
  if (issue?.status === 'planned' && issue.bound_solution_id && !item.task_id)
    item.solution_id = issue.bound_solution_id;
  found.queue.finished = undefined;
  saveItem(db, found);
  db.record({ type: 'item_retried', ...idsOf(found) });
}

export interface RetryOptions {
  /** Issue or item ids; by default every failed item. */
  ids?: string[];
  queue?: string;
}

/** Those of the active queues, and those of other queues whose issues have not moved on since they failed. */
function itemsWorthRetrying(db: Database): Located[] {
  const active = db.queues.active();
  const stillFailed = ({ queue, item }: Located): boolean =>
    !active.includes(queue) && item.status === 'failed' && db.issues.findLive(item.issue_id)?.status === 'failed';
  const items = active.flatMap(allItems);
  const isElsewhere = ({ item }: Located): boolean => !items.some((other) => other.item.issue_id === item.issue_id);
  return [...items, ...db.queues.open().flatMap(allItems).filter(stillFailed).filter(isElsewhere)];
}

export function retryItems(store: Store, { ids = [], queue }: RetryOptions): Promise<Located[]> {
  return transact(store, (db) => {
    const named = queue ? [db.queues.require(queue)] : undefined;
    const chosen =
      ids.length === 0
        ? (named?.flatMap(allItems) ?? itemsWorthRetrying(db)).filter(({ item }) => !isIssueCompleted(db, item))
        : ids.flatMap((id) => {
            const ofIssue = itemsOfIssue(db, id, named);
            return ofIssue.length > 0 || db.issues.find(id) ? ofIssue : [locateItem(db, { item: id, queue })];
          });
    const distinct = new Map(chosen.map((found) => [found.item, found]));
    const failed = [...distinct.values()].filter(({ item }) => ['failed', 'blocked'].includes(item.status));
    for (const found of failed) resetForRetry(db, found);
    for (const home of new Set(failed.map((found) => found.queue))) {
      if (!db.queues.active().includes(home)) db.warn(`${home.id} is not active; ccw issue queue switch ${home.id}`);
    }
    return failed;
  });
}
