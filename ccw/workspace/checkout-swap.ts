// Checks a variant of an item's work in the user's own checkout, by exchanging the files that differ for a while.
// The note says how to undo that, also after a crash.
import { gitOnPaths, keepAsRef, snapshot, statusOf } from '../git/checkout';
import { diffSize } from '../git/refs';
import { itemRef } from '../items/names';
import type { CommandContext } from './checks';
import { changeNote, readNote } from './worktree-notes';

export async function swapBack({ store, cwd, key }: CommandContext): Promise<void> {
  const { swapped } = readNote(store, cwd) ?? {};
  if (!swapped) return;
  const { files } = await diffSize(cwd, swapped.own, swapped.variant);
  const status = await statusOf(cwd, 'no');
  if (status.changes.some(({ path, unstaged }) => unstaged && files.includes(path))) {
    const ref = await keepAsRef(cwd, itemRef('leftovers', key), await snapshot(cwd, status, []));
    store.warn(`edits made while other versions of the files were being checked are saved as ${ref}`);
  }
  // `restore` refuses a path that neither side knows, which a crash can leave.
  await gitOnPaths(cwd, ['reset', '--quiet', swapped.variant], files);
  await gitOnPaths(cwd, ['restore', '--staged', '--worktree', `--source=${swapped.own}`], files);
  changeNote(store, cwd, { swapped: undefined, seen_at: Date.now() });
}

/** For a checkout whose index and files are those of `own`. */
export async function whileSwapped<T>(
  context: CommandContext,
  swapped: { own: string; variant: string },
  work: () => Promise<T>,
): Promise<T> {
  const { store, cwd } = context;
  const { files } = await diffSize(cwd, swapped.own, swapped.variant);
  changeNote(store, cwd, { swapped });
  try {
    await gitOnPaths(cwd, ['restore', '--staged', '--worktree', `--source=${swapped.variant}`], files);
    changeNote(store, cwd, { seen_at: Date.now() });
    return await work();
  } finally {
    await swapBack(context);
  }
}
