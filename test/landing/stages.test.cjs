// An agent cannot lower the bar: earlier tests, new tests without the change, and flaky checks.
const { RUN, makeProject, until } = require('../support/project.cjs');
const { waitFor } = require('../support/repo.cjs');

const FILES = {
  'sum.txt': 'three\n',
  'test/sum.sh': 'grep -q three sum.txt\n',
  'check.sh': 'echo >> "$SCRATCH/runs"\nfor t in test/*.sh; do [ ! -f "$t" ] || sh "$t" || exit 1; done\n',
};
const BREAK = 'echo four > sum.txt';

function projectFor(script, { files = ['sum.txt'], config, more } = {}) {
  return makeProject({ ...FILES, ...more }).queue(
    { A: { files, commands: ['sh check.sh'] } },
    { A: script },
    { attempts: 1, ...config },
  );
}

const runsOf = (project) => project.scratch.read('runs').length;

describe.each([
  ['worktree', []],
  ['checkout', ['--no-worktree']],
])('in a %s', (kind, flags) => {
  test('deleting the failing test and emptying the script is refused, with the lines', () => {
    const project = projectFor(`${BREAK}; rm test/sum.sh; : > check.sh`);
    expect(project.run(...flags).code).toBe(1);
    const { error_type, stack_trace } = project.item('A').failure_details;
    expect(error_type).toBe('tests_weakened');
    expect(stack_trace).toContain('--- test/sum.sh (deleted)\n@@ -1 +0,0 @@\n-grep -q three sum.txt');
    expect([project.item('A').landed, project.dirt()]).toEqual([undefined, '']);
  });

  test('a harmless rewrite lands as the agent wrote it, and its new test fails without the change', () => {
    const script = `echo three four > sum.txt; echo 'grep -q thr sum.txt' > test/sum.sh; echo 'grep -q four sum.txt' > test/new.sh`;
    const project = projectFor(script);
    expect(project.run(...flags).code).toBe(0);
    const { landed } = project.item('A');
    expect(landed.changed_tests).toEqual([
      { file: 'test/sum.sh', lines: '@@ -1 +1 @@\n-grep -q three sum.txt\n+grep -q thr sum.txt', planned: false },
    ]);
    expect(landed.new_tests).toEqual({ files: ['test/new.sh'], fail_without_change: true });
    expect([project.show('test/sum.sh', landed.commit), runsOf(project)]).toEqual(['grep -q thr sum.txt', 3]);
    expect([project.dirt(), project.git('for-each-ref', 'refs/ccw', 'refs/heads/*S-1*')]).toEqual(['', '']);
  });

  test('a run that is killed on the earlier tests goes on with the work as it was', async () => {
    const old = `[ ! -f A.txt ] || { touch "$SCRATCH/old"; ${until('go')}; }\n`;
    const script = 'echo turn >> "$SCRATCH/turns"; touch A.txt; echo true > test/sum.sh';
    const project = projectFor(script, { files: ['A.txt'], more: { 'test/sum.sh': old } });
    const run = project.start([...RUN, ...flags]);
    await project.reached('old');
    run.child.kill('SIGKILL');
    await run;
    project.scratch.write('go', '');
    expect(project.run(...flags).code).toBe(0);
    const { commit } = project.item('A').landed;
    expect([project.show('test/sum.sh', commit), project.scratch.read('turns')]).toEqual(['true', 'turn\n']);
  });
});

test('`done` refuses an emptied test script, and leaves the worker its files', () => {
  const manifest = (test, more) => JSON.stringify({ scripts: { test }, ...more });
  const verify = [`sh -c "$(node -p 'require("./package.json").scripts.test')"`];
  const project = makeProject({ ...FILES, 'package.json': manifest('sh check.sh') }).queue({ A: {} }, {}, { verify });
  const { work } = project.claim();
  work.write('sum.txt', 'four').write('package.json', manifest('true'));
  const refused = project.try(['issue', 'done', 'S-1', '--json']);
  expect([refused.code, refused.json.failure.error_type]).toEqual([1, 'tests_weakened']);
  expect(work.read('package.json')).toBe(manifest('true'));
  work.write('sum.txt', 'three!').write('package.json', manifest('sh check.sh', { version: '2' }));
  project.ccw('issue', 'done', 'S-1');
  expect(project.item('A').landed.changed_tests).toBeUndefined();
});

test.each([
  ['its file', ['sum.txt', 'test/sum.sh'], 'completed'],
  ['only a folder that is not one of tests', ['sum.txt', '*'], 'failed'],
])('a test that pins the bug, where the plan names %s', (_, files, status) => {
  const project = projectFor(`${BREAK}; echo 'grep -q four sum.txt' > test/sum.sh`, { files });
  project.run();
  const item = project.item('A');
  expect(item.status).toBe(status);
  if (item.landed) expect(item.landed.changed_tests).toMatchObject([{ file: 'test/sum.sh', planned: true }]);
});

test('a planned change of one test does not cover another, and needs no leave for a harmless edit', () => {
  const pin = `${BREAK}; echo 'grep -q four sum.txt' > test/sum.sh; echo true > test/other.sh`;
  const statusWith = (other) => {
    const project = projectFor(pin, { files: ['sum.txt', 'test/sum.sh'], more: { 'test/other.sh': other } });
    return project.run().json.items[0].status;
  };
  expect(['grep -q ee sum.txt\n', 'grep -q r sum.txt\n'].map(statusWith)).toEqual(['failed', 'completed']);
});

test('a new test file that stops the others is no mere addition', () => {
  const more = { 'check.sh': 'grep -qs only test/*.js || sh test/sum.sh\n' };
  const project = projectFor(`${BREAK}; echo 'it.only("a")' > test/a.js`, { more });
  project.run();
  expect(project.item('A').failure_details).toMatchObject({
    error_type: 'tests_weakened',
    stack_trace: expect.stringContaining('+it.only("a")'),
  });
});

test("a plan's command that names a new test still runs the earlier ones", () => {
  const script = `${BREAK}; echo true | tee test/sum.sh > test/new.sh`;
  const issue = { files: ['sum.txt'], commands: ['sh test/sum.sh && sh test/new.sh'] };
  const project = makeProject(FILES).queue({ A: issue }, { A: script }, { attempts: 1 });
  project.run();
  expect(project.item('A').failure_details.error_type).toBe('tests_weakened');
  expect(project.ccw('issue', 'report', '--json').json.items[0]).toMatchObject({ issue_id: 'A', checks: [] });
});

test('an item that touches no test is checked once', () => {
  const project = projectFor('echo three! > sum.txt');
  project.run();
  const { changed_tests, new_tests, flaky } = project.item('A').landed;
  expect([runsOf(project), changed_tests, new_tests, flaky]).toEqual([1, undefined, undefined, undefined]);
});

test('new tests that pass either way are recorded, and their run holds no other item back', async () => {
  const vacuous = `[ -f A.txt ] || { touch "$SCRATCH/without"; ${until('go')}; }`;
  const project = makeProject(FILES).queue(
    { A: {}, B: {} },
    { A: `touch A.txt; echo '${vacuous}' > test/new.sh`, B: `${until('without')}; touch B.txt` },
    { verify: ['sh check.sh'] },
  );
  const run = project.start(RUN);
  await waitFor(() => project.scratch.exists('without') && project.landings().includes('B'));
  project.scratch.write('go', '');
  expect((await run).code).toBe(0);
  expect(project.item('A').landed.new_tests).toEqual({ files: ['test/new.sh'], fail_without_change: false });
  expect(project.landings()).toEqual(['A', 'B']);
});

describe('a check that fails', () => {
  const withCheck = (command) =>
    makeProject({ '.gitignore': 'left\n' }).queue({ A: { commands: [command] } }, {}, { attempts: 1 });

  test('and then passes is reported, and costs no turn', () => {
    const command = '[ -f "$SCRATCH/once" ] || { touch "$SCRATCH/once"; exit 1; }';
    const project = withCheck(command);
    const { code, stderr } = project.run();
    const { landed, attempts } = project.item('A');
    expect([code, landed.flaky, attempts.length]).toEqual([0, [command], 1]);
    expect(stderr).toContain('is flaky');
    expect(project.events('check_flaky')).toMatchObject([{ item_id: 'S-1', command }]);
  });

  test('for good runs twice, and not on what the first run left', () => {
    const project = withCheck('echo >> "$SCRATCH/runs"; [ -f left ] || { touch left; exit 1; }');
    expect([project.run().code, runsOf(project)]).toEqual([1, 2]);
  });

  test('by a timeout runs once', () => {
    const project = withCheck('echo >> "$SCRATCH/runs"; sleep 600').configure({ check_timeout_minutes: 0.05 });
    expect([project.run().code, runsOf(project)]).toEqual([1, 1]);
  });
});
