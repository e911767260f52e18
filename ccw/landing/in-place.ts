// A run without worktrees: one item at a time, in the user's own checkout and on the user's own branch.
import { gitOnPaths, isUnder, statusOf } from '../git/checkout';
import { currentBranch, findCommit, reflogOf } from '../git/refs';
import { git, tryGit } from '../git/run';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { checksFor, failure, runChecks } from '../workspace/checks';
import { commitStaged, NEVER_COMMITTED, stageWork } from '../workspace/commit-work';
import {
  describeLanding,
  holdingItem,
  recordRefusal,
  requireStillHeld,
  submissionOf,
  type GateRequest,
  type Verdict,
} from './pipeline';
import { allItems, locateItem, qualifiedId, type ItemRef } from '../items/locate';
import { recordLanding } from './recovery';
import { changeNote, readNote, removeNote, writeNote } from '../workspace/worktree-notes';

const ownerOf = (ref: ItemRef): string => `${ref.queue}:${ref.item}`;

const OWN_ACTION = 'ccw item';

/** Marks in the reflog the commits that an agent or ccw makes, which tells them from the user's. */
export const OWN_COMMITS = { GIT_REFLOG_ACTION: OWN_ACTION };

/** HEAD without the commits on top that were made for the item. A commit of the user's is never passed. */
async function baseInPlace(store: Store, head: string, start: string | undefined): Promise<string> {
  if (!start || start === head) return head;
  const log = await reflogOf(store.root, 'HEAD');
  // The oldest mention of a commit is where it was made.
  const isOwn = (commit: string): boolean =>
    log.findLast((entry) => entry.commit === commit)?.why.startsWith(OWN_ACTION) === true;
  const { stdout } = await tryGit(store.root, ['rev-list', '--first-parent', '--parents', `${start}..${head}`, '--']);
  let base = head;
  for (const [commit = '', parent] of stdout.split('\n').map((line) => line.split(' '))) {
    if (!parent || !isOwn(commit)) break;
    base = parent;
  }
  return base;
}

export function hasWorkInPlace(store: Store): boolean {
  return readNote(store, store.root)?.owner !== undefined;
}

/** Whatever is uncommitted before the agent starts is the user's, and stays out of the item's commit. */
export async function beginInPlace(store: Store, ref: ItemRef): Promise<void> {
  if (readNote(store, store.root)?.owner === ownerOf(ref)) return;
  await stashInPlace(store);
  const { head, branch, changes } = await statusOf(store.root);
  writeNote(store, {
    path: store.root,
    kind: 'checkout',
    owner: ownerOf(ref),
    main_head: head,
    main_branch: branch,
    excluded: changes.map((change) => change.path),
  });
}

/** A run may have been killed between recording a landing and removing its note. */
function hasLanded(store: Store, owner: string): boolean {
  return read(store, (db) => db.queues.all().flatMap(allItems)).some(
    (found) => qualifiedId(found) === owner && found.item.status === 'completed',
  );
}

/** Moves unfinished work into a git stash, so that the next item starts clean. */
export async function stashInPlace(store: Store): Promise<void> {
  const note = readNote(store, store.root);
  if (!note?.owner) return;
  const head = await git(store.root, ['rev-parse', 'HEAD']);
  const isOnItsBranch = (await currentBranch(store.root)) === note.main_branch;
  const base = isOnItsBranch && !hasLanded(store, note.owner) ? await baseInPlace(store, head, note.main_head) : head;
  if (base !== head) await git(store.root, ['reset', '--quiet', '--soft', base]);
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
    ...read(store, (db) => submissionOf(db, locateItem(db, ref), request)),
    token: request.caller.token,
  };
  const { context, plan } = submission;
  return holdingItem(store, context.key, async () => {
    const { head, branch } = await statusOf(store.root, 'no');
    const note = readNote(store, store.root);
    if (note && branch !== note.main_branch) {
      const names = [note.main_branch, branch].map((name) => name ?? 'a detached HEAD');
      return recordRefusal(
        submission,
        failure('switched_branch', `the checkout went from ${names.join(' to ')}`, 'Switch back, keeping the changes.'),
      );
    }
    // The agent's commits, or ours from before a crash, are made again, once.
    const base = await baseInPlace(store, head, note?.main_head);
    const paths = await stageWork(context, base, branch);
    if (!Array.isArray(paths)) return recordRefusal(submission, paths);
    if (paths.length === 0) return recordRefusal(submission, failure('no_change', 'no change was made'));
    const run = await runChecks(context, checksFor(context.config, plan.tasks));
    request.signal?.throwIfAborted();
    const madeByChecks = (await statusOf(store.root)).changes
      .filter((change) => change.untracked)
      .map((change) => change.path);
    changeNote(store, store.root, { excluded: [...new Set([...(note?.excluded ?? []), ...madeByChecks])] });
    if (run.failure) return recordRefusal(submission, run.failure, { checks: run.checks });
    read(store, (db) => requireStillHeld(db, submission));
    const commits = await commitStaged({ ...context, env: OWN_COMMITS }, base, plan, paths);
    if (!Array.isArray(commits)) return recordRefusal(submission, commits);
    const landed = await describeLanding(submission, base, await git(store.root, ['rev-parse', 'HEAD']), run.checks);
    await transact(store, (db) => recordLanding(db, requireStillHeld(db, submission), landed));
    removeNote(store, store.root);
    return { landed };
  });
}
