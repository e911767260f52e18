// The pool of worktrees in which items run. A slot is reused, so its installed dependencies are too.
import { dirname, join } from 'node:path';
import getPort, { clearLockedPorts, portNumbers } from 'get-port';
import { clearStaleLocks, statusOf } from '../git/checkout';
import { currentBranch, findCommit } from '../git/refs';
import { git } from '../git/run';
import { firstPortOf, PORTS_A_SLOT, slotHold, slotNumber, type ItemKey } from '../items/names';
import { CcwError } from '../model/errors';
import type { Failure } from '../model/records';
import { lastLines } from '../model/text';
import { loadConfig } from '../store/config';
import { tryHold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import type { CommandContext, Watch } from './checks';
import { isolationFor } from './isolation/choice';
import { guardWorktree } from './isolation/outside-git';
import { copyIgnoredFiles, provision } from './provision';
import { checkRoot } from './roots';
import { busySlots, isUsableSlot } from './slots';
import { isIntact, makeWorktree, moveTo, requireWritableFolder, saveWork } from './worktree-life';
import { changeNote, readNote } from './worktree-notes';

export async function freePortOf(store: Store, path: string): Promise<number> {
  const first = firstPortOf(store, slotNumber(path));
  // Slots have ranges of their own, so a port need not be reserved, and a slot keeps the same one.
  clearLockedPorts();
  // A sandbox may forbid listening at all.
  return getPort({ port: portNumbers(first, first + PORTS_A_SLOT - 1) }).catch(() => first);
}

/** Saves what the slot's last user left, then leaves it detached at `commit`. */
export async function checkOutSlot({ store, config, cwd, key }: CommandContext, commit: string): Promise<void> {
  requireWritableFolder(dirname(cwd));
  let isThere = false;
  if (isIntact(store, cwd)) {
    await clearStaleLocks(cwd);
    const { moving_to: unfinishedMove, unused } = readNote(store, cwd) ?? {};
    if (unfinishedMove) await moveTo(store, cwd, unfinishedMove);
    const saved = await saveWork(store, cwd);
    for (const ref of saved) store.warn(`work left in ${cwd} is saved as ${ref}`);
    isThere = unused === true && saved.length === 0 && (await findCommit(cwd, 'HEAD')) === commit;
    changeNote(store, cwd, { owner: undefined, conflicted: undefined, own_work: undefined, unused: undefined });
    if (await currentBranch(cwd)) await git(cwd, ['update-ref', '--no-deref', 'HEAD', 'HEAD']);
  } else await makeWorktree(store, cwd, 'slot', commit);
  changeNote(store, cwd, { rests_on: commit });
  // Only now, since the last user's work is saved under the guard that it was made with.
  await guardWorktree(cwd, isolationFor(store, config, key.queue_id));
  if (!isThere) await moveTo(store, cwd, commit);
}

/** Leaves the slot detached at `commit`, copied into and set up. */
export async function resetSlot(
  context: CommandContext,
  commit: string,
  isFresh = false,
): Promise<Failure | undefined> {
  await checkOutSlot(context, commit);
  return (await copyIgnoredFiles(context)) ?? provision(context, isFresh ? 'fresh' : 'agent');
}

export interface SpareOptions<T> extends Watch {
  /** Nothing is kept from the slot's last use, and `setup` runs again. */
  fresh?: boolean;
  /** By default that is an error. */
  onSetupFailure?: (failure: Failure, context: CommandContext) => T;
}

/** Checks a commit, such as the base or a merge, in a slot outside the checkout that nobody is using. */
export async function inSpareSlot<T>(
  store: Store,
  key: ItemKey,
  commit: string,
  { fresh, onSetupFailure, signal, onStep }: SpareOptions<T>,
  work: (context: CommandContext) => Promise<T>,
): Promise<T> {
  const config = loadConfig(store);
  const root = checkRoot(store, config);
  if (!root)
    throw new CcwError('no folder outside the checkout is writable from here, so nothing can be checked', {
      code: 'not_writable',
      hint: 'run it outside the sandbox, or set worktree_root',
    });
  for (let slot = 1; ; slot++) {
    const cwd = join(root, `slot-${slot}`);
    const hold = await tryHold(store, slotHold(cwd));
    try {
      if (!hold || read(store, busySlots).has(cwd) || !isUsableSlot(store, cwd)) continue;
      const context = { store, config, cwd, key, port: await freePortOf(store, cwd), signal, onStep };
      const failed = await resetSlot(context, commit, fresh);
      if (failed && onSetupFailure) return onSetupFailure(failed, context);
      if (failed)
        throw new CcwError(failed.message, {
          details: lastLines(failed.stack_trace),
          hint: 'correct "setup" in .workflow/ccw.json',
        });
      try {
        return await work(context);
      } finally {
        // What the checks left behind is nobody's work.
        if ((await statusOf(cwd)).changes.length > 0) await moveTo(store, cwd, commit);
      }
    } finally {
      hold?.release();
    }
  }
}
