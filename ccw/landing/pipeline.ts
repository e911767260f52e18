// The gate: commit what the agent left, put it on the tip, check that very commit, and only then move the branch.
import { clearStaleLocks } from '../git/checkout';
import { diffSize } from '../git/refs';
import { requirePlanOf } from '../items/assignment';
import { QueueConstraints } from '../items/constraints';
import { idsOf, locateItem, type ItemRef, type Located } from '../items/locate';
import { itemHold, type ItemKey } from '../items/names';
import { leaseEnd, requireOwner, type Caller } from '../items/state';
import { CcwError } from '../model/errors';
import { safeName } from '../model/ids';
import { asObject } from '../model/loose';
import type { Attempt, CheckRecord, Failure, Landing, QueueWorktree, Workspace } from '../model/records';
import type { Area } from '../schedule/areas';
import type { Database } from '../store/database';
import { tryHold } from '../store/holds';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { checksFor, endLeftovers, type CommandContext } from '../workspace/checks';
import { commitStaged, findBase, stageWork, type CommitPlan } from '../workspace/commit-work';
import { returnToOwnWork } from '../workspace/own-work';
import { advanceBranch } from '../workspace/queue-worktree';
import { isPlanned, noChangeFailure, warnOfStrayEdits } from '../workspace/stray-edits';
import { prepareWorkspace } from '../workspace/worktree';
import { changeNote } from '../workspace/worktree-notes';
import { attemptFacts, closeAttempt, completeLanding, recoverLanding } from './recovery';
import { rideToFront } from './ride';
import { Seat } from './train';

export interface GateRequest extends Pick<CommandContext, 'signal' | 'onStep'> {
  caller: Caller;
  result?: unknown;
  noChangeReason?: string;
}

export type Verdict = { landed: Omit<Landing, 'result'> } | { refused: Failure; checks?: CheckRecord[] };

export interface Submission {
  context: CommandContext;
  ref: ItemRef;
  token: string | undefined;
  plan: CommitPlan;
  planned: Area[];
}

export function submissionOf(db: Database, found: Located, request: GateRequest): Submission {
  const { queue, item } = found;
  const issue = db.issues.find(item.issue_id);
  const { tasks } = requirePlanOf(db, item);
  const key = idsOf(found);
  const { signal, onStep } = request;
  const title = (item.task_id && tasks[0]?.title) || (issue?.title ?? item.issue_id);
  return {
    context: {
      store: db.store,
      config: db.config,
      cwd: item.workspace?.path ?? db.store.root,
      key,
      port: item.workspace?.port,
      signal,
      onStep,
    },
    ref: { item: item.item_id, queue: queue.id },
    token: item.claim?.token,
    plan: { ...key, title, tasks, perTask: asObject(issue?.lifecycle_requirements).commit_strategy === 'per-task' },
    planned: new QueueConstraints(db, [queue]).footprint(item),
  };
}

/** The item, provided that it was neither aborted nor given to another worker meanwhile. */
export function requireStillHeld(db: Database, { ref, token }: Pick<Submission, 'ref' | 'token'>): Located {
  const found = locateItem(db, ref);
  const { item } = found;
  if (item.status === 'executing' && item.claim?.token === token) return found;
  const state =
    item.failure_details?.error_type === 'aborted'
      ? 'was aborted'
      : item.status === 'executing'
        ? 'went to another worker'
        : `is ${item.status}`;
  throw new CcwError(`${item.item_id} ${state}, so nothing landed`, { hint: `ccw issue detail ${item.item_id}` });
}

export async function describeLanding(
  submission: Submission,
  previous: string,
  commit: string,
  checks: CheckRecord[],
): Promise<Landing> {
  const size = await diffSize(submission.context.cwd, previous, commit);
  const named = submission.planned.filter(({ kind }) => kind !== 'everything');
  return { commit, previous, ...size, unplanned_files: size.files.filter((path) => !isPlanned(path, named)), checks };
}

/** The item stays with its worker, and the reason is in its next `detail` or brief. */
export function recordRefusal(
  submission: Submission,
  refused: Failure,
  facts: Partial<Attempt> = {},
): Promise<Verdict> {
  return transact(submission.context.store, (db) => {
    const found = requireStillHeld(db, submission);
    const { item } = found;
    item.failure_history = [...(item.failure_history ?? []), refused];
    delete item.hand_in;
    if (item.claim) item.claim.expires_at = leaseEnd(db);
    closeAttempt(item, { outcome: refused.error_type, message: refused.message, ...facts });
    db.queues.save(found.queue);
    db.record({
      type: 'item_refused',
      ...idsOf(found),
      error_type: refused.error_type,
      message: refused.message,
    });
    return { refused, checks: facts.checks };
  });
}

async function commitWork(
  submission: Submission,
  worktree: QueueWorktree,
  workspace: Workspace,
  request: GateRequest,
): Promise<{ base: string; commits: string[] } | Failure> {
  const { context, plan } = submission;
  const unprepared = await prepareWorkspace(context, worktree, workspace);
  if (unprepared) return unprepared;
  await clearStaleLocks(context.cwd);
  const base = await findBase(context.cwd, worktree.branch, plan);
  const paths = await stageWork(context, base, workspace.branch, submission.planned);
  if (!Array.isArray(paths)) return paths;
  if (paths.length === 0)
    return (
      (await noChangeFailure(context, submission.planned, request.noChangeReason !== undefined)) ?? {
        base,
        commits: [],
      }
    );
  warnOfStrayEdits(context, submission.planned, paths);
  const commits = await commitStaged(context, base, plan, paths);
  return Array.isArray(commits) ? { base, commits } : commits;
}

async function pass(
  submission: Submission,
  worktree: QueueWorktree,
  workspace: Workspace,
  seat: Seat,
  request: GateRequest,
): Promise<Verdict> {
  const { context } = submission;
  const { store } = context;
  const work = await commitWork(submission, worktree, workspace, request);
  context.signal?.throwIfAborted();
  if ('error_type' in work) return recordRefusal(submission, work);
  await seat.board();
  try {
    for (;;) {
      const trial = await rideToFront({
        context,
        seat,
        worktree,
        ...work,
        checks: checksFor(context.config, submission.plan.tasks),
      });
      if (trial.failure) {
        const tried = await describeLanding(submission, work.base, work.commits.at(-1) ?? work.base, trial.checks);
        return await recordRefusal(submission, trial.failure, attemptFacts(tried));
      }
      const landed = await describeLanding(submission, trial.onto, trial.commit, trial.checks);
      if (work.commits.length === 0) landed.no_change_reason = request.noChangeReason;
      await transact(store, (db) => {
        const found = requireStillHeld(db, submission);
        found.item.landing = { ...landed, result: request.result };
        db.queues.save(found.queue);
      });
      const move = { from: trial.onto, to: trial.commit, why: `ccw: land ${safeName(context.key.item_id)}` };
      if (await advanceBranch(store, context.key, worktree, move)) return { landed };
      await recoverLanding(store, submission.ref);
    }
  } finally {
    await seat.leave();
    changeNote(store, context.cwd, { checked_at: Date.now() });
    // If the worktree is gone, its note still says where to rebuild it.
    await returnToOwnWork(context, false).catch(() => {});
  }
}

/** Runs `work` as the only one who is busy with the item. */
export async function holdingItem<T>(store: Store, key: ItemKey, work: (token: string) => Promise<T>): Promise<T> {
  const hold = await tryHold(store, itemHold(key));
  if (!hold)
    throw new CcwError(`${key.item_id} is being checked already`, {
      code: 'busy',
      hint: `ccw issue logs ${key.item_id} -f follows it`,
    });
  try {
    return await work(hold.token);
  } finally {
    hold.release();
  }
}

/** For a running item that has a workspace. Throws if it is aborted or taken over on the way. */
export async function passGate(store: Store, ref: ItemRef, request: GateRequest): Promise<Verdict> {
  const key = read(store, (db) => idsOf(locateItem(db, ref)));
  const exact = { item: key.item_id, queue: key.queue_id };
  return holdingItem(store, key, async (token) => {
    await recoverLanding(store, exact);
    const { item, worktree, submission } = await transact(store, (db) => {
      const found = locateItem(db, exact);
      const prepared = {
        item: found.item,
        worktree: found.queue.worktree,
        submission: submissionOf(db, found, request),
      };
      if (found.item.landed) return prepared;
      requireOwner(found, request.caller);
      requireStillHeld(db, prepared.submission);
      db.record({ type: 'item_checking', ...key });
      return prepared;
    });
    if (item.landed) return { landed: item.landed };
    if (!worktree || !item.workspace)
      throw new CcwError(`${item.item_id} has no worktree`, { hint: `ccw issue next ${item.item_id} --worktree` });
    // The checks of a `done` that was killed would still be running in the worktree.
    if (!item.claim?.runner) await endLeftovers(store, key);
    const verdict = await pass(submission, worktree, item.workspace, new Seat(store, key, token), request);
    if ('landed' in verdict) await completeLanding(store, exact);
    return verdict;
  });
}
