// ccw doctor reports without writing; --fix backs up, repairs, and leaves nothing to report.
const fs = require('node:fs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const state = require('../support/state.cjs');

const { HISTORY, INDEX, ISSUES, issue, item, jsonl, plannedRepo, queueFile, queuedRepo } = state;
const { readJson, readLines, solutionsFile, storeFiles } = state;
const LATER = '2026-02-01T00:00:00.000Z';

/** Expects exactly these kinds of problem, then fixes them. Returns the findings and the backup. */
function cure(repo, ...kinds) {
  const before = storeFiles(repo, { local: true });
  const found = repo.try(['doctor', '--json']);
  expect([found.code, found.stderr, found.json.problems.map(({ kind }) => kind)]).toEqual([1, '', kinds]);
  expect(storeFiles(repo, { local: true })).toEqual(before);
  const { fixed, backup } = repo.ccw('doctor', '--fix', '--json').json;
  expect(fixed).toEqual(found.json.problems);
  const after = storeFiles(repo);
  for (const name of Object.keys(before).filter((file) => !file.includes('.ccw') && after[file] !== before[file]))
    expect(fs.readFileSync(`${backup}/${name.replace('issues/', '')}`, 'latin1')).toBe(before[name]);
  expect(repo.ccw('doctor', '--fix', '--json').json).toMatchObject({ ok: true, fixed: [], problems: [] });
  expect(storeFiles(repo)).toEqual(after);
  return { fixed, backup: new Repo(backup) };
}

test('a sound store is exit 0, with its place, git and the clients', () => {
  const repo = plannedRepo({ A: {} }, { '.workflow/ccw.json': { executors: { mine: { command: ['sh'] } } } });
  for (const command of [['queue', 'form'], ['next']]) repo.ccw('issue', ...command);
  expect(repo.ccw('doctor', '--json').json).toMatchObject({
    ok: true,
    store: { path: repo.path('.workflow/issues'), issues: 1, queues: 1 },
    git: { version: expect.stringMatching(/^2\./), repository: true },
    clients: { mine: expect.stringMatching(/\/sh$/) },
  });
  const withoutTools = repo.try(['doctor'], { env: { PATH: repo.dir } });
  expect(withoutTools.code).toBe(0);
  expect(withoutTools.stdout).toMatch(/git: not found\nclaude: not found\ncodex: not found\ngemini: not found/);
});

test('bad lines are set aside, and a record that can mean only one thing is recovered', () => {
  const bad = [
    'not JSON',
    '{"id":"COMMA","title":"x",}',
    '{"id":"TORN","tit{"id":"AFTER","title":"x"}',
    '{"id":"CUT","tasks":[{"id":"T1"}',
  ];
  const appended = Buffer.from('{"id":"POWERSHELL","title":"中文"}\r\n', 'utf16le');
  const repo = makeRepo().write(
    ISSUES,
    Buffer.concat([Buffer.from(`${jsonl(issue('A'))}${bad.join('\n')}\n`), appended]),
  );
  expect(repo.try(['doctor']).stdout).toContain('.workflow/issues/issues.jsonl:2: not a JSON record');
  const { backup } = cure(repo, ...Array(6).fill('bad_line'));
  expect(readLines(repo, ISSUES).map(({ id }) => id)).toEqual(['A', 'COMMA', 'AFTER', 'POWERSHELL']);
  expect(backup.read('issues.jsonl.set-aside')).toContain(bad.join('\n'));
});

test('of two versions the newer stays; two different issues with one id both stay', () => {
  const repo = plannedRepo({ SAME: {}, TWINS: {}, CLOSED: {}, REOPENED: { updated_at: LATER } });
  const again = [
    issue('SAME', { title: 'Newer', updated_at: LATER }),
    issue('TWINS', { title: 'Another', created_at: LATER }),
  ];
  repo.write(ISSUES, repo.read(ISSUES) + jsonl(...again));
  repo.write(
    HISTORY,
    jsonl(issue('CLOSED', { status: 'completed', completed_at: LATER }), issue('REOPENED', { status: 'completed' })),
  );
  repo.write(
    solutionsFile('TWINS'),
    jsonl({ id: 'SOL-TWINS-1', tasks: [] }, { id: 'SOL-TWINS-1', approach: 'Revised' }),
  );
  const { backup } = cure(repo, ...Array(4).fill('duplicate_id'));
  expect(readLines(repo, ISSUES).map(({ id, title }) => `${id}: ${title}`)).toEqual([
    'TWINS: Work on TWINS',
    'REOPENED: Work on REOPENED',
    'SAME: Newer',
    'TWINS-2: Another',
  ]);
  expect(readLines(repo, solutionsFile('TWINS'))).toMatchObject([{ approach: 'Revised' }]);
  expect(readLines(backup, 'issues.jsonl.set-aside')).toMatchObject([{ id: 'SAME' }, { id: 'CLOSED' }]);
});

test('dangling links are repointed or dropped, and an issue is made again from its solution', () => {
  const solutions = [
    item(1, 'A', { depends_on: ['S-9', 'S-3'] }),
    item(2, 'B', { solution_id: 'SOL-GONE' }),
    item(3, 'NOTHING'),
    item(4, 'LOST'),
    item(4, 'C'),
  ];
  const issues = { A: { depends_on: ['GONE', 'B'] }, B: { bound_solution_id: 'SOL-GONE' }, C: {} };
  const lost = { [solutionsFile('LOST')]: jsonl({ id: 'SOL-LOST-1', description: 'From the plan' }) };
  const repo = queuedRepo(issues, { solutions }, lost);
  cure(repo, 'duplicate_id', ...Array(6).fill('dangling_link'));
  expect(readJson(repo, queueFile('Q')).solutions).toMatchObject([
    { item_id: 'S-1', depends_on: [] },
    { item_id: 'S-2', solution_id: 'SOL-B-1' },
    { item_id: 'S-4', issue_id: 'LOST' },
    { item_id: 'S-4-2', issue_id: 'C' },
  ]);
  expect(readLines(repo, ISSUES)).toMatchObject([
    { depends_on: ['B'] },
    { bound_solution_id: 'SOL-B-1' },
    {},
    { title: 'From the plan' },
  ]);
});

test('the index is made to agree with the queue files, and keeps its own keys', () => {
  const queues = [{ id: 'Q', status: 'completed', total_solutions: 7, priority: 2 }, { id: 'GONE' }];
  const more = { [INDEX]: { active_queue_id: 'GONE', queues }, [queueFile('UNLISTED')]: { solutions: [] } };
  const repo = queuedRepo({ A: {} }, { solutions: [item(1, 'A')] }, more);
  cure(repo, ...Array(4).fill('index_drift'));
  expect(readJson(repo, INDEX)).toMatchObject({
    active_queue_id: null,
    queues: [{ id: 'UNLISTED' }, { id: 'Q', status: 'active', total_solutions: 1, priority: 2 }],
  });
});

test('an issue whose item has moved on follows it', () => {
  const solutions = [item(1, 'A', { status: 'completed' }), item(2, 'B')];
  const repo = queuedRepo({ A: {}, B: { status: 'executing' } }, { solutions });
  cure(repo, 'index_drift', 'index_drift');
  expect([readLines(repo, HISTORY), readLines(repo, ISSUES)]).toMatchObject([[{ id: 'A' }], [{ status: 'queued' }]]);
});

test('a queue or index that does not parse is mended if it can be, and otherwise moved to the backup', () => {
  const commented = `// By hand\n{"solutions": [${JSON.stringify(item(1, 'A'))},]}`;
  const repo = queuedRepo({ A: {} }, commented, { [INDEX]: '{"queues": [', [queueFile('CUT')]: '{"solu' });
  expect(repo.try(['issue', 'next', '--queue', 'Q']).stderr).toContain('ccw doctor --fix');
  cure(repo, 'bad_file', 'bad_file', 'bad_file', 'index_drift');
  expect(repo.ccw('issue', 'next').json.issue_id).toBe('A');
});

test('markers in the config are resolved with the entries of both sides', () => {
  const config =
    '{\n<<<<<<< HEAD\n"verify": ["a"], "parallel": 2\n=======\n"verify": ["b"], "parallel": 4\n>>>>>>> other\n}';
  const repo = makeRepo({ '.workflow/ccw.json': config });
  cure(repo, 'conflict_markers');
  expect(readJson(repo, '.workflow/ccw.json')).toEqual({ verify: ['a', 'b'], parallel: 2 });
});

test('a claim whose lease is over is queued again, and a living one is left', () => {
  const claimed = (number, id, expires_at) =>
    item(number, id, { status: 'executing', claim: { token: id, worker: id, expires_at } });
  const solutions = [claimed(1, 'A', LATER.replace('2026', '2020')), claimed(2, 'B', LATER.replace('2026', '2999'))];
  const repo = queuedRepo({ A: { status: 'executing' }, B: { status: 'executing' } }, { solutions });
  cure(repo, 'stale_claim');
  expect(readLines(repo, ISSUES)).toMatchObject([{ status: 'queued' }, { status: 'executing' }]);
  expect(repo.ccw('issue', 'next').json).toMatchObject({ item_id: 'S-1', resumed: false });
});

test("the worktree of a deleted queue is removed with its work saved; one that is not ccw's is only named", () => {
  const repo = plannedRepo({ A: {} });
  const { queue_id: id } = repo.ccw('issue', 'queue', 'form', '--json').json;
  repo.ccw('issue', 'worktree', 'open');
  const own = repo.worktreePath(`queue-exec-${id}`);
  fs.writeFileSync(`${own}/draft.txt`, 'Unsaved');
  repo.git('worktree', 'add', '-q', '.ccw/worktrees/other');
  repo.ccw('issue', 'queue', 'delete', id, '--force');
  expect(repo.try(['doctor', '--json']).json).toMatchObject({ problems: [{ kind: 'stray_worktree' }] });
  const { saved, notes } = repo.ccw('doctor', '--fix', '--json').json;
  expect([fs.existsSync(own), repo.exists('.ccw/worktrees/other')]).toEqual([false, true]);
  expect(repo.git('show', `${saved[0]}:draft.txt`)).toBe('Unsaved');
  expect(notes[0].message).toContain(repo.path('.ccw/worktrees/other'));
});

test('what only a person can decide stays a problem, with the command that settles it', () => {
  const solutions = [item(1, 'A', { depends_on: ['S-2'] }), item(2, 'B', { depends_on: ['S-1'] })];
  const repo = queuedRepo({ A: {}, B: {} }, { solutions }, { '.workflow/ccw.json': { paralel: 2 } });
  const { code, json } = repo.try(['doctor', '--fix', '--json']);
  expect([code, json.problems]).toMatchObject([
    1,
    [{ message: expect.stringContaining('$.paralel') }, { kind: 'cycle' }],
  ]);
  repo.write('.workflow/ccw.json', {});
  repo.ccw(...json.problems[1].hint.split(' ').slice(1));
  repo.ccw('doctor');
});
