// The store's side of a drop. It is noted before the branch moves, so after a crash git says whether to complete it.
import { takeOutOfQueue } from '../backlog/queue-edit';
import { findCommit, headOf, isAncestor } from '../git/refs';
import { allItems, idsOf } from '../items/locate';
import { followMovedCommits } from '../items/transitions';
import type { Dropping } from '../model/records';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';

export function noteDrop(store: Store, queueId: string, dropping: Dropping | undefined): Promise<void> {
  return transact(store, (db) => {
    const queue = db.queues.require(queueId);
    queue.dropping = dropping;
    db.queues.save(queue);
  });
}

/** The items leave the queue, whose numbers are never used again, so their old commits cannot pass for new work. */
export function completeDrop(store: Store, queueId: string): Promise<void> {
  return transact(store, (db) => {
    const queue = db.queues.require(queueId);
    if (!queue.dropping) return;
    const { items, moved, how } = queue.dropping;
    Object.assign(queue, { dropping: undefined, finished: undefined, dropped: [...(queue.dropped ?? []), ...items] });
    // Those that depend on others go first.
    for (const { item_id: id, reason, ref } of items.toReversed()) {
      const found = allItems(queue).find(({ item }) => item.item_id === id);
      if (!found) continue;
      takeOutOfQueue(db, found);
      db.record({ type: 'item_dropped', ...idsOf(found), reason, how, ref });
      const issue = db.issues.find(found.item.issue_id);
      if (!issue) continue;
      db.issues.update(issue.id, { status: 'registered', completed_at: undefined });
      const content = ref ? `${reason}\n\nThe work that was dropped is saved as ${ref}.` : reason;
      db.issues.addFeedback(issue.id, { type: 'rejection', stage: 'execute', content });
    }
    for (const found of allItems(queue)) followMovedCommits(db, found, moved);
    db.queues.save(queue);
  });
}

/** For when no drop is under way. */
export async function recoverDrop(store: Store, queueId: string): Promise<void> {
  const { dropping, worktree } = read(store, (db) => db.queues.require(queueId));
  if (!dropping) return;
  const tip = worktree && (await findCommit(store.main, headOf(worktree.branch)));
  const isOnBranch = async (revision: string): Promise<boolean> => {
    const commit = await findCommit(store.main, revision);
    return commit !== undefined && tip !== undefined && isAncestor(store.main, commit, tip);
  };
  const { from, to, how } = dropping;
  const hasMoved = (await isOnBranch(to)) && (how === 'reverted' || !(await isOnBranch(from)));
  await (hasMoved ? completeDrop(store, queueId) : noteDrop(store, queueId, undefined));
}
