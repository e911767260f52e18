// What is running now, and where each item's log is.
import { statSync } from 'node:fs';
import type { WorkspaceRecord } from '../model/records';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { allItems, idsOf, locateItem, refTo, type ItemIds, type ItemRef, type Located } from './locate';
import { itemLog, runnerHold } from './names';
import { isRunPaused } from './pauses';
import { isBeingChecked, isLeaseOver } from './state';

export interface RunningItem extends ItemIds {
  title: string;
  /** `waiting`: for its turn or its paused executor. `stale`: its lease is over, or its runner is gone. */
  state: 'preparing' | 'working' | 'waiting' | 'checking' | 'handed_in' | 'stale';
  worker?: string;
  executor?: string;
  /** The worker's, with an engine. */
  host?: string;
  attempt?: number;
  started_at?: string;
  last_output_at?: string;
  workspace?: WorkspaceRecord;
}

export interface Activity {
  runners: { queue_id: string; pid: number; since: string; paused?: true }[];
  items: RunningItem[];
}

/** For an executing item: its runner is gone, or its lease is over. */
export function isStale(db: Database, found: Located): boolean {
  const { queue, item } = found;
  return item.claim?.runner ? !holderOf(db.store, runnerHold(queue.id)) : !item.hand_in && isLeaseOver(db, found);
}

function stateOf(db: Database, found: Located): RunningItem['state'] {
  const { item } = found;
  const isChecked = isBeingChecked(db.store, found);
  if (!isChecked && isStale(db, found)) return 'stale';
  if (item.hand_in || !item.claim?.runner) return isChecked ? 'checking' : item.hand_in ? 'handed_in' : 'working';
  const last = item.attempts?.at(-1);
  if (isChecked || !last || last.started_at < (item.retried_at ?? '')) return 'preparing';
  return last.outcome ? 'waiting' : 'working';
}

export function currentActivity(store: Store, queueId?: string): Activity {
  return read(store, (db) => {
    const queues = queueId ? [db.queues.require(queueId)] : db.queues.open();
    const runners = queues.flatMap(({ id }) => {
      const holder = holderOf(store, runnerHold(id));
      return holder
        ? [{ queue_id: id, pid: holder.pid, since: holder.since, paused: isRunPaused(store, id) || undefined }]
        : [];
    });
    const running = queues.flatMap(allItems).filter(({ item }) => item.status === 'executing');
    const items = running.map((found): RunningItem => {
      const { item } = found;
      const attempt = item.claim?.runner || item.claim?.process ? item.attempts?.at(-1) : undefined;
      return {
        ...idsOf(found),
        title: db.issues.find(item.issue_id)?.title ?? item.issue_id,
        state: stateOf(db, found),
        worker: item.claim?.worker,
        executor: attempt?.executor,
        host: attempt?.host,
        attempt: attempt?.number,
        started_at: item.started_at,
        last_output_at: statSync(itemLog(store, idsOf(found)), { throwIfNoEntry: false })?.mtime.toISOString(),
        workspace: item.workspace,
      };
    });
    return { runners, items };
  });
}

export function findItemLog(store: Store, ref: ItemRef): { path: string; ref: ItemRef; isOpen: boolean } {
  return read(store, (db) => {
    const found = locateItem(db, ref);
    const { queue, item } = found;
    const isOpen =
      item.status === 'executing' || (item.status === 'pending' && holderOf(store, runnerHold(queue.id)) !== undefined);
    return { path: itemLog(store, idsOf(found)), ref: refTo(found), isOpen };
  });
}
