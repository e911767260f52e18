// Stores whose files contradict each other, as upstream's lost writes and git merges leave them.
const { makeRepo } = require('../support/repo.cjs');
const state = require('../support/state.cjs');

const { HISTORY, ISSUES, issue, item, jsonl, queueFile, queuedRepo, readJson, readLines, solutionsFile } = state;
const batches = (repo) => repo.ccw('issue', 'queue', 'dag').json.parallel_batches;

describe.each(['pending', 'executing'])('an item that is %s, of an issue in the history', (status) => {
  const history = jsonl(issue('A', { status: 'completed', completed_at: '2026-01-06' }));
  function make() {
    const solutions = [item(1, 'A', { status }), item(2, 'B', { depends_on: ['S-1'] })];
    const repo = queuedRepo({ A: {}, B: {} }, { solutions }, { [HISTORY]: history });
    return repo.write(ISSUES, jsonl(readLines(repo, ISSUES)[1]));
  }

  test('is not run again, and what depends on it starts', () => {
    const repo = make();
    expect(repo.ccw('issue', 'next')).toMatchObject({
      json: { item_id: 'S-2' },
      stderr: expect.stringContaining('S-1 was not run'),
    });
    expect(repo.read(HISTORY)).toBe(history);
  });

  test('is completed by the doctor', () => {
    const repo = make();
    expect(repo.ccw('doctor', '--fix', '--json').json.fixed).toMatchObject([{ kind: 'index_drift' }]);
    expect([batches(repo), repo.read(HISTORY)]).toEqual([[['S-2']], history]);
  });
});

test('retrying all failures leaves alone an issue that was completed by hand', () => {
  const repo = queuedRepo({ A: {} }, { solutions: [item(1, 'A', { status: 'failed' })] });
  repo.ccw('issue', 'update', 'A', '--status', 'completed');
  repo.ccw('issue', 'retry');
  expect(readLines(repo, HISTORY)).toMatchObject([{ id: 'A' }]);
});

test('a cancelled issue does not start, and one with an unknown status does', () => {
  const solutions = [item(1, 'A'), item(2, 'B')];
  const repo = queuedRepo({ A: { status: 'Cancelled' }, B: { status: 'lined-up' } }, { solutions });
  expect(batches(repo)).toEqual([['S-2']]);
});

test('a stored sequential group runs one item at a time, until the queue is rebuilt', () => {
  const execution_groups = [{ id: 'S1', type: 'sequential', items: ['S-1', 'S-2'] }];
  const repo = queuedRepo({ A: {}, B: {} }, { solutions: [item(1, 'A'), item(2, 'B')], execution_groups });
  expect(batches(repo)).toEqual([['S-1'], ['S-2']]);
  repo.ccw('issue', 'queue', 'form', '--rebuild');
  expect(batches(repo)).toEqual([['S-1', 'S-2']]);
});

test('an empty queue file is damage, and its issues can be queued again', () => {
  const repo = queuedRepo({ A: {} }, '');
  expect(repo.try(['issue', 'next'])).toMatchObject({ code: 1, stderr: expect.stringContaining('Q.json is empty') });
  repo.ccw('doctor', '--fix');
  expect(repo.ccw('issue', 'queue', 'form', '--json').json.issues_queued).toEqual(['A']);
});

describe('two clones gave one id to different issues', () => {
  const conflict = (ours, theirs) => `<<<<<<< HEAD\n${jsonl(ours)}=======\n${jsonl(theirs)}>>>>>>> other\n`;
  function merged([login, logout], queue) {
    const version = (title, day, id) => issue('X', { title, created_at: `2026-01-0${day}`, bound_solution_id: id });
    const plan = (id, file) => ({ id, is_bound: true, tasks: [{ id: 'T1', file }] });
    const repo = makeRepo({
      [ISSUES]: conflict(version('Login', 1, login), version('Logout', 2, logout)),
      [solutionsFile('X')]: conflict(plan(login, 'login.ts'), plan(logout, 'logout.ts')),
      ...(queue && { [queueFile('Q')]: queue }),
    });
    repo.ccw('doctor', '--fix');
    return repo;
  }
  const plannedFiles = (repo) =>
    ['X', 'X-2'].map((id) => repo.ccw('issue', 'status', id, '--json').json.bound.tasks[0].file);

  test('each keeps its own plan, also if the plans share an id', () => {
    expect(plannedFiles(merged(['SOL-X-1', 'SOL-X-1']))).toEqual(['login.ts', 'logout.ts']);
  });

  test('an item follows the issue that is renamed', () => {
    const repo = merged(['SOL-X-a', 'SOL-X-b'], { solutions: [item(1, 'X', { solution_id: 'SOL-X-b' })] });
    expect(plannedFiles(repo)).toEqual(['login.ts', 'logout.ts']);
    expect(readJson(repo, queueFile('Q')).solutions).toMatchObject([{ issue_id: 'X-2' }]);
    repo.ccw('doctor');
  });
});
