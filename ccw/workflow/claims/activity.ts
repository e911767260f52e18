// What is running now, and where each item's log is.
import { statSync } from 'node:fs';
import type { Workspace } from '../../model/records';
import type { Books } from '../../store/books';
import { holderOf } from '../../store/holds';
import type { Store } from '../../store/location';
import { read } from '../../store/transaction';
import { isBeingChecked, isLeaseOver } from './claim';
import { allItems, eventAbout, locateItem, type ItemRef, type Located } from '../queues/items';
import { itemLog, runnerHold } from '../names';

export interface RunningItem {
  queue_id: string;
  item_id: string;
  issue_id: string;
  title: string;
  /** `waiting`: for its turn or its paused executor. `stale`: its lease is over, or its runner is gone. */
  state: 'preparing' | 'working' | 'waiting' | 'checking' | 'handed_in' | 'stale';
  worker?: string;
  executor?: string;
  attempt?: number;
  started_at?: string;
  last_output_at?: string;
  workspace?: Workspace;
}

export interface Activity {
  runners: { queue_id: string; pid: number; since: string }[];
  items: RunningItem[];
}

/** For an executing item: its runner is gone, or its lease is over. */
export function isStale(books: Books, found: Located): boolean {
  const { queue, item } = found;
  return item.claim?.runner ? !holderOf(books.store, runnerHold(queue.id)) : !item.hand_in && isLeaseOver(books, found);
}

function stateOf(books: Books, found: Located): RunningItem['state'] {
  const { item } = found;
  const isHeld = isBeingChecked(books.store, found);
  if (!isHeld && isStale(books, found)) return 'stale';
  if (item.hand_in || !item.claim?.runner) return isHeld ? 'checking' : item.hand_in ? 'handed_in' : 'working';
  const last = item.attempts?.at(-1);
  if (isHeld || !last || last.started_at < (item.retried_at ?? '')) return 'preparing';
  return last.outcome ? 'waiting' : 'working';
}

export function currentActivity(store: Store, queueId?: string): Activity {
  return read(store, (books) => {
    const queues = queueId ? [books.queues.require(queueId)] : books.queues.open();
    const runners = queues.flatMap(({ id }) => {
      const holder = holderOf(store, runnerHold(id));
      return holder ? [{ queue_id: id, pid: holder.pid, since: holder.since }] : [];
    });
    const running = queues.flatMap(allItems).filter(({ item }) => item.status === 'executing');
    const items = running.map((found): RunningItem => {
      const { item } = found;
      const attempt = item.claim?.runner ? item.attempts?.at(-1) : undefined;
      return {
        ...eventAbout(found),
        title: books.issues.find(item.issue_id)?.title ?? item.issue_id,
        state: stateOf(books, found),
        worker: item.claim?.worker,
        executor: attempt?.executor,
        attempt: attempt?.number,
        started_at: item.started_at,
        last_output_at: statSync(itemLog(store, eventAbout(found)), { throwIfNoEntry: false })?.mtime.toISOString(),
        workspace: item.workspace,
      };
    });
    return { runners, items };
  });
}

export function findItemLog(store: Store, ref: ItemRef): { path: string; ref: ItemRef; isOpen: boolean } {
  return read(store, (books) => {
    const found = locateItem(books, ref);
    const { queue, item } = found;
    const isOpen =
      item.status === 'executing' || (item.status === 'pending' && holderOf(store, runnerHold(queue.id)) !== undefined);
    return { path: itemLog(store, eventAbout(found)), ref: { item: item.item_id, queue: queue.id }, isOpen };
  });
}
