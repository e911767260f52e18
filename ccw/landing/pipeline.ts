// The one way from work that was handed in to a completed item, whatever the workspace. `pass` has the steps in order.
import { diffSize, replay, scratchCommit } from '../git/refs';
import { requirePlanOf } from '../items/assignment';
import { QueueConstraints } from '../items/constraints';
import { idsOf, locateItem, refTo, type ItemRef, type Located } from '../items/locate';
import { itemHold } from '../items/names';
import { peekItem } from '../items/peek';
import { landingsOf } from '../items/revisions';
import { requireOwner, requireStillHeld, type Caller, type Held } from '../items/state';
import {
  attemptFacts,
  markCompleted,
  markFailed,
  markHandedIn,
  markLostRace,
  markRefused,
  noteNewTests,
  setLanding,
} from '../items/transitions';
import { CcwError } from '../model/errors';
import { failure } from '../model/failure';
import { safeName } from '../model/ids';
import { asObject } from '../model/loose';
import type { CheckRecord, Failure, Landing, Race, ReviewRequest } from '../model/records';
import { some } from '../model/text';
import { fromTop } from '../schedule/areas';
import { Database } from '../store/database';
import { tryHold } from '../store/holds';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { endLeftovers } from '../workspace/checks';
import { subjectOf } from '../workspace/commit-message';
import type { CommitPlan } from '../workspace/commit-work';
import { workspaceOf, type WorkspaceOptions } from '../workspace/kinds';
import { isPlanned } from '../workspace/stray-edits';
import { headOfWork, type Candidate, type Workspace } from '../workspace/workspace';
import { findAwaited, giveWay } from './give-way';
import { mendConflicts } from './mend';
import { commitResolved, judgeRace } from './race';
import { completeLanding, recoverLanding } from './recovery';
import { endsReview, type Reviewer } from './review';
import { Stages } from './stages';
import { Train } from './train';

export interface LandRequest extends WorkspaceOptions {
  caller: Caller;
  result?: unknown;
  noChangeReason?: string;
  reviewer?: Reviewer;
  /** Called while the item waits for another that is still being worked on. */
  onWait?: () => void;
}

/** `landed` is absent for work that the worker has committed by itself, or that awaits a sub-agent's review. */
export type LandResult = { checks?: CheckRecord[] } & (
  { landed?: Landing; awaitsReview?: boolean } | { refused: Failure; hasFailed?: boolean }
);

interface Submission extends Held {
  request: LandRequest;
  workspace: Workspace;
  plan: CommitPlan;
  /** Tests that the item has landed before, which a revision may change. */
  ownTests: string[];
}

async function pass(submission: Submission, holdToken: string): Promise<LandResult> {
  const { workspace, request, ref } = submission;
  const { store, key, signal } = workspace.context;
  // 1. Commit what the agent left, unless it is unfit to land.
  const work = await commitResolved(submission, request.noChangeReason !== undefined);
  signal?.throwIfAborted();
  if ('error_type' in work) return refuse(submission, work);
  if (workspace.tip) await giveWay(submission, work, request.onWait);
  const stages = new Stages(submission, work, request.reviewer);
  const cutShort = async (error: unknown): Promise<never> => {
    await workspace.endChecks?.(work, undefined);
    throw error;
  };
  // 2. If it changed tests outside its plan, check it with the earlier ones. If there is a reviewer, ask it.
  const screened = await stages.beforeTrain((onto) => checkOn(submission, stages, onto, signal)).catch(cutShort);
  const tip = screened?.failure || screened?.awaits ? undefined : workspace.tip?.bind(workspace);
  if (tip && screened) await giveWay(submission, work, request.onWait).catch(cutShort);
  const train = tip && (await Train.join(workspace.context, holdToken, tip));
  let landed: Landing | undefined;
  try {
    // 3. Put it on the tip and check that very commit, until the items ahead in the train have landed or left.
    const checkOnce = async (onto: string, cancel: AbortSignal | undefined): Promise<Candidate> => {
      if (screened?.onto !== onto) return checkOn(submission, stages, onto, cancel, train);
      await train?.offer(screened.commit);
      return screened;
    };
    const checking = train ? train.untilFirst(checkOnce) : checkOnce(screened?.onto ?? work.base, signal);
    const judging = checking.then(async (checked) => {
      // Those behind need not wait to hear whose fault a red check is.
      if (checked.failure && !checked.conflicts) await train?.leave();
      return judgeRace(submission, work, checked);
    });
    const candidate = await judging.catch(cutShort);
    // A conflict that was resolved now would have to be resolved again, once an earlier loser has landed.
    if (candidate.conflicts && (await findAwaited(submission, work))) {
      await Promise.all([train?.leave(), workspace.endChecks?.(work, undefined)]);
      return await pass(submission, holdToken);
    }
    await workspace.endChecks?.(work, candidate);
    signal?.throwIfAborted();
    const { onto, commit, checks, failure: refusal } = candidate;
    if (refusal)
      return await refuse(
        submission,
        refusal,
        await describe(submission, work.base, headOfWork(work), checks),
        candidate.race,
      );
    if (screened?.awaits) return await awaitReview(submission, screened.awaits, checks);
    if (!workspace.advance) {
      const outcome = { result: request.result, verified: checks.some((check) => check.passed) };
      await transact(store, (db) => markCompleted(db, requireStillHeld(db, submission), outcome));
      return { checks };
    }
    // 4. Note the landing, then move the branch. After a crash between the two, git says which has happened.
    const landing = { ...(await describe(submission, onto, commit, checks)), ...(await stages.evidence()) };
    landing.rewritten_files = candidate.rewritten;
    if (candidate.rewritten)
      store.warn(`${key.item_id}: the checks rewrote ${some(candidate.rewritten)}, and that change did not land`);
    if (work.commits.length === 0) landing.no_change_reason = request.noChangeReason;
    await transact(store, (db) =>
      setLanding(db, requireStillHeld(db, submission), { ...landing, result: request.result }),
    );
    const move = { from: onto, to: commit, why: `ccw: land ${safeName(key.item_id)}` };
    if ((await workspace.advance(move)) || (await recoverLanding(store, ref))) landed = landing;
  } finally {
    await train?.leave();
  }
  // Somebody else has moved the branch.
  if (!landed) return pass(submission, holdToken);
  // 5. Run its new tests without its change.
  const newTests = await stages.afterTrain(landed);
  if (newTests) await transact(store, (db) => noteNewTests(db, locateItem(db, ref), newTests));
  return { landed, checks: landed.checks };
}

async function checkOn(
  { workspace }: Submission,
  stages: Stages,
  onto: string,
  signal: AbortSignal | undefined,
  train?: Train,
): Promise<Candidate> {
  const { cwd } = workspace.context;
  const { work } = stages;
  const placed = await replay(cwd, work.base, work.commits, onto, (merge) =>
    mendConflicts(workspace, work, onto, merge, signal),
  );
  await train?.offer('conflicts' in placed ? onto : placed.head);
  if ('conflicts' in placed) {
    const { tree, conflicts } = placed;
    const commit = await scratchCommit(cwd, tree, [onto], 'Work with conflict markers');
    const message = `it conflicts with work that landed meanwhile, in ${some(conflicts, 20)}`;
    const advice =
      'The worktree now holds both sides. Resolve the conflict markers in those files, keeping what both meant. ' +
      'A file without markers is binary, or was deleted or moved on one side: compare it with HEAD~1.';
    return { onto, commit, checks: [], conflicts, failure: failure('merge_conflict', message, advice) };
  }
  // Those behind do not wait for the second run of a failed check, which mostly fails too.
  const run = await stages.check(placed.head, signal, () => train?.offer(onto));
  if (!signal?.aborted && (run.failure || stages.hasFlaky)) await train?.offer(run.failure ? onto : placed.head);
  return { onto, commit: placed.head, ...run };
}

async function describe(
  { workspace, plan }: Submission,
  previous: string,
  commit: string,
  checks: CheckRecord[],
): Promise<Landing> {
  const size = await diffSize(workspace.context.cwd, previous, commit);
  const named = plan.planned.filter(({ kind }) => kind !== 'everything');
  // A revision follows the user's message, not the plan.
  const unplanned = plan.revision === undefined ? size.files.filter((path) => !isPlanned(path, named)) : [];
  return { commit, previous, ...size, unplanned_files: unplanned, checks };
}

async function refuse(submission: Submission, refused: Failure, tried?: Landing, race?: Race): Promise<LandResult> {
  return transact(submission.workspace.context.store, (db) => {
    const found = requireStillHeld(db, submission);
    const hasFailed = endsReview(found.item, refused);
    if (race) markLostRace(db, found, race);
    markRefused(db, found, refused, tried && attemptFacts(tried));
    if (hasFailed) markFailed(db, found, refused);
    return { refused, hasFailed, checks: tried?.checks };
  });
}

async function awaitReview(submission: Submission, asked: ReviewRequest, checks: CheckRecord[]): Promise<LandResult> {
  const { result, noChangeReason, reviewer } = submission.request;
  const handIn = { result, no_change_reason: noChangeReason, reviewer: reviewer?.name, awaits_review: asked };
  await transact(submission.workspace.context.store, (db) => {
    const found = requireStillHeld(db, submission);
    markHandedIn(db, found, handIn);
    db.record({ type: 'item_handed_in', ...idsOf(found), awaits_review: true });
  });
  return { awaitsReview: true, checks };
}

function submit(db: Database, found: Located, request: LandRequest): Submission {
  const { queue, item } = found;
  const issue = db.issues.find(item.issue_id);
  const { tasks } = requirePlanOf(db, item);
  const status = request.verifyIn && !item.workspace ? item.status : undefined;
  const held = { ref: refTo(found), token: item.claim?.token, status };
  requireOwner(found, request.caller);
  requireStillHeld(db, held);
  db.record({ type: 'item_checking', ...idsOf(found) });
  const plan = {
    ...subjectOf(db, found, tasks),
    tasks,
    revision: item.landed && (item.revisions?.at(-1)?.message ?? ''),
    perTask: !item.landed && asObject(issue?.lifecycle_requirements).commit_strategy === 'per-task',
    planned: fromTop(new QueueConstraints(db, [queue]).footprint(item), db.store.prefix),
  };
  const ownTests = landingsOf(item).flatMap((landed) => landed.new_tests?.files ?? []);
  return { ...held, request, plan, ownTests, workspace: workspaceOf(db, found, request) };
}

/** Throws if the item is aborted or taken over on the way. */
export async function landItem(store: Store, given: ItemRef, request: LandRequest): Promise<LandResult> {
  const found = peekItem(store, given);
  const [key, ref] = [idsOf(found), refTo(found)];
  const hold = await tryHold(store, itemHold(key));
  if (!hold)
    throw new CcwError(`${key.item_id} is being checked already`, {
      code: 'busy',
      hint: `ccw issue logs ${key.item_id} -f follows it`,
    });
  try {
    await recoverLanding(store, ref);
    const submission = await transact(store, (db) => {
      const current = locateItem(db, ref);
      return current.item.status === 'completed' ? current.item : submit(db, current, request);
    });
    if (!('plan' in submission)) return { landed: submission.landed, checks: submission.landed?.checks };
    // The checks of a `done` that was killed would still be running.
    if (!found.item.claim?.runner) await endLeftovers(store, key);
    const verdict = await pass(submission, hold.token);
    if ('landed' in verdict) await completeLanding(store, ref);
    return verdict;
  } finally {
    hold.release();
  }
}
