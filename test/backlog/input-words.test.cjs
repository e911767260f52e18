// What a user, an older planner or another tracker says is kept, or else named in a warning.
const fs = require('node:fs');
const { solutionFor, useScripts } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { issueCli, plannedRepo } = require('../support/state.cjs');

const [TASK] = solutionFor(['README.md']).tasks;

test('queue form obeys --tag, --priority and --limit', () => {
  const ui = { tags: ['ui'] };
  const cli = issueCli(
    plannedRepo({ A: { ...ui, priority: 4 }, B: {}, C: { ...ui, priority: 2 }, D: { priority: 1, depends_on: ['B'] } }),
  );
  const added = (line) => cli('queue', 'form', '--dry-run', '--json', ...line.split(' ')).json.added;
  expect(added('--tag UI')).toEqual(['A', 'C']);
  expect(added('--priority high,4 B C')).toEqual(['C']);
  expect(added('--limit 1')).toEqual(['C']);
  expect(added('--limit 3')).toEqual(['B', 'C', 'D']);
  expect(added('--tag none')).toEqual([]);
  expect(cli('solutions', 'A', 'B', '--tag', 'ui', '--ids').stdout).toBe('SOL-A-1\n');
});

test('plan starts a planner only for the issues that the filters choose', () => {
  const due = (priority, tags) => ({ status: 'registered', bound_solution_id: null, priority, tags });
  const repo = plannedRepo({ A: due(1, []), B: due(3, ['ui']), C: due(2, ['ui']), D: due(1, ['ui']) });
  const scratch = useScripts(repo);
  repo.try(['issue', 'plan', '--tag', 'ui', '--priority', '2,3', '--limit', '1', '--batch-size', '1']);
  expect([...new Set(fs.readdirSync(scratch).map((brief) => brief.split('.')[0]))]).toEqual(['C']);
});

test('run obeys the filters and takes ids, with the items that those need', () => {
  const repo = plannedRepo({ A: { priority: 1 }, B: {}, C: { tags: ['ui'], depends_on: ['B'] } });
  useScripts(repo);
  const cli = issueCli(repo);
  const { queue_id: queue } = cli('queue', 'form', '--json').json;
  const chosen = (line) =>
    cli('run', '--dry-run', '--json', ...line.split(' '))
      .json.items.map((item) => item.issue_id)
      .sort();
  expect(chosen(queue)).toEqual(['A', 'B', 'C']);
  expect(chosen('--tag ui')).toEqual(['B', 'C']);
  expect(chosen('--priority 1')).toEqual(['A']);
  expect(chosen('--limit 1')).toHaveLength(1);
  expect(chosen('c')).toEqual(['B', 'C']);
  expect(chosen(`${queue} S-1,S-2`)).toEqual(['A', 'B']);
});

test('dependencies as objects keep the links that block, and one that names no issue gets a warning', () => {
  const cli = issueCli(plannedRepo({ A: {}, P: {}, S: { dependencies: [{ issue_id: 'S', depends_on_id: 'A' }] } }));
  const dependencies = [
    { issue_id: 'B', depends_on_id: 'A', type: 'blocks' },
    { issue_id: 'B', depends_on_id: 'P', type: 'parent-child' },
    { id: 'P', dependency_type: 'related' },
    { url: 'elsewhere' },
  ];
  const created = cli('create', '--data', JSON.stringify({ id: 'B', title: 'API', dependencies }));
  expect(created.json.depends_on).toEqual(['A']);
  expect(created.stderr).toBe('warning: the dependency {"url":"elsewhere"} names no issue, so nothing waits for it\n');
  const changed = cli('update', 'B', '--json', '--data', '{"blocked_by": [{"depends_on_id": "P"}]}');
  expect(changed.json.updates.depends_on).toEqual(['P']);
  expect(cli('status', 'S', '--json').json.issue.depends_on).toEqual(['A']);
});

test("the files and criteria of upstream's first tasks are read", () => {
  const tasks = (file) => [{ id: 'TASK-001', title: 'x', file_context: [file], delivery_criteria: ['3 endpoints'] }];
  const cli = issueCli(plannedRepo({ A: { tasks: tasks('src/a.js') }, B: { tasks: tasks('src/b.js') } }));
  expect(cli('solutions', '--brief').json.map((one) => one.files_touched)).toEqual([['src/a.js'], ['src/b.js']]);
  expect(cli('list', 'A').stdout).toContain('3 endpoints');
  expect(cli('queue', 'form').stdout).toContain('1 wave');
});

test('other words for an action, and the learning category process, are accepted', () => {
  const repo = plannedRepo({ A: {} });
  const files = ['Update', 'add', 'remove'].map((action, at) => ({ path: `${at}.js`, action }));
  const tasks = ['Modify', 'remove', 'Verify'].map((action, at) => ({ ...TASK, id: `T${at}`, action, files }));
  const stored = repo.ccw('issue', 'solution', 'A', '--data', JSON.stringify({ tasks })).json.tasks;
  expect(stored.map((task) => task.action)).toEqual(['Update', 'Delete', 'Test']);
  expect(stored[0].files.map((file) => file.action)).toEqual(['modify', 'create', 'delete']);
  const filed = repo.ccw('project', 'solidify', 'Review first', '--category', 'process', '--json').json;
  expect(filed).toMatchObject({ type: 'learning', category: 'process' });
});

test.each([
  ['Fix the login', 'is other text'],
  ['{title: "x"}', 'keys need double quotes\n'],
  ['{"title": "x"', 'check the quotes and brackets\n'],
])('the hint for a file that holds %j does not recommend --file', (text, hint) => {
  const repo = makeRepo({ given: text });
  const { stderr } = repo.try(['issue', 'create', '--file', 'given']);
  expect(stderr).toContain(hint);
  expect(stderr).not.toContain('--file');
  expect(repo.try(['issue', 'create', '--data', text]).stderr).toContain('--file');
});

test('a checklist that is given to create is pointed to import', () => {
  const repo = makeRepo({ given: '# Plans\n- [ ] Fix the login' });
  expect(repo.try(['issue', 'create', '--file', 'given']).stderr).toContain('hint: ccw issue import given');
});
