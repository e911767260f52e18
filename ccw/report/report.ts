// What a queue's items did and how well that is proved, with what needs the user first. Every face shows this one report.
import { byExecutionOrder, planOf, QueueConstraints } from '../items/constraints';
import { requireQueue } from '../items/locate';
import { landedRevisions, landingsOf, openRevision } from '../items/revisions';
import { asksForAcceptance } from '../model/issue';
import { asArray, asObject, asProse, asText } from '../model/loose';
import { countItems } from '../model/queue';
import type { ChangedTest, CheckRecord, Dropped, Failure, Item, Landing, Queue, Review } from '../model/records';
import { manualChecks } from '../model/task';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { attentionFor, evidenceFor, urgencyOf, type Note } from './notes';

export interface DiffTotals {
  files: number;
  insertions: number;
  deletions: number;
}

export interface ItemFacts extends Pick<Item, 'item_id' | 'issue_id' | 'status' | 'depends_on' | 'verified'> {
  title: string;
  /** The agent's own words. */
  summary?: string;
  commit?: string;
  /** For an item that has not landed, of its last try. So are `checks`. */
  diff?: DiffTotals;
  checks: CheckRecord[];
  files: string[];
  unplanned_files: string[];
  rewritten_files: string[];
  changed_tests: ChangedTest[];
  new_tests?: Landing['new_tests'];
  flaky: string[];
  review?: Review;
  no_change_reason?: string;
  manual_checks: string[];
  manual_acceptance: boolean;
  follow_ups: { issue_id: string; title: string; status: string }[];
  revisions: { message: string; outcome?: 'landed' | 'failed'; summary?: string; failure?: Failure }[];
  failure?: Pick<Failure, 'error_type' | 'message' | 'stack_trace'>;
  /** Why it cannot start. */
  waiting?: string;
  workspace?: string;
  /** Has the work in place of `workspace`, if a worker did it. */
  work_branch?: string;
  executor?: string;
  /** Where its last attempt ran, with an engine. */
  host?: string;
  attempts: number;
  duration_ms: number;
  /** Of its agents and its reviewer, where the clients report it. */
  cost_usd?: number;
}

export interface ReportItem extends ItemFacts {
  /** What the user should look at, most urgent first. */
  attention: Note[];
  /** What speaks for it, in words. */
  evidence: string[];
}

export interface QueueReport extends Pick<Queue, 'finished'> {
  queue_id: string;
  branch?: string;
  base_branch?: string;
  total: number;
  completed: number;
  failed: number;
  pending: number;
  needs_attention: number;
  /** The sum of what the items landed. */
  diff: DiffTotals;
  cost_usd?: number;
  items: ReportItem[];
  dropped: Dropped[];
}

/** Undefined if none is known. */
export function sumOf(values: (number | undefined)[]): number | undefined {
  const known = values.filter((value) => typeof value === 'number');
  return known.length > 0 ? Math.round(known.reduce((sum, value) => sum + value, 0) * 1e6) / 1e6 : undefined;
}

/** An attempt also knows of a review that gave no verdict, but only `review` knows of one that followed no attempt. */
export function costOf({ attempts = [], review }: Item): number | undefined {
  const ofAttempts = sumOf(attempts.map((attempt) => attempt.review_cost_usd));
  const reviews = (ofAttempts ?? 0) > (review?.cost_usd ?? 0) ? ofAttempts : review?.cost_usd;
  return sumOf([...attempts.map((attempt) => attempt.cost_usd), reviews]);
}

const summaryOf = (result: unknown): string | undefined =>
  (asText(result) ?? asProse(asObject(result).summary)).trim() || undefined;

/** A queue file may be written by hand, so a list may be missing. */
function gathered<T>(landings: Landing[], pick: (landing: Landing) => T[] | undefined): T[] {
  return [...new Set(landings.flatMap((landing) => asArray(pick(landing)) as T[]))];
}

function sizeOf(landings: Landing[]): DiffTotals {
  return {
    files: gathered(landings, ({ files }) => files).length,
    insertions: sumOf(landings.map(({ insertions }) => insertions)) ?? 0,
    deletions: sumOf(landings.map(({ deletions }) => deletions)) ?? 0,
  };
}

function failureOf({ status, failure_details: details, failure_reason: reason }: Item): ItemFacts['failure'] {
  return status === 'failed' ? (details ?? { error_type: 'unknown', message: reason ?? 'no reason given' }) : undefined;
}

function factsOf(db: Database, item: Item, constraints: QueueConstraints): ItemFacts {
  const { item_id, issue_id, status, depends_on, verified, landed, attempts = [] } = item;
  const issue = constraints.issueOf(item);
  const landings = landingsOf(item);
  const tried = attempts.findLast((attempt) => attempt.diff);
  const isDelivered = status === 'completed' || landed !== undefined;
  const revised = landedRevisions(item);
  return {
    item_id,
    issue_id,
    title: issue?.title ?? issue_id,
    status,
    depends_on,
    verified,
    summary:
      summaryOf(landings[0] ? landings[0].result : item.result) ?? attempts.findLast((one) => one.summary)?.summary,
    commit: landed?.commit,
    diff: landed ? sizeOf(landings) : tried?.diff,
    // That weakened checks have passed says nothing.
    checks: failureOf(item)?.error_type === 'tests_weakened' ? [] : ((landed ?? tried)?.checks ?? []),
    files: gathered(landings, ({ files }) => files),
    unplanned_files: gathered(landings, (one) => one.unplanned_files),
    rewritten_files: gathered(landings, (one) => one.rewritten_files),
    changed_tests: gathered(landings, (one) => one.changed_tests),
    new_tests: (
      landings.find((one) => one.new_tests?.fail_without_change === false) ?? landings.findLast((one) => one.new_tests)
    )?.new_tests,
    flaky: gathered(landings, ({ flaky }) => flaky),
    review: Array.isArray(item.review?.findings) ? item.review : undefined,
    no_change_reason: landed?.no_change_reason,
    manual_checks: isDelivered ? manualChecks(planOf(db, item)?.tasks ?? []) : [],
    manual_acceptance: isDelivered && issue !== undefined && asksForAcceptance(issue),
    follow_ups: (item.follow_ups ?? []).flatMap((id) => {
      const filed = db.issues.find(id);
      return filed ? [{ issue_id: filed.id, title: filed.title, status: filed.status }] : [];
    }),
    revisions: (item.revisions ?? []).map((revision) => ({
      message: revision.message,
      outcome: revision.outcome,
      summary: revised.includes(revision) ? summaryOf(landings[revised.indexOf(revision) + 1]?.result) : undefined,
      failure: revision.failure,
    })),
    failure: failureOf(item),
    waiting:
      status === 'pending' || status === 'blocked'
        ? (constraints.whyWaiting(item) ??
          (openRevision(item) && 'its revision was interrupted; the next run takes it up'))
        : undefined,
    ...placeOfWork(item),
    host: attempts.at(-1)?.host,
    executor: attempts.at(-1)?.executor,
    attempts: attempts.length,
    duration_ms: sumOf(attempts.map((attempt) => attempt.duration_ms)) ?? 0,
    cost_usd: costOf(item),
  };
}

export function reportOf(db: Database, queue: Queue): QueueReport {
  const constraints = new QueueConstraints(db, [queue]);
  const items = byExecutionOrder(queue.solutions)
    .map((item) => factsOf(db, item, constraints))
    .map((facts) => ({ ...facts, attention: attentionFor(facts), evidence: evidenceFor(facts) }))
    .sort((a, b) => urgencyOf(a.attention) - urgencyOf(b.attention));
  const { completed_count: completed, failed_count: failed } = countItems(queue.solutions);
  const dropped = queue.dropped ?? [];
  return {
    queue_id: queue.id,
    branch: queue.worktree?.branch,
    base_branch: queue.worktree?.base_branch ?? undefined,
    finished: queue.finished,
    total: items.length,
    completed,
    failed,
    pending: items.length - completed - failed,
    needs_attention: items.filter((item) => item.attention.length > 0).length,
    diff: sizeOf(queue.solutions.flatMap(landingsOf)),
    cost_usd: sumOf([...items, ...dropped].map((item) => item.cost_usd)),
    items,
    dropped,
  };
}

export const queueReport = (store: Store, queueId?: string): QueueReport =>
  read(store, (db) => reportOf(db, requireQueue(db, queueId)));

export function placeOfWork({ workspace, attempts }: Item): Pick<ItemFacts, 'workspace' | 'work_branch'> {
  return attempts?.at(-1)?.host ? { work_branch: workspace?.branch } : { workspace: workspace?.path };
}
