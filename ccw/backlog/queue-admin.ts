// Which queues exist and which are active.
import { CcwError } from '../model/errors';
import { isInUse } from '../model/queue';
import { now, type Queue, type QueueIndex } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { allItems, refuseWhileRunning, requireQueue } from '../items/locate';

const DELETED_QUEUES = 'issues/.ccw/trash/queues';

export function deletedQueueIds(db: Database): string[] {
  return db.files.list(DELETED_QUEUES).map((name) => name.replace(/\.json$/, ''));
}

export function listQueues(store: Store): QueueIndex {
  return read(store, (db) => db.queues.index());
}

/** The named queue or the current one; undefined if there is no current one. */
export function showQueue(store: Store, id?: string): Queue | undefined {
  return read(store, (db) => (id ? db.queues.require(id) : db.queues.current()));
}

/** The first becomes the current queue. An archived queue comes back into use. */
export function activateQueues(store: Store, ids: string[]): Promise<string[]> {
  return transact(store, (db) => {
    const queues = [...new Set(ids.map((id) => db.queues.require(id)))];
    for (const queue of queues.filter((named) => !isInUse(named))) {
      if (queue._metadata.merged_into) {
        throw new CcwError(`${queue.id} was merged into ${queue._metadata.merged_into}`, {
          hint: `ccw issue queue switch ${queue._metadata.merged_into}`,
        });
      }
      queue.status = 'active';
      db.queues.save(queue);
    }
    const active = queues.map((queue) => queue.id);
    db.queues.changeIndex({ active_queue_id: active[0] ?? null, active_queue_ids: active });
    db.record({ type: 'queues_activated', queue_ids: active });
    return active;
  });
}

/** Lower runs first. */
export function setQueuePriority(store: Store, id: string, priority: number): Promise<string> {
  return transact(store, (db) => {
    const queue = db.queues.require(id);
    db.queues.setEntry(queue, { priority });
    return queue.id;
  });
}

function warnOfBranch(db: Database, queue: Queue): void {
  if (queue.worktree)
    db.warn(`the branch ${queue.worktree.branch} is kept; ccw issue worktree clean tidies its worktrees`);
}

/** Returns the archived queue's id, or undefined if no queue was current. */
export function archiveQueue(store: Store, id?: string): Promise<string | undefined> {
  return transact(store, (db) => {
    if (!id && !db.queues.current()) return undefined;
    const queue = requireQueue(db, id);
    refuseWhileRunning(allItems(queue), `archive ${queue.id}`);
    db.queues.deactivate(queue.id);
    queue.status = 'archived';
    db.queues.save(queue);
    warnOfBranch(db, queue);
    db.record({ type: 'queue_archived', queue_id: queue.id });
    return queue.id;
  });
}

/** Its issues are untouched, and the next `queue form` picks the unfinished ones up again. */
export function deleteQueue(store: Store, id: string): Promise<{ queue_id: string; kept_at: string }> {
  return transact(store, (db) => {
    const queue = db.queues.require(id);
    refuseWhileRunning(allItems(queue), `delete ${queue.id}`);
    const copy = `${DELETED_QUEUES}/${queue.id}.json`;
    db.files.put(copy, db.files.bytes(db.queues.fileOf(queue.id)));
    db.queues.remove(queue.id);
    warnOfBranch(db, queue);
    db.record({ type: 'queue_deleted', queue_id: queue.id });
    return { queue_id: queue.id, kept_at: `.workflow/${copy}` };
  });
}

export interface Synced {
  success: true;
  queue_id: string;
  queued: string[];
  queued_count: number;
  /** Planned and bound, but not in the queue. */
  unplanned: string[];
  unplanned_count: number;
}

/** Marks a queue's issues as queued, for queue files that were written by hand. */
export function syncIssuesFromQueue(store: Store, id?: string): Promise<Synced> {
  return transact(store, (db) => {
    const queue = requireQueue(db, id);
    const members = new Set(queue.issue_ids.map((member) => member.toLowerCase()));
    const [queued, unplanned] = [[], []] as [string[], string[]];
    for (const issue of [...db.issues.live()]) {
      if (!members.has(issue.id.toLowerCase())) {
        if (issue.status === 'planned' && issue.bound_solution_id) unplanned.push(issue.id);
      } else if (!['queued', 'executing', 'completed'].includes(issue.status)) {
        queued.push(db.issues.update(issue.id, { status: 'queued', queued_at: now() }).id);
      }
    }
    return {
      success: true,
      queue_id: queue.id,
      queued,
      queued_count: queued.length,
      unplanned,
      unplanned_count: unplanned.length,
    };
  });
}
