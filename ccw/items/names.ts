// The names that one queue's things go by: holds, process tags, branches, logs and worktree folders.
import { isAbsolute, join, relative } from 'node:path';
import { randomId, safeName } from '../model/ids';
import { localPath, type Store } from '../store/location';

export interface ItemKey {
  queue_id: string;
  item_id: string;
  /** On a worker, the job. It has a log and a tag of its own, since a run may use the same clone. */
  job?: string;
}

/** FNV-1a: it only has to tell paths apart, and node:crypto is slow to load. */
export function shortHash(text: string): string {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(text)) hash = Math.imul(hash ^ byte, 0x01000193);
  return (hash >>> 0).toString(36);
}

/** Stands for a queue's id in the runner hold of `ccw auto`, which also lasts while no queue is being run. */
export const AUTO = 'auto';
export const runnerHold = (queueId: string): string => `runner-${queueId}`;
export const finishHold = (queueId: string): string => `finish-${queueId}`;
/** Held while an item's worktree is being prepared, or its work checked and landed. */
export const itemHold = (key: ItemKey): string => `item-${key.queue_id}-${key.item_id}`;
export const slotHold = (path: string): string => `slot-${shortHash(path)}`;

export function queueTag(store: Store, queueId: string): string {
  return `${shortHash(store.root)}/${safeName(queueId)}/`;
}

export const jobsTag = (store: Store): string => `${shortHash(store.root)}+jobs/`;
export const jobLogs = (store: Store): string => localPath(store, 'job-logs');

/** Every process started for an item has a tag that begins with this. */
export function itemTag(store: Store, key: ItemKey): string {
  if (key.job) return `${jobsTag(store)}${safeName(key.job)}/`;
  return `${queueTag(store, key.queue_id)}${safeName(key.item_id)}/`;
}

export function itemLog(store: Store, key: ItemKey): string {
  if (key.job) return join(jobLogs(store), `${safeName(key.job)}.log`);
  return localPath(store, 'logs', safeName(key.queue_id), `${safeName(key.item_id)}.log`);
}

export const queueBranch = (queueId: string): string => `queue-exec-${safeName(queueId)}`;

/** A ref that keeps something of an item's which is on no branch. */
export const itemRef = (kind: string, key: ItemKey): string =>
  `refs/ccw/${kind}/${safeName(key.queue_id)}/${safeName(key.item_id)}`;

/** What ccw has pushed, by queue. A push leaves no remote-tracking branch in some clones. */
export const PUSHED_REFS = 'refs/ccw/pushed';

/**
 * Each try has a branch of its own, so that a retry never overwrites what the failed one committed. Its folder is named
 * after the queue, because git can make nothing under `ccw/` once the user has a branch `ccw`.
 */
export const itemBranch = (key: ItemKey): string =>
  `ccw-${safeName(key.queue_id)}/${safeName(key.item_id)}-${randomId(4)}`;

/** Earlier releases wrote `ccw/` for `ccw-`. */
export const isItemBranch = (branch: string): boolean => /^ccw[-/]QUE[^/]+\/[^/]+-[a-z0-9]{4}$/.test(branch);

export function isInside(path: string, folder: string): boolean {
  const steps = relative(folder, path);
  return !/^\.\.($|[/\\])/.test(steps) && !isAbsolute(steps);
}

export function slotNumber(path: string): number {
  return Number(/slot-(\d+)$/.exec(path)?.[1] ?? 0);
}

export const PORTS_A_SLOT = 10;

/** Below the range that systems hand out by themselves, and different for each repository. */
export function firstPortOf(store: Store, slot: number): number {
  return 20_000 + (((parseInt(shortHash(store.root), 36) % 1200) + slot) % 1200) * PORTS_A_SLOT;
}
