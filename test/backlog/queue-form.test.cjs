const fs = require('node:fs');
const path = require('node:path');
const { currentQueue, planIssues, queueIssues } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');

const dagOf = (repo) => repo.ccw('issue', 'queue', 'dag').json;
const drawn = (repo, format) => repo.ccw('issue', 'queue', 'dag', '--format', format).stdout;

function wavesOf(repo) {
  const { nodes, parallel_batches: batches } = dagOf(repo);
  return batches.map((batch) => batch.map((id) => nodes.find((node) => node.id === id).issue_id).sort());
}

test.each([
  ['one file in two spellings', ['src/a.js'], ['.\\src\\a.js'], 2],
  ['a folder and a file in it', ['src/'], ['src/a.js'], 2],
  ['a glob and a match', ['src/**/*.js'], ['src/deep/b.js'], 2],
  ['a glob and no match', ['src/**/*.css'], ['src/a.js'], 1],
  ['no file and any file', [], ['src/a.js'], 2],
  ['a file whose name begins like a folder', ['src/'], ['src.txt'], 1],
  ['a shared file of the config', ['CHANGES.md', 'a'], ['CHANGES.md', 'b'], 1],
])('%s: %j and %j make %i waves', (_name, first, second, waves) => {
  const repo = makeRepo({ 'src/a.js': '', '.workflow/ccw.json': { shared_files: ['CHANGES.md'] } });
  queueIssues(repo, { A: { files: first }, B: { files: second } });
  expect(dagOf(repo)).toMatchObject({ edges: [], _summary: { batches_needed: waves } });
});

describe('a backlog with a shared file, a new file and a dependency', () => {
  let repo;
  beforeEach(() => {
    repo = makeRepo({ 'hot.js': '' });
    planIssues(repo, {
      later: { files: ['hot.js'], priority: 4 },
      urgent: { files: ['hot.js'], priority: 1, title: 'Fix "quotes" <b>] --> x' },
      changes: { files: ['new.js'] },
      creates: { files: [{ path: 'new.js', action: 'create' }] },
      follows: { depends_on: ['changes'] },
    });
  });

  test('is ordered, with a reason for each wait', () => {
    const dry = repo.ccw('issue', 'queue', 'form', '--dry-run', '--json').json;
    expect(repo.exists('.workflow/issues/queues')).toBe(false);
    const formed = repo.ccw('issue', 'queue', 'form', '--json').json;
    expect(formed).toEqual({ ...dry, queue_id: expect.stringMatching(/^QUE-\d{8}-\d{6}$/) });
    expect(formed).toMatchObject({ total_solutions: 5, total_tasks: 5 });
    expect(wavesOf(repo)).toEqual([['creates', 'urgent'], ['changes', 'later'], ['follows']]);
    expect(currentQueue(repo).conflicts).toContainEqual(
      expect.objectContaining({
        file: 'hot.js',
        resolution_order: ['S-2', 'S-1'],
        rationale: expect.stringContaining('priority'),
      }),
    );
    expect(drawn(repo, 'text')).toContain('waits: it shares hot.js with S-2');
    expect(drawn(repo, 'text')).toMatch(/waits: it depends on S-4 \(.*new\.js/);
    expect(drawn(repo, 'mermaid').split('\n')).toEqual(
      expect.arrayContaining([
        '  S2["S-2: Fix #34;quotes#34; #60;b#62;#93; --#62; x"]:::pending',
        '  S4 --> S3',
        '  S2 -. conflict .- S1',
      ]),
    );
  });

  test('takes a dependency by hand, keeps it through a rebuild, and refuses a cycle', () => {
    repo.ccw('issue', 'queue', 'form');
    repo.ccw('issue', 'queue', 'depend', 'S-2', '--on', 'S-5', '--reason', 'calls its API');
    repo.ccw('issue', 'queue', 'form', '--rebuild');
    expect(drawn(repo, 'text')).toContain('it depends on S-5 (calls its API)');
    const before = currentQueue(repo);
    const cycle = repo.try(['issue', 'queue', 'depend', 'S-4', '--on', 'S-2']);
    expect(cycle).toMatchObject({ code: 1, stderr: expect.stringMatching(/cycle.*S-2/s) });
    expect(currentQueue(repo)).toEqual(before);
  });

  test('can be queued issue by issue, and adding twice changes nothing', () => {
    for (const id of ['later', 'urgent']) repo.ccw('issue', 'queue', 'add', id);
    const before = currentQueue(repo);
    repo.ccw('issue', 'queue', 'add', 'later');
    expect(currentQueue(repo)).toEqual(before);
    expect(wavesOf(repo)).toEqual([['urgent'], ['later']]);
  });
});

const { CCW_REAL_STATE: realState } = process.env;

(realState ? test : test.skip)(
  "a real user's 15 items show, as stored and rebuilt, with no file shared in a batch",
  () => {
    const repo = makeRepo();
    fs.cpSync(path.join(realState, 'monitor-pending'), repo.dir, { recursive: true });
    const storedIds = dagOf(repo).nodes.map((node) => node.id);
    for (const command of [['status'], ['queue', 'form', '--rebuild']]) {
      repo.ccw('issue', ...command);
      const { nodes, parallel_batches: batches } = dagOf(repo);
      expect(nodes).toHaveLength(15);
      expect(batches.flat().sort()).toEqual(storedIds.toSorted());
      const filesOf = (id) => nodes.find((node) => node.id === id).files_touched;
      for (const id of ['S-1', 'S-3']) expect(filesOf(id)).toContain('XhMonitor.Service/Program.cs');
      expect(storedIds.flatMap(filesOf)).not.toContain('App.xaml.cs');
      for (const files of batches.map((batch) => batch.flatMap(filesOf))) expect(files).toEqual([...new Set(files)]);
    }
  },
);

test('splitting new work into queues keeps the older queue served', () => {
  const repo = makeRepo();
  queueIssues(repo, { A: {} });
  planIssues(repo, { B: {}, C: {} });
  repo.ccw('issue', 'queue', 'form', '--queues', '2');
  expect([1, 2, 3].map(() => repo.ccw('issue', 'next').json.issue_id).sort()).toEqual(['A', 'B', 'C']);
});
