// `next`: claims an item, waits for one if asked to, and gets its worktree ready.
import { CcwError } from '../../model/errors';
import type { Failure } from '../../model/records';
import { lastLines } from '../../model/text';
import { loadConfig } from '../../store/config';
import { whileHolding } from '../../store/holds';
import type { Store } from '../../store/location';
import { pause } from '../../store/lock';
import { read, transact } from '../../store/transaction';
import type { Bench } from '../landing/checks';
import {
  claimIn,
  putBack,
  requireOwner,
  type AlreadyEnded,
  type Claimed,
  type ClaimRequest,
  type Empty,
} from './claim';
import { locateItem } from '../queues/items';
import { itemHold } from '../names';

const POLL_MS = 250;

export const refOf = (claimed: Claimed): { item: string; queue: string } => ({
  item: claimed.item_id,
  queue: claimed.queue_id,
});

/** Fills in `claimed.workspace.port`. Returns the failure of a setup command. */
export async function prepareClaimed(
  store: Store,
  claimed: Claimed,
  watch: Pick<Bench, 'signal' | 'onStep'> = {},
): Promise<Failure | undefined> {
  const { workspace, queue_id, item_id, issue_id } = claimed;
  const worktree = workspace && read(store, (books) => books.queues.require(queue_id).worktree);
  if (!workspace || !worktree) return undefined;
  const { freePortOf, prepareWorkspace } = await import('../worktrees/workspace');
  if (claimed.resumed) await (await import('../landing/checks')).endLeftovers(store, claimed);
  // A worker that resumes may have its own server on the port.
  const port =
    claimed.resumed && !claimed.claim.worker?.startsWith('run-')
      ? workspace.port
      : await freePortOf(store, workspace.path);
  if (port !== workspace.port) {
    workspace.port = port;
    await transact(store, (books) => {
      const found = locateItem(books, refOf(claimed));
      requireOwner(found, claimed.claim);
      found.item.workspace = workspace;
      books.queues.save(found.queue);
    });
  }
  const bench = {
    store,
    config: loadConfig(store),
    cwd: workspace.path,
    key: { queue_id, item_id, issue_id },
    port,
    ...watch,
  };
  return whileHolding(store, itemHold(claimed), () => prepareWorkspace(bench, worktree, workspace));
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
    await transact(store, (books) => {
      const found = locateItem(books, refOf(claimed));
      if (found.item.claim?.token === claimed.claim.token) putBack(books, found, 'its worktree could not be prepared');
    });
    throw error;
  }
}

async function hasLandedBefore(store: Store, { workspace, queue_id, item_id }: Claimed): Promise<boolean> {
  if (!workspace) return false;
  const { recallLandings } = await import('../landing/recall');
  return (await recallLandings(store, queue_id, item_id)).length > 0;
}

export async function nextItem(
  store: Store,
  request: ClaimRequest & { wait?: boolean },
): Promise<Claimed | Empty | AlreadyEnded> {
  for (;;) {
    const result = await transact(store, (books) => claimIn(books, request));
    if (!('status' in result)) {
      if (await hasLandedBefore(store, result)) continue;
      await prepareOrPutBack(store, result);
      return result;
    }
    if (result.status === 'needs_worktree')
      await (await import('../worktrees/queue-worktree')).openQueueWorktree(store, result.queue_id);
    else if (request.wait && result.status === 'empty' && result.reason === 'waiting') await pause(POLL_MS);
    else return result;
  }
}
