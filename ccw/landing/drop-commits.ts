// The queue's branch as it would be without some items. This only makes commits; no branch moves here.
import { findCommit, headOf, isAncestor, replay, scratchCommit } from '../git/refs';
import { git } from '../git/run';
import { isItemBranch, PUSHED_REFS } from '../items/names';
import { landingsOf } from '../items/revisions';
import { oneRemoved } from '../model/changelog';
import { CcwError } from '../model/errors';
import type { Dropping, Item, Queue, QueueWorktree } from '../model/records';
import { oneLine, some } from '../model/text';
import { mendChangelogs } from './mend';
import { DROPPED_TRAILER } from './trailers';

export interface BranchCommit {
  id: string;
  parents: string[];
  subject: string;
  /** Absent for one that somebody made by hand. */
  itemId?: string;
}

export interface Without extends Pick<Dropping, 'to' | 'how' | 'moved'> {
  /** The items' own commits, oldest first. */
  removed: BranchCommit[];
}

/** Oldest first. Trailers say whose each is, since they outlast a rebase by the user. */
async function commitsOnBranch(dir: string, queue: Queue, start: string, tip: string): Promise<BranchCommit[]> {
  const trailers = ['Queue-ID', 'Item-ID'].map((key) => `%(trailers:key=${key},valueonly,separator=%x2C)`);
  const format = `--format=${['%H', '%P', ...trailers, '%s'].join('%x09')}`;
  const flags = ['--first-parent', '--reverse', '--no-show-signature', format];
  const log = await git(dir, ['log', ...flags, '--end-of-options', `${start}..${tip}`, '--']);
  const rows = log.split('\n').filter(Boolean);
  return rows.map((row) => {
    const [id = '', parents = '', queueId, itemId, ...subject] = row.split('\t');
    const isOwn = queueId === oneLine(queue.id) && itemId;
    return { id, parents: parents.split(' '), subject: subject.join(' '), itemId: isOwn ? itemId : undefined };
  });
}

/** It was pushed, or a branch or tag of the user's builds on it. */
async function isShared(dir: string, commit: string, branch: string): Promise<boolean> {
  const places = ['refs/heads', 'refs/tags', 'refs/remotes', PUSHED_REFS];
  const refs = await git(dir, ['for-each-ref', '--contains', commit, '--format=%(refname)', ...places]);
  return refs.split('\n').some((ref) => ref && ref !== headOf(branch) && !isItemBranch(ref.replace('refs/heads/', '')));
}

async function place(
  dir: string,
  base: string,
  commit: string,
  onto: string,
  refusal: (files: string[]) => CcwError,
): Promise<string> {
  const placed = await replay(dir, base, [commit], onto, (merge) =>
    mendChangelogs(dir, [onto, base, commit], merge, oneRemoved),
  );
  if ('conflicts' in placed) throw refusal(placed.conflicts);
  return placed.head;
}

function conflictRefusal(queue: Queue, items: Item[], later: BranchCommit[], files: string[]): CcwError {
  const names = some(items.map((item) => item.item_id));
  const touches = (item: Item): boolean =>
    landingsOf(item).some((one) => one.files?.some((file) => files.includes(file)));
  const others = queue.solutions.filter(
    (item) => !items.includes(item) && later.some(({ itemId }) => itemId === item.item_id) && touches(item),
  );
  const first = others.length > 0 ? `drop ${some(others.map((item) => item.item_id))} first, or ` : '';
  return new CcwError(`without ${names}, later work conflicts in ${some(files, 20)}; nothing was changed`, {
    hint: `${first}have its agent take it out: ccw issue continue ${items[0]?.item_id} -p "Undo your change"`,
  });
}

function revertMessage(queue: Queue, { id, subject, itemId = '' }: BranchCommit, reason: string): string {
  const trailers = `Queue-ID: ${oneLine(queue.id)}\n${DROPPED_TRAILER}: ${itemId}`;
  return [oneLine(`revert: ${subject}`, 100), `This reverts commit ${id}.`, oneLine(reason, 1000), trailers].join(
    '\n\n',
  );
}

/** History that nobody else has, and that only ccw made, is rewritten. Any other gets a revert of each commit. */
export async function branchWithout(
  dir: string,
  queue: Queue,
  tip: string,
  items: Item[],
  reason: string,
): Promise<Without> {
  const { branch, base_branch: base, base_commit: start } = queue.worktree as QueueWorktree;
  const commits = await commitsOnBranch(dir, queue, start, tip);
  const removed = commits.filter(({ itemId }) => items.some((item) => oneLine(item.item_id) === itemId));
  for (const item of items) {
    const hasChanges = landingsOf(item).some(({ commit, previous }) => commit !== previous);
    if (hasChanges && !removed.some(({ itemId }) => itemId === oneLine(item.item_id)))
      throw new CcwError(`no commit of ${item.item_id} was found on ${branch}; nothing was changed`, {
        hint: 'if you have squashed or reworded its commits, undo the change with git',
      });
  }
  const [first] = removed;
  if (!first) return { to: tip, how: 'rewritten', moved: {}, removed };
  const baseTip = base && (await findCommit(dir, headOf(base)));
  if (baseTip && (await isAncestor(dir, first.id, baseTip)))
    throw new CcwError(`${first.itemId} is in ${base} already`, {
      hint: `git revert ${first.id.slice(0, 12)} undoes it there`,
    });
  const later = commits.slice(commits.indexOf(first));
  const refusal = (files: string[]): CcwError => conflictRefusal(queue, items, later, files);
  const isForeign = ({ itemId, parents }: BranchCommit): boolean => !itemId || parents.length > 1;
  if (later.some(isForeign) || (await isShared(dir, first.id, branch))) {
    let to = tip;
    for (const commit of removed.toReversed()) {
      const message = revertMessage(queue, commit, reason);
      // Not the commit itself: on its own base the undoing would be taken as it is, without the user's name.
      const standIn = await scratchCommit(dir, `${commit.id}^{tree}`, [], 'Stand-in for the reverted commit');
      const undoing = await scratchCommit(dir, `${commit.parents[0]}^{tree}`, [standIn], message);
      to = await place(dir, standIn, undoing, to, refusal);
    }
    return { to, how: 'reverted', moved: {}, removed };
  }
  const moved: Without['moved'] = {};
  let to = first.parents[0] as string;
  for (const commit of later) {
    if (!removed.includes(commit)) to = await place(dir, commit.parents[0] as string, commit.id, to, refusal);
    moved[commit.id] = to;
  }
  return { to, how: 'rewritten', moved, removed };
}
