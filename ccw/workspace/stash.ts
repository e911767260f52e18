// All worktrees share one stash, so an agent's `git stash pop`, or a hook's, can take an entry of the user's.
import { diffSize, findCommit, reflogOf } from '../git/refs';
import { git, splitZ } from '../git/run';
import { failure } from '../model/failure';
import type { Failure } from '../model/records';
import { some } from '../model/text';
import type { Area } from '../schedule/areas';
import { whileHolding } from '../store/holds';
import type { CommandContext } from './checks';
import { isPlanned } from './stray-edits';
import { changeNote, readNote } from './worktree-notes';

// What hooks and agents put there is meant to go again.
const TEMPORARY = /automatic backup|auto backup|^(WIP on|On) (ccw[-/]|\(no branch\))/;

async function stashEntries(dir: string): Promise<{ commit: string; why: string }[]> {
  return (await findCommit(dir, 'refs/stash')) ? reflogOf(dir, 'refs/stash') : [];
}

/** Call before the agent starts. */
export async function noteStash({ store, cwd }: CommandContext): Promise<void> {
  const stash = (await stashEntries(store.main)).filter(({ why }) => !TEMPORARY.test(why));
  changeNote(store, cwd, { stash });
}

/** Puts back the entries that have vanished since. */
export async function restoreStash({ store, cwd, key }: CommandContext): Promise<void> {
  const { stash = [] } = readNote(store, cwd) ?? {};
  if (stash.length === 0) return;
  await whileHolding(store, 'git-stash', async () => {
    const present = (await stashEntries(store.main)).map(({ commit }) => commit);
    for (const { commit, why } of stash.filter((entry) => !present.includes(entry.commit)).reverse()) {
      await git(store.main, ['stash', 'store', '--quiet', '--message', why, commit]);
      store.warn(
        `the stash entry "${why}" vanished while ${key.item_id} ran, and was put back; git stash drop removes it if that was you`,
      );
    }
  });
}

/** For staged work. The user's half-done edits must not land with it. */
export async function refuseAppliedStash(
  context: CommandContext,
  paths: string[],
  planned: Area[],
): Promise<Failure | undefined> {
  const { store, cwd } = context;
  await restoreStash(context);
  // Another item may have put the entry back already, so each is compared.
  for (const { commit, why } of readNote(store, cwd)?.stash ?? []) {
    const stashed = (await diffSize(cwd, `${commit}^`, commit)).files.filter((path) => paths.includes(path));
    if (stashed.length === 0) continue;
    const differing = splitZ(await git(cwd, ['diff-index', '--cached', '--name-only', '-z', commit, '--']));
    const taken = stashed.filter((path) => !differing.includes(path) && !isPlanned(path, planned));
    if (taken.length > 0)
      return failure(
        'stash_applied',
        `${some(taken)} holds the user's stash entry "${why}", which must not land`,
        'Put those files back with git restore --source=HEAD --staged --worktree. Never run git stash here.',
      );
  }
  return undefined;
}
