// Where worktrees go. Inside the checkout they would borrow its node_modules and configs, and the user's own test
// runner would walk into them; and some tools refuse a path with a dot-folder in it.
import { accessSync, constants, existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { isInside, shortHash } from '../items/names';
import type { Config } from '../model/config';
import { safeName } from '../model/ids';
import { projectFolder } from '../store/layout';
import type { Store } from '../store/location';

export const WORKTREES_FOLDER = 'ccw-worktrees';

// Loaded late, since most commands never ask.
const system = (): typeof import('node:os') => require('node:os') as typeof import('node:os');

export function realPath(path: string): string {
  return existsSync(path) ? realpathSync.native(path) : join(realPath(dirname(path)), basename(path));
}

function canMake(path: string): boolean {
  if (!existsSync(path)) return canMake(dirname(path));
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

const scoped = (store: Store, root: string): string =>
  realPath(join(root, `${safeName(basename(store.root)).replace(/^\.+/, '')}-${shortHash(store.root)}`));

/** The top of the user's checkout that holds this path, if one does. */
const checkoutHolding = ({ checkout, main }: Store, path: string): string | undefined =>
  [checkout, main].find((top) => isInside(path, top));

export const isInCheckout = (store: Store, path: string): boolean =>
  checkoutHolding(store, path) !== undefined || isInside(path, store.root);

/** The worktree's counterpart of a path in the user's checkout. Undefined for any other path. */
export function counterpartIn(store: Store, worktree: string, path: string): string | undefined {
  const real = realPath(path);
  const top = isInside(real, worktree) ? undefined : checkoutHolding(store, real);
  return top && join(worktree, relative(top, real));
}

/** For agents that may write only in the project. */
export const insideRoot = (store: Store): string => join(projectFolder(store), '.ccw', 'worktrees');

function firstUsable(store: Store, parents: string[]): string | undefined {
  const roots = parents
    .map((parent) => scoped(store, join(parent, WORKTREES_FOLDER)))
    .filter((root) => !isInCheckout(store, root) && canMake(root));
  return roots.find((root) => !/[/\\]\./.test(root)) ?? roots[0];
}

const outsideRoot = (store: Store): string | undefined => firstUsable(store, [system().homedir(), dirname(store.main)]);

/** `inside` is for an agent in a sandbox that this process is not in. */
export function worktreeRoot(store: Store, { worktree_root: named }: Config, inside = false): string {
  // Where neither is writable, the error should name ccw's own folder and not the user's checkout.
  const fallback = (): string =>
    canMake(insideRoot(store)) ? insideRoot(store) : scoped(store, join(system().homedir(), WORKTREES_FOLDER));
  if (!named) return (inside ? undefined : outsideRoot(store)) ?? fallback();
  const root = resolve(
    store.root,
    named.replaceAll('\\', '/').replace(/^~(?=\/|$)/, () => system().homedir()),
  );
  return root === join(store.root, '.ccw', 'worktrees') ? root : scoped(store, root);
}

/** Where commits are checked, which is never inside the checkout. Undefined in a sandbox that allows no such place. */
export function checkRoot(store: Store, config: Config): string | undefined {
  const root = worktreeRoot(store, config);
  if (!isInCheckout(store, root)) return root;
  return outsideRoot(store) ?? firstUsable(store, [join(system().tmpdir(), `ccw-${process.getuid?.() ?? 'user'}`)]);
}
