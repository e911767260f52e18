// A runner looks at its queue many times a second, and the queue seldom changes. These parse it only when it has.
import { findById } from '../model/ids';
import type { Queue } from '../model/records';
import type { Store } from '../store/location';
import { read, rereader } from '../store/transaction';
import { locateItem, type ItemRef, type Located } from './locate';

const readers = new WeakMap<Store, Map<string, () => Queue>>();

/** The same object for as long as the queue is unchanged, so it must not be written to. */
export function peekQueue(store: Store, id: string): Queue {
  const ofStore = readers.get(store) ?? new Map<string, () => Queue>();
  const reader = ofStore.get(id) ?? rereader(store, (db) => db.queues.require(id));
  readers.set(store, ofStore.set(id, reader));
  return reader();
}

export function peekItem(store: Store, ref: ItemRef): Located {
  const queue = ref.queue ? peekQueue(store, ref.queue) : undefined;
  const item = queue && findById(queue.solutions, ref.item, (known) => known.item_id);
  return queue && item ? { queue, item } : read(store, (db) => locateItem(db, ref));
}
