// What a runner and a worker do not take from each other.
const fs = require('node:fs');
const path = require('node:path');
const { Engine, cloneOf, hasEngine, startRun, startWorker, stopAll } = require('../support/engine.cjs');
const { makeProject } = require('../support/project.cjs');
const { CLI, makeRepo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const withEngine = hasEngine ? test : test.skip;
const settings = { engine_bundle_mb: 1 };

afterEach(() => stopAll());

/** A copy of the build, with one piece of its code replaced. */
function alteredBuild(from, to) {
  const dist = path.join(tempDir(), 'dist');
  fs.cpSync(path.dirname(CLI), dist, { recursive: true, filter: (file) => !/main\.unit\.js\./.test(file) });
  const program = path.join(dist, 'main.unit.js');
  fs.writeFileSync(program, fs.readFileSync(program, 'latin1').replaceAll(from, to), 'latin1');
  return path.join(dist, 'ccw.cjs');
}

withEngine('a worker of another version is refused, and so is a bundle for another job', async () => {
  const engine = await Engine.start();
  const project = makeProject().queue({ I1: {} });
  const workerWith = (from, to) =>
    startWorker(Object.assign(cloneOf(project, 'odd'), { cli: alteredBuild(from, to) }), engine);

  const newer = await workerWith(project.ccw('--version').stdout.trim(), '99.0.0');
  const refused = await startRun(project, engine).ended;
  expect(refused.code).toBe(1);
  expect(refused.stderr).toMatch(/no worker has this version of ccw\n +the worker on odd has ccw 99.0.0/);
  await newer.says(/the runner on .* has ccw .*, and this worker has 99.0.0/);
  await stopAll([engine.child]);

  await workerWith('refs/ccw/job/', 'refs/ccw/other/');
  const stopped = await startRun(project, engine).ended;
  expect(stopped.stderr).toMatch(/worker odd: its bundle is refused, since it was made for another job/);
  expect(project.item('I1').status).toBe('pending');
  expect(project.landings()).toEqual([]);
});

test('bundles are those of git, and only the one that was asked for is taken', async () => {
  const { bundleFor, takeCommit, takeWork } = loadSource('ccw/engine/transfer.ts');
  const runner = makeRepo();
  const sent = runner.git('rev-parse', 'HEAD');
  const worker = cloneOf(Object.assign(runner, { read: () => '{}' }), 'worker');
  const [first, second] = ['one', 'two'].map((file) => worker.write(file, file).commit());
  const bundle = (head, basis) => bundleFor(worker.dir, 'job', { head, basis }, 2 ** 20);
  const take = (text) => takeWork(runner.dir, { jobId: 'job', sent, settings }, text);
  const edited = (text, change) => Buffer.from(change(atob(text)), 'latin1').toString('base64');
  const [good, later] = [await bundle(first, sent), await bundle(second, first)];

  expect((await take(btoa('no bundle'))).refused).toMatch(/not a git bundle/);
  expect((await take(later)).refused).toMatch(/does not build on the commit that was sent/);
  expect((await take(edited(later, (text) => text.replace(first, sent)))).refused).toMatch(/incomplete/);
  expect((await take(edited(good, (text) => text.slice(0, -30)))).refused).toMatch(/damaged/);
  await expect(takeCommit(runner.dir, 'job', { commit: second, bundle: good })).rejects.toThrow(/not the one/);
  expect(await takeCommit(runner.dir, 'job', { commit: second, bundle: later })).toBe(false);
  expect(await bundleFor(worker.dir, 'job', { head: second, basis: sent }, 100)).toBeUndefined();

  const file = path.join(tempDir(), 'work.bundle');
  fs.writeFileSync(file, good, 'base64');
  expect(runner.git('bundle', 'verify', file)).toContain(`${first} refs/ccw/job/job`);
  expect(await take(good)).toEqual({ made: first });
});

test('a worker needs an engine and a whole clone, and --no-worktree stays on this machine', () => {
  const project = makeProject().queue({ I1: {} });
  const engine = ['--engine', 'redis://127.0.0.1:1'];
  expect(project.try(['worker'])).toMatchObject({ code: 2, stderr: expect.stringMatching(/--engine or CCW_ENGINE/) });
  expect(project.try(['worker', '--engine', 'amqp://host']).stderr).toMatch(/of a kind that ccw does not know/);
  expect(project.run('--no-worktree', ...engine).stderr).toMatch(/--no-worktree works on this machine/);
  const shallow = path.join(tempDir(), 'shallow');
  project.git('clone', '-q', '--depth=1', `file://${project.dir}`, shallow);
  expect(project.try(['worker', ...engine], { cwd: shallow }).stderr).toMatch(/shallow clone[^]*git fetch --unshallow/);
});

test('BullMQ is loaded only when an engine is named', () => {
  const project = makeProject().queue({ I1: {} });
  const probe = path.join(tempDir(), 'probe.cjs');
  fs.writeFileSync(probe, "process.on('exit', () => console.error(Object.keys(require.cache).join()))");
  const loaded = (...args) => project.try(args, { env: { NODE_OPTIONS: `--require ${probe}` } }).stderr;
  expect(loaded('worker')).toContain('bullmq.cjs');
  expect(loaded('issue', 'run', '--yes', '--finish', 'merge')).not.toContain('bullmq');
  expect(project.landings('main')).toEqual(['I1']);
});
