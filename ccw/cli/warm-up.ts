// Makes the V8 code caches, for the build or for a first call (code-cache.ts). V8 compiles a function when it first runs,
// so the calls that agents make are run here first, on a throw-away store.
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type * as Launcher from './launch';
import QUICK_CALLS from './quick-calls.json';

const { launch, load, scripts, PACKAGE_CACHE } = require('./ccw.cjs') as typeof Launcher;

const KEEP_MS = 30 * 86_400_000;

const task = {
  id: 'T1',
  title: 'Warm up',
  scope: 'src',
  action: 'Update',
  files: [{ path: 'src/a.js', action: 'modify' }],
  implementation: ['Edit it'],
  test: { commands: ['true'] },
  acceptance: { criteria: ['It exits 0'] },
};

const CALLS = [
  ...['A', 'B', 'C'].flatMap((id) => [
    ['create', '--data', JSON.stringify({ id, title: id, tags: ['a'], context: 'text '.repeat(20_000) })],
    ['solution', id, '--bind', '--data', JSON.stringify({ tasks: [task] })],
  ]),
  ['update', 'C', '--add-dep', 'A', '--priority', '2'],
  ['queue', 'form', '--json'],
  ['list', '--brief', '--status', 'queued', '--limit', '5'],
  ['list'],
  ['status', 'A', '--json'],
  ['next', '--worker', 'w'],
  ['next'],
  ['queue', 'dag'],
  ['detail', 'S-1'],
  ['heartbeat', 'S-1', '--worker', 'w'],
  ['done', 'S-1', '--worker', 'w', '--result', '{}'],
  ['update', 'B', '--priority', '1'],
  ['next'],
];

async function runCalls(scratch: string): Promise<void> {
  process.chdir(scratch);
  // None of the user's settings is read, and no other program is found.
  for (const name of ['CCW_MAIN_REPO', 'HOME', 'USERPROFILE', 'PATH']) process.env[name] = scratch;
  fs.mkdirSync('.workflow');
  fs.writeFileSync(join('.workflow', 'ccw.json'), '{"verify": ["true"]}');
  for (const name of Object.values(QUICK_CALLS)) load(`./${name}.unit.js`);
  for (const args of CALLS) {
    if (await launch(['issue', ...args])) throw new Error(`ccw issue ${args[0]} failed`);
  }
  await launch(['hook', 'guard-store']);
  await launch(['issue', 'run', '--dry-run']);
}

/** V8 trusts a cache that has the right length. So the folder gets its name only once all of it is on the disk. */
function save(folder: string): void {
  const draft = `${folder}.${process.pid}`;
  fs.mkdirSync(draft, { recursive: true, mode: 0o755 });
  for (const [name, script] of scripts) {
    const descriptor = fs.openSync(join(draft, name), 'w', 0o644);
    fs.writeFileSync(descriptor, script.createCachedData());
    fs.fsyncSync(descriptor);
    fs.closeSync(descriptor);
  }
  fs.rmSync(folder, { recursive: true, force: true });
  fs.renameSync(draft, folder);
}

/** The package has one build, while the user's folder may serve several. A cache that is missed is made again. */
function removeOld(folder: string): void {
  const [build = ''] = basename(folder).split('-');
  for (const name of fs.readdirSync(dirname(folder)).filter((other) => !other.startsWith(build))) {
    const old = join(dirname(folder), name);
    if (folder === PACKAGE_CACHE || fs.statSync(old).mtimeMs < Date.now() - KEEP_MS)
      fs.rmSync(old, { recursive: true, force: true });
  }
}

async function warmUp(folder: string): Promise<void> {
  const scratch = fs.mkdtempSync(join(tmpdir(), 'ccw-warm-up-'));
  try {
    await runCalls(scratch);
  } finally {
    process.chdir(dirname(scratch));
    fs.rmSync(scratch, { recursive: true, force: true });
  }
  save(folder);
  removeOld(folder);
}

void warmUp(process.argv[2] ?? PACKAGE_CACHE);
