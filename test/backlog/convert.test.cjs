const { planIssues, solutionFor, useScripts } = require('../support/plan.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const convert = (repo, ...args) => repo.ccw('issue', 'convert', ...args, '--json').json;
const status = (repo, id) => repo.ccw('issue', 'status', id, '--json').json;
const boundTasks = (repo, id) => status(repo, id).solutions.find((one) => one.is_bound).tasks;
const links = (tasks) => tasks.map((task) => `${task.id} ${task.title} [${task.depends_on ?? ''}]`);

const planned = (id, fields) => ({
  id,
  title: `Do ${id}`,
  files: [{ path: 'README.md', action: 'modify' }],
  implementation: ['Edit'],
  convergence: { criteria: ['It has 2 lines'] },
  ...fields,
});

describe("a task of upstream's", () => {
  const { taskFromPlan } = loadSource('ccw/model/plan-tasks.ts');
  const CORE = {
    action: 'Fix',
    files: [{ path: 'a.js', action: 'modify' }],
    implementation: ['Guard it'],
    acceptance: { criteria: ['No throw'] },
    depends_on: ['X'],
  };
  const points = [{ file: 'a.js', target: 'f', change: 'guard' }];
  test.each([
    [
      'with files and convergence',
      {
        action: 'Fix',
        scope: ['src'],
        files: [{ path: 'a.js', changes: ['guard'] }],
        implementation: [{ step: 1, description: 'Guard it' }],
        convergence: { criteria: ['No throw'] },
        test: { commands: { run_tests: 'npm test' } },
        depends_on: ['X'],
      },
      { scope: 'src', test: { commands: ['npm test'] } },
    ],
    [
      'of an older lite plan, whose manual checks are no commands',
      {
        action: 'fix',
        modification_points: points,
        implementation: 'Guard it',
        acceptance: ['No throw'],
        verification: { manual_checks: ['Open the page'] },
        depends_on: ['X'],
      },
      { test: { manual_checks: ['Open the page'] } },
    ],
    [
      'of a fix plan',
      { action: 'Fix', file: 'a.js', implementation: ['Guard it'], verification: ['No throw'], depends_on: ['X'] },
      {},
    ],
    [
      'of a session, with steps',
      {
        type: 'bugfix',
        implementation: { steps: ['Guard it'], modification_points: points, test: { commands: ['make'] } },
        acceptance_criteria: ['No throw'],
        depends_on: ['X'],
      },
      { test: { commands: ['make'] } },
    ],
    [
      'of an older session',
      {
        meta: { type: 'bugfix' },
        context: { acceptance: ['No throw'], depends_on: ['X'], focus_paths: ['src'] },
        flow_control: { implementation_approach: [{ title: 'Guard it' }], target_files: ['a.js:f:10-20'] },
      },
      { scope: 'src' },
    ],
  ])('%s', (_, raw, more) => {
    const task = taskFromPlan({ id: 'A', title: 'T', ...raw }, () => true);
    expect(task).toMatchObject({ ...CORE, ...more });
    expect(task.test).toEqual(more.test ?? {});
  });
});

test('a Markdown plan from outside the project is kept whole, and repeating goes on with the same issue', () => {
  const [repo, home] = [makeRepo(), new Repo(tempDir())];
  const text = '```sh\n# no title\n```\n# Plan: Cache prices\n\n## Context\n\nPages are slow.\n\n1. Edit `a.js`\n';
  home.write('plans/otter.md', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'));
  const run = (...flags) => repo.try(['issue', 'convert', '~/plans/otter.md', ...flags], { env: { HOME: home.dir } });
  expect(run('--dry-run').stdout).toContain('Cache prices');
  expect(run('--bind').stderr).toContain('needs a planner');
  expect(repo.exists('.workflow')).toBe(false);
  const { issue_id: id, planner_prompt: prompt } = run('--json', '--review').json;
  expect(JSON.parse(prompt)).toMatchObject({ issue_ids: [id], review: true });
  expect(status(repo, id).issue).toMatchObject({
    title: 'Cache prices',
    context: 'Pages are slow.',
    status: 'registered',
    source_path: 'otter.md',
    source_plan: text,
  });
  expect(run('--json').json).toMatchObject({ issue_id: id, created: false, bound: false });
  repo.ccw('issue', 'solution', id, '--bind', '--data', JSON.stringify(solutionFor(['README.md'])));
  expect(run('--json').json).toMatchObject({ issue_id: id, created: false, bound: true });
});

test('a session becomes a draft without its finished tasks, which --amend corrects', () => {
  const folder = '.workflow/active/WFS-auth';
  const repo = makeRepo({
    'README.md': '',
    [`${folder}/workflow-session.json`]: { description: 'Rotate keys. They never expire.' },
    [`${folder}/IMPL_PLAN.md`]: 'Keep old keys for a day',
    [`${folder}/.task/IMPL-1.json`]: planned('IMPL-1', { status: 'completed' }),
    [`${folder}/.task/IMPL-2.json`]: planned('IMPL-2', { depends_on: ['IMPL-1', 'IMPL-77'] }),
    [`${folder}/.task/IMPL-2.1.json`]: planned('IMPL-2.1', { depends_on: ['IMPL-2'] }),
    [`${folder}/.task/IMPL-10.json`]: planned('IMPL-10', { depends_on: ['IMPL-2.1'], files: ['gone.js'] }),
  });
  const { issue_id: id, solution_id: draft, title, warnings, planner_prompt: prompt } = convert(repo, 'WFS-auth');
  expect([title, prompt]).toEqual(['Rotate keys', expect.stringContaining(`--amend ${draft}`)]);
  expect(warnings.join('\n')).toMatch(/IMPL-1: its status is completed[^]*IMPL-77[^]*gone\.js does not exist/);
  const { issue, solutions } = status(repo, id);
  expect(issue).toMatchObject({ status: 'registered', source_plan: expect.stringMatching(/IMPL-10[^]*for a day/) });
  expect(links(solutions[0].tasks)).toEqual(['T1 Do IMPL-2 []', 'T2 Do IMPL-2.1 [T1]', 'T3 Do IMPL-10 [T2]']);
  const tasks = [
    { id: 'T1', remove: true },
    { id: 't3', files: [{ path: 'new.js', action: 'create' }] },
  ];
  repo.ccw('issue', 'solution', id, '--amend', draft, '--bind', '--data', JSON.stringify({ tasks }));
  expect(links(boundTasks(repo, id))).toEqual(['T2 Do IMPL-2.1 []', 'T3 Do IMPL-10 [T2]']);
  expect(boundTasks(repo, id)[1].files).toEqual(tasks[1].files);
  expect(convert(repo, folder, '--all', '--dry-run').tasks).toHaveLength(4);
});

test('--supplement numbers new tasks after the bound ones, once, and a queued item follows', () => {
  const repo = makeRepo({
    'README.md': '',
    'more/plan.json': { summary: 'More', task_ids: ['T2', 'T1'] },
    'more/.task/a.json': planned('T1', { depends_on: ['T2'] }),
    'more/.task/b.json': planned('T2'),
    'last.md': '# Last step',
  });
  planIssues(repo, { A: {} });
  repo.ccw('issue', 'queue', 'form');
  expect(repo.try(['issue', 'convert', 'more', '--supplement']).code).toBe(2);
  expect(repo.try(['issue', 'convert', 'more', '--issue', 'A']).stderr).toContain('--supplement adds');
  for (const source of ['more', 'more/plan.json']) convert(repo, source, '--issue', 'A', '--supplement', '--bind');
  expect(convert(repo, 'last.md', '--issue', 'A', '--supplement').planner_prompt).toContain('`--supplement`');
  const last = JSON.stringify(solutionFor(['README.md'], { id: 'N1', title: 'Last', depends_on: ['T1'] }));
  const { id } = repo.ccw('issue', 'solution', 'A', '--supplement', '--bind', '--data', last).json;
  expect(links(boundTasks(repo, 'A'))).toEqual([
    'T1 Make the change []',
    'T2 Do T2 []',
    'T3 Do T1 [T2]',
    'T4 Last [T1]',
  ]);
  expect(repo.ccw('issue', 'detail', 'S-1').json).toMatchObject({ solution_id: id, issue: { title: 'Work on A' } });
});

test("a solution of upstream's that lacks today's keys can be supplemented, but not with a faulty task", () => {
  const repo = makeRepo({
    '.workflow/issues/issues.jsonl': '{"id":"A","title":"Old","status":"planned","bound_solution_id":"S"}\n',
    '.workflow/issues/solutions/A.jsonl': '{"id":"S","tasks":[{"task_id":"TASK-1","title":"Old"}]}\n',
  });
  const supplement = (given) =>
    repo.try(['issue', 'solution', 'A', '--supplement', '--bind'], { input: JSON.stringify(given) });
  expect(supplement({ tasks: [{ title: 'Bare' }] }).stderr).toContain('$.tasks[1].scope');
  expect(supplement(solutionFor(['a.js'])).code).toBe(0);
  expect(links(boundTasks(repo, 'A'))).toEqual(['TASK-1 Old []', 'T2 Make the change []']);
});

test('an unattended planner is given the plan, and its solution is bound in place of the draft', () => {
  const repo = makeRepo({ 'README.md': '', 'plan.json': { tasks: [planned('X')] } });
  const { issue_id: id } = convert(repo, 'plan.json');
  const answer = JSON.stringify(solutionFor(['README.md']));
  const scratch = new Repo(useScripts(repo, { [id]: `echo '${answer}'` }));
  repo.ccw('issue', 'plan', id);
  expect(scratch.read(`${id}.1.brief`)).toContain('Done when: It has 2 lines');
  expect(links(boundTasks(repo, id))).toEqual(['T1 Make the change []']);
});

test('what is no usable plan is refused with its cause, and stores nothing', () => {
  const outside = { tasks: [planned('T1', { files: ['../x.js'] })] };
  const cases = [
    ['empty.md', ' \n', 'is empty'],
    ['big.md', 'x'.repeat(2 ** 21 + 1), 'larger than 2 MB'],
    ['picture.png', Buffer.from([1, 2, 0, 3]), 'not text'],
    ['broken.json', '{"tasks": [}', 'not valid JSON'],
    ['none.json', { name: 'a package' }, 'has no tasks'],
    ['done.json', { tasks: [planned('T1', { status: 'completed' })] }, '--all'],
    ['listed.json', { task_ids: ['T9'] }, 'T9'],
    ['synthesis.json', { top_ideas: [] }, 'ccw issue brainstorm'],
    ['outside.json', outside, 'outside the repository'],
  ];
  const repo = makeRepo({ ...Object.fromEntries(cases), 'many/a.md': 'A', 'many/b.md': 'B' });
  for (const [source, , cause] of [...cases, ['many', '', 'name one: a.md, b.md'], ['WFS-no', '', 'is no file']])
    expect(repo.try(['issue', 'convert', source, '--bind'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(cause),
    });
  expect(repo.exists('.workflow')).toBe(false);
  expect(convert(repo, 'outside.json')).toMatchObject({ created: true, solution_id: null });
});

test('brainstorm lists ideas, and makes one issue of the named or the best one', () => {
  const folder = '.workflow/.brainstorm/BS-缓存';
  const ideas = [
    { title: 'Rewrite', score: 10, review_status: 'rejected' },
    { title: 'Memoise', score: '6/10' },
    { title: 'Use Redis', description: 'Share it', score: 8, challenges: ['Staleness'], next_steps: ['Add a client'] },
  ];
  const repo = makeRepo({ [`${folder}/synthesis.json`]: { topic: 'Caching', top_ideas: ideas } });
  const brainstorm = (...args) => repo.try(['issue', 'brainstorm', ...args]);
  expect(brainstorm('SESSION="BS-缓存"').stdout).toMatch(/0 +10 .*\(rejected\) Rewrite\n1 +6 /);
  expect(brainstorm('BS-other').stderr).toContain('the sessions here: BS-缓存');
  expect(brainstorm(folder, '--idea=3').stderr).toContain('0 to 2');
  const { issue_id: id } = brainstorm(folder, '--auto', '--json').json;
  expect(status(repo, id).issue).toMatchObject({
    title: 'Use Redis',
    priority: 2,
    source: 'brainstorm',
    context: expect.stringMatching(/Share it[^]*Staleness[^]*Add a client/),
  });
  const named = (index) => brainstorm(`${folder}/synthesis.json`, '--idea', index, '--json').json;
  expect([named('2'), named('0')]).toMatchObject([
    { issue_id: id, created: false },
    { title: 'Rewrite', created: true },
  ]);
});
