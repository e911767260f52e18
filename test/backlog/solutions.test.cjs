const fs = require('node:fs');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const [TASK] = solutionFor(['README.md']).tasks;
let repo;
const register = (tasks) => repo.try(['issue', 'solution', 'A', '--data', JSON.stringify({ tasks })]);

beforeEach(() => {
  repo = makeRepo();
  repo.ccw('issue', 'init', 'A');
});

test('a refusal lists every problem, and stores nothing', () => {
  fs.symlinkSync(tempDir(), repo.path('elsewhere'));
  const { code, stderr } = register([
    { ...TASK, action: 'Ponder', depends_on: ['T2'] },
    { ...TASK, id: 'T2', depends_on: ['T1', 'T9'], acceptance: undefined },
    { ...TASK, id: 'T3', files: ['../secret', '/etc/passwd', 'elsewhere/a', '.git/config'].map((path) => ({ path })) },
  ]);
  expect(code).toBe(1);
  const problems = [
    '$.tasks[0].action: must be one of',
    '$.tasks[1].acceptance: is missing',
    'unknown task T9',
    'dependency cycle T1 → T2 → T1',
    '../secret is outside the repository',
    '/etc/passwd is outside the repository',
    'elsewhere/a is outside the repository',
    ".git/config is git's own data",
  ];
  expect(stderr).toContain(`${problems.length} problems`);
  for (const problem of problems) expect(stderr).toContain(problem);
  expect(repo.exists('.workflow/issues/solutions/A.jsonl')).toBe(false);
});

test.each([
  ['11 tasks is over 10', Array.from({ length: 11 }, (_, at) => ({ ...TASK, id: `T${at + 1}` }))],
  ['no test command', [{ ...TASK, test: undefined }]],
  ['vague criterion', [{ ...TASK, acceptance: { criteria: ['It works correctly'] } }]],
  ['gone.js does not exist', [{ ...TASK, files: [{ path: 'gone.js', action: 'modify' }] }]],
  ['may never end', [{ ...TASK, test: { commands: ['npm start'] } }]],
])('a solution is kept with the warning: %s', (warning, tasks) => {
  const { code, stderr, json } = register(tasks);
  expect({ code, warnings: stderr.trim().split('\n') }).toEqual({
    code: 0,
    warnings: [expect.stringContaining(warning)],
  });
  expect(repo.ccw('issue', 'solution', 'A', '--ids').stdout.trim()).toBe(json.id);
});

test('of several sound solutions, only the chosen one is bound', () => {
  const [first, second] = [register([TASK]), register([TASK])];
  expect(first.stderr + second.stderr).toBe('');
  for (const chosen of [first, second]) repo.ccw('issue', 'bind', 'A', chosen.json.id);
  const { issue, solutions } = repo.ccw('issue', 'status', 'A', '--json').json;
  expect(issue).toMatchObject({ status: 'planned', bound_solution_id: second.json.id });
  expect(solutions.map((solution) => solution.is_bound)).toEqual([false, true]);
});

test('schema prints each schema that it lists', () => {
  const names = repo.ccw('issue', 'schema').stdout.trim().split('\n');
  expect(names).toEqual(['config', 'issue', 'project-guidelines', 'project-tech', 'queue', 'solution']);
  for (const name of names)
    expect(repo.ccw('issue', 'schema', name).json).toEqual(require(`../../schemas/${name}.schema.json`));
  expect(repo.try(['issue', 'schema', '../package']).code).toBe(1);
});

test('a plan is shown for review with its files and steps, and a planner cannot bind past the review', () => {
  const repo = makeRepo();
  repo.ccw('issue', 'init', 'TIDY');
  const plan = JSON.stringify(solutionFor([{ path: 'README.md', action: 'delete' }]));
  repo.try(['issue', 'solution', 'TIDY', '--bind', '--data', plan], { env: { CCW_REVIEW: '1' } });
  expect(repo.ccw('issue', 'list', 'TIDY').stdout).toMatch(
    /plan awaiting[^]*delete: README.md\n +step: Edit the files/,
  );
});
