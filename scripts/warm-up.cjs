// Makes the V8 code caches. V8 compiles a function when it first runs, so the calls that agents make are run here first,
// on the throw-away store that build.mjs names in CCW_MAIN_REPO.
const fs = require('node:fs');
const path = require('node:path');
const { launch, scripts } = require('../dist/ccw.cjs');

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

async function warmUp() {
  fs.mkdirSync('.workflow');
  fs.writeFileSync(path.join('.workflow', 'ccw.json'), '{"verify": ["true"]}');
  for (const args of CALLS) {
    if (await launch(['issue', ...args])) throw new Error(`ccw issue ${args[0]} failed`);
  }
  await launch(['hook', 'guard-store']);
  await launch(['issue', 'run', '--dry-run']);
  const dist = path.join(__dirname, '..', 'dist');
  for (const old of fs.readdirSync(dist, { recursive: true }).filter((file) => file.endsWith('.cache')))
    fs.rmSync(path.join(dist, old));
  for (const [file, script] of scripts) {
    fs.writeFileSync(`${file}.${process.pid}`, script.createCachedData());
    fs.renameSync(`${file}.${process.pid}`, file);
  }
}

void warmUp();
