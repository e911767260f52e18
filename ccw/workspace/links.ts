// Symbolic links by which a worktree could reach the user's checkout, or anything else that a fresh clone lacks.
import { existsSync, lstatSync, readlinkSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { isInside } from '../items/names';
import { failure } from '../model/failure';
import type { Failure } from '../model/records';
import { listOrEmpty } from '../store/location';
import type { CommandContext } from './checks';
import { counterpartIn, realPath } from './roots';
import { packageFolders } from './untracked';
import type { SetupRecord } from './worktree-notes';

const isLink = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() === true;
const targetOf = (link: string): string => resolve(dirname(link), readlinkSync(link));

/** For what `copy` has just brought, such as a workspace's packages in node_modules. */
export function pointLinksAtWorktree(context: CommandContext, path: string): void {
  const { store, cwd } = context;
  const place = join(cwd, path.replace(/\/$/, ''));
  if (!isLink(place)) return listOrEmpty(place).forEach((name) => pointLinksAtWorktree(context, join(path, name)));
  const target = targetOf(place);
  const counterpart = !isInside(target, cwd) && counterpartIn(store, cwd, target);
  if (!counterpart) return;
  rmSync(place);
  symlinkSync(counterpart, place, statSync(target, { throwIfNoEntry: false })?.isDirectory() ? 'junction' : 'file');
}

/** `setup` may link the user's node_modules, but not if a package in it is the checkout's own code. */
export function linkToCheckout(
  { store, cwd }: CommandContext,
  { installed }: Pick<SetupRecord, 'installed'>,
): Failure | undefined {
  const packages = Object.keys(installed)
    .flatMap((path) => packageFolders(join(cwd, path)))
    .flatMap((folder) => listOrEmpty(folder).map((name) => join(folder, name)));
  const leadsBack = (target: string): boolean =>
    counterpartIn(store, cwd, target) !== undefined && !target.split(sep).includes('node_modules');
  const link = packages.find((path) => isLink(path) && leadsBack(realPath(path)));
  if (!link) return undefined;
  return failure(
    'setup_failed',
    `after setup, ${relative(cwd, link)} leads to ${realPath(link)}, so the checks would run the code of your checkout`,
    'Let "setup" install the dependencies in the worktree, in place of linking them.',
  );
}

/** Those of `paths` that are links which would dangle, or mean something else, in another clone. */
export function linksLeaving(cwd: string, paths: string[]): string[] {
  const leaves = (link: string): boolean =>
    isAbsolute(readlinkSync(link)) ||
    !isInside(targetOf(link), cwd) ||
    !isInside(realPath(targetOf(link)), realPath(cwd));
  return paths.filter(
    (path) =>
      existsSync(dirname(join(cwd, path))) &&
      statSync(dirname(join(cwd, path))).isDirectory() &&
      isLink(join(cwd, path)) &&
      leaves(join(cwd, path)),
  );
}
