// The diffs that go with the report: what an item landed, what a failed one left, and the whole queue's.
import { snapshot, statusOf } from '../git/checkout';
import { diffBetween } from '../git/history';
import { findCommit, headOf } from '../git/refs';
import { askGit } from '../git/run';
import { idsOf, locateItem, requireQueue, type ItemRef, type Located } from '../items/locate';
import { landingsOf } from '../items/revisions';
import { CcwError } from '../model/errors';
import { printable } from '../model/text';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { findBase } from '../workspace/commit-work';
import { isIntact } from '../workspace/worktree-life';
import { readNote } from '../workspace/worktree-notes';

export interface Change {
  commit: string;
  previous: string;
  diff: string;
  truncated: boolean;
}

const MOST_ITEM_BYTES = 512 * 1024;
const MOST_QUEUE_BYTES = 2 * 1024 * 1024;

/** A queue file can come from a pull, so what it calls a commit must not pass for an option of git. */
const isCommitId = (id: string | undefined): id is string => /^[0-9a-f]{7,64}$/.test(id ?? '');

async function changeBetween(
  store: Store,
  { previous, commit }: { previous?: string; commit?: string },
  mostBytes: number,
  lack: string,
): Promise<Change> {
  if (!isCommitId(previous) || !isCommitId(commit)) throw new CcwError(lack, { code: 'not_found' });
  const { diff, truncated } = await diffBetween(store.main, previous, commit, mostBytes);
  return { commit, previous, diff: printable(diff), truncated };
}

/** Its worktree as it is now, or else the last commit that was checked. A running agent's git is left alone. */
async function unlandedWork(store: Store, found: Located): Promise<{ previous?: string; commit?: string }> {
  const { workspace, status, attempts } = found.item;
  const note = workspace && status !== 'executing' ? readNote(store, workspace.path) : undefined;
  const isThere = note && note.owner === workspace?.branch && isIntact(store, note.path);
  const tried = attempts?.findLast((attempt) => attempt.commit)?.commit;
  const commit = isThere
    ? await snapshot(note.path, await statusOf(note.path), note.excluded ?? [])
    : isCommitId(tried)
      ? await findCommit(store.main, tried)
      : undefined;
  const { worktree, finished } = found.queue;
  const tip = await findCommit(store.checkout, worktree ? headOf(worktree.branch) : (finished?.commit ?? 'HEAD'));
  return commit && tip ? { commit, previous: await findBase(store.main, tip, idsOf(found), commit) } : {};
}

/** One change for each time that it landed, oldest first; or the one that has not landed. */
export async function itemChanges(store: Store, ref: ItemRef, mostBytes = MOST_ITEM_BYTES): Promise<Change[]> {
  const found = read(store, (db) => locateItem(db, ref));
  const ranges = found.item.landed ? landingsOf(found.item) : [await unlandedWork(store, found)];
  const lack = `${found.item.item_id} has landed no commit, and has left no work to show`;
  return Promise.all(ranges.map((range) => changeBetween(store, range, mostBytes, lack)));
}

/** What a merge would bring into the base branch, or has brought. */
export async function queueChange(store: Store, queueId?: string): Promise<Change> {
  const { id, worktree, finished, solutions } = read(store, (db) => requireQueue(db, queueId));
  const landed = solutions
    .filter((item) => item.landed)
    .sort((a, b) => (a.completed_at ?? '').localeCompare(b.completed_at ?? ''));
  let range = { previous: landed[0]?.landed?.previous, commit: landed.at(-1)?.landed?.commit };
  if (worktree) {
    const commit = await findCommit(store.main, headOf(worktree.branch));
    const base = worktree.base_branch && (await findCommit(store.main, headOf(worktree.base_branch)));
    const shared = commit && base ? await askGit(store.main, ['merge-base', base, commit]) : undefined;
    range = { previous: shared && shared !== commit ? shared : worktree.base_commit, commit };
  } else if (finished?.how === 'merge' && landed.length > 0 && isCommitId(finished.commit))
    range = { previous: await findCommit(store.main, `${finished.commit}^`), commit: finished.commit };
  return changeBetween(store, range, MOST_QUEUE_BYTES, `nothing of ${id} has landed`);
}
