// A killed ccw's processes are found by their record, where no tag can be read. The other systems are stand-ins on
// Linux: `ps` without the environment for macOS, and a script that prints this test's processes for PowerShell.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { cleanEnv, waitFor } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');
const { drive, sleepers, startShell, uniqueSeconds } = require('./jobs.cjs');

const onLinux = process.platform === 'linux' ? describe : describe.skip;

/** An environment with a temp folder of its own, and the records in it. */
function makePlace(platform) {
  const TMPDIR = tempDir();
  const env = { ...cleanEnv(), TMPDIR, PATH: TMPDIR + path.delimiter + cleanEnv().PATH };
  if (platform) {
    // The libraries are loaded first, so that they go on starting programs in Linux's way.
    const preload = path.join(TMPDIR, 'platform.cjs');
    const pretend = `Object.defineProperty(process, 'platform', { value: '${platform}' })`;
    fs.writeFileSync(preload, `if (/driver/.test(process.argv[1])) { require(process.argv[2]); ${pretend}; }`);
    env.NODE_OPTIONS = `--require ${preload}`;
  }
  const folder = path.join(TMPDIR, `ccw-processes-${process.getuid()}`);
  fs.mkdirSync(folder, { mode: 0o700 });
  return { env, folder, records: () => fs.readdirSync(folder).map((name) => path.join(folder, name)) };
}

function startSleeper() {
  const seconds = uniqueSeconds();
  const child = spawn('sleep', [seconds], { detached: true, stdio: 'ignore' });
  return Object.assign(child, { startedAt: Date.now(), isAlive: () => sleepers(seconds) === 1 });
}

function writeRecord({ folder }, { aliveAt, ...record }) {
  const file = path.join(folder, `${record.pid}.json`);
  fs.writeFileSync(file, JSON.stringify({ tags: ['job'], scope: '', ...record }));
  if (aliveAt) fs.utimesSync(file, new Date(aliveAt), new Date(aliveAt));
}

onLinux.each([
  ['a job that cleared its environment', undefined],
  ['ps that hides the environment', 'freebsd'],
])('with %s', (_name, platform) => {
  test.each([
    ['its first process still runs', 'wait'],
    ['its first process has ended', 'while kill -0 $PPID; do sleep 0.05; done'],
  ])('a job is ended after ccw was killed, when %s', async (_state, rest) => {
    const { env, records } = makePlace(platform);
    const [seconds, tag] = [uniqueSeconds(), uniqueSeconds()];
    const command = ['env', '-i', '/bin/sh', '-c', `/bin/sleep ${seconds} & ${rest}`];
    const running = startShell({ command, tag }, { env });
    await waitFor(() => sleepers(seconds) === 1);
    const seenAt = Date.now();
    await waitFor(() => records().some((file) => fs.statSync(file).mtimeMs >= seenAt));
    running.child.kill('SIGKILL');
    await running;
    const { pid } = JSON.parse(fs.readFileSync(records()[0]));
    const hasEnded = () => !fs.existsSync(`/proc/${pid}/exe`);
    if (rest !== 'wait') await waitFor(hasEnded);

    expect(await drive('endTagged', ['another', {}], env)).toBe(0);
    expect(await drive('endTagged', [tag, {}], env)).toBeGreaterThan(0);

    expect([sleepers(seconds), hasEnded(), records()]).toEqual([0, true, []]);
  });

  test('a finished job leaves no record', async () => {
    const { env, records } = makePlace(platform);
    await startShell({ command: 'true' }, { env });
    expect(records()).toEqual([]);
  });
});

onLinux('a record is not acted on', () => {
  let place, sleeper, own;
  beforeEach(() => {
    [place, sleeper] = [makePlace('freebsd'), startSleeper()];
    own = { pid: sleeper.pid, started: [sleeper.startedAt - 1000, sleeper.startedAt] };
  });
  afterEach(async () => {
    const ended = await drive('endTagged', ['job', {}], place.env);
    const isAlive = sleeper.isAlive();
    sleeper.kill();
    expect([ended, isAlive]).toEqual([0, true]);
  });

  test('when its pid has gone to another process', () => {
    const before = sleeper.startedAt - 60_000;
    writeRecord(place, { ...own, started: [before, before + 10], aliveAt: before + 1000 });
  });

  test('when it is from another container, or damaged', () => {
    writeRecord(place, { ...own, scope: 'elsewhere' });
    fs.writeFileSync(path.join(place.folder, 'cut.json'), '{"pid":');
  });

  test('when other users can write to its folder', () => {
    writeRecord(place, own);
    fs.chmodSync(place.folder, 0o777);
  });
});

onLinux('on Windows', () => {
  test('the orphans of a job are ended with their children, and strangers with a stale parent are not', async () => {
    const place = makePlace('win32');
    const [orphan, grandchild, older, younger, stale] = Array.from({ length: 5 }, startSleeper);
    const [gone, start] = [2 ** 22 + 4, Date.now() - 60_000];
    const table = [
      [orphan, gone, 100],
      [grandchild, orphan.pid, 20_000],
      [older, gone, -5000],
      [younger, gone, 20_000],
      [stale, orphan.pid, -5000],
    ].map(([{ pid }, parent, afterMs]) => {
      const fileTime = BigInt(start + afterMs - Date.UTC(1601, 0, 1)) * 10_000n;
      return `[ -e /proc/${pid}/exe ] && printf '${pid} ${parent} ${fileTime}\\r\\n'`;
    });
    fs.writeFileSync(path.join(place.env.TMPDIR, 'powershell.exe'), `#!/bin/sh\n${table.join('\n')}`, { mode: 0o755 });
    writeRecord(place, { pid: gone, started: [start, start + 10], aliveAt: start + 10_000 });

    const ended = await drive('endTagged', ['job', {}], place.env);

    const all = [orphan, grandchild, older, younger, stale];
    const alive = all.map((sleeper) => sleeper.isAlive());
    for (const sleeper of all) sleeper.kill();
    expect([ended, alive, place.records()]).toEqual([2, [false, false, true, true, true], []]);
  });
});

test('a process whose start time is unreadable belongs to no record', () => {
  const { belongsTo } = loadSource('ccw/executors/records.ts');
  const lifetime = { pid: 7, started: [1000, 1010], aliveAt: 2000 };
  expect([1005, NaN].map((startedAt) => belongsTo(lifetime, { pid: 7, startedAt }))).toEqual([true, false]);
});
