// One item's way through the merge train: a verdict counts only if it was reached on the branch's real tip.
import { keepAsRef } from '../../git/checkout';
import { replay, scratchCommit } from '../../git/refs';
import { safeName } from '../../model/ids';
import type { QueueWorktree } from '../../model/records';
import { some } from '../../model/text';
import { pause } from '../../store/lock';
import { failure, runChecks, type Bench, type Check, type CheckRun } from './checks';
import { runSetupIfStale } from '../worktrees/provision';
import { requireTip } from '../worktrees/queue-worktree';
import { settleAt } from './settle';
import type { Seat } from './train';
import { changeNote } from '../worktrees/worktree-notes';

export interface Ride {
  bench: Bench;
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
async function footing({ bench, seat, worktree }: Ride): Promise<{ onto: string; atFront: boolean }> {
  for (;;) {
    bench.signal?.throwIfAborted();
    const ahead = seat.ahead();
    if (!ahead) return { onto: await requireTip(bench.store, worktree), atFront: true };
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
  const { bench, seat } = ride;
  const placed = await replay(bench.cwd, ride.base, ride.commits, onto);
  if ('conflicts' in placed) {
    await seat.offer(onto);
    const commit = await scratchCommit(bench.cwd, placed.tree, [onto], 'Work with conflict markers');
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
  await settleAt(bench, placed.head);
  const watched = { ...bench, signal };
  const setupFailure = await runSetupIfStale(watched);
  const run = setupFailure ? { checks: [], failure: setupFailure } : await runChecks(watched, ride.checks);
  if (run.failure && !signal.aborted) await seat.offer(onto);
  return { onto, commit: placed.head, ...run };
}

/** Returns at the front of the train, with the worktree at the trial's commit. */
export async function rideToFront(ride: Ride): Promise<Trial> {
  const { bench } = ride;
  const own = ride.commits.at(-1) ?? ride.base;
  changeNote(bench.store, bench.cwd, { own_work: own, moved_to: own });
  for (;;) {
    const { onto } = await footing(ride);
    const pointless = new AbortController();
    const signal = bench.signal ? AbortSignal.any([bench.signal, pointless.signal]) : pointless.signal;
    const holding = holdsToTheFront(ride, onto).catch(() => false);
    void holding.then((holds) => holds || pointless.abort());
    const trial = await tryOn(ride, onto, signal);
    if (ride.seat.ahead()) bench.onStep?.(`checked; waiting for ${ride.seat.ahead()?.item_id}`);
    if (!(await holding) || signal.aborted) continue;
    if (trial.conflicts) {
      await keepAsRef(
        bench.cwd,
        `refs/ccw/before-conflict/${safeName(bench.key.queue_id)}/${safeName(bench.key.item_id)}`,
        own,
      );
    }
    changeNote(bench.store, bench.cwd, { conflicted: trial.conflicts });
    await settleAt(bench, trial.commit);
    changeNote(bench.store, bench.cwd, { own_work: undefined });
    return trial;
  }
}
