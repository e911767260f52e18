// Which kind of workspace an item has.
import { QueueConstraints } from '../items/constraints';
import { idsOf, type Located } from '../items/locate';
import { CcwError } from '../model/errors';
import { fromTop, type Area } from '../schedule/areas';
import { Database } from '../store/database';
import { CheckoutWorkspace } from './checkout';
import type { Watch } from './checks';
import { ReportedWorkspace } from './reported';
import type { Workspace } from './workspace';
import { WorktreeWorkspace } from './worktree';

export interface WorkspaceOptions extends Watch {
  /** For `done --verify`: a folder of the checkout that the worker used. */
  verifyIn?: string;
}

export function workspaceOf(
  db: Database,
  found: Located,
  { signal, onStep, verifyIn }: WorkspaceOptions = {},
): Workspace {
  const { store, config } = db;
  const { queue, item } = found;
  const context = { store, config, cwd: store.checkout, key: idsOf(found), signal, onStep };
  const planned = (): Area[] => fromTop(new QueueConstraints(db, [queue]).footprint(item), store.prefix);
  if (!item.workspace)
    return verifyIn ? new ReportedWorkspace(context, verifyIn, item) : new CheckoutWorkspace(context, item, planned());
  const { path: cwd, port, branch } = item.workspace;
  const local = queue.worktree && new WorktreeWorkspace({ ...context, cwd, port }, branch, queue.worktree);
  if (local) return store.remote?.workspaceOf(local, found) ?? local;
  throw new CcwError(`${item.item_id} has no worktree`, { hint: `ccw issue next ${item.item_id} --worktree` });
}
