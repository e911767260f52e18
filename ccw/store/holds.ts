// A hold says that a living process is busy with something: running a queue, checking an item, making a worktree.
// Unlike the store's lock it may last for hours, so its holder keeps touching it, and a dead holder is replaced.
import { existsSync, readFileSync, statSync, unlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { orNothing, systemCode } from '../model/errors';
import { randomId, safeName } from '../model/ids';
import { now } from '../model/records';
import { isSurelyDead, processMark, visiblePid } from './liveness';
import { ensureLocalDir, explainWriteFailure, localPath, type Store } from './location';
import { acquire, FIRST_LEASE_MS, sleep, release } from './lock';
import { renamePatiently } from './rename';

const TOUCH_EVERY_MS = 1000;
const UNSEEN_HOLDER_SILENCE_MS = 8000;
// A pid that is alive may belong to another program by now.
const LIVE_PID_SILENCE_MS = 10 * 60_000;

export interface Holder {
  token: string;
  mark: string;
  pid: number;
  since: string;
}

export interface Hold {
  token: string;
  /** False once another process has judged this one dead. */
  isMine: () => boolean;
  release: () => void;
}

export function readLocalJson<T>(path: string): T | undefined {
  try {
    return JSON.parse(readFileSync(path, 'utf8')) as T;
  } catch (error) {
    // These files are replaced whole but not synced, so a power cut can leave one empty.
    if (error instanceof SyntaxError || systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** For a file that only one process writes at a time. */
export function writeLocalJson(path: string, value: unknown): void {
  const draft = `${path}.${randomId()}`;
  writeFileSync(draft, JSON.stringify(value));
  renamePatiently(draft, path);
}

/** Reads and replaces a small file of `folder` under the store's lock. `change` returns undefined to leave it. */
export async function updateLocalJson<T>(
  store: Store,
  folder: string,
  name: string,
  change: (old: T | undefined) => T | undefined,
): Promise<void> {
  const path = join(ensureLocalDir(store, folder), name);
  try {
    for (;;) {
      const lockDir = await acquire(store, FIRST_LEASE_MS);
      try {
        const value = change(readLocalJson<T>(path));
        if (value === undefined) return;
        const draft = join(lockDir, randomId(12));
        writeFileSync(draft, JSON.stringify(value));
        return renamePatiently(draft, path);
      } catch (error) {
        if (existsSync(lockDir) || !existsSync(dirname(path))) throw error;
      } finally {
        release(lockDir);
      }
    }
  } catch (error) {
    throw explainWriteFailure(store, error);
  }
}

const fileOf = (name: string): string => `${safeName(name)}.json`;

/** The living holder, if there is one. */
export function holderOf(store: Store, name: string): Holder | undefined {
  const path = localPath(store, 'holds', fileOf(name));
  const touched = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  const holder = touched === undefined ? undefined : readLocalJson<Holder>(path);
  if (!holder || isSurelyDead(holder.mark)) return undefined;
  const allowed = visiblePid(holder.mark) === undefined ? UNSEEN_HOLDER_SILENCE_MS : LIVE_PID_SILENCE_MS;
  return Date.now() - (touched ?? 0) < allowed ? holder : undefined;
}

export async function tryHold(store: Store, name: string): Promise<Hold | undefined> {
  const path = localPath(store, 'holds', fileOf(name));
  const mine: Holder = { token: randomId(12), mark: processMark(), pid: process.pid, since: now() };
  await updateLocalJson<Holder>(store, 'holds', fileOf(name), () => (holderOf(store, name) ? undefined : mine));
  const isMine = (): boolean => readLocalJson<Holder>(path)?.token === mine.token;
  if (!isMine()) return undefined;
  // If the folder was removed, the hold ends with it.
  const ifMine = (action: () => void): void => void orNothing(() => isMine() && action());
  const timer = setInterval(() => ifMine(() => utimesSync(path, new Date(), new Date())), TOUCH_EVERY_MS).unref();
  const end = (): void => {
    clearInterval(timer);
    ifMine(() => unlinkSync(path));
  };
  return { token: mine.token, isMine, release: end };
}

const lastInLine = new Map<string, Promise<unknown>>();

/** Waits for its turn, then runs `work` as the only holder. Callers in one process line up, so only one of them polls. */
export function whileHolding<T>(store: Store, name: string, work: () => Promise<T>): Promise<T> {
  const key = localPath(store, 'holds', fileOf(name));
  const begin = (): Promise<T> => holdOnceFree(store, name, work);
  const turn: Promise<T> = (lastInLine.get(key)?.then(begin, begin) ?? begin()).finally(() => {
    if (lastInLine.get(key) === turn) lastInLine.delete(key);
  });
  lastInLine.set(key, turn);
  return turn;
}

async function holdOnceFree<T>(store: Store, name: string, work: () => Promise<T>): Promise<T> {
  for (;;) {
    const hold = holderOf(store, name) ? undefined : await tryHold(store, name);
    if (!hold) await sleep(10 + Math.random() * 20);
    else {
      try {
        return await work();
      } finally {
        hold.release();
      }
    }
  }
}
