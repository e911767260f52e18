// Ends a queue: merge its branch, open a pull request from it, or keep it.
import { fastForward, isUnder, statusOf } from '../git/checkout';
import { branchBeingRebased } from '../git/folders';
import { NO_HOOKS } from '../git/guard';
import { findCommit, headOf, isAncestor, makeCommit, mergeCommits, moveBranch } from '../git/refs';
import { gitFailure, tryGit } from '../git/run';
import { listWorktrees } from '../git/worktrees';
import { allItems, refuseWhileRunning, requireQueue } from '../items/locate';
import { finishHold, runnerHold } from '../items/names';
import { CcwError } from '../model/errors';
import { now, type Queue, type QueueWorktree } from '../model/records';
import { lastLines, oneLine, plural, some } from '../model/text';
import { loadConfig } from '../store/config';
import { holderOf, tryHold } from '../store/holds';
import { neverCommitted } from '../store/layout';
import { processMark } from '../store/liveness';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import type { CommandContext } from '../workspace/checks';
import { isolationFor } from '../workspace/isolation/choice';
import { openQueueWorktree, requireTip } from '../workspace/queue-worktree';
import { cleanWorktrees, isAnotherQueueRun } from '../workspace/worktree-clean';
import { recoverDrop } from './drop-record';
import { MERGE_CHECK, requireGreenResult, uncheckedItems, uncheckedNotice } from './final-check';

export const FINISH_MODES = ['merge', 'pr', 'keep'] as const;
export type FinishMode = (typeof FINISH_MODES)[number];

export interface FinishRequest extends Pick<CommandContext, 'signal' | 'onStep'> {
  how: FinishMode;
  queue?: string;
  /** The branch to merge into or to open the pull request against; by default the one that the queue started from. */
  into?: string;
  /** Lets a pull request publish the user's own commits that the queue builds on. */
  includeUnpushed?: boolean;
}

export interface Finished {
  queue_id: string;
  how: FinishMode;
  branch?: string;
  base_branch?: string;
  commit?: string;
  url?: string;
  /** Items that have not completed. */
  unfinished: string[];
  /** Items that have landed without any check. */
  unchecked: string[];
  saved: string[];
}

const MOST_LISTED_ISSUES = 200;

function mergeMessage(store: Store, queue: Queue, branch: string): string {
  const landed = queue.solutions.filter((item) => item.landed).slice(0, MOST_LISTED_ISSUES);
  const lines = read(store, (db) =>
    landed.map((item) => oneLine(`- ${item.issue_id}: ${db.issues.find(item.issue_id)?.title ?? ''}`, 100)),
  );
  return `Merge branch '${branch}'\n\n${lines.join('\n')}\n\nQueue-ID: ${queue.id}`;
}

async function refuseUncommittedWork(store: Store, checkout: string): Promise<void> {
  const dirty = (await statusOf(checkout, 'no')).changes
    .map((change) => change.path)
    .filter((path) => !isUnder(path, neverCommitted(store)));
  if (dirty.length === 0) return;
  throw new CcwError(`${checkout} has uncommitted changes in ${some(dirty)}; nothing was merged`, {
    hint: 'commit or stash them, then ccw issue finish merge',
  });
}

async function checkoutOf(store: Store, branch: string): Promise<string | undefined> {
  const worktrees = await listWorktrees(store.main);
  const rebasing = worktrees.find(({ path }) => branchBeingRebased(path) === branch);
  if (!rebasing) return worktrees.find((worktree) => worktree.branch === branch)?.path;
  throw new CcwError(`${branch} is being rebased in ${rebasing.path}; nothing was merged`, {
    hint: 'end the rebase, then ccw issue finish merge',
  });
}

/** The merge is made and checked apart from the checkout, which then only has to fast-forward. */
async function merge(
  store: Store,
  queue: Queue,
  { branch, path, base_commit: start }: QueueWorktree,
  target: string,
  request: FinishRequest,
): Promise<string> {
  const [tip, base] = await Promise.all([
    requireTip(store, queue.worktree as QueueWorktree),
    findCommit(store.main, headOf(target)),
  ]);
  if (!base || target === branch)
    throw new CcwError(`there is no branch ${target} to merge ${branch} into`, { hint: 'name one with --into' });
  if (await isAncestor(store.main, tip, base)) return base;
  if (!request.into && !(await isAncestor(store.main, start, base)) && (await isAncestor(store.main, start, tip))) {
    const short = start.slice(0, 12);
    throw new CcwError(
      `${target} no longer has ${short}, where the queue started, so a merge would bring that back; nothing was merged`,
      {
        hint: `run git rebase --onto ${target} ${short} in ${path} first, or merge anyway with --into ${target}`,
      },
    );
  }
  const checkout = await checkoutOf(store, target);
  if (checkout) await refuseUncommittedWork(store, checkout);
  const { tree, conflicts } = await mergeCommits(store.main, base, tip);
  if (conflicts.length > 0) {
    throw new CcwError(`${branch} has a conflict with ${target} in ${some(conflicts, 20)}; nothing was merged`, {
      hint: `run git merge ${target} in ${path}, resolve and commit there, then ccw issue finish merge`,
    });
  }
  const commit = await makeCommit(store.main, tree, [base, tip], mergeMessage(store, queue, branch));
  await requireGreenResult(store, queue, commit, request);
  if (request.signal?.aborted) throw new CcwError('stopped; nothing was merged', { hint: 'ccw issue finish merge' });
  const changed = new CcwError(`${target} changed while the merge was being checked; nothing was merged`, {
    hint: 'ccw issue finish merge',
  });
  if ((await checkoutOf(store, target)) !== checkout || (await findCommit(store.main, headOf(target))) !== base)
    throw changed;
  const move = { from: base, to: commit, why: `ccw: merge ${branch}` };
  if (!checkout && !(await moveBranch(store.main, target, move))) throw changed;
  // The merge may bring a hook that an agent wrote.
  const settings = isolationFor(store, loadConfig(store), queue.id) && NO_HOOKS;
  const result = checkout ? await fastForward(checkout, target, commit, settings) : undefined;
  // The queue's branch is deleted next, so git's exit code is not enough. A hook may have added commits, or undone it.
  if (await isAncestor(store.main, commit, headOf(target))) return commit;
  if (result && result.code !== 0)
    throw gitFailure(
      `the merge would touch work in ${checkout}; nothing was merged`,
      result,
      'move those files away or commit them, then ccw issue finish merge',
    );
  throw new CcwError(`git reported no error, but ${target} does not have the merge; ${branch} is intact`, {
    details: result && lastLines(result.stderr),
    hint: `see whether a hook moves ${target} back (git reflog ${target}), then ccw issue finish merge`,
  });
}

async function finish(store: Store, queueId: string, request: FinishRequest): Promise<Finished> {
  const queue = read(store, (db) => db.queues.require(queueId));
  refuseWhileRunning(allItems(queue), `finish ${queue.id}`);
  const { worktree } = queue;
  const { how } = request;
  const unfinished = queue.solutions.filter((item) => item.status !== 'completed').map((item) => item.item_id);
  const report = { queue_id: queue.id, how, unfinished, unchecked: uncheckedItems(queue.solutions), saved: [] };
  if (!worktree) {
    if (how === 'keep' || queue.finished?.how === how) return { ...report, commit: queue.finished?.commit };
    throw new CcwError(`${queue.id} has no branch to ${how === 'pr' ? 'push' : 'merge'}`, {
      hint: 'a queue gets one from ccw issue run or ccw issue worktree open',
    });
  }
  const target = request.into ?? worktree.base_branch ?? undefined;
  if (how !== 'keep' && !target)
    throw new CcwError(`${queue.id} started from a detached HEAD`, { hint: 'name the branch with --into' });
  if (how !== 'keep' && unfinished.length > 0)
    store.warn(`${plural(unfinished.length, 'item')} did not complete: ${some(unfinished)}`);
  if (how !== 'keep' && report.unchecked.length > 0) store.warn(uncheckedNotice(store, report.unchecked));
  const tip = await requireTip(store, worktree);
  const commit = how === 'merge' ? await merge(store, queue, worktree, target as string, request) : tip;
  if (how === 'pr') await requireGreenResult(store, queue, tip, request);
  const key = { queue_id: queue.id, item_id: MERGE_CHECK };
  const cwd = how === 'pr' ? (await openQueueWorktree(store, queue.id)).path : store.main;
  const context = { store, config: loadConfig(store), cwd, key, signal: request.signal };
  const url =
    how === 'pr'
      ? await (await import('./pull-request')).openPullRequest(context, queue, worktree, target as string, request)
      : undefined;
  const isOwn = (queueOfWorktree: string | undefined): boolean => queueOfWorktree === queue.id;
  const othersRun = isAnotherQueueRun(store, queue.id);
  const { saved } = await cleanWorktrees(store, (info) => {
    if (info.kind === 'queue') return how !== 'keep' && isOwn(info.queue_id);
    // Work that was begun on the merged branch cannot go on there.
    return info.state === 'idle' ? !othersRun : how === 'merge' && info.state === 'waiting' && isOwn(info.queue_id);
  });
  await transact(store, (db) => {
    const current = db.queues.require(queue.id);
    current.finished = { how, at: now(), commit, url };
    if (how === 'merge') delete current.worktree;
    db.queues.save(current);
    db.record({ type: 'queue_finished', queue_id: queue.id, how, commit, url });
  });
  const isCheckedOut =
    how !== 'merge' || (await listWorktrees(store.main)).some(({ branch }) => branch === worktree.branch);
  if (!isCheckedOut && worktree.branch.startsWith('queue-exec-'))
    await tryGit(store.main, ['update-ref', '-d', headOf(worktree.branch), tip]);
  return {
    ...report,
    branch: worktree.branch,
    base_branch: target,
    commit,
    url,
    saved: saved.filter((ref) => ref !== headOf(worktree.branch)),
  };
}

export async function finishQueue(store: Store, request: FinishRequest): Promise<Finished> {
  const { id } = read(store, (db) => requireQueue(db, request.queue));
  const runner = holderOf(store, runnerHold(id));
  if (runner && runner.mark !== processMark()) {
    throw new CcwError(`${id} is being run by process ${runner.pid}`, {
      code: 'busy',
      hint: 'wait for it, or ccw issue abort',
    });
  }
  const hold = await tryHold(store, finishHold(id));
  if (!hold) throw new CcwError(`${id} is being finished already`, { code: 'busy', hint: 'wait for that to end' });
  try {
    await recoverDrop(store, id);
    return await finish(store, id, request);
  } finally {
    hold.release();
  }
}
