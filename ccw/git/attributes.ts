// Where gitattributes(5) makes a file in the working tree look other than it is.
import { createHash } from 'node:crypto';
import { lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { orNothing } from '../model/errors';
import { git } from './run';

const USUAL_MARKER_SIZE = 7;
const MOST_HASHED_BYTES = 50_000_000;

const sizeOfFile = (path: string): number | undefined => {
  const stats = orNothing(() => lstatSync(path));
  return stats?.isFile() ? stats.size : undefined;
};

/**
 * Whether the file is byte for byte this blob. Git calls such a file modified for ever if it was committed before its
 * `text`, `eol` or `filter` attribute was set.
 */
export function holdsBlob(path: string, blob: string): boolean {
  if ((sizeOfFile(path) ?? Infinity) > MOST_HASHED_BYTES) return false;
  try {
    const bytes = readFileSync(path);
    const hash = createHash(blob.length === 40 ? 'sha1' : 'sha256');
    return hash.update(`blob ${bytes.length}\0`).update(bytes).digest('hex') === blob;
  } catch {
    return false;
  }
}

async function hasConflictMarkers(dir: string, path: string): Promise<boolean> {
  if (sizeOfFile(join(dir, path)) === undefined) return false;
  const asked = ['check-attr', '-z', 'conflict-marker-size', 'working-tree-encoding', '--', path];
  const [, , size, , , encoding = ''] = (await git(dir, asked)).split('\0');
  const bytes = readFileSync(join(dir, path)).toString('latin1');
  // In UTF-16 and UTF-32 a marker is the same bytes with zeros between them, perhaps after a byte order mark.
  const text = /^(utf|ucs)-?(16|32|2|4)/i.test(encoding)
    ? bytes.replace(/\0/g, '').replace(/^[\xfe\xff]{2}/, '')
    : bytes;
  return new RegExp(`^<{${Number(size) > 0 ? Math.trunc(Number(size)) : USUAL_MARKER_SIZE}}( |$)`, 'm').test(text);
}

/** Those of the files that still hold the start of a conflict, whatever the length and encoding of their markers. */
export async function withConflictMarkers(dir: string, paths: readonly string[]): Promise<string[]> {
  const marked: string[] = [];
  for (const path of paths) if (await hasConflictMarkers(dir, path)) marked.push(path);
  return marked;
}
