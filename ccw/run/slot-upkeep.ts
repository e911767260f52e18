// Makes a run's worktrees while it waits for the base check, and removes them while it waits for its last items.
// Both only save time: what is not done here, or fails, is done when an item starts or the queue is finished.
import { join } from 'node:path';
import { slotHold, type ItemKey } from '../items/names';
import { peekQueue } from '../items/peek';
import type { Item } from '../model/records';
import { loadConfig } from '../store/config';
import { tryHold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { worktreeRoot } from '../workspace/roots';
import { checkOutSlot } from '../workspace/slot-reset';
import { busySlots } from '../workspace/slots';
import { cleanWorktree, isAnotherQueueRun } from '../workspace/worktree-clean';
import { changeNote, readNote } from '../workspace/worktree-notes';
import type { RunPlan } from './preflight';
import { slotsFor } from './turns';

/**
 * One at a time until `isOver`, and without `setup`, which would compete with the check. The check has the first slot.
 */
export async function makeSlotsAhead(
  store: Store,
  plan: RunPlan,
  { key, commit }: { key: ItemKey; commit: string },
  isOver: () => boolean,
): Promise<void> {
  const config = loadConfig(store);
  const startable = (plan.waves[0]?.length ?? 0) + Object.keys(plan.may_overlap).length;
  for (let slot = 2; slot <= Math.min(startable, slotsFor(plan.parallel)) && !isOver(); slot++) {
    const cwd = join(worktreeRoot(store, config), `slot-${slot}`);
    const hold = await tryHold(store, slotHold(cwd));
    try {
      if (!hold || readNote(store, cwd) || read(store, busySlots).has(cwd)) continue;
      await checkOutSlot({ store, config, cwd, key }, commit);
      changeNote(store, cwd, { unused: true });
    } finally {
      hold?.release();
    }
  }
}

export class SlotRemover {
  private readonly freed: string[] = [];
  private work: Promise<void> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly plan: RunPlan,
  ) {}

  noteFreed(path: string): void {
    this.freed.push(path);
  }

  /** Call while items still run. It removes nothing that another item could use. */
  removeFreed(): void {
    const { store, plan } = this;
    if (this.freed.length === 0) return;
    const isToCome = ({ item_id: id, status }: Item): boolean =>
      status === 'pending' && (plan.only?.includes(id) ?? true);
    if (peekQueue(store, plan.queue_id).solutions.some(isToCome) || isAnotherQueueRun(store, plan.queue_id)) return;
    for (const path of new Set(this.freed.splice(0)))
      this.work = this.work.then(() => this.remove(path)).catch(() => {});
  }

  ended(): Promise<void> {
    return this.work;
  }

  private async remove(path: string): Promise<void> {
    const note = readNote(this.store, path);
    const cleaned = note && (await cleanWorktree(this.store, note, ({ state }) => state === 'idle'));
    for (const ref of cleaned?.saved ?? []) this.store.warn(`work left in ${path} is saved as ${ref}`);
  }
}
