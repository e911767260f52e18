// The `ccw` executable. Agents call it hundreds of times, and loading the code would be most of a short call. So each
// call in quick-calls.json gets a build of the program with only its own handler, and a program is loaded with the V8
// code cache (code-cache.ts).
import { readFileSync } from 'node:fs';
import { Script } from 'node:vm';
import { findUserCache, PACKAGE_CACHE, requestCache } from './code-cache';
import type * as Program from './main';
import QUICK_CALLS from './quick-calls.json';

export { PACKAGE_CACHE };

const loaded = new Map<string, { exports: unknown }>();
let hasCache = false;

/** By the name of each one's cache file. */
export const scripts = new Map<string, Script>();

function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

function readCache(file: string): Buffer | undefined {
  const own = readIfThere(`${PACKAGE_CACHE}/${file}`);
  const folder = own ? undefined : findUserCache();
  return folder ? readIfThere(`${folder}/${file}`) : own;
}

/** The build writes these files as one function expression, in ASCII. */
export function load(name: string): unknown {
  if (!name.endsWith('.unit.js')) return require(name);
  const known = loaded.get(name);
  if (known) return known.exports;
  const filename = `${__dirname}/${name.slice('./'.length)}`;
  const cacheFile = `${name.slice(name.lastIndexOf('/') + 1)}.cache`;
  const cachedData = readCache(cacheFile);
  hasCache ||= cachedData !== undefined;
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
  const unit = { exports: {} };
  scripts.set(cacheFile, script);
  loaded.set(name, unit);
  script.runInThisContext()(unit.exports, load, unit, filename, __dirname);
  return unit.exports;
}

export function launch(argv: string[]): Promise<number | void> {
  const quick = Object.entries(QUICK_CALLS).find(([call]) => call.split(' ').every((word, at) => argv[at] === word));
  // Only the whole program keeps the names that a stack trace needs.
  const program = load(`./${(!process.env.CCW_DEBUG && quick?.[1]) || 'main'}.unit.js`) as typeof Program;
  return program.main(argv);
}

function end(code: number | void): void {
  process.exitCode = code ?? 0;
  if (!hasCache) requestCache();
  // With nothing left to wait for, Node would only take its heap apart, which is a fifth of a short call.
  if (process.getActiveResourcesInfo().length === 0) process.exit();
}

export function start(): void {
  void launch(process.argv.slice(2)).then(end);
}

if (require.main === module) start();
