// The files of a worktree that no commit holds. A fresh clone would not have them, so before a check all go, but for
// what `setup` and `copy` gave and the caches.
import { existsSync, lstatSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isUnder } from '../git/checkout';
import { git, splitZ } from '../git/run';
import { shortHash } from '../items/names';
import { matchesGlob } from '../model/glob';
import { listOrEmpty } from '../store/location';
import type { CommandContext } from './checks';
import { readNote, type SetupRecord } from './worktree-notes';

const DEPENDENCIES =
  /(^|\/)(node_modules|\.?venv|\.tox|\.nox|\.pixi|\.conda|\.bundle|vendor|bower_components|Pods|_deps|vcpkg_installed)$/;
const MOST_FILES_NOTED = 20_000;

const isDependencyFolder = (cwd: string, path: string): boolean =>
  DEPENDENCIES.test(path) || ['pyvenv.cfg', 'conda-meta', '.git'].some((sign) => existsSync(join(cwd, path, sign)));

/** Ignored ones too. A folder without a tracked file is one entry. */
async function untrackedIn(cwd: string): Promise<string[]> {
  return splitZ(await git(cwd, ['ls-files', '-z', '--others', '--directory'])).map((path) => path.replace(/\/$/, ''));
}

const isFolder = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false })?.isDirectory() === true;

/** The folders of `folder` that hold one entry for each package. */
export function packageFolders(folder: string): string[] {
  const below = (parent: string, pattern: RegExp): string[] =>
    listOrEmpty(parent)
      .filter((name) => pattern.test(name))
      .map((name) => join(parent, name));
  const libraries = below(folder, /^lib$/i).flatMap((lib) => [lib, ...below(lib, /^(python|pypy)/)]);
  return [folder, ...below(folder, /^@/), ...libraries.flatMap((lib) => below(lib, /^site-packages$/))];
}

/** Changes when a package is added, removed or replaced, but not when a tool writes its cache. */
export function digestOfInstalled(folder: string): string {
  const packages = packageFolders(folder).flatMap((parent) =>
    listOrEmpty(parent)
      .filter((name) => !/^(\.|__pycache__$)/.test(name))
      .map((name) => join(parent, name)),
  );
  return shortHash(
    [folder, ...packages].map((path) => `${path} ${lstatSync(path, { throwIfNoEntry: false })?.ino}`).join(),
  );
}

function isCache({ config }: CommandContext, path: string): boolean {
  const globs = config.cache.map((glob) => glob.replaceAll('\\', '/').replace(/^\.?\/|\/$/g, ''));
  return globs.some((glob) => matchesGlob(glob.includes('/') ? glob : `**/${glob}`, path));
}

/** Call right after `setup`, in a worktree that was swept before it. */
export async function listMade(context: CommandContext): Promise<Pick<SetupRecord, 'made' | 'installed'>> {
  const { store, cwd } = context;
  const copied = readNote(store, cwd)?.copied ?? [];
  const [made, installed]: [string[], SetupRecord['installed']] = [[], {}];
  const visit = (path: string): void => {
    if (isUnder(path, copied)) return;
    const isTree = isFolder(join(cwd, path));
    if (isDependencyFolder(cwd, path) || (isTree && made.length > MOST_FILES_NOTED))
      installed[path] = digestOfInstalled(join(cwd, path));
    else {
      made.push(path);
      if (isTree && !isCache(context, path)) for (const name of listOrEmpty(join(cwd, path))) visit(`${path}/${name}`);
    }
  };
  for (const path of await untrackedIn(cwd)) visit(path);
  return { made, installed };
}

export interface Kept extends Partial<Pick<SetupRecord, 'made' | 'installed'>> {
  caches: boolean;
  /** Folders of dependencies, whoever installed them. */
  dependencies?: boolean;
}

/** For a worktree whose work is committed or saved. Links are removed, never followed. */
export async function sweep(context: CommandContext, kept: Kept): Promise<void> {
  const { store, cwd } = context;
  const note = readNote(store, cwd);
  const copied = note?.copied ?? note?.excluded ?? [];
  const made = new Set(kept.made);
  const visit = (path: string): void => {
    const place = join(cwd, path);
    if (isUnder(path, copied) || Object.hasOwn(kept.installed ?? {}, path) || (kept.caches && isCache(context, path)))
      return;
    const isPackages = isFolder(place) && isDependencyFolder(cwd, path);
    if (isPackages && kept.dependencies) return;
    if (isPackages || !isFolder(place)) return void (made.has(path) || rmSync(place, { recursive: true, force: true }));
    const others = (): string[] => listOrEmpty(place).filter((name) => name !== '.gitignore');
    for (const name of others()) visit(`${path}/${name}`);
    // A build folder may ignore itself. Without that rule, a cache that stays in it would be committed as work.
    if (others().length === 0) visit(`${path}/.gitignore`);
    if (!made.has(path) && listOrEmpty(place).length === 0) rmdirSync(place);
  };
  for (const path of await untrackedIn(cwd)) visit(path);
}
