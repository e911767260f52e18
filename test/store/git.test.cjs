// A store that is committed, pulled and merged.
const { Repo, waitFor } = require('../support/repo.cjs');
const { HISTORY, ISSUES, issue, issueCli, jsonl, plannedRepo, readLines, storeFiles } = require('../support/state.cjs');
const { expectAgreement, rehearse, startWithFault } = require('./support.cjs');

function cloneOf(repo) {
  repo.commit();
  repo.git('clone', '-q', '.', '../clone');
  return new Repo(repo.path('..', 'clone'));
}

function mergeWithConflicts(ours, theirs, style = 'merge') {
  for (const repo of [ours, theirs]) repo.commit();
  expect(() => ours.git('-c', `merge.conflictStyle=${style}`, 'pull', '--no-rebase', theirs.dir, 'main')).toThrow();
  expect(ours.read(ISSUES)).toContain('<<<<<<<');
}

const titles = (repo) => readLines(repo, ISSUES).map(({ title }) => title);

test('rows that a pull brings in between two commands survive', () => {
  const origin = plannedRepo({ A: {} });
  const clone = cloneOf(origin);
  clone.ccw('issue', 'init', 'B');
  clone.commit();
  origin.git('pull', '-q', clone.dir, 'main');
  origin.ccw('issue', 'init', 'C');
  origin.commit();
  clone.git('pull', '-q');
  clone.ccw('issue', 'update', 'A', '--title', 'Changed');
  expect(titles(clone)).toEqual(['Changed', 'B', 'C']);
  expect(clone.git('ls-files')).not.toContain('.ccw');
});

test('so do rows that arrive while a command is preparing its write', async () => {
  const repo = plannedRepo({ A: {} });
  const args = ['issue', 'update', 'A', '--title', 'Changed'];
  const slow = startWithFault(repo, args, 'slow', (await rehearse(repo, args)).commitStep - 1);
  await waitFor(() => slow.output().includes('paused'));
  repo.write(ISSUES, repo.read(ISSUES) + jsonl(issue('PULLED'))).write('resume', '');
  expect((await slow).code).toBe(0);
  expect(titles(repo)).toEqual(['Changed', 'Work on PULLED']);
});

test.each(['merge', 'diff3'])(
  'two clones make distinct ids; their %s markers stop writes until doctor --fix',
  (style) => {
    const ours = plannedRepo({ A: {} });
    const theirs = cloneOf(ours);
    for (const [repo, name] of [
      [ours, 'Ours'],
      [theirs, 'Theirs'],
    ]) {
      repo.ccw('issue', 'update', 'A', '--title', `${name} A`);
      for (const number of [1, 2]) repo.ccw('issue', 'create', '--title', `${name} ${number}`);
    }
    mergeWithConflicts(ours, theirs, style);
    const conflicted = storeFiles(ours);
    expect(ours.ccw('issue', 'list').stdout).toContain('Theirs 2');
    expect(ours.try(['issue', 'init', 'NEW'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('ccw doctor --fix'),
    });
    expect(ours.try(['doctor']).code).toBe(1);
    expect(storeFiles(ours)).toEqual(conflicted);

    const backup = new Repo(ours.ccw('doctor', '--fix', '--json').json.backup);
    expect(titles(ours)).toEqual(['Ours 1', 'Ours 2', 'Theirs A', 'Theirs 1', 'Theirs 2']);
    expect(new Set(readLines(ours, ISSUES).map(({ id }) => id)).size).toBe(5);
    expect(backup.read('issues.jsonl')).toBe(conflicted['issues/issues.jsonl']);
    expect(readLines(backup, 'issues.jsonl.set-aside')).toMatchObject([{ id: 'A', title: 'Ours A' }]);
    ours.ccw('issue', 'init', 'NEW');
  },
);

test('two clones that worked on one queue end with the progress and the new items of both', () => {
  const ours = plannedRepo({ A: {}, B: {}, C: {}, OURS: {}, THEIRS: {} });
  issueCli(ours)('queue', 'add', 'A,B,C');
  const theirs = cloneOf(ours);
  for (const command of ['done S-1', 'queue add OURS']) issueCli(ours)(...command.split(' '));
  for (const command of ['done S-2', 'fail S-3', 'queue add THEIRS']) issueCli(theirs)(...command.split(' '));
  mergeWithConflicts(ours, theirs);
  ours.ccw('doctor', '--fix');
  const items = expectAgreement(ours);
  const states = items.map((item) => `${item.issue_id} ${item.status}`).sort();
  expect(states).toEqual(['A completed', 'B completed', 'C failed', 'OURS pending', 'THEIRS pending']);
  expect(new Set(items.map((item) => item.item_id)).size).toBe(5);
  expect(readLines(ours, HISTORY)).toMatchObject([{ id: 'A' }, { id: 'B' }]);
  expect(ours.ccw('doctor', '--json').json.problems).toEqual([]);
});
