// Makes a run's worktrees while it waits for the base check, and removes them while it waits for its last items.
// Both only save time: what is not done here, or fails, is done when an item starts or the queue is finished.
import { join } from 'node:path';
import { slotHold, type ItemKey } from '../items/names';
import { peekQueue } from '../items/peek';
import { messageOf } from '../model/errors';
import type { Item } from '../model/records';
import { loadConfig } from '../store/config';
import { tryHold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import type { CheckRun } from '../workspace/checks';
import { worktreeRoot } from '../workspace/roots';
import { checkOutSlot } from '../workspace/slot-reset';
import { busySlots } from '../workspace/slots';
import { cleanWorktree, isAnotherQueueRun } from '../workspace/worktree-clean';
import { allNotes, changeNote, readNote } from '../workspace/worktree-notes';
import type { RunPlan } from './preflight';
import { slotsFor } from './turns';

interface Base {
  key: ItemKey;
  commit: string;
}

/** One at a time until `isOver`, and without `setup`, which would compete with the check. The check has the first slot. */
async function makeSlots(store: Store, plan: RunPlan, { key, commit }: Base, isOver: () => boolean): Promise<void> {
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

/** Makes slots while `check` runs. Unless that passes, they go again. */
export async function whileMakingSlots(
  store: Store,
  plan: RunPlan,
  base: Base,
  check: Promise<CheckRun>,
): Promise<CheckRun> {
  if (!plan.branch || store.remote) return check;
  let isOver = false;
  const making = makeSlots(store, plan, base, () => isOver).catch(() => {});
  const isGreen = await check.then(
    ({ failure }) => !failure,
    () => false,
  );
  isOver = true;
  await making;
  for (const { path } of isGreen ? [] : allNotes(store).filter((note) => note.unused)) await removeIdle(store, path);
  return check;
}

/** Returns the refs that hold what was left in it. */
async function removeIdle(store: Store, path: string): Promise<string[]> {
  const note = readNote(store, path);
  // Its note is what keeps other items out of a shunned slot.
  if (!note || note.shunned) return [];
  try {
    const { saved } = await cleanWorktree(store, note, ({ state }) => state === 'idle');
    for (const ref of saved) store.warn(`work left in ${path} is saved as ${ref}`);
    return saved;
  } catch (error) {
    // On Windows a program may still hold the folder, and whatever took the slot next would fail on it too.
    if (readNote(store, path)) changeNote(store, path, { shunned: true });
    store.warn(`${path} could not be removed yet: ${messageOf(error)}`);
    return [];
  }
}

export class SlotRemover {
  readonly saved: string[] = [];
  private readonly freed: string[] = [];
  private work: Promise<void> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly plan: RunPlan,
  ) {}

  noteFreed(path: string): void {
    this.freed.push(path);
  }

  /** Call while items still run. It removes nothing while an item waits to start. */
  removeFreed(): void {
    const { store, plan } = this;
    if (this.freed.length === 0) return;
    const isToCome = ({ item_id: id, status }: Item): boolean =>
      status === 'pending' && (plan.only?.includes(id) ?? true);
    if (peekQueue(store, plan.queue_id).solutions.some(isToCome) || isAnotherQueueRun(store, plan.queue_id)) return;
    for (const path of new Set(this.freed.splice(0)))
      this.work = this.work.then(async () => void this.saved.push(...(await removeIdle(store, path)))).catch(() => {});
  }

  ended(): Promise<void> {
    return this.work;
  }
}
