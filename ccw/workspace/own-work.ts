// Moves an item's worktree between its own work and the commits on which that work is tried.
import { isUnder, keepAsRef, snapshot } from '../git/checkout';
import { findCommit, headOf, replay } from '../git/refs';
import { git, tryGit } from '../git/run';
import { itemRef } from '../items/names';
import type { CommandContext } from './checks';
import { isIntact, moveTo, savedRefName, statusForSaving } from './worktree-life';
import { changeNote, readNote } from './worktree-notes';

/** Puts the worktree at exactly `commit`. Stray files, mostly left by checks, are kept under a ref first. */
export async function resetTo({ store, cwd, key }: CommandContext, commit: string): Promise<void> {
  const excluded = readNote(store, cwd)?.excluded ?? [];
  const status = await statusForSaving(store, cwd);
  const isDirty = status.changes.some((change) => !change.untracked || !isUnder(change.path, excluded));
  if (isDirty) await keepAsRef(cwd, itemRef('leftovers', key), await snapshot(cwd, status, excluded));
  if (isDirty || status.head !== commit) await moveTo(store, cwd, commit);
}

/** `own` with whatever was edited since the worktree was put at `tried`. */
async function withLaterEdits({ store, cwd, key }: CommandContext, own: string, tried: string): Promise<string> {
  const edited = await snapshot(cwd, await statusForSaving(store, cwd), readNote(store, cwd)?.excluded ?? []);
  if (edited === tried) return own;
  const carried = await replay(cwd, tried, [edited], own);
  if ('head' in carried) return carried.head;
  const ref = await keepAsRef(cwd, savedRefName(key.item_id), edited);
  store.warn(`edits in ${cwd} were made on top of work that has not landed; they are saved as ${ref}`);
  return own;
}

/**
 * After interrupted checks the worktree stands on work that may never land. What that work has in common with the
 * item's would be missing from the item's next commit.
 */
export async function returnToOwnWork(context: CommandContext, keepsEdits: boolean): Promise<void> {
  const { store, cwd } = context;
  const { own_work: own, moved_to: tried } = readNote(store, cwd) ?? {};
  if (!own || !tried) return;
  if (keepsEdits && tried !== own) {
    const target = await withLaterEdits(context, own, tried);
    changeNote(store, cwd, { own_work: undefined, moving_to: target });
    return moveTo(store, cwd, target);
  }
  if (!keepsEdits) await resetTo(context, own);
  changeNote(store, cwd, { own_work: undefined });
}

/** Frees the worktree of an item's work and branch. Returns the ref that keeps the work, if there was any. */
export async function discardWork({ store, cwd, key }: CommandContext, branch: string): Promise<string | undefined> {
  const note = readNote(store, cwd);
  const isThere = note?.owner === branch && isIntact(store, cwd);
  const work = isThere
    ? await snapshot(cwd, await statusForSaving(store, cwd), note.excluded ?? [])
    : await findCommit(store.main, headOf(branch));
  if (!work) return undefined;
  const saved = await keepAsRef(store.main, savedRefName(key.item_id), work);
  if (isThere) {
    await git(cwd, ['update-ref', '--no-deref', 'HEAD', 'HEAD']);
    changeNote(store, cwd, { owner: undefined, conflicted: undefined, own_work: undefined, rests_on: work });
    await moveTo(store, cwd, work);
  }
  await tryGit(store.main, ['update-ref', '-d', headOf(branch)]);
  return saved;
}
