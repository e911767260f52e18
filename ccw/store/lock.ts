// The store's lock is one folder that is passed on by renaming it: lock/free, or lock/<holder>.
// A holder stages its files inside the lock folder and changes the store only by renaming them out of it. So taking the
// lock folder from a slow holder also fences that holder: its paths stop existing, and it starts again.
// Lock libraries only time a holder out, and then cannot stop it from writing.
import { mkdirSync, renameSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CcwError, orNothing, systemCode } from '../model/errors';
import { randomId } from '../model/ids';
import { isSurelyDead, processMark } from './liveness';
import { listOrEmpty, localPath, type Store } from './location';
import { Ticket } from './lock-line';
import { isInUse, renamePatiently } from './rename';

export const FIRST_LEASE_MS = 4000;
const GIVE_UP_MS = 180_000;
const MISSED_TURN_MS = 400;
const FREE = 'free';
const HELD = /^held-(\d+)-(\w+)-\w+$/;

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export function findBaton(store: Store): string | undefined {
  return listOrEmpty(localPath(store, 'lock')).find((name) => name === FREE || HELD.test(name));
}

function tryRename(from: string, to: string): boolean {
  try {
    renameSync(from, to);
    return true;
  } catch (error) {
    if (isInUse(error) || ['ENOENT', 'ENOTEMPTY', 'EEXIST'].includes(systemCode(error) ?? '')) return false;
    throw error;
  }
}

/** Renaming onto a folder that is not empty fails, so only one lock folder can ever come to be. */
function makeBaton(store: Store): void {
  const lock = localPath(store, 'lock');
  const draft = `${lock}-${randomId(12)}`;
  mkdirSync(join(draft, FREE), { recursive: true });
  try {
    rmSync(join(lock, '.DS_Store'), { force: true });
    rmdirSync(lock);
  } catch {
    // It is absent, or has its lock folder by now.
  }
  if (!tryRename(draft, lock)) rmSync(draft, { recursive: true, force: true });
}

/** Those far back ask seldom, since a crowd that keeps asking takes the processor from the holder. */
function retryDelay(othersAhead: number): number {
  return (0.5 + Math.random()) * Math.min(2 + 5 * othersAhead, 150);
}

/** Returns the lock folder's path. Others may take it once they have watched it for `leaseMs`, by their own clock. */
export async function acquire(store: Store, leaseMs: number): Promise<string> {
  const lock = localPath(store, 'lock');
  const mine = join(lock, `held-${leaseMs}-${processMark()}-${randomId(12)}`);
  const clock = (): number => process.uptime() * 1000;
  const started = clock();
  const ticket = new Ticket(store);
  let watched = { name: '', since: started };
  let turn = { of: '', since: started };
  while (clock() - started < GIVE_UP_MS) {
    const [name, ahead] = [findBaton(store), ticket.ahead()];
    if (name === undefined) makeBaton(store);
    else {
      if (name !== watched.name) watched = { name, since: clock() };
      const [, lease, mark = ''] = HELD.exec(name) ?? [];
      const watchedMs = clock() - watched.since;
      const mayTake = name === FREE || watchedMs > Number(lease) || (watchedMs > 20 && isSurelyDead(mark));
      if (!mayTake || ahead[0] !== turn.of) turn = { of: ahead[0] ?? '', since: clock() };
      const isMyTurn = ahead.length === 0 || clock() - turn.since > MISSED_TURN_MS;
      if (mayTake && isMyTurn && tryRename(join(lock, name), mine)) {
        ticket.leave(ahead);
        return mine;
      }
      ticket.show();
    }
    await sleep(retryDelay(ahead.length));
  }
  ticket.leave();
  throw new CcwError(`the store stayed locked for ${GIVE_UP_MS / 1000} s; nothing was changed`, {
    code: 'busy',
    hint: `try again; if no ccw is running, delete ${lock}`,
  });
}

export function release(lockDir: string): void {
  // If this fails, it was taken from us, or will be once its lease is over.
  orNothing(() => renamePatiently(lockDir, join(lockDir, '..', FREE)));
}
