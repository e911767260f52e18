// The two ways into the store. In both, `work` is synchronous, has no effect but on the books, and may run again.
import { existsSync } from 'node:fs';
import { CcwError, messageOf } from '../model/errors';
import { Books } from './books';
import { renderEvents } from './events';
import { apply, commit, discardStaged, recover, stage, type Journal } from './journal';
import { ensureLocalDir, explainWriteFailure, localPath, type Store } from './location';
import { acquire, FIRST_LEASE_MS, release } from './lock';
import { Snapshot } from './snapshot';

const MOST_READS = 5000;
const MOST_WRITES = 12;
const AGAIN = Symbol('again');

function keptChanging(): CcwError {
  return new CcwError('the store kept changing under this command; nothing was changed', {
    code: 'busy',
    hint: 'try again',
  });
}

/** Takes no lock and writes nothing, yet never sees half a transaction. */
export function read<T>(store: Store, work: (books: Books) => T): T {
  let earlier: Snapshot | undefined;
  for (let tries = 0; tries < MOST_READS; tries++) {
    const snapshot = new Snapshot(store, false);
    if (earlier) snapshot.preload(earlier);
    if (earlier && !snapshot.isConsistent()) continue;
    const checkedSize = snapshot.size;
    const holds = (): boolean => snapshot.size === checkedSize || snapshot.isConsistent();
    const books = new Books(snapshot);
    try {
      const result = work(books);
      if (holds()) return books.flushWarnings(result);
    } catch (error) {
      if (holds()) throw books.flushWarnings(error);
    } finally {
      snapshot.close();
    }
    earlier = snapshot;
  }
  throw keptChanging();
}

function underLock<T>(store: Store, baton: string, work: (books: Books) => T): T | typeof AGAIN {
  recover(store, baton);
  const snapshot = new Snapshot(store, true);
  const books = new Books(snapshot);
  let result: T;
  let journal: Journal;
  try {
    result = work(books);
    const changes = books.changes();
    // What was read counts only if the lock was ours throughout.
    if (changes.length === 0 && books.events.length === 0)
      return existsSync(baton) ? books.flushWarnings(result) : AGAIN;
    journal = stage(store, baton, changes, (name) => snapshot.stamp(name), renderEvents(books.events));
    // git and editors do not take our lock.
    if (!changes.every(({ name }) => snapshot.isUnchanged(name))) {
      discardStaged(baton);
      return AGAIN;
    }
    commit(baton);
  } catch (error) {
    discardStaged(baton);
    throw books.flushWarnings(error);
  } finally {
    // Windows cannot rename a file over one that is open.
    snapshot.close();
  }
  try {
    apply(store, baton, journal);
  } catch (error) {
    if (existsSync(baton)) store.warn(`the change is recorded, and the next write will finish it: ${messageOf(error)}`);
  }
  return books.flushWarnings(result);
}

/** All of `work`'s changes are on disk when this returns, or none if it throws. */
export async function transact<T>(store: Store, work: (books: Books) => T): Promise<T> {
  if (!existsSync(localPath(store, 'lock'))) {
    // A refused or idle command must not leave a store behind in a folder that had none.
    const trial = read(store, (books) => {
      const result = work(books);
      const idle = books.changes().length === 0 && books.events.length === 0;
      if (!idle) books.warnings.length = 0;
      return { result, idle };
    });
    if (trial.idle) return trial.result;
  }
  try {
    ensureLocalDir(store);
    for (let tries = 0; tries < MOST_WRITES; tries++) {
      const baton = await acquire(store, FIRST_LEASE_MS * 2 ** Math.min(tries, 4));
      try {
        const outcome = underLock(store, baton, work);
        if (outcome !== AGAIN) return outcome;
      } catch (error) {
        if (existsSync(baton)) throw error;
      } finally {
        release(baton);
      }
    }
  } catch (error) {
    throw explainWriteFailure(store, error);
  }
  throw keptChanging();
}
