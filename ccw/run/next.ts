// `next`: claims an item, waits for one if asked to, and gets its worktree ready.
import { locateItem } from '../items/locate';
import { itemHold } from '../items/names';
import { awaitsReview, requireStillHeld } from '../items/state';
import { markReleased, setWorkspace } from '../items/transitions';
import { CcwError } from '../model/errors';
import type { Failure } from '../model/records';
import { lastLines } from '../model/text';
import { whileHolding } from '../store/holds';
import type { Store } from '../store/location';
import { sleep } from '../store/lock';
import { read, transact } from '../store/transaction';
import type { Watch } from '../workspace/checks';
import type { Workspace } from '../workspace/workspace';
import { claimIn, type AlreadyEnded, type ClaimRequest, type Claimed, type Empty } from './claim';

const POLL_MS = 250;

export const refOf = (claimed: Claimed): { item: string; queue: string } => ({
  item: claimed.item_id,
  queue: claimed.queue_id,
});

/** Fills in `claimed.workspace.port`. `unprepared` says why the workspace is not ready, such as a failed `setup`. */
export async function prepareClaimed(
  store: Store,
  claimed: Claimed,
  watch: Watch = {},
): Promise<{ workspace: Workspace; unprepared?: Failure }> {
  const [{ workspaceOf }, { freePortOf }] = await Promise.all([
    import('../workspace/kinds'),
    import('../workspace/slot-reset'),
  ]);
  const held = { ref: refOf(claimed), token: claimed.claim.token };
  const { workspace: place, resumed } = claimed;
  if (resumed) await (await import('../workspace/checks')).endLeftovers(store, claimed);
  // A worker that resumes may have its own server on the port.
  const keepsPort = resumed && !read(store, (db) => locateItem(db, held.ref).item.claim?.runner);
  const port = place && !keepsPort ? await freePortOf(store, place.path) : place?.port;
  if (place && port && port !== place.port) {
    place.port = port;
    await transact(store, (db) => setWorkspace(db, requireStillHeld(db, held), place));
  }
  const workspace = read(store, (db) => workspaceOf(db, requireStillHeld(db, held), watch));
  return { workspace, unprepared: await whileHolding(store, itemHold(claimed), () => workspace.prepare()) };
}

async function prepareOrPutBack(store: Store, claimed: Claimed): Promise<void> {
  try {
    const failed = claimed.workspace && (await prepareClaimed(store, claimed)).unprepared;
    if (!failed) return;
    throw new CcwError(failed.message, {
      details: lastLines(failed.stack_trace),
      hint: 'correct "setup" in .workflow/ccw.json',
    });
  } catch (error) {
    await transact(store, (db) => {
      const found = locateItem(db, refOf(claimed));
      if (found.item.claim?.token === claimed.claim.token)
        markReleased(db, found, 'its worktree could not be prepared');
    });
    throw error;
  }
}

async function hasLandedBefore(store: Store, { workspace, queue_id, item_id }: Claimed): Promise<boolean> {
  if (!workspace) return false;
  const { recoverFromTrailers } = await import('../landing/trailers');
  return (await recoverFromTrailers(store, queue_id, item_id)).length > 0;
}

/** The chat starts reviewers only when its workers have returned, so none of them may wait for one. */
const isReviewDue = (store: Store, queueId: string | undefined): boolean =>
  queueId !== undefined && read(store, (db) => db.queues.require(queueId).solutions.some(awaitsReview));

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
    else if (
      request.wait &&
      result.status === 'empty' &&
      result.reason === 'waiting' &&
      !isReviewDue(store, result.queue_id)
    )
      await sleep(POLL_MS);
    else return result;
  }
}
