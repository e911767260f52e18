// The two ways into the store. In both, `work` is synchronous, has no effect but on the database, and may run again.
import { existsSync } from 'node:fs';
import { CcwError, messageOf } from '../model/errors';
import type { EventBody } from '../model/records';
import { Database } from './database';
import { startEventCommands } from './event-commands';
import { renderEvents } from './events';
import { apply, commit, discardStaged, recover, stage, type Journal } from './journal';
import { ensureLocalDir, explainWriteFailure, localPath, type Store } from './location';
import { acquire, FIRST_LEASE_MS, release } from './lock';
import { Snapshot } from './snapshot';

const MOST_READS = 5000;
const MOST_WRITES = 12;
const AGAIN = Symbol('again');

interface Committed {
  events: EventBody[];
  lines: string;
}

function keptChanging(): CcwError {
  return new CcwError('the store kept changing under this command; nothing was changed', {
    code: 'busy',
    hint: 'try again',
  });
}

/** Takes no lock and writes nothing, yet never sees half a transaction. */
export function read<T>(store: Store, work: (db: Database) => T): T {
  return readSnapshot(store, work).result;
}

/** Like `read` at each call, but gives the last result again while no file that it rests on has changed. */
export function rereader<T>(store: Store, work: (db: Database) => T): () => T {
  let last: { result: T; snapshot: Snapshot } | undefined;
  return () => (last = last?.snapshot.isConsistent() ? last : readSnapshot(store, work)).result;
}

function readSnapshot<T>(store: Store, work: (db: Database) => T): { result: T; snapshot: Snapshot } {
  let earlier: Snapshot | undefined;
  for (let tries = 0; tries < MOST_READS; tries++) {
    const snapshot = new Snapshot(store, false);
    if (earlier) snapshot.preload(earlier);
    if (earlier && !snapshot.isConsistent()) continue;
    const checkedSize = snapshot.size;
    const holds = (): boolean => snapshot.size === checkedSize || snapshot.isConsistent();
    const db = new Database(snapshot);
    try {
      const result = work(db);
      if (holds()) return db.flushWarnings({ result, snapshot });
    } catch (error) {
      if (holds()) throw db.flushWarnings(error);
    } finally {
      snapshot.close();
    }
    earlier = snapshot;
  }
  throw keptChanging();
}

function underLock<T>(
  store: Store,
  lockDir: string,
  work: (db: Database) => T,
  committed: Committed[],
): T | typeof AGAIN {
  recover(store, lockDir);
  const snapshot = new Snapshot(store, true);
  const db = new Database(snapshot);
  let result: T;
  let journal: Journal;
  try {
    result = work(db);
    const changes = db.changes();
    // What was read counts only if the lock was ours throughout.
    if (changes.length === 0 && db.events.length === 0) return existsSync(lockDir) ? db.flushWarnings(result) : AGAIN;
    journal = stage(store, lockDir, changes, (name) => snapshot.stamp(name), renderEvents(db.events));
    // git and editors do not take our lock.
    if (!changes.every(({ name }) => snapshot.isUnchanged(name))) {
      discardStaged(lockDir);
      return AGAIN;
    }
    commit(lockDir);
  } catch (error) {
    discardStaged(lockDir);
    throw db.flushWarnings(error);
  } finally {
    // Windows cannot rename a file over one that is open.
    snapshot.close();
  }
  try {
    apply(store, lockDir, journal);
  } catch (error) {
    if (existsSync(lockDir))
      store.warn(`the change is recorded, and the next write will finish it: ${messageOf(error)}`);
  }
  committed.push({ events: db.events, lines: journal.events });
  return db.flushWarnings(result);
}

/** All of `work`'s changes are on disk when this returns, or none if it throws. */
export async function transact<T>(store: Store, work: (db: Database) => T): Promise<T> {
  if (!existsSync(localPath(store, 'lock'))) {
    // A refused or idle command must not leave a store behind in a folder that had none.
    const trial = read(store, (db) => {
      const result = work(db);
      const idle = db.changes().length === 0 && db.events.length === 0;
      if (!idle) db.warnings.length = 0;
      return { result, idle };
    });
    if (trial.idle) return trial.result;
  }
  try {
    ensureLocalDir(store);
    for (let tries = 0; tries < MOST_WRITES; tries++) {
      const lockDir = await acquire(store, FIRST_LEASE_MS * 2 ** Math.min(tries, 4));
      const committed: Committed[] = [];
      try {
        const outcome = underLock(store, lockDir, work, committed);
        if (outcome !== AGAIN) return outcome;
      } catch (error) {
        if (existsSync(lockDir)) throw error;
      } finally {
        release(lockDir);
        for (const { events, lines } of committed) startEventCommands(store, events, lines);
      }
    }
  } catch (error) {
    throw explainWriteFailure(store, error);
  }
  throw keptChanging();
}
