// Stops items, and the run that drives them. The store is changed first, so nothing that is stopped can land later.
import { join } from 'node:path';
import { endTagged } from '../executors';
import { CcwError } from '../model/errors';
import { safeName } from '../model/ids';
import { holderOf, readLocalJson, whileHolding, writeLocalJson } from '../store/holds';
import { ensureLocalDir, localPath, type Store } from '../store/location';
import { pause } from '../store/lock';
import { read, transact } from '../store/transaction';
import { failure } from '../workspace/checks';
import { allItems, idsOf, locateItem, qualifiedId, refTo, type ItemRef, type Located } from '../items/locate';
import { closeAttempt, recoverLanding } from '../landing/recovery';
import { itemHold, itemTag, queueTag, runnerHold } from '../items/names';
import { markFailed } from '../items/transitions';
import { cleanWorktrees, type Cleaned } from '../workspace/worktree-clean';
import { changeNote, readNote } from '../workspace/worktree-notes';

export interface Aborted {
  aborted: string[];
  /** Queues whose run was stopped. */
  stopped_runs: string[];
  processes_ended: number;
  cleaned?: Cleaned;
}

const RUNNER_EXIT_MS = 20_000;
const stopFile = (queueId: string): string => `${safeName(queueId)}.json`;

/** A file rather than a signal, so that it also works on Windows and across pid namespaces. */
export function isStopRequested(store: Store, queueId: string, runnerToken: string): boolean {
  return readLocalJson<string>(localPath(store, 'stops', stopFile(queueId))) === runnerToken;
}

/** Returns those that were in the middle of landing, which have to be seen through first. */
function markAborted(
  store: Store,
  pick: (found: Located) => boolean,
  queueIds: string[],
): Promise<{ aborted: Located[]; landing: Located[] }> {
  return transact(store, (db) => {
    const running = queueIds.flatMap((id) => allItems(db.queues.require(id))).filter(pick);
    const aborted = running.filter(({ item }) => !item.landing);
    for (const found of aborted) {
      closeAttempt(found.item, { outcome: 'aborted' });
      markFailed(db, found, failure('aborted', 'aborted by the user'));
    }
    return { aborted, landing: running.filter(({ item }) => item.landing) };
  });
}

export async function abortWork(store: Store, ref: Partial<ItemRef>, cleanup: boolean): Promise<Aborted> {
  const named =
    ref.item === undefined ? undefined : read(store, (db) => locateItem(db, { ...ref, item: ref.item as string }));
  if (named?.item.status === 'completed')
    throw new CcwError(`${named.item.item_id} is already completed`, { hint: 'there is nothing to stop' });
  const queueIds = named
    ? [named.queue.id]
    : read(store, (db) => (ref.queue ? [db.queues.require(ref.queue)] : db.queues.open()).map(({ id }) => id));
  const runs = named
    ? []
    : queueIds.flatMap((id) => [{ id, token: holderOf(store, runnerHold(id))?.token }]).filter(({ token }) => token);
  const pick = ({ item }: Located): boolean =>
    named
      ? item.item_id === named.item.item_id && !['completed', 'failed'].includes(item.status)
      : item.status === 'executing';
  // The runner is told in the same breath, or it would put its items back, or start others in their place.
  for (const { id, token } of runs) writeLocalJson(join(ensureLocalDir(store, 'stops'), stopFile(id)), token);
  const { aborted, landing } = await markAborted(store, pick, queueIds);
  for (const found of landing)
    await whileHolding(store, itemHold(idsOf(found)), () => recoverLanding(store, refTo(found)));
  if (landing.length > 0) aborted.push(...(await markAborted(store, pick, queueIds)).aborted);
  // ccw cannot end a worker that it did not start.
  for (const { item } of aborted) {
    if (item.workspace && !item.attempts && readNote(store, item.workspace.path))
      changeNote(store, item.workspace.path, { shunned: true });
  }
  const tags = named ? [itemTag(store, idsOf(named))] : queueIds.map((id) => queueTag(store, id));
  const ended = await Promise.all(tags.map((tag) => endTagged(tag, { prefix: true })));
  for (
    let waited = 0;
    waited < RUNNER_EXIT_MS && runs.some(({ id, token }) => holderOf(store, runnerHold(id))?.token === token);
    waited += 50
  )
    await pause(50);
  const isStopped = (found: Located): boolean =>
    found.item.failure_details?.error_type === 'aborted' && (!named || qualifiedId(found) === qualifiedId(named));
  const stopped = read(store, (db) => queueIds.flatMap((id) => allItems(db.queues.require(id))).filter(isStopped));
  for (const found of cleanup ? stopped : []) await whileHolding(store, itemHold(idsOf(found)), async () => {});
  const stoppedIds = stopped.map(qualifiedId);
  return {
    aborted: aborted.map(qualifiedId),
    stopped_runs: runs.map(({ id }) => id),
    processes_ended: ended.reduce((sum, count) => sum + count, 0),
    cleaned: cleanup
      ? await cleanWorktrees(
          store,
          (info) => stoppedIds.includes(info.item ?? '') || (!named && info.kind === 'slot' && info.state === 'idle'),
        )
      : undefined,
  };
}
