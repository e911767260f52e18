// One item's way through the merge train: a verdict counts only if it was reached on the branch's real tip.
import { keepAsRef } from '../git/checkout';
import { replay, scratchCommit } from '../git/refs';
import { safeName } from '../model/ids';
import type { QueueWorktree } from '../model/records';
import { some } from '../model/text';
import { pause } from '../store/lock';
import { failure, runChecks, type CommandContext, type Check, type CheckRun } from '../workspace/checks';
import { runSetupIfStale } from '../workspace/provision';
import { requireTip } from '../workspace/queue-worktree';
import { resetTo } from '../workspace/own-work';
import type { Seat } from './train';
import { changeNote } from '../workspace/worktree-notes';

export interface Ride {
  context: CommandContext;
  seat: Seat;
  worktree: QueueWorktree;
  base: string;
  commits: string[];
  checks: Check[];
}

export interface Trial extends CheckRun {
  /** The commit that the work was put on. */
  onto: string;
  /** The commit that was checked; after a conflict, one that holds the markers. */
  commit: string;
  conflicts?: string[];
}

const POLL_MS = 15;

/** Waits until the commit to build on is known. */
async function footing({ context, seat, worktree }: Ride): Promise<{ onto: string; atFront: boolean }> {
  for (;;) {
    context.signal?.throwIfAborted();
    const ahead = seat.ahead();
    if (!ahead) return { onto: await requireTip(context.store, worktree), atFront: true };
    if (ahead.commit) return { onto: ahead.commit, atFront: false };
    await pause(POLL_MS);
  }
}

/** True once the car is at the front and still stands on `onto`; false as soon as that cannot be. */
async function holdsToTheFront(ride: Ride, onto: string): Promise<boolean> {
  for (;;) {
    const now = await footing(ride);
    if (now.onto !== onto || now.atFront) return now.onto === onto;
    await pause(POLL_MS);
  }
}

async function tryOn(ride: Ride, onto: string, signal: AbortSignal): Promise<Trial> {
  const { context, seat } = ride;
  const placed = await replay(context.cwd, ride.base, ride.commits, onto);
  if ('conflicts' in placed) {
    await seat.offer(onto);
    const commit = await scratchCommit(context.cwd, placed.tree, [onto], 'Work with conflict markers');
    const message = `it conflicts with work that landed meanwhile, in ${some(placed.conflicts, 20)}`;
    const advice =
      'The worktree now holds both sides. Resolve the conflict markers in those files, keeping what both meant. ' +
      'A file without markers is binary, or was deleted or moved on one side: compare it with HEAD~1.';
    return {
      onto,
      commit,
      checks: [],
      conflicts: placed.conflicts,
      failure: failure('merge_conflict', message, advice),
    };
  }
  await seat.offer(placed.head);
  await resetTo(context, placed.head);
  const watched = { ...context, signal };
  const setupFailure = await runSetupIfStale(watched);
  const run = setupFailure ? { checks: [], failure: setupFailure } : await runChecks(watched, ride.checks);
  if (run.failure && !signal.aborted) await seat.offer(onto);
  return { onto, commit: placed.head, ...run };
}

/** Returns at the front of the train, with the worktree at the trial's commit. */
export async function rideToFront(ride: Ride): Promise<Trial> {
  const { context } = ride;
  const own = ride.commits.at(-1) ?? ride.base;
  changeNote(context.store, context.cwd, { own_work: own, moved_to: own });
  for (;;) {
    const { onto } = await footing(ride);
    const pointless = new AbortController();
    const signal = context.signal ? AbortSignal.any([context.signal, pointless.signal]) : pointless.signal;
    const holding = holdsToTheFront(ride, onto).catch(() => false);
    void holding.then((holds) => holds || pointless.abort());
    const trial = await tryOn(ride, onto, signal);
    if (ride.seat.ahead()) context.onStep?.(`checked; waiting for ${ride.seat.ahead()?.item_id}`);
    if (!(await holding) || signal.aborted) continue;
    if (trial.conflicts) {
      await keepAsRef(
        context.cwd,
        `refs/ccw/before-conflict/${safeName(context.key.queue_id)}/${safeName(context.key.item_id)}`,
        own,
      );
    }
    changeNote(context.store, context.cwd, { conflicted: trial.conflicts });
    await resetTo(context, trial.commit);
    changeNote(context.store, context.cwd, { own_work: undefined });
    return trial;
  }
}
