// Issues, solutions and tasks: upstream's commands and JSON keys, and the management added to them.
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const state = require('../support/state.cjs');

const { HISTORY, ISSUES, STAMP, issue, issueCli, jsonl, plannedRepo, readLines, solutionsFile, storeFiles } = state;
const TIMESTAMP = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
const withIssues = (...issues) => makeRepo({ [ISSUES]: jsonl(...issues) });

function expectRefusal(repo, args, message) {
  const before = storeFiles(repo);
  const { code, stderr } = repo.try(['issue', ...args]);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(message) });
  expect(storeFiles(repo)).toEqual(before);
}

describe('create and init', () => {
  test('create fills in the defaults, keeps unknown keys and prints what it stored', () => {
    const repo = makeRepo();
    const { json } = repo.try(['issue', 'create'], {
      input: '{"title": "Export", "labels": ["csv"], "mine": {"a": 1}}',
    });
    expect(json).toEqual({
      id: expect.stringMatching(/^ISS-\d{8}-[a-z0-9]{6}$/),
      title: 'Export',
      status: 'registered',
      priority: 3,
      context: '',
      labels: ['csv'],
      tags: ['csv'],
      mine: { a: 1 },
      bound_solution_id: null,
      created_at: TIMESTAMP,
      updated_at: TIMESTAMP,
    });
    expect(repo.read(ISSUES)).toBe(jsonl(json));
    expect(repo.git('status', '--porcelain', '-uall')).toBe(`?? ${ISSUES}`);
  });

  test('the title defaults to a given id, and the JSON beats the flags', () => {
    const cli = issueCli(makeRepo());
    expect(cli('create', '--data', '{"id": "GH-7"}').json.title).toBe('GH-7');
    const both = cli('create', '--data', '{"title": "JSON", "priority": 2}', '--title', 'Flag', '--priority', '5');
    expect(both.json).toMatchObject({ title: 'JSON', priority: 2 });
  });

  test('create refuses bad JSON, a bad field, and an id that is or was in use', () => {
    const repo = withIssues(issue('A')).write(HISTORY, jsonl(issue('OLD', { status: 'completed' })));
    expectRefusal(repo, ['create', '--data', "{'title': 'x'}"], 'double quotes');
    expectRefusal(repo, ['create', '--data', '[{"title": "x"}]'], 'an array');
    expectRefusal(repo, ['create', '--data', '{"context": "x"}'], '$.title: is missing');
    expectRefusal(repo, ['create', '--data', '{"title": "x", "priority": 9}'], '$.priority');
    expectRefusal(repo, ['create', '--data', '{"id": "a"}'], 'A already exists');
    expectRefusal(repo, ['create', '--data', '{"id": "OLD"}'], 'already exists (completed)');
    expect(repo.try(['issue', 'create'], { input: '' }).code).toBe(2);
  });

  test('init --force replaces a record, moves it last and keeps the old one in the backups', () => {
    const repo = withIssues(issue('A', { tags: ['old'] }), issue('B'));
    expectRefusal(repo, ['init', 'A'], '--force');
    repo.ccw('issue', 'init', 'A', '-f', '--title', 'Anew', '--priority', '1', '--description', 'Why');
    const [first, second] = readLines(repo, ISSUES);
    expect([first.id, second.tags]).toEqual(['B', undefined]);
    expect(second).toMatchObject({ id: 'A', title: 'Anew', priority: 1, context: 'Why', status: 'registered' });
    expect(Object.values(storeFiles(repo, { local: true })).join()).toContain('"tags":["old"]');
  });
});

describe('list, status and history', () => {
  let cli;
  beforeEach(() => {
    const repo = withIssues(
      issue('A', { priority: 1, tags: ['auth', 'bug'], context: 'Sessions time out' }),
      issue('B', { status: 'planned', tags: ['auth'] }),
      issue('C', { status: 'failed' }),
    );
    cli = issueCli(repo.write(HISTORY, jsonl(issue('OLD', { status: 'completed', completed_at: STAMP }))));
  });

  test('a long brief list has one whole row a line, whatever its texts hold', () => {
    const title = 'a "},{"id":"b\\"},{"id" \u202e 中';
    const issues = Array.from({ length: 401 }, (_, at) => ({ id: `N${at}`, title, tags: ['},{"id"'] }));
    const long = makeRepo().write(
      '.workflow/issues/issues.jsonl',
      issues.map((one) => `${JSON.stringify(one)}\n`).join(''),
    );
    const { json, stdout } = long.ccw('issue', 'list', '--brief');
    expect(json.issues).toMatchObject(issues);
    expect([stdout.match(/^ {4}\{"id":"N\d+".*\},?$/gm).length, stdout.includes('\u202e')]).toEqual([401, false]);
  });

  test('list wraps the issues in a summary that ignores the filter, and --brief beats --json', () => {
    const _summary = { total: 3, by_status: { registered: 1, planned: 1, failed: 1 } };
    expect(cli('list', '--status', 'failed', '--json').json).toEqual({
      _summary,
      issues: [issue('C', { status: 'failed' })],
    });
    expect(cli('list', '--status', 'planned', '--json', '--brief').json).toEqual({
      _summary,
      issues: [
        { id: 'B', title: 'Work on B', status: 'planned', priority: 3, tags: ['auth'], bound_solution_id: null },
      ],
    });
  });

  test('list filters by status, tag, priority and text, and pages', () => {
    const ids = (...args) =>
      cli('list', '--ids', ...args)
        .stdout.trim()
        .split('\n')
        .join();
    expect(ids('--status', 'Pending,failed')).toBe('A,C');
    expect(ids('--status', 'completed')).toBe('OLD');
    expect(ids('--tag', 'AUTH')).toBe('A,B');
    expect(ids('--tags', 'auth,bug')).toBe('A');
    expect(ids('--priority', 'P1')).toBe('A');
    expect(ids('--search', 'time sessions')).toBe('A');
    expect(ids('--limit', '1', '--offset', '1')).toBe('B');
    expect(cli('list', '--limit', '1', '--json').json._summary.matched).toBe(3);
  });

  test('a completed issue is found in the history', () => {
    expect(cli('status', 'old', '--json').json).toMatchObject({ issue: { id: 'OLD' }, solutions: [] });
    expect(Object.keys(cli('list', 'OLD', '--json').json)).toEqual(['_summary', 'issue', 'tasks']);
    expect(cli('history', '--json').json).toMatchObject([{ id: 'OLD', priority: 3 }]);
    expect(cli('history', '--brief').json).toEqual([
      { id: 'OLD', title: 'Work on OLD', status: 'completed', completed_at: STAMP },
    ]);
  });

  test('status without an id prints an empty queue that is not saved', () => {
    expect(cli('status', '--json').json).toMatchObject({
      id: expect.stringMatching(/^QUE-/),
      issue_ids: [],
      tasks: [],
      conflicts: [],
    });
    expect(cli('queue', 'list', '--json').json).toEqual({ active_queue_id: null, queues: [] });
  });
});

describe('update', () => {
  test('prints one line, stamps the status, and moves a completed issue to the history and back', () => {
    const repo = withIssues(issue('A'), issue('B'));
    const planned = repo.ccw('issue', 'update', 'a', '--status', 'Planned', '--priority', 'High', '--json');
    expect(planned.stdout.trim()).not.toContain('\n');
    expect(planned.json).toEqual({
      success: true,
      issue_id: 'A',
      updates: { status: 'planned', priority: 2, planned_at: TIMESTAMP },
    });
    repo.ccw('issue', 'update', 'A', '--status', 'completed');
    expect(readLines(repo, HISTORY)).toMatchObject([{ id: 'A', status: 'completed', completed_at: TIMESTAMP }]);
    expect(repo.read(ISSUES)).toBe(jsonl(issue('B')));
    repo.ccw('issue', 'update', 'A', '--status', 'registered');
    expect(readLines(repo, HISTORY)).toEqual([]);
    expect(readLines(repo, ISSUES)[1]).not.toHaveProperty('completed_at');
  });

  test('changes all of several issues or none, and no field is no change', () => {
    const repo = withIssues(issue('A', { labels: ['x', 'y'] }), issue('B'), issue('C'));
    expectRefusal(repo, ['update', 'A', 'GONE', '--priority', '1'], 'GONE not found');
    expectRefusal(repo, ['update', 'A', '--status', 'someday'], 'not a status');
    repo.ccw('issue', 'update', 'C');
    expect(readLines(repo, ISSUES)[2]).toEqual(issue('C'));
    repo.ccw('issue', 'update', 'A,B', '--add-tag', 'z', '--remove-tag', 'X', '--add-dep', 'c');
    expect(readLines(repo, ISSUES).slice(0, 2)).toMatchObject([
      { tags: ['y', 'z'], depends_on: ['C'] },
      { tags: ['z'], depends_on: ['C'] },
    ]);
    expectRefusal(repo, ['update', 'C', '--add-dep', 'A'], 'C → A → C');
  });

  test('takes piped JSON and the flags that upstream prompts use', () => {
    const repo = withIssues(issue('A', { status: 'open' }));
    const shown = repo.ccw('issue', 'status', 'A', '--json').json.issue;
    repo.try(['issue', 'update', 'A'], { input: JSON.stringify({ ...shown, title: 'Edited' }) });
    repo.try(['issue', 'update', 'A', '-', '--priority', '1'], { input: '{"description": "Piped"}' });
    repo.ccw('issue', 'update', 'A', '--github-url', 'https://example.invalid/7', '--github-number', '7');
    const [stored] = readLines(repo, ISSUES);
    expect(stored).toMatchObject({ title: 'Edited', context: 'Piped', priority: 1, github_number: 7 });
    expect(stored).not.toHaveProperty('stored_status');
  });
});

describe('solutions and tasks', () => {
  test('a solution is registered unbound, listed, and bound in place of another', () => {
    const repo = plannedRepo({ A: { priority: 2 } });
    const cli = issueCli(repo);
    const added = cli(
      'solution',
      'A',
      '--data',
      JSON.stringify({ ...solutionFor(['b.txt']), approach: 'Another' }),
    ).json;
    expect(added).toMatchObject({ id: expect.stringMatching(/^SOL-A-\w+$/), is_bound: false, created_at: TIMESTAMP });
    expect(cli('solution', 'A', '--solution-id', added.id, '--json').json).toEqual([added]);
    expect(cli('solution', added.id, '--json').json).toEqual([added]);
    expect(cli('bind', 'A').stdout).toMatch(/^Solutions for A/);
    cli('bind', 'A', added.id);
    expect(cli('solution', 'A', '--brief').json).toEqual([
      { solution_id: 'SOL-A-1', is_bound: false, task_count: 1, files_touched: ['A.txt'] },
      { solution_id: added.id, is_bound: true, task_count: 1, files_touched: ['b.txt'] },
    ]);
    expect(cli('solutions', '--status', 'planned', '--brief').json).toEqual([
      { issue_id: 'A', solution_id: added.id, is_bound: true, task_count: 1, files_touched: ['b.txt'], priority: 2 },
    ]);
    expect(readLines(repo, solutionsFile('A'))).toMatchObject([
      { is_bound: false },
      { is_bound: true, bound_at: TIMESTAMP },
    ]);
    expect(cli('list', 'A', '--json').json).toMatchObject({
      issue: { planned_at: TIMESTAMP },
      solution: { id: added.id },
      tasks: [{ id: 'T1' }],
    });
    expectRefusal(repo, ['bind', 'A', 'SOL-A-9'], 'SOL-A-9 not found');
    expectRefusal(repo, ['solution', 'A', '--solution-id', 'SOL-A-9'], 'SOL-A-9 not found');
    expectRefusal(repo, ['solution', 'GONE'], 'GONE not found');
  });

  test('bind and register import a file whole, and refuse an id that is taken', () => {
    const repo = withIssues(issue('A'));
    repo.write('plan.json', {
      tasks: solutionFor(['a.txt']).tasks,
      id: 'FROM-FILE',
      approach_name: 'Named',
      approach: 'Kept',
    });
    expect(repo.ccw('issue', 'solution', 'A', '--json').json).toEqual([]);
    repo.ccw('issue', 'register', 'A', '--solution', 'plan.json');
    repo.ccw('issue', 'bind', 'A', 'FROM-ARGUMENT', '--solution', 'plan.json');
    expect(readLines(repo, solutionsFile('A'))).toMatchObject([
      { id: 'FROM-FILE', description: 'Named', approach: 'Kept', is_bound: false },
      { id: 'FROM-ARGUMENT', is_bound: true },
    ]);
    expectRefusal(repo, ['bind', 'A', '--solution', 'plan.json'], 'already has a solution FROM-FILE');
    expectRefusal(repo, ['bind', 'A', '--solution', 'gone.json'], 'no such file');
  });

  test('task makes a solution where there is none, adds to it and edits it', () => {
    const repo = withIssues(issue('A'));
    const cli = issueCli(repo);
    cli('task', 'A', '--title', 'First', '--description', 'How');
    cli('task', 'A', '--title', 'Second', '--status', 'later');
    cli('task', 'A', 't1', '--status', 'whatever', '--title', 'Renamed');
    const { issue: stored, bound } = cli('status', 'A', '--json').json;
    expect([stored.status, bound.description]).toEqual(['planned', 'Manual tasks']);
    expect(bound.tasks).toMatchObject([
      { id: 'T1', title: 'Renamed', status: 'whatever', description: 'How' },
      {
        id: 'T2',
        scope: '',
        action: 'Implement',
        status: 'later',
        test: { commands: [] },
        regression: [],
        commit: { type: 'feat', scope: 'core' },
      },
    ]);
    expectRefusal(repo, ['task', 'A', 'T9', '--title', 'x'], 'T9 not found');
  });
});

describe('delete', () => {
  test('takes the solutions and queue items along, and restore brings the issue back', () => {
    const repo = plannedRepo({ A: {}, B: { depends_on: ['A'] } });
    const cli = issueCli(repo);
    const solutions = repo.read(solutionsFile('A'));
    cli('queue', 'form');
    expect(cli('delete', 'A').stderr).toContain('B depends on A');
    expect(repo.exists(solutionsFile('A'))).toBe(false);
    expect(cli('queue', '--json').json).toMatchObject({
      issue_ids: ['B'],
      solutions: [{ issue_id: 'B', depends_on: [] }],
    });
    expect(cli('restore', '--json').json).toMatchObject([{ id: 'A' }]);
    expect(cli('restore', 'A', '--json').json.status).toBe('planned');
    expect(repo.read(solutionsFile('A'))).toBe(solutions);
    cli('queue', 'form');
    expect(cli('queue', 'dag').json.parallel_batches).toEqual([['S-3'], ['S-2']]);
  });

  test('is refused while the issue runs, and so are a new plan and the removal of its item or queue', () => {
    const repo = plannedRepo({ A: {} });
    const { queue_id: queue } = repo.ccw('issue', 'queue', 'form', '--json').json;
    repo.ccw('issue', 'next');
    for (const command of ['delete A', 'init A -f', 'bind A SOL-A-1', 'queue remove S-1', `queue delete ${queue} -f`])
      expectRefusal(repo, command.split(' '), 'S-1 is running');
  });
});
