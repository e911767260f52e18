// HEAD and branches, read from git's own files, which spares a landing a third of its git calls. Anything but the
// plain case gives undefined, and git is asked.
import { existsSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { systemCode } from '../model/errors';
import { commonDirOf, gitDirOf } from './folders';

const COMMIT = /^[0-9a-f]{40}([0-9a-f]{24})?$/;
const PLAIN_BRANCH = /^refs\/heads(\/\w[\w-]*(\.[\w-]+)*)+$/;
const MOST_PACKED_BYTES = 256 * 1024;

/** Null for a file that is not there. */
function textOf(path: string): string | null | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    return systemCode(error) === 'ENOENT' ? null : undefined;
  }
}

/** The full name of the branch that is checked out, or the commit if HEAD is detached. */
export function readHead(dir: string): string | undefined {
  const gitDir = gitDirOf(dir);
  const file = gitDir && join(gitDir, 'HEAD');
  // With core.preferSymlinkRefs it is a link to the branch's file, and would read as detached.
  if (!file || lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) return undefined;
  const head = textOf(file)
    ?.trim()
    .replace(/^ref: /, '');
  return head && (COMMIT.test(head) || PLAIN_BRANCH.test(head)) ? head : undefined;
}

/** The commit of HEAD, or of the full name of a branch or the stash; null if there is surely no such ref. */
export function readRef(dir: string, ref: string): string | null | undefined {
  const name = ref === 'HEAD' ? readHead(dir) : ref;
  if (ref === 'HEAD' && COMMIT.test(name ?? '')) return name;
  const common = name && (PLAIN_BRANCH.test(name) || name === 'refs/stash') && commonDirOf(dir);
  if (!common || existsSync(join(common, 'reftable'))) return undefined;
  // In this order, because git packs a ref before it removes the loose one.
  const loose = textOf(join(common, name));
  if (loose !== null) return COMMIT.test(loose?.trim() ?? '') ? loose?.trim() : undefined;
  const packedFile = join(common, 'packed-refs');
  if ((statSync(packedFile, { throwIfNoEntry: false })?.size ?? 0) > MOST_PACKED_BYTES) return undefined;
  const packed = textOf(packedFile);
  return packed === undefined || packed?.includes(` ${name}\n`) ? undefined : null;
}
