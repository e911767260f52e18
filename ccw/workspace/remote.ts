// Other machines, as the pipeline and the runner know them. `ccw/engine` implements it.
import type { Located } from '../items/locate';
import type { ItemKey } from '../items/names';
import type { Config } from '../model/config';
import { loadConfig } from '../store/config';
import type { Store } from '../store/location';
import { runChecks, type Check, type CheckRun, type Watch } from './checks';
import { inSpareSlot } from './slot-reset';
import type { Workspace } from './workspace';
import type { WorktreeWorkspace } from './worktree';

export interface AsideOptions extends Watch {
  /** Nothing is kept from the worktree's last use. */
  fresh?: boolean;
}

interface CommitToCheck {
  key: ItemKey;
  config: Config;
  commit: string;
}

export interface Remote {
  /** How many agents the workers can run now. */
  readonly slots: number;
  /** `local` is what the item would have on this machine. */
  workspaceOf(local: WorktreeWorkspace, found: Located): Workspace;
  checkAside(subject: CommitToCheck, checks: Check[], options: AsideOptions): Promise<CheckRun>;
  /** Breaks the files in a worktree of the commit, and returns the commands that fail then. */
  breakAndCheck(subject: CommitToCheck, files: string[], signal: AbortSignal): Promise<string[]>;
}

declare module '../store/location' {
  interface Store {
    /** Set during a run with an engine, whose agents and checks all run there. */
    remote?: Remote;
  }
}

/** Checks a commit that is no item's, such as the base or a merge. A failed `setup` is an error. */
export function checkAside(
  store: Store,
  key: ItemKey,
  commit: string,
  checks: Check[],
  options: AsideOptions,
): Promise<CheckRun> {
  if (store.remote) return store.remote.checkAside({ key, config: loadConfig(store), commit }, checks, options);
  return inSpareSlot(store, key, commit, options, (context) => runChecks(context, checks));
}
