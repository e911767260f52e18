// `next`: claims an item, waits for one if asked to, and gets its worktree ready.
import { locateItem } from '../items/locate';
import { itemHold } from '../items/names';
import { requireOwner } from '../items/state';
import { CcwError } from '../model/errors';
import type { Failure } from '../model/records';
import { lastLines } from '../model/text';
import { loadConfig } from '../store/config';
import { whileHolding } from '../store/holds';
import type { Store } from '../store/location';
import { pause } from '../store/lock';
import { read, transact } from '../store/transaction';
import type { CommandContext } from '../workspace/checks';
import { claimIn, putBack, type AlreadyEnded, type Claimed, type ClaimRequest, type Empty } from './claim';

const POLL_MS = 250;

export const refOf = (claimed: Claimed): { item: string; queue: string } => ({
  item: claimed.item_id,
  queue: claimed.queue_id,
});

/** Fills in `claimed.workspace.port`. Returns the failure of a setup command. */
export async function prepareClaimed(
  store: Store,
  claimed: Claimed,
  watch: Pick<CommandContext, 'signal' | 'onStep'> = {},
): Promise<Failure | undefined> {
  const { workspace, queue_id, item_id, issue_id } = claimed;
  const worktree = workspace && read(store, (db) => db.queues.require(queue_id).worktree);
  if (!workspace || !worktree) return undefined;
  const { freePortOf, prepareWorkspace } = await import('../workspace/worktree');
  if (claimed.resumed) await (await import('../workspace/checks')).endLeftovers(store, claimed);
  // A worker that resumes may have its own server on the port.
  const port =
    claimed.resumed && !claimed.claim.worker?.startsWith('run-')
      ? workspace.port
      : await freePortOf(store, workspace.path);
  if (port !== workspace.port) {
    workspace.port = port;
    await transact(store, (db) => {
      const found = locateItem(db, refOf(claimed));
      requireOwner(found, claimed.claim);
      found.item.workspace = workspace;
      db.queues.save(found.queue);
    });
  }
  const context = {
    store,
    config: loadConfig(store),
    cwd: workspace.path,
    key: { queue_id, item_id, issue_id },
    port,
    ...watch,
  };
  return whileHolding(store, itemHold(claimed), () => prepareWorkspace(context, worktree, workspace));
}

async function prepareOrPutBack(store: Store, claimed: Claimed): Promise<void> {
  try {
    const failed = await prepareClaimed(store, claimed);
    if (!failed) return;
    throw new CcwError(failed.message, {
      details: lastLines(failed.stack_trace),
      hint: 'correct "setup" in .workflow/ccw.json',
    });
  } catch (error) {
    await transact(store, (db) => {
      const found = locateItem(db, refOf(claimed));
      if (found.item.claim?.token === claimed.claim.token) putBack(db, found, 'its worktree could not be prepared');
    });
    throw error;
  }
}

async function hasLandedBefore(store: Store, { workspace, queue_id, item_id }: Claimed): Promise<boolean> {
  if (!workspace) return false;
  const { recoverFromTrailers } = await import('../landing/recall');
  return (await recoverFromTrailers(store, queue_id, item_id)).length > 0;
}

export async function nextItem(
  store: Store,
  request: ClaimRequest & { wait?: boolean },
): Promise<Claimed | Empty | AlreadyEnded> {
  for (;;) {
    const result = await transact(store, (db) => claimIn(db, request));
    if (!('status' in result)) {
      if (await hasLandedBefore(store, result)) continue;
      await prepareOrPutBack(store, result);
      return result;
    }
    if (result.status === 'needs_worktree')
      await (await import('../workspace/queue-worktree')).openQueueWorktree(store, result.queue_id);
    else if (request.wait && result.status === 'empty' && result.reason === 'waiting') await pause(POLL_MS);
    else return result;
  }
}
