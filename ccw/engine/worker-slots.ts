// The worktrees that a worker keeps for items. A client finds a conversation by its folder, so an item comes back to
// the same one, also after the worker was started again.
import { join } from 'node:path';
import { slotHold } from '../items/names';
import { CcwError } from '../model/errors';
import { loadConfig } from '../store/config';
import { tryHold, type Hold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { checkRoot } from '../workspace/roots';
import { busySlots, isUsableSlot } from '../workspace/slots';
import { isIntact, saveWork } from '../workspace/worktree-life';
import { allNotes, changeNote } from '../workspace/worktree-notes';

export interface Slot {
  cwd: string;
  /** The commit that was sent back last, while the files are still the same. */
  sent?: string;
}

interface Kept extends Slot {
  hold: Hold;
  /** Tasks that use it or wait for it. */
  users: number;
  queue: Promise<unknown>;
  isReleased?: boolean;
}

const OWNER_PREFIX = 'worker/';

/** A worktree's note names its owner thus, so that a run in the same clone does not take it for its own. */
export const noteOwner = (owner: string): string => OWNER_PREFIX + owner;

export class WorkerSlots {
  /** By owner, the least recently used first. */
  private readonly kept = new Map<string, Kept>();
  private choosing: Promise<unknown> = Promise.resolve();

  /** Beyond `most`, an item that is not at work loses its worktree, whose files are saved to a ref. */
  constructor(
    private readonly store: Store,
    private readonly most: number,
  ) {}

  /** Takes back the worktrees of an earlier worker. Returns the refs that hold what it had not finished. */
  async recover(): Promise<string[]> {
    const { store } = this;
    const saved: string[] = [];
    for (const { path, owner = '', unsent } of allNotes(store)) {
      const hold = owner.startsWith(OWNER_PREFIX) && isIntact(store, path) && (await tryHold(store, slotHold(path)));
      if (!hold) continue;
      this.kept.set(owner.slice(OWNER_PREFIX.length), { cwd: path, hold, users: 0, queue: Promise.resolve() });
      if (unsent) saved.push(...(await saveWork(store, path)));
      changeNote(store, path, { unsent: undefined });
    }
    return saved;
  }

  release(owners: string[]): void {
    for (const slot of owners.flatMap((owner) => this.kept.get(owner) ?? [])) slot.isReleased = true;
  }

  /** A task that is being stopped may still be in it, so tasks take turns. */
  async use<T>(owner: string, work: (slot: Slot) => Promise<T>): Promise<T> {
    const chosen = this.choosing.then(() => this.choose(owner));
    this.choosing = chosen.catch(() => {});
    const slot = await chosen;
    const done = slot.queue.then(() => work(slot)).finally(() => slot.users--);
    slot.queue = done.catch(() => {});
    return done;
  }

  close(): void {
    for (const { hold } of this.kept.values()) hold.release();
  }

  private async choose(owner: string): Promise<Kept> {
    const idle = [...this.kept].filter(([, { users }]) => users === 0);
    const spare = idle.find(([, { isReleased }]) => isReleased) ?? (this.kept.size >= this.most ? idle[0] : undefined);
    const from = this.kept.has(owner) ? owner : spare?.[0];
    const slot = this.kept.get(from ?? '') ?? (await this.takeNew());
    this.kept.delete(from ?? '');
    this.kept.set(owner, slot);
    slot.users++;
    slot.isReleased = false;
    return slot;
  }

  private async takeNew(): Promise<Kept> {
    const { store } = this;
    const root = checkRoot(store, loadConfig(store));
    if (!root) throw new CcwError('no folder outside the clone is writable', { hint: 'set worktree_root there' });
    for (let number = 1; ; number++) {
      const cwd = join(root, `slot-${number}`);
      const hold = await tryHold(store, slotHold(cwd));
      if (hold && !read(store, busySlots).has(cwd) && isUsableSlot(store, cwd))
        return { cwd, hold, users: 0, queue: Promise.resolve() };
      hold?.release();
    }
  }
}
