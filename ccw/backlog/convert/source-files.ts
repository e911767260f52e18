// Finding and reading the files that a plan or a brainstorm is kept in. Nothing here changes them.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, relative, resolve, sep } from 'node:path';
import { isInside } from '../../items/names';
import { parseJson, requireText } from '../../model/decode';
import { CcwError, messageOf, systemCode } from '../../model/errors';
import { oneLine, some } from '../../model/text';
import { listOrEmpty, storePath, type Store } from '../../store/location';

export const MOST_SOURCE_BYTES = 2 * 1024 * 1024;

export const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

export function tooLarge(path: string): CcwError {
  return new CcwError(`${path} is larger than ${MOST_SOURCE_BYTES / 1024 / 1024} MB, the limit for a plan`, {
    code: 'invalid',
    hint: 'split it into several plans',
  });
}

/** `given` is a path, or the id of a session in one of the `folders` under `.workflow`. */
export function findSource(store: Store, given: string, folders: string[]): string {
  // An agent quotes the path, so no shell has expanded the tilde.
  const path = resolve(given.replace(/^~(?=[/\\])/, homedir));
  const candidates = [path, resolve(store.root, given), ...folders.map((name) => join(storePath(store, name), given))];
  const found = given.trim() === '' ? undefined : candidates.find((candidate) => existsSync(candidate));
  if (found) return found;
  const sessions = folders.flatMap((name) => listOrEmpty(storePath(store, name)));
  throw new CcwError(`"${oneLine(given, 200)}" is no file, folder or session`, {
    code: 'not_found',
    hint: sessions.length > 0 ? `the sessions here: ${some(sessions, 10)}` : `paths are relative to ${process.cwd()}`,
  });
}

export function readSourceText(path: string): string {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MOST_SOURCE_BYTES) throw tooLarge(path);
    const text = requireText(readFileSync(path), path);
    if (text.includes('\0')) throw new Error('it is not text');
    return text.replaceAll('\r\n', '\n');
  } catch (error) {
    if (error instanceof CcwError) throw error;
    throw new CcwError(`cannot read ${path}: ${systemCode(error) === 'ENOENT' ? 'no such file' : messageOf(error)}`);
  }
}

export const readSourceJson = (path: string): unknown => parseJson(readSourceText(path), path);

/** In the order that people count: 2 before 10, and 1 before 1.1. */
export function filesIn(folder: string, ending: RegExp): string[] {
  const stem = (name: string): string => name.replace(ending, '');
  return (isFolder(folder) ? readdirSync(folder) : [])
    .filter((name) => ending.test(name))
    .sort((a, b) => stem(a).localeCompare(stem(b), 'en', { numeric: true }))
    .map((name) => join(folder, name));
}

/** The store gets committed, so of a path outside the project only the last name is kept. */
export function storedPath(store: Store, path: string): string {
  return isInside(path, store.root) ? relative(store.root, path).split(sep).join('/') : basename(path);
}
