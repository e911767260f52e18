// Which worktree of the pool an item gets. Decided inside the claim, so this starts no git.
import { join } from 'node:path';
import { isGitWritable } from '../git/folders';
import type { Located } from '../items/locate';
import { firstPortOf, itemBranch, slotHold } from '../items/names';
import type { WorkspaceRecord } from '../model/records';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { readNote } from './worktree-notes';

export function isUsableSlot(store: Store, path: string): boolean {
  const note = readNote(store, path);
  if (!note) return true;
  // A sandbox can neither save what an earlier item left, nor move a worktree that git has registered.
  return !note.shunned && (isGitWritable(store.main) || (!note.owner && isGitWritable(path)));
}

export function busySlots(db: Database): Set<string> {
  return new Set(db.queues.open().flatMap((queue) => queue.solutions.flatMap((item) => item.workspace?.path ?? [])));
}

export function newWorkspace(db: Database, { queue, item }: Located, root: string): WorkspaceRecord {
  const busy = busySlots(db);
  for (let slot = 1; ; slot++) {
    const path = join(root, `slot-${slot}`);
    if (busy.has(path) || holderOf(db.store, slotHold(path)) || !isUsableSlot(db.store, path)) continue;
    return {
      path,
      branch: itemBranch({ queue_id: queue.id, item_id: item.item_id }),
      port: firstPortOf(db.store, slot),
    };
  }
}
