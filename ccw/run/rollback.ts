// A git stash or checkout can put a tracked store back to an earlier state in the middle of a run. The run must
// then neither go on in the user's checkout, nor do again what has landed.
import type { Queue, QueueWorktree } from '../model/records';
import type { Books } from '../store/books';

export class RollbackWatch {
  private readonly completed = new Set<string>();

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
   * `recall`: it has forgotten landings.
   */
  check(books: Books, isRunning: (itemId: string) => boolean): 'wait' | 'recall' | undefined {
    if (!this.worktree) return undefined;
    const queue = books.queues.require(this.queueId);
    if (!queue.worktree) {
      queue.worktree = this.worktree;
      books.queues.save(queue);
      books.warn('the queue file went back to an earlier state, as after git stash; the run goes on from its branch');
    }
    const open = queue.solutions.filter((item) => item.status !== 'completed');
    if (open.some((item) => item.status === 'pending' && !item.workspace && isRunning(item.item_id))) return 'wait';
    return open.some((item) => this.completed.has(item.item_id)) ? 'recall' : undefined;
  }
}
