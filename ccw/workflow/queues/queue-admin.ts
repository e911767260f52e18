// Which queues exist and which are active.
import { CcwError } from '../../model/errors';
import { isInUse } from '../../model/queue';
import { now, type Queue, type QueueIndex } from '../../model/records';
import type { Books } from '../../store/books';
import type { Store } from '../../store/location';
import { read, transact } from '../../store/transaction';
import { allItems, refuseWhileRunning, requireQueue } from './items';

const DELETED_QUEUES = 'issues/.ccw/trash/queues';

export function deletedQueueIds(books: Books): string[] {
  return books.files.list(DELETED_QUEUES).map((name) => name.replace(/\.json$/, ''));
}

export function listQueues(store: Store): QueueIndex {
  return read(store, (books) => books.queues.index());
}

/** The named queue or the current one; undefined if there is no current one. */
export function showQueue(store: Store, id?: string): Queue | undefined {
  return read(store, (books) => (id ? books.queues.require(id) : books.queues.current()));
}

/** The first becomes the current queue. An archived queue comes back into use. */
export function activateQueues(store: Store, ids: string[]): Promise<string[]> {
  return transact(store, (books) => {
    const queues = [...new Set(ids.map((id) => books.queues.require(id)))];
    for (const queue of queues.filter((named) => !isInUse(named))) {
      if (queue._metadata.merged_into) {
        throw new CcwError(`${queue.id} was merged into ${queue._metadata.merged_into}`, {
          hint: `ccw issue queue switch ${queue._metadata.merged_into}`,
        });
      }
      queue.status = 'active';
      books.queues.save(queue);
    }
    const active = queues.map((queue) => queue.id);
    books.queues.changeIndex({ active_queue_id: active[0] ?? null, active_queue_ids: active });
    books.record({ type: 'queues_activated', queue_ids: active });
    return active;
  });
}

/** Lower runs first. */
export function setQueuePriority(store: Store, id: string, priority: number): Promise<string> {
  return transact(store, (books) => {
    const queue = books.queues.require(id);
    books.queues.setEntry(queue, { priority });
    return queue.id;
  });
}

function warnOfBranch(books: Books, queue: Queue): void {
  if (queue.worktree)
    books.warn(`the branch ${queue.worktree.branch} is kept; ccw issue worktree clean tidies its worktrees`);
}

/** Returns the archived queue's id, or undefined if no queue was current. */
export function archiveQueue(store: Store, id?: string): Promise<string | undefined> {
  return transact(store, (books) => {
    if (!id && !books.queues.current()) return undefined;
    const queue = requireQueue(books, id);
    refuseWhileRunning(allItems(queue), `archive ${queue.id}`);
    books.queues.deactivate(queue.id);
    queue.status = 'archived';
    books.queues.save(queue);
    warnOfBranch(books, queue);
    books.record({ type: 'queue_archived', queue_id: queue.id });
    return queue.id;
  });
}

/** Its issues are untouched, and the next `queue form` picks the unfinished ones up again. */
export function deleteQueue(store: Store, id: string): Promise<{ queue_id: string; kept_at: string }> {
  return transact(store, (books) => {
    const queue = books.queues.require(id);
    refuseWhileRunning(allItems(queue), `delete ${queue.id}`);
    const copy = `${DELETED_QUEUES}/${queue.id}.json`;
    books.files.put(copy, books.files.bytes(books.queues.fileOf(queue.id)));
    books.queues.remove(queue.id);
    warnOfBranch(books, queue);
    books.record({ type: 'queue_deleted', queue_id: queue.id });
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
  return transact(store, (books) => {
    const queue = requireQueue(books, id);
    const members = new Set(queue.issue_ids.map((member) => member.toLowerCase()));
    const [queued, unplanned] = [[], []] as [string[], string[]];
    for (const issue of [...books.issues.live()]) {
      if (!members.has(issue.id.toLowerCase())) {
        if (issue.status === 'planned' && issue.bound_solution_id) unplanned.push(issue.id);
      } else if (!['queued', 'executing', 'completed'].includes(issue.status)) {
        queued.push(books.issues.update(issue.id, { status: 'queued', queued_at: now() }).id);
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
