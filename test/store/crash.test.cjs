// A kill, or a full disk, at every write step of every transaction that changes several files.
const { spawnSync } = require('node:child_process');
const { solutionFor } = require('../support/plan.cjs');
const { loadSource } = require('../support/source.cjs');
const { HISTORY, ISSUES, issue, issueCli, jsonl, plannedRepo, readLines, storeFiles } = require('../support/state.cjs');
const { tempDir } = require('../support/temp.cjs');
const { copyOf, expectAgreement, rehearse, startWithFault, testIf, unshared } = require('./support.cjs');

const { read, storeAt, transact } = loadSource('test/store/operations.mjs');

/** Times, claim tokens and the ids of new queues differ from run to run, and with those ids the order of the files. */
function comparable(files) {
  const masked = (file) =>
    JSON.stringify(file)
      .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'TIME')
      .replace(/(token\\": \\")\w+/g, '$1')
      .replace(/QUE-\d{8}-\d{6}(-\d+)?/g, 'QUE');
  return Object.entries(files).map(masked).sort().join('\n');
}

/** The store's files as a reader gets them. */
function filesSeen(repo) {
  return read(storeAt(repo.dir), ({ files }) => {
    const inFolders = ['issues/queues', 'issues/solutions'].flatMap((folder) =>
      files.list(folder).map((name) => `${folder}/${name}`),
    );
    const present = ['issues/issue-history.jsonl', 'issues/issues.jsonl', ...inFolders].filter((name) =>
      files.bytes(name),
    );
    return Object.fromEntries(present.map((name) => [name, files.bytes(name).toString('latin1')]));
  });
}

let base;
let queues;

// A is running, B is pending and C has failed; D is in another queue, E is planned and F is in the trash.
beforeEach(() => {
  base = plannedRepo({ A: {}, B: {}, C: {}, D: {}, E: {}, F: {} });
  const cli = issueCli(base);
  const other = cli('queue', 'add', 'D', '--json').json.queue_id;
  queues = { other, current: cli('queue', 'add', 'A,B,C', '--force', '--json').json.queue_id };
  for (const command of ['next S-1', 'fail S-3', 'delete F']) cli(...command.split(' '));
});

async function strikeAtEveryStep(fault, args, check) {
  const { after, steps, commitStep } = await rehearse(base, args);
  const [old, changed] = [comparable(storeFiles(base)), comparable(storeFiles(after))];
  expect(changed).not.toBe(old);
  for (let step = 1; step <= steps.length; step++) {
    const repo = copyOf(base);
    const result = await startWithFault(repo, args, fault, step);
    const expected = [steps[step - 1], step > commitStep ? changed : old];
    check(result, step > commitStep);
    expect([steps[step - 1], comparable(filesSeen(repo))]).toEqual(expected);
    await transact(storeAt(repo.dir), () => {});
    expect([steps[step - 1], comparable(storeFiles(repo))]).toEqual(expected);
  }
}

const wasKilled = (result) => expect(result.signal).toBe('SIGKILL');

test.each([
  'next',
  'done S-1',
  'fail S-1',
  'retry',
  'update E --status completed',
  'bind E NEW --data PLAN',
  'reject E --message no',
  'delete B',
  'restore F',
  'queue add E --force',
  'queue remove S-2',
  'queue merge OTHER --queue CURRENT',
  'queue delete OTHER --force',
])('a kill during "%s" leaves the store wholly before or wholly after', (command) => {
  const values = { PLAN: JSON.stringify(solutionFor(['new.txt'])), OTHER: queues.other, CURRENT: queues.current };
  return strikeAtEveryStep('kill', ['issue', ...command.split(' ').map((word) => values[word] ?? word)], wasKilled);
});

test('so does a kill during doctor --fix', () => {
  base.write(ISSUES, `${base.read(ISSUES)}not a record\n`).write(HISTORY, 'nor this\n');
  return strikeAtEveryStep('kill', ['doctor', '--fix'], wasKilled);
});

test('on a full disk the exit code tells which of the two it is', () =>
  strikeAtEveryStep('full', ['issue', 'done', 'S-1'], ({ code, stderr }, isCommitted) => {
    expect(code).toBe(isCommitted ? 0 : 1);
    if (!isCommitted) expect(stderr).toContain('no room on the disk');
  }));

test('a kill during the first write to a store, or during a recovery, is recovered from as well', async () => {
  const args = ['issue', 'update', 'A', '--status', 'completed'];
  const untouched = plannedRepo({ A: {} });
  const { commitStep } = await rehearse(untouched, args);
  const interrupted = copyOf(untouched);
  await startWithFault(interrupted, args, 'kill', commitStep + 1);
  for (const [start, last] of [
    [untouched, 8],
    [interrupted, 10],
  ]) {
    for (let step = 1; step <= last; step++) {
      const repo = copyOf(start);
      wasKilled(await startWithFault(repo, ['issue', 'init', 'LOST'], 'kill', step));
      repo.ccw('issue', 'init', 'B');
      const ids = [ISSUES, HISTORY].map((file) =>
        readLines(repo, file)
          .map(({ id }) => id)
          .join(),
      );
      expect(ids).toEqual(start === untouched ? ['A,B', ''] : ['B', 'A']);
    }
  }
});

test('rows that git brings in between a kill and the recovery survive it', async () => {
  const args = ['issue', 'done', 'S-1'];
  await startWithFault(base, args, 'kill', (await rehearse(base, args)).commitStep + 1);
  base.write(ISSUES, base.read(ISSUES) + jsonl(issue('PULLED')));
  expect(base.ccw('issue', 'list', '--ids').stdout).toBe('B\nC\nD\nE\nPULLED\n');
  expect(base.ccw('doctor', '--json').json.notes).toContainEqual(
    expect.objectContaining({ kind: 'interrupted_write' }),
  );
  base.ccw('issue', 'init', 'LATER');
  expect(readLines(base, ISSUES).map(({ id }) => id)).toEqual(['B', 'C', 'D', 'E', 'PULLED', 'LATER']);
  expectAgreement(base);
});

describe('on real mounts (skipped where a private mount is not allowed)', () => {
  const wrapper = unshared(['-m'], ['mount', '-t', 'tmpfs', 'tmpfs', tempDir()]);

  function inMountNamespace(script) {
    const [program, ...args] = wrapper;
    const env = { ...base.env, DISK: tempDir() };
    return spawnSync(program, [...args, 'sh', '-c', script], { cwd: base.dir, env, encoding: 'utf8' });
  }

  testIf(wrapper)('a disk with no room, then a little more each time, changes nothing until all of it fits', () => {
    const { stdout, stderr } = inMountNamespace(`
      mount -t tmpfs -o size=512k tmpfs "$DISK" && cp -R .workflow "$DISK" && cd "$DISK" || exit
      cat /dev/zero > filler 2>/dev/null
      until ccw issue done S-1; do
        diff -r -x .ccw "$OLDPWD/.workflow" .workflow && truncate -s -8K filler || exit
      done
      cp -R .workflow "$OLDPWD"`);
    expect(stdout).toMatch(/^S-1 is completed/);
    expect(stderr.match(/no room on the disk/g).length).toBeGreaterThan(1);
    expect(expectAgreement(base).find((item) => item.issue_id === 'A').status).toBe('completed');
  });

  testIf(wrapper)('a read-only mount can be read, also through an unfinished write, and refuses a write', async () => {
    const args = ['issue', 'done', 'S-1'];
    await startWithFault(base, args, 'kill', (await rehearse(base, args)).commitStep + 3);
    const { stdout, stderr, status } = inMountNamespace(`
      mount --bind "$PWD" "$DISK" && mount -o remount,ro,bind "$DISK" && cd "$DISK" || exit 9
      for read in list status 'status B' solutions queue 'queue list' 'queue dag' 'detail S-2'; do
        ccw issue $read > /dev/null || exit 9
      done
      ccw doctor > /dev/null && ccw issue history --ids && ccw issue init NEW`);
    expect({ status, stdout }).toEqual({ status: 1, stdout: 'A\n' });
    expect(stderr).toContain('the store is not writable');
  });
});
