// Finds the store from any subfolder or linked worktree, and names its files.
import { mkdirSync, readdirSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Config } from '../model/config';
import { CcwError, messageOf, systemCode } from '../model/errors';
import { findRoot, isProject, layoutOf, realOrGiven, type Layout } from './layout';

export interface Store extends Layout {
  /** Gets what a reader should know and can go on without, such as a bad line. */
  warn: (message: string) => void;
  /** Used in place of the file. A run keeps the settings that it started with. */
  config?: Config;
}

export function findStore(cwd: string, warn: (message: string) => void = () => {}): Store {
  const named = process.env.CCW_MAIN_REPO;
  if (named && isProject(resolve(cwd, named))) return storeWithRoot(resolve(cwd, named), cwd, warn);
  if (named) warn(`CCW_MAIN_REPO is ignored: ${named} holds neither .workflow nor .git`);
  return storeAt(cwd, warn);
}

/** The store that `dir` belongs to, whatever the environment says. */
export function storeAt(dir: string, warn: (message: string) => void = () => {}): Store {
  return storeWithRoot(findRoot(realpathSync.native(dir)), dir, warn);
}

/** The store in `root`, as it is used from the folder `start`. Each warning is passed on once. */
export function storeWithRoot(root: string, start: string, warn: (message: string) => void = () => {}): Store {
  const seen = new Set<string>();
  const warnOnce = (message: string): void => {
    if (!seen.has(message)) warn(message);
    seen.add(message);
  };
  return { ...layoutOf(realOrGiven(root), realOrGiven(start)), warn: warnOnce };
}

/** Files of the store are named from `.workflow`, such as "issues/issues.jsonl". */
export function storePath(store: Store, name: string): string {
  return join(store.root, '.workflow', name);
}

/** This machine's own, git-ignored part of the store: the lock, logs, events and backups. */
export function localPath(store: Store, ...parts: string[]): string {
  return join(store.root, '.workflow', 'issues', '.ccw', ...parts);
}

export function ensureIgnoredDir(dir: string): void {
  const ignore = join(dir, '.gitignore');
  if (statSync(ignore, { throwIfNoEntry: false })?.size) return;
  mkdirSync(dir, { recursive: true });
  writeFileSync(ignore, '*\n');
}

export function ensureLocalDir(store: Store, ...parts: string[]): string {
  try {
    ensureIgnoredDir(localPath(store));
    if (parts.length > 0) mkdirSync(localPath(store, ...parts), { recursive: true });
    return localPath(store, ...parts);
  } catch (error) {
    throw explainWriteFailure(store, error);
  }
}

export function explainWriteFailure(store: Store, error: unknown): unknown {
  const code = systemCode(error) ?? '';
  const folder = join(store.root, '.workflow');
  if (['ENOSPC', 'EDQUOT', 'EFBIG'].includes(code)) {
    return new CcwError(`no room on the disk to write ${folder} (${code}); nothing was changed`, {
      hint: 'free some space and run the command again',
    });
  }
  if (!['EROFS', 'EACCES', 'EPERM'].includes(code)) return error;
  return new CcwError(`the store is not writable from here; nothing was changed`, {
    code: 'not_writable',
    details: [messageOf(error)],
    hint: `in a Codex sandbox, start codex with --add-dir ${JSON.stringify(folder)}; otherwise check the folder's permissions`,
  });
}

export function listOrEmpty(dir: string): string[] {
  try {
    return readdirSync(dir);
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return [];
    throw error;
  }
}
