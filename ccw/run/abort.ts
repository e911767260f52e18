// Stops items, and the run that drives them. The store is changed first, so nothing that is stopped can land later.
import { join } from 'node:path';
import { endTagged } from '../executors';
import { allItems, idsOf, locateItem, qualifiedId, refTo, type Located } from '../items/locate';
import { AUTO, itemHold, itemTag, queueTag, runnerHold } from '../items/names';
import { markFailed } from '../items/transitions';
import { recoverLanding } from '../landing/recovery';
import { CcwError } from '../model/errors';
import { failure } from '../model/failure';
import { safeName } from '../model/ids';
import { isUnfinished } from '../model/queue';
import { some } from '../model/text';
import { holderOf, readLocalJson, whileHolding, writeLocalJson } from '../store/holds';
import { ensureLocalDir, localPath, type Store } from '../store/location';
import { sleep } from '../store/lock';
import { read, transact } from '../store/transaction';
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

export function requestStop(store: Store, queueId: string, runnerToken: string | undefined): void {
  writeLocalJson(join(ensureLocalDir(store, 'stops'), stopFile(queueId)), runnerToken);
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
    for (const found of aborted) markFailed(db, found, failure('aborted', 'aborted by the user'));
    return { aborted, landing: running.filter(({ item }) => item.landing) };
  });
}

/** With no items, it stops everything that is running, and the runs too. */
export async function abortWork(
  store: Store,
  { items, queue }: { items: string[]; queue?: string },
  cleanup: boolean,
): Promise<Aborted> {
  const named = read(store, (db) => items.map((item) => locateItem(db, { item, queue })));
  const isAll = named.length === 0;
  const done = named.filter(({ item }) => item.status === 'completed').map(({ item }) => item.item_id);
  if (!isAll && done.length === named.length)
    throw new CcwError(`${some(done)} is already completed`, { hint: 'there is nothing to stop' });
  if (done.length > 0) store.warn(`${some(done)} is already completed`);
  const queues = isAll
    ? read(store, (db) => (queue ? [db.queues.require(queue)] : db.queues.open()))
    : named.map((found) => found.queue);
  const queueIds = [...new Set(queues.map(({ id }) => id))];
  const runs = (queue ? queueIds : [...queueIds, AUTO])
    .map((id) => ({ id, token: holderOf(store, runnerHold(id))?.token }))
    .filter(({ token }) => isAll && token);
  const isMeant = (found: Located): boolean => isAll || named.map(qualifiedId).includes(qualifiedId(found));
  const pick = (found: Located): boolean =>
    isMeant(found) && (isAll ? found.item.status === 'executing' : isUnfinished(found.item));
  // The runner is told in the same breath, or it would put its items back, or start others in their place.
  for (const { id, token } of runs) requestStop(store, id, token);
  const { aborted, landing } = await markAborted(store, pick, queueIds);
  for (const found of landing)
    await whileHolding(store, itemHold(idsOf(found)), () => recoverLanding(store, refTo(found)));
  if (landing.length > 0) aborted.push(...(await markAborted(store, pick, queueIds)).aborted);
  // ccw cannot end a worker that it did not start.
  for (const { item } of aborted) {
    if (item.workspace && !item.attempts && readNote(store, item.workspace.path))
      changeNote(store, item.workspace.path, { shunned: true });
  }
  const tags = isAll ? queueIds.map((id) => queueTag(store, id)) : named.map((found) => itemTag(store, idsOf(found)));
  const ended = await Promise.all(tags.map((tag) => endTagged(tag, { prefix: true })));
  for (
    let waited = 0;
    waited < RUNNER_EXIT_MS && runs.some(({ id, token }) => holderOf(store, runnerHold(id))?.token === token);
    waited += 50
  )
    await sleep(50);
  const isStopped = (found: Located): boolean => found.item.failure_details?.error_type === 'aborted' && isMeant(found);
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
          (info) => stoppedIds.includes(info.item ?? '') || (isAll && info.kind === 'slot' && info.state === 'idle'),
        )
      : undefined,
  };
}
