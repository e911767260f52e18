// A run without worktrees: one item at a time, in the user's own checkout and on the user's own branch.
import { gitOnPaths, isUnder, statusOf } from '../git/checkout';
import { findCommit } from '../git/refs';
import { git } from '../git/run';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { checksFor, failure, runChecks } from '../workflow/checks';
import { commitStaged, NEVER_COMMITTED, stageWork } from '../workflow/commit-work';
import {
  describeLanding,
  holdingItem,
  recordRefusal,
  requireStillHeld,
  submissionOf,
  type GateRequest,
  type Verdict,
} from '../workflow/gate';
import { locateItem, type ItemRef } from '../workflow/items';
import { recordLanding } from '../workflow/landing';
import { changeNote, readNote, removeNote, writeNote } from '../workflow/worktree-notes';

const ownerOf = (ref: ItemRef): string => `${ref.queue}:${ref.item}`;

export function hasWorkInPlace(store: Store): boolean {
  return readNote(store, store.root)?.owner !== undefined;
}

/** Whatever is uncommitted before the agent starts is the user's, and stays out of the item's commit. */
export async function beginInPlace(store: Store, ref: ItemRef): Promise<void> {
  if (readNote(store, store.root)?.owner === ownerOf(ref)) return;
  await stashInPlace(store);
  const { head, changes } = await statusOf(store.root);
  writeNote(store, {
    path: store.root,
    kind: 'checkout',
    owner: ownerOf(ref),
    main_head: head,
    excluded: changes.map((change) => change.path),
  });
}

/** Moves unfinished work into a git stash, so that the next item starts clean. */
export async function stashInPlace(store: Store): Promise<void> {
  const note = readNote(store, store.root);
  if (!note?.owner) return;
  const kept = [...NEVER_COMMITTED, ...(note.excluded ?? [])];
  const changes = (await statusOf(store.root)).changes.filter((change) => !isUnder(change.path, kept));
  if (changes.length > 0) {
    // Unstaged first, because stash does not take the path of a file whose removal is staged.
    await gitOnPaths(
      store.root,
      ['reset', '--quiet'],
      changes.filter((change) => !change.untracked).map((change) => change.path),
    );
    const paths = (await statusOf(store.root)).changes
      .map((change) => change.path)
      .filter((path) => !isUnder(path, kept));
    await gitOnPaths(
      store.root,
      ['stash', 'push', '--quiet', '--include-untracked', '--message', `ccw: unfinished ${note.owner}`],
      paths,
    );
    store.warn(
      `the unfinished work of ${note.owner} is in git stash (${(await findCommit(store.root, 'refs/stash'))?.slice(0, 12)})`,
    );
  }
  removeNote(store, store.root);
}

/** The checks run before the commit, so that the user's branch never holds a commit that is red. */
export function gateInPlace(store: Store, ref: ItemRef, request: GateRequest): Promise<Verdict> {
  const submission = {
    ...read(store, (books) => submissionOf(books, locateItem(books, ref), request)),
    token: request.caller.token,
  };
  const { bench, plan } = submission;
  return holdingItem(store, bench.key, async () => {
    const { head, branch } = await statusOf(store.root, 'no');
    const note = readNote(store, store.root);
    // Commits since the item began are the agent's, or ours from before a crash. They are made again, once.
    const base = note?.main_head ?? head;
    const paths = await stageWork(bench, base, branch);
    if (!Array.isArray(paths)) return recordRefusal(submission, paths);
    if (paths.length === 0) return recordRefusal(submission, failure('no_change', 'no change was made'));
    const run = await runChecks(bench, checksFor(bench.config, plan.tasks));
    request.signal?.throwIfAborted();
    const madeByChecks = (await statusOf(store.root)).changes
      .filter((change) => change.untracked)
      .map((change) => change.path);
    changeNote(store, store.root, { excluded: [...new Set([...(note?.excluded ?? []), ...madeByChecks])] });
    if (run.failure) return recordRefusal(submission, run.failure, run.checks);
    read(store, (books) => requireStillHeld(books, submission));
    const commits = await commitStaged(bench, base, plan, paths);
    if (!Array.isArray(commits)) return recordRefusal(submission, commits);
    const landed = await describeLanding(submission, base, await git(store.root, ['rev-parse', 'HEAD']), run.checks);
    await transact(store, (books) => recordLanding(books, locateItem(books, ref), landed));
    removeNote(store, store.root);
    return { landed };
  });
}
