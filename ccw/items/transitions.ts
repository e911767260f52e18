// The only writer of an item's life-cycle fields. Each change keeps the item, its issue and the event log in step.
import { parseFailure } from '../model/failure';
import { randomId } from '../model/ids';
import { asObject, asTexts, withoutUndefined } from '../model/loose';
import {
  now,
  type Attempt,
  type Claim,
  type EventBody,
  type Failure,
  type Issue,
  type IssueStatus,
  type Item,
  type Landing,
  type Review,
  type Revision,
  type Race,
  type WorkspaceRecord,
} from '../model/records';
import { Database } from '../store/database';
import { idsOf, itemsOfIssue, type Located } from './locate';
import { openRevision, workBegan } from './revisions';
import { isIssueCompleted, leaseEnd, UNNAMED } from './state';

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

/** A key that is undefined in `patch` is removed. */
function write(db: Database, { queue, item }: Located, patch: Partial<Item>): void {
  Object.assign(item, patch);
  for (const [key, value] of Object.entries(patch)) if (value === undefined) Reflect.deleteProperty(item, key);
  db.queues.save(queue);
}

function move(db: Database, found: Located, patch: Partial<Item>, { type, ...details }: EventBody): void {
  write(db, found, patch);
  syncIssue(db, found);
  db.record({ type, ...idsOf(found), ...details });
}

/** Moves the current failure to the history. */
function withoutFailure({ failure_history: history, failure_details: current }: Item): Partial<Item> {
  const past = current ? [...(history ?? []), current] : history;
  return { failure_history: past, failure_details: undefined, failure_reason: undefined, completed_at: undefined };
}

export function addAttempt(db: Database, found: Located, attempt: Attempt): void {
  write(db, found, { attempts: [...(found.item.attempts ?? []), attempt] });
}

/** Changes the last attempt, if its outcome so far is `outcome`. Returns it then. */
export function updateAttempt(
  db: Database,
  found: Located,
  outcome: string | undefined,
  facts: Partial<Attempt>,
): Attempt | undefined {
  const { attempts = [] } = found.item;
  const last = attempts.at(-1);
  if (!last || last.outcome !== outcome) return undefined;
  write(db, found, { attempts: attempts.with(-1, { ...last, ...facts }) });
  return found.item.attempts?.at(-1);
}

/** A runner checks work that was handed in before; any other worker starts by looking at it. */
export function markClaimed(db: Database, found: Located, claim: Claim, workspace: WorkspaceRecord | undefined): void {
  const { queue, item } = found;
  const resumed = item.status === 'executing';
  const names = [
    ...(item.displaced_workers ?? []),
    ...(resumed && !item.claim?.runner ? [item.claim?.worker ?? UNNAMED] : []),
  ];
  const displaced = [...new Set(names)].filter((name) => name !== (claim.worker ?? UNNAMED));
  queue.finished = undefined;
  write(db, found, {
    ...(item.status === 'failed' && withoutFailure(item)),
    started_at: (resumed && item.started_at) || now(),
    displaced_workers: displaced.length > 0 ? displaced : undefined,
    hand_in: claim.runner ? item.hand_in : undefined,
  });
  move(db, found, { status: 'executing', claim, workspace }, { type: 'item_claimed', worker: claim.worker, resumed });
}

export function renewLease(db: Database, found: Located): Claim {
  const claim = { token: randomId(12), ...found.item.claim, expires_at: leaseEnd(db) };
  write(db, found, { claim });
  return claim;
}

/** Work that was handed in goes with its workspace. */
export function setWorkspace(db: Database, found: Located, workspace: WorkspaceRecord | undefined): void {
  write(db, found, { workspace, hand_in: workspace && found.item.hand_in });
}

/** Puts a running item back without failing it. Its workspace, and the work in it, wait for the next worker. */
export function markReleased(db: Database, found: Located, reason: string, displaced?: string): void {
  const { item } = found;
  write(db, found, { status: 'pending', claim: undefined });
  if (displaced) write(db, found, { displaced_workers: [...(item.displaced_workers ?? []), displaced] });
  if (!isIssueCompleted(db, item)) syncIssue(db, found);
  db.record({ type: 'item_released', ...idsOf(found), reason });
}

export function markHandedIn(db: Database, found: Located, handIn: Omit<NonNullable<Item['hand_in']>, 'at'>): void {
  write(db, found, { hand_in: { at: now(), ...handIn } });
}

/** For work that is gone, or that no longer fits the plan, through no fault of its agent. */
export function forgetHandIn(db: Database, found: Located): void {
  write(db, found, { hand_in: undefined });
  updateAttempt(db, found, 'handed_in', { outcome: 'interrupted' });
}

/** The item stays with its worker, and the reason is in its next `detail` or brief. */
export function markRefused(db: Database, found: Located, refusal: Failure, facts: Partial<Attempt> = {}): void {
  const { error_type, message } = refusal;
  write(db, found, { failure_history: [...(found.item.failure_history ?? []), refusal], hand_in: undefined });
  if (found.item.claim) renewLease(db, found);
  updateAttempt(db, found, 'handed_in', { outcome: error_type, message, ...facts });
  db.record({ type: 'item_refused', ...idsOf(found), error_type, message });
}

/** Comes before the refusal that it explains. */
export function markLostRace(db: Database, found: Located, race: Race): void {
  write(db, found, { races: [...(found.item.races ?? []), race] });
  updateAttempt(db, found, 'handed_in', { lost_race: true });
  db.record({ type: 'race_lost', ...idsOf(found), with: race.with, files: race.files });
}

/** Puts the item back without its workspace, to be done again from the tip with all of its attempts. */
export function markAfresh(db: Database, found: Located, note: Failure): void {
  const history = [...(found.item.failure_history ?? []), note];
  write(db, found, { afresh_at: now(), failure_history: history, workspace: undefined, hand_in: undefined });
  markReleased(db, found, note.message);
}

const plus = (a: number | undefined, b: number | undefined): number | undefined =>
  a === undefined || b === undefined ? (a ?? b) : Math.round((a + b) * 1e6) / 1e6;

export function markReviewed(db: Database, found: Located, given: Omit<Review, 'rounds' | 'at'>): void {
  const { review: last, hand_in: handIn } = found.item;
  const rounds = last && (last.at ?? '') >= workBegan(found.item) ? last.rounds + 1 : 1;
  const review = withoutUndefined({ ...given, rounds, cost_usd: plus(last?.cost_usd, given.cost_usd), at: now() });
  write(db, found, { review, hand_in: handIn && withoutUndefined({ ...handIn, awaits_review: undefined }) });
  const { reviewer, verdict, findings, cost_usd } = given;
  db.record({ type: 'item_reviewed', ...idsOf(found), reviewer, verdict, findings: findings.length, cost_usd });
}

/** Also of a review that gave no verdict. */
export function addReviewCost(db: Database, found: Located, costUsd: number): void {
  const last = found.item.attempts?.at(-1);
  updateAttempt(db, found, last?.outcome, { review_cost_usd: plus(last?.review_cost_usd, costUsd) });
}

/** Stored before the branch moves, and removed if it turns out not to have moved. */
export function setLanding(db: Database, found: Located, landing: Landing | undefined): void {
  write(db, found, { landing });
}

/** Known only after the branch has moved. */
export function noteNewTests(db: Database, found: Located, newTests: Landing['new_tests']): void {
  const { landing } = found.item;
  if (landing) write(db, found, { landing: { ...landing, new_tests: newTests } });
}

export function attemptFacts({
  commit,
  files,
  insertions,
  deletions,
  unplanned_files,
  checks,
}: Landing): Partial<Attempt> {
  return { commit, diff: { files: files.length, insertions, deletions }, unplanned_files, checks };
}

export function markLanded(db: Database, found: Located, { result, ...landed }: Landing): void {
  updateAttempt(db, found, 'handed_in', { outcome: 'landed', summary: undefined, ...attemptFacts(landed) });
  const summary = result ?? { commit_hashes: [landed.commit], files_modified: landed.files };
  markCompleted(db, found, { landed, verified: landed.checks.some((check) => check.passed), result: summary });
}

const UNCLAIMED = { claim: undefined, hand_in: undefined };

export function markCompleted(
  db: Database,
  found: Located,
  outcome: Pick<Item, 'result' | 'verified' | 'landed'>,
): void {
  closeRevision(db, found, { outcome: 'landed' });
  write(db, found, { ...withoutFailure(found.item), ...UNCLAIMED, workspace: undefined, landing: undefined });
  const event = { type: 'item_completed', verified: outcome.verified, commit: outcome.landed?.commit } as const;
  move(db, found, { status: 'completed', completed_at: now(), ...withoutUndefined(outcome) }, event);
}

/** For an item that nobody works on, whose issue was completed by hand or in another queue. The issue stays as it is. */
export function followCompletedIssue(db: Database, found: Located): void {
  write(db, found, { ...UNCLAIMED, status: 'completed', completed_at: now(), verified: false, workspace: undefined });
  db.record({ type: 'item_completed', ...idsOf(found), verified: false });
}

/** Tells the issue, once, so that its next plan can do better. */
function addFeedback(
  db: Database,
  { queue, item }: Located,
  { task_id, error_type, message, stack_trace }: Failure,
  issue?: Issue,
): void {
  const { solution_id, item_id } = item;
  const content = JSON.stringify({
    solution_id,
    task_id,
    error_type,
    message,
    stack_trace,
    queue_id: queue.id,
    item_id,
  });
  if (issue && (item.status === 'failed' || !issue.feedback?.some((entry) => entry.content === content)))
    db.issues.addFeedback(issue.id, { type: 'failure', stage: 'execute', content });
}

/** The workspace stays, so that the failed work can be looked at. */
export function markFailed(db: Database, found: Located, failure: Failure, reason: string = failure.message): void {
  const { error_type, message, timestamp } = failure;
  // The last refusal may become the item's failure, and is then not listed twice.
  const history = withoutFailure(found.item).failure_history?.filter((past) => past.timestamp !== timestamp);
  updateAttempt(db, found, 'handed_in', { outcome: error_type });
  if (openRevision(found.item)) return giveUpRevision(db, found, failure);
  write(db, found, { ...UNCLAIMED, verified: undefined, failure_history: history });
  const failed = { status: 'failed', completed_at: now(), failure_reason: reason, failure_details: failure } as const;
  move(db, found, failed, { type: 'item_failed', error_type, message });
  addFeedback(db, found, failure, db.issues.find(found.item.issue_id));
}

/** The next try starts from the branch's tip. What the failed one left is saved to a ref when its worktree is reused. */
export function resetForRetry(db: Database, found: Located): void {
  const { queue, item } = found;
  const failure = item.failure_details ?? (item.failure_reason ? parseFailure(item.failure_reason) : undefined);
  const issue = db.issues.findLive(item.issue_id);
  write(db, found, { ...withoutFailure({ ...item, failure_details: failure }), status: 'pending' });
  // Upstream recorded failures without ever passing them on to the issue.
  if (failure) addFeedback(db, found, failure, issue);
  if (issue?.status === 'planned' && issue.bound_solution_id && !item.task_id)
    changePlan(db, found, issue.bound_solution_id);
  queue.finished = undefined;
  move(db, found, { retried_at: now(), started_at: undefined, workspace: undefined }, { type: 'item_retried' });
}

/** For failures of the agent's that have turned out to be the executor's. */
export function giveAttemptsBack(db: Database, found: Located, since: string): void {
  const { item } = found;
  const isOwed = ({ outcome = '', started_at: at }: Attempt): boolean =>
    at >= since && ['agent_failed', 'timeout', 'stalled'].includes(outcome);
  if (!item.attempts?.some(isOwed)) return;
  write(db, found, {
    attempts: item.attempts.map((attempt) => (isOwed(attempt) ? { ...attempt, outcome: 'rate_limited' } : attempt)),
  });
  if (item.status === 'failed' && item.failure_details?.error_type !== 'aborted') resetForRetry(db, found);
}

/** After an edit to its plan, an item that was begun gets a new conversation, with the whole brief. */
export function amendPlan(db: Database, found: Located): void {
  forgetHandIn(db, found);
  if (found.item.started_at) write(db, found, { retried_at: now() });
}

/** Work that was done for the old plan must not land under the new one. It is saved as after a retry. */
export function changePlan(db: Database, found: Located, solutionId: string): void {
  if (found.item.solution_id === solutionId) return;
  amendPlan(db, found);
  write(db, found, { solution_id: solutionId, workspace: undefined });
}

/** For a landed item, which is then claimed and driven like any other. `completed_at` stays that of its landing. */
export function markRevising(db: Database, found: Located, message: string): void {
  const { landed, result, review, revisions = [] } = found.item;
  const revision = { message, at: now(), before: { ...(landed as Landing), result }, review_before: review };
  move(db, found, { status: 'pending', revisions: [...revisions, revision] }, { type: 'revision_requested', message });
}

function closeRevision(db: Database, found: Located, ending: Pick<Revision, 'outcome' | 'failure'>): void {
  const open = openRevision(found.item);
  if (open)
    write(db, found, { revisions: found.item.revisions?.with(-1, { ...open, ...ending, review_before: undefined }) });
}

/** The earlier work is still on the branch, so the item is completed as it was. What was tried is saved as after a retry. */
function giveUpRevision(db: Database, found: Located, failure: Failure): void {
  const { error_type, message } = failure;
  const before = openRevision(found.item)?.review_before;
  const review = before && { ...before, cost_usd: found.item.review?.cost_usd };
  closeRevision(db, found, { outcome: 'failed', failure });
  const completed = { ...UNCLAIMED, status: 'completed', workspace: undefined, review } as const;
  move(db, found, completed, { type: 'revision_failed', error_type, message });
}

/** After the branch was rewritten. `moved` has the commit that takes each old one's place. */
export function followMovedCommits(db: Database, found: Located, moved: Record<string, string>): void {
  const { landed, revisions, attempts, result } = found.item;
  if (!landed) return;
  const follow = (commit: string): string => moved[commit] ?? commit;
  const followed = (one: Landing): Landing => ({ ...one, commit: follow(one.commit), previous: follow(one.previous) });
  const { commit_hashes: hashes } = asObject(result);
  write(db, found, {
    landed: followed(landed),
    revisions: revisions?.map((revision) => ({ ...revision, before: followed(revision.before) })),
    attempts: attempts?.map((attempt) => ({ ...attempt, commit: attempt.commit && follow(attempt.commit) })),
    result: hashes ? { ...asObject(result), commit_hashes: asTexts(hashes).map(follow) } : result,
  });
}
