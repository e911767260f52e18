// What the pure code needs to know about the files of the repository.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { remembering } from '../model/collections';
import type { RepoPaths } from '../model/solution-check';
import type { FileTree } from '../schedule/areas';
import { projectFolder, realOrGiven } from '../store/layout';
import { storeAt, type Store } from '../store/location';
import { isInside } from './names';

function rootsOf(store: Store): string[] {
  const real = [...new Set([projectFolder(store), store.root])];
  // The shell may know one by a symbolic link, as with /tmp on macOS.
  const roots = [...real];
  for (
    let dir = process.env.PWD ?? '';
    isAbsolute(dir) && dir !== dirname(dir) && !real.includes(dir);
    dir = dirname(dir)
  ) {
    if (existsSync(dir) && real.includes(realpathSync.native(dir))) roots.push(dir);
  }
  return roots;
}

export function fileTreeOf(store: Store): FileTree {
  const folder = projectFolder(store);
  // Prose is tried as a path too, and may be too long to be one, for which existsSync does not throw.
  const exists = remembering((path: string) => existsSync(`${folder}/${path}`));
  const isFolder = remembering(
    (path: string) => exists(path) && Boolean(statSync(`${folder}/${path}`, { throwIfNoEntry: false })?.isDirectory()),
  );
  return { roots: rootsOf(store), exists, isFolder };
}

/** A planner that works in a linked worktree writes absolute paths from there. */
function linkedWorktreeHere(store: Store): string[] {
  let dir = process.cwd();
  while (dir !== dirname(dir) && !existsSync(join(dir, '.git'))) dir = dirname(dir);
  const isLinked = statSync(join(dir, '.git'), { throwIfNoEntry: false })?.isFile();
  return isLinked && storeAt(process.cwd()).root === store.root ? [projectFolder(store, dir)] : [];
}

export function repoPathsOf(store: Store): RepoPaths {
  const { roots, exists } = fileTreeOf(store);
  const escapes = (path: string): boolean => {
    let existing = path;
    while (existing !== '.' && existing !== '' && !exists(existing)) existing = dirname(existing);
    return !isInside(realOrGiven(join(projectFolder(store), existing)), projectFolder(store));
  };
  return { roots: [...linkedWorktreeHere(store), ...roots], exists, escapes };
}
