// Where V8's code caches lie. One fits only the Node that made it, so the first call under another Node has them made
// in the background (warm-up.ts): inside the package, or in the user's cache folder if the package is read-only.
import { mkdirSync, statSync, unlinkSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join, parse } from 'node:path';

/** A hash of all programs: V8 itself compares only the length of the source. */
declare const CCW_BUILD: string;

const RETRY_MS = 3_600_000;

/** Two builds of one version of Node differ by their path. Loading node:crypto for it would cost every call. */
function nodeMark(): string {
  let hash = 0;
  for (const character of process.execPath) hash = (Math.imul(hash, 31) + character.charCodeAt(0)) >>> 0;
  return `${process.version}-${process.platform}-${process.arch}-${hash}`;
}

const NAME = `${CCW_BUILD}-${nodeMark()}`;
export const PACKAGE_CACHE = `${__dirname}/cache/${NAME}`;

function userCache(): string | undefined {
  const { HOME = '', LOCALAPPDATA, XDG_CACHE_HOME } = process.env;
  const usual = join(HOME, process.platform === 'darwin' ? 'Library/Caches' : '.cache');
  const base = (process.platform === 'win32' ? LOCALAPPDATA : XDG_CACHE_HOME) || usual;
  return isAbsolute(base) ? join(base, 'ccw', 'code', NAME) : undefined;
}

/** Of a folder that is missing, it asks the nearest one above. Under sudo, HOME may be another user's. */
function isOwn(folder: string): boolean {
  const stats = statSync(folder, { throwIfNoEntry: false });
  if (!stats) return dirname(folder) !== folder && isOwn(dirname(folder));
  return process.getuid === undefined || stats.uid === process.getuid();
}

/** A cache is code that runs, so outside the package only one that nobody else can have written counts. */
export function findUserCache(): string | undefined {
  try {
    const folder = userCache();
    if (!folder) return undefined;
    const { uid, mode } = statSync(folder);
    return process.getuid === undefined || (uid === process.getuid() && (mode & 0o022) === 0) ? folder : undefined;
  } catch {
    return undefined;
  }
}

/** One of many calls at once gets the job. Its mark stays, so that a warm-up which fails is not tried at every call. */
function claim(folder: string): 'mine' | 'taken' | 'unwritable' {
  const mark = `${folder}.started`;
  try {
    if (!isOwn(dirname(folder))) return 'unwritable';
    const startedAt = statSync(mark, { throwIfNoEntry: false })?.mtimeMs;
    if (startedAt !== undefined && Math.abs(Date.now() - startedAt) < RETRY_MS) return 'taken';
    if (startedAt !== undefined) unlinkSync(mark);
    mkdirSync(dirname(folder), { recursive: true });
    writeFileSync(mark, '', { flag: 'wx' });
    return 'mine';
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    return code === 'EEXIST' && syscall === 'open' ? 'taken' : 'unwritable';
  }
}

function startWarmUp(folder: string): void {
  const { spawn } = require('node:child_process') as typeof import('node:child_process');
  const { TMPDIR, TEMP, TMP } = process.env;
  // It holds none of the caller's pipes, folders, tags or options for Node.
  spawn(process.execPath, [join(__dirname, 'warm-up.cjs'), folder], {
    cwd: parse(process.execPath).root,
    env: { TMPDIR, TEMP, TMP },
    stdio: 'ignore',
    detached: true,
    windowsHide: true,
  })
    .on('error', () => {})
    .unref();
}

/** Never fails and never waits: without a cache, ccw only starts more slowly. */
export function requestCache(): void {
  if (process.env.NODE_DISABLE_COMPILE_CACHE) return;
  try {
    for (const folder of [PACKAGE_CACHE, userCache()]) {
      const answer = folder && claim(folder);
      if (folder && answer === 'mine') startWarmUp(folder);
      if (answer !== 'unwritable') return;
    }
  } catch {
    // A sandbox may forbid new processes.
  }
}
