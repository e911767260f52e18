// A git stash or checkout can put a tracked store back to an earlier state in the middle of a run. The run must
// then neither go on in the user's checkout, nor do again what has landed or was aborted.
import type { Failure, Queue, QueueWorktree } from '../model/records';
import type { Database } from '../store/database';
import { markFailed } from '../items/transitions';

export class RollbackWatch {
  private readonly completed = new Set<string>();
  private readonly failures = new Map<string, Failure>();

  constructor(
    private readonly queueId: string,
    private readonly worktree: QueueWorktree | undefined,
  ) {}

  noteCompleted(itemId: string): void {
    this.completed.add(itemId);
  }

  /** Call once the branch has been asked what landed. */
  reset(queue: Queue): void {
    this.completed.clear();
    for (const item of queue.solutions) if (item.status === 'completed') this.completed.add(item.item_id);
  }

  /**
   * For the transaction of a claim. `wait`: the store has forgotten a worktree in which an agent still works.
   * `recover`: it has forgotten landings.
   */
  check(db: Database, isRunning: (itemId: string) => boolean): 'wait' | 'recover' | undefined {
    if (!this.worktree) return undefined;
    const queue = db.queues.require(this.queueId);
    if (!queue.worktree) {
      queue.worktree = this.worktree;
      db.queues.save(queue);
      db.warn(
        'the queue file went back to an earlier state, as after git stash; the run goes on from its branch. ' +
          'If git stash pop refuses, first git restore .workflow, once the run has ended',
      );
    }
    this.keepFailures(db, queue);
    const open = queue.solutions.filter((item) => item.status !== 'completed');
    if (open.some((item) => item.status === 'pending' && !item.workspace && isRunning(item.item_id))) return 'wait';
    return open.some((item) => this.completed.has(item.item_id)) ? 'recover' : undefined;
  }

  /** A retry or a follow-up moves the failure to the item's history; a rollback leaves no trace of it. */
  private keepFailures(db: Database, queue: Queue): void {
    for (const item of queue.solutions) {
      const known = this.failures.get(item.item_id);
      if (item.failure_details) this.failures.set(item.item_id, item.failure_details);
      else if (
        known &&
        item.status === 'pending' &&
        !item.failure_history?.some(({ timestamp }) => timestamp === known.timestamp)
      )
        markFailed(db, { queue, item }, known);
    }
  }
}
