// Where a project lies in its repository, and which checkout ccw was started in. It is all read from git's own pointer
// files: starting git would cost more than the rest of a short command.
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { orNothing } from '../model/errors';

export interface Layout {
  /** The folder that holds `.workflow`. It need not be the top of a checkout, so git is never run in it. */
  root: string;
  /** The way from the top of any checkout to the project: "" or, for example, "services/api/". */
  prefix: string;
  /** The top of the checkout that the store belongs to. A bare repository has none, and `checkout` stands in. */
  main: string;
  /** The top of the checkout that the user started in: `main`, or a linked worktree that is not one of ccw's. */
  checkout: string;
}

interface Checkout {
  top: string;
  gitDir: string;
  common: string;
}

/** In git's folder for a worktree that ccw made. It names the root, which git cannot tell. */
export const ROOT_POINTER = 'ccw-root';
/** The folder of ccw's notes on its worktrees, in the store's local part. */
export const WORKTREE_NOTES = 'worktrees';

const hasStore = (dir: string): boolean => existsSync(join(dir, '.workflow'));
export const isProject = (dir: string): boolean => hasStore(dir) || existsSync(join(dir, '.git'));
export const realOrGiven = (path: string): string => (existsSync(path) ? realpathSync.native(path) : path);
const upwardsFrom = (dir: string): string[] => (dir === dirname(dir) ? [] : [dir, ...upwardsFrom(dirname(dir))]);

const textOf = (...parts: string[]): string => orNothing(() => readFileSync(join(...parts), 'utf8').trim()) ?? '';
export const namesIn = (dir: string): string[] => orNothing(() => readdirSync(dir).sort()) ?? [];

function checkoutAround(start: string): Checkout | undefined {
  for (const top of upwardsFrom(start)) {
    const stats = statSync(join(top, '.git'), { throwIfNoEntry: false });
    if (!stats) continue;
    const pointer = stats.isFile() ? /^gitdir: (.+)$/m.exec(textOf(top, '.git'))?.[1] : undefined;
    const gitDir = realOrGiven(resolve(top, pointer?.trim() ?? '.git'));
    return { top, gitDir, common: pointer ? realOrGiven(resolve(gitDir, textOf(gitDir, 'commondir'))) : gitDir };
  }
  return undefined;
}

const isLinked = ({ gitDir, common }: Checkout): boolean => gitDir !== common;

const isBare = ({ common }: Checkout): boolean =>
  ['config', 'config.worktree'].some((file) => /^\s*bare\s*=\s*(true|yes|on|1)\s*$/im.test(textOf(common, file)));

/** The main checkout of a linked worktree, or the folder that holds a bare repository and its worktrees. */
function homeOf({ common }: Checkout): string | undefined {
  if (basename(common) === '.git') return dirname(common);
  // The main checkout of a submodule is named in its config.
  const named = /^\s*worktree = (.+)$/m.exec(textOf(common, 'config'))?.[1];
  if (named) return resolve(common, named.trim());
  return isProject(dirname(common)) ? dirname(common) : undefined;
}

/** The worktree that has a bare repository's default branch. */
function defaultWorktree({ common }: Checkout): string | undefined {
  return namesIn(join(common, 'worktrees'))
    .map((name) => join(common, 'worktrees', name))
    .filter((gitDir) => textOf(gitDir, 'HEAD') === textOf(common, 'HEAD') && !existsSync(join(gitDir, ROOT_POINTER)))
    .map((gitDir) => realOrGiven(dirname(resolve(gitDir, textOf(gitDir, 'gitdir')))))
    .find((top) => existsSync(join(top, '.git')));
}

/** The nearest `.workflow` upwards. For a linked worktree, the main checkout's at the same place comes first. */
export function findRoot(start: string): string {
  const here = checkoutAround(start);
  if (!here) return upwardsFrom(start).find(hasStore) ?? start;
  const folders = upwardsFrom(start).filter((dir) => dir.length >= here.top.length);
  if (!isLinked(here)) return folders.find(hasStore) ?? here.top;
  const named = textOf(here.gitDir, ROOT_POINTER);
  if (named && hasStore(named)) return named;
  const home = homeOf(here);
  const places = (dir: string): string[] => {
    if (!home) return [dir];
    if (isBare(here)) return dir === here.top ? [home, dir] : [dir];
    return dir === here.top ? [home] : [join(home, relative(here.top, dir)), dir];
  };
  return folders.flatMap(places).find(hasStore) ?? home ?? here.top;
}

/** One of ccw's own worktrees stands for the checkout that it was last used from. */
function usersCheckout(root: string, top: string): string | undefined {
  type Note = { path?: string; kind?: string; borrowed?: boolean; checkout?: string } | undefined;
  const folder = join(root, '.workflow', 'issues', '.ccw', WORKTREE_NOTES);
  const note = namesIn(folder)
    .map((name) => orNothing(() => JSON.parse(textOf(folder, name)) as Note))
    .find((each) => each?.path === top);
  if (!note || note.kind === 'checkout' || note.borrowed) return top;
  return note.checkout && existsSync(join(note.checkout, '.git')) ? note.checkout : undefined;
}

/** `start` counts only if it is in the root's repository. Both are real paths. */
export function layoutOf(root: string, start: string): Layout {
  const own = checkoutAround(root);
  const here = start === root ? own : checkoutAround(start);
  const isSibling = here && here.top !== own?.top && (here.common === own?.common || dirname(here.common) === root);
  const started = isSibling && (isLinked(here) || !isBare(here)) ? usersCheckout(root, here.top) : undefined;
  if (!own || (!isLinked(own) && isBare(own)) || (isSibling && here.common !== own.common)) {
    const checkout = started ?? (own && defaultWorktree(own)) ?? root;
    return { root, prefix: '', main: checkout, checkout };
  }
  const prefix = root === own.top ? '' : `${relative(own.top, root).split(sep).join('/')}/`;
  return { root, prefix, main: own.top, checkout: started ?? own.top };
}

/** The project's folder in a checkout or worktree, by default the user's. Agents and commands run there. */
export const projectFolder = (layout: Layout, top = layout.checkout): string => resolve(top, layout.prefix);

/** The first of the user's checkouts that has this path. A linked worktree often lacks what git does not track. */
export function inUsersCheckouts({ checkout, main }: Layout, path: string): string | undefined {
  return [checkout, main].map((top) => join(top, path)).find((found) => existsSync(found));
}

/** ccw's own folders, from the top of a checkout. */
export const neverCommitted = ({ prefix }: Layout): string[] =>
  [...new Set(['', prefix])].flatMap((folder) => [`${folder}.workflow`, `${folder}.ccw`]);
