// The parts of the repository that a plan says it will touch.
import { matchesGlob } from '../model/glob';
import { MAX_PATH_LENGTH } from '../model/limits';
import { asText } from '../model/loose';
import { isGlob, looksLikeFile, namedFiles, repoPath, type FileAction, type NamedFile } from '../model/paths';
import type { Task } from '../model/records';

export interface Area {
  /** `path`: a file or folder. `name`: a file whose folder is unknown. `stated`: a stored conflict with no file. */
  kind: 'path' | 'name' | 'glob' | 'stated' | 'everything';
  path: string;
  /** In lower case: names that differ only in case are one file on macOS and Windows. */
  key: string;
  action: FileAction;
  guessed: boolean;
  /** The functions or sections that the plan changes in it. */
  targets?: string[];
  /** A function, because only a glob needs to know, and the answer costs a look at the disk. */
  isFolder?: () => boolean;
}

export interface FileTree {
  roots: string[];
  exists: (path: string) => boolean;
  isFolder: (path: string) => boolean;
}

export function area(kind: Area['kind'], path: string, action: FileAction = 'modify', guessed = true): Area {
  return { kind, path, key: path.toLowerCase(), action, guessed };
}

const EVERYTHING = area('everything', '*');

/** A path from somebody else's machine: its longest tail that exists here, or else its file name. */
function locateForeign(file: NamedFile, fileTree: FileTree): Area {
  const segments = file.text.split(/[/\\]+/).filter((segment) => segment !== '' && segment !== '..');
  const tails = segments.map((_, from) => segments.slice(from).join('/'));
  const found = tails.find((tail) => tail.includes('/') && fileTree.exists(tail));
  return area(found ? 'path' : 'name', found ?? tails.at(-1) ?? file.text, file.action);
}

function locate(file: NamedFile, scope: string | undefined, fileTree: FileTree): Area {
  const path = repoPath(file.text, fileTree.roots);
  if (path === undefined) return locateForeign(file, fileTree);
  if (path === '') return EVERYTHING;
  if (isGlob(path)) return area('glob', path);
  // The usual case reads the same whether or not the file is there, which saves a look at the disk.
  const isFromRoot = scope ? path.startsWith(`${scope}/`) : path.includes('/');
  if (isFromRoot && file.action !== 'create') return area('path', path, file.action, file.guessed);
  // A file that is there already is changed, whatever the plan calls it.
  if (fileTree.exists(path)) return area('path', path, file.action === 'create' ? 'modify' : file.action, file.guessed);
  const exact = area('path', path, file.action, file.guessed);
  if (file.action === 'create' && !file.guessed) return exact;
  if (scope?.endsWith(`/${path}`)) return { ...exact, path: scope, key: scope.toLowerCase() };
  if (scope && fileTree.exists(`${scope}/${path}`)) return area('path', `${scope}/${path}`);
  return path.includes('/') ? exact : { ...exact, kind: 'name' };
}

const scopeOf = (task: Task): string => (asText(task.scope) ?? '').slice(0, MAX_PATH_LENGTH);

function scopeAreas(scope: string, fileTree: FileTree): Area[] {
  const parts = scope.split(/[,;，]/).filter((part) => part.trim() !== '');
  if (parts.length === 0) return [EVERYTHING];
  return parts.map((part) => {
    const path = repoPath(part, fileTree.roots);
    // "Documentation" or "Root" is a label, not a place.
    const isPlace =
      path && (fileTree.exists(path) || (!/\s/.test(path) && (/[/\\]/.test(part) || looksLikeFile(path))));
    return isPlace ? locate({ text: path, action: 'modify', guessed: true }, undefined, fileTree) : EVERYTHING;
  });
}

function taskAreas(task: Task, fileTree: FileTree): Area[] {
  const exists = (text: string): boolean => {
    const path = repoPath(text, fileTree.roots);
    return Boolean(path && fileTree.exists(path));
  };
  const scope = repoPath(scopeOf(task), fileTree.roots);
  const named = namedFiles(task, exists).map((file): Area => {
    const found = locate(file, scope, fileTree);
    return file.target && found !== EVERYTHING ? { ...found, targets: [file.target] } : found;
  });
  // Prose such as "the constructor, lines 16-19" leaves the file to the scope.
  const leansOnScope = named.length === 0 || named.some((found) => found.kind === 'name') || hasProse(task);
  return leansOnScope && scope && !/\s/.test(scope) && isScopeFile(scope, fileTree)
    ? [...named, locate({ text: scope, action: 'modify', guessed: true }, undefined, fileTree)]
    : named;
}

function hasProse(task: Task): boolean {
  return Array.isArray(task.modification_points) && task.modification_points.some((point) => typeof point === 'string');
}

function isScopeFile(scope: string, fileTree: FileTree): boolean {
  return fileTree.exists(scope) ? !fileTree.isFolder(scope) : looksLikeFile(scope);
}

/** The solution's own words come first; `storedFiles` count only if it names none. */
export function areasOf(tasks: Task[], fileTree: FileTree, storedFiles: string[] = []): Area[] {
  let areas = tasks.flatMap((task) => taskAreas(task, fileTree));
  if (areas.length === 0) {
    const stored = storedFiles.map((text) => locate({ text, action: 'modify', guessed: true }, undefined, fileTree));
    const scopes = tasks.flatMap((task) => scopeAreas(scopeOf(task), fileTree));
    areas = stored.length > 0 ? stored : scopes.length > 0 ? scopes : [EVERYTHING];
  }
  const byKey = new Map<string, Area>();
  for (const found of areas) {
    const earlier = byKey.get(found.key);
    const kept = !earlier || (earlier.action === 'modify' && found.action !== 'modify') ? found : earlier;
    if (earlier?.targets || found.targets) kept.targets = [...(earlier?.targets ?? []), ...(found.targets ?? [])];
    if (kept.kind === 'path') kept.isFolder = () => fileTree.isFolder(kept.path);
    byKey.set(found.key, kept);
  }
  const distinct = [...byKey.values()];
  const isPlaced = (name: Area): boolean => distinct.some((other) => other.key.endsWith(`/${name.key}`));
  return distinct.filter((found) => found.kind !== 'name' || !found.guessed || !isPlaced(found));
}

/** The areas that count for conflicts. */
export function withoutShared(areas: Area[], sharedFiles: string[]): Area[] {
  if (sharedFiles.length === 0) return areas;
  const globs = sharedFiles.map((glob) => repoPath(glob, []) ?? glob);
  const isShared = ({ kind, path, key }: Area): boolean =>
    kind !== 'everything' && globs.some((glob) => matchesGlob(glob, path) || key.startsWith(`${glob.toLowerCase()}/`));
  return areas.filter((found) => !isShared(found));
}

/** Plans name files from the project's folder, and git names them from the top of the repository. */
export function fromTop(areas: Area[], prefix: string): Area[] {
  return areas.map((found) =>
    found.kind === 'everything' ? found : area(found.kind, prefix + found.path, found.action, found.guessed),
  );
}

export function pathsOf(areas: Area[]): string[] {
  return areas.filter(({ kind }) => kind !== 'everything' && kind !== 'stated').map(({ path }) => path);
}
