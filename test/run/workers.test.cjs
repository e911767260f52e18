// The life of an item with workers that call next and done themselves.
const fs = require('node:fs');
const { numberedIssues, solutionFor } = require('../support/plan.cjs');
const { Repo, waitFor } = require('../support/repo.cjs');
const { makeProject, until } = require('../support/project.cjs');

const done = (project, ...args) => project.try(['issue', 'done', ...args, '--json']);

test('racing workers with --wait land every item once, in worktrees made one at a time', async () => {
  const project = makeProject().queue({ ...numberedIssues(4), LAST: { depends_on: ['I1', 'I2', 'I3', 'I4'] } });
  async function work(worker) {
    const env = { CCW_WORKER: worker };
    for (;;) {
      const { json } = await project.start(['issue', 'next', '--worktree', '--wait'], { env });
      if (json.status) return json.reason ?? json.message;
      const cwd = json.workspace.path;
      fs.writeFileSync(`${cwd}/${json.issue_id}.txt`, worker);
      expect(await project.start(['issue', 'done', json.item_id], { env, cwd })).toMatchObject({ code: 0, stderr: '' });
    }
  }
  expect(await Promise.all(['a', 'b', 'c', 'd'].map(work))).toEqual(Array(4).fill('finished'));
  expect(project.landings().sort()).toEqual(['I1', 'I2', 'I3', 'I4', 'LAST']);
  expect(project.landings().at(-1)).toBe('LAST');
});

test('a lease keeps an item with its worker; once it is over the worker is displaced, and its folder not reused', () => {
  const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] } });
  const brief = { env: { CCW_LEASE_MINUTES: '0.00001' } };
  const first = project.claim('--worker', 'slow');
  first.work.write('A.txt', 'begun');
  expect(project.try(['issue', 'next', '--worker', 'slow'], brief).json).toMatchObject({
    item_id: 'S-1',
    resumed: true,
  });
  project.ccw('issue', 'heartbeat', 'S-1', '--worker', 'slow');
  expect(project.ccw('issue', 'next', '--worker', 'other').json).toMatchObject({ status: 'empty', reason: 'waiting' });
  expect(project.try(['issue', 'next', 'S-1', '--worker', 'other']).stderr).toContain('held by slow');

  project.try(['issue', 'heartbeat', 'S-1', '--worker', 'slow'], brief);
  expect(project.claim('--worker', 'other')).toMatchObject({ resumed: true, workspace: first.workspace });
  for (const verb of ['done', 'fail', 'heartbeat'])
    expect(project.try(['issue', verb, 'S-1', '--worker', 'slow']).stderr).toContain('not yours any more');
  expect(done(project, 'S-1', '--worker', 'other').json.status).toBe('completed');
  expect(project.show('A.txt')).toBe('begun');
  expect(project.claim('--worker', 'other').workspace.path).not.toBe(first.workspace.path);
});

test('the folder of an aborted worker, which may still be writing, goes to no other item', () => {
  const project = makeProject().queue({ A: {} });
  const { workspace } = project.claim('--worker', 'first');
  project.ccw('issue', 'abort', 'S-1');
  project.ccw('issue', 'retry');
  expect(project.claim('--worker', 'second').workspace.path).not.toBe(workspace.path);
  expect(done(project, 'S-1', '--worker', 'first').code).toBe(1);
});

test('a worker keeps its item through a long check, and a car behind a failing one is checked again', async () => {
  const project = makeProject().queue(
    {
      A: { commands: [`touch "$SCRATCH/A"; ${until('go')}; false`] },
      B: { commands: ['echo *.txt >> "$SCRATCH/B"'] },
    },
    {},
  );
  const [a, b] = ['a', 'b'].map((worker) => project.claim('--worker', worker));
  a.work.write('A.txt', 'a');
  b.work.write('B.txt', 'b');
  project.try(['issue', 'heartbeat', 'S-1', '--worker', 'a'], { env: { CCW_LEASE_MINUTES: '0.00001' } });
  const failing = project.start(['issue', 'done', 'S-1', '--worker', 'a']);
  await project.reached('A');
  const behind = project.start(['issue', 'done', 'S-2', '--worker', 'b']);
  await waitFor(() => project.scratch.exists('B') && project.scratch.read('B'));
  expect(project.ccw('issue', 'next').json.reason).toBe('waiting');
  project.scratch.write('go', '');

  expect([(await failing).code, (await behind).code]).toEqual([1, 0]);
  expect(project.scratch.read('B')).toBe('A.txt B.txt\nB.txt\n');
  expect(project.filesOn()).toEqual(['B.txt', 'README.md']);
  expect(done(project, 'S-1', '--worker', 'a').json.failure.error_type).toBe('test_failure');
});

test("an agent's own commits become one conventional commit with trailers, or one for each task", () => {
  const project = makeProject().queue({ A: { title: 'Add the $(thing) `now`.' } });
  const [task] = solutionFor(['one']).tasks;
  const tasks = [task, { ...solutionFor(['two']).tasks[0], id: 'T2', title: 'Mend two', action: 'Fix' }];
  const issue = { id: 'B', title: 'Two steps', lifecycle_requirements: { commit_strategy: 'per-task' } };
  project.ccw('issue', 'create', '--data', JSON.stringify(issue));
  project.ccw('issue', 'solution', 'B', '--bind', '--data', JSON.stringify({ description: 'Two', tasks }));
  project.ccw('issue', 'queue', 'add', 'B');
  const [a, b] = [project.claim('S-1'), project.claim('S-2')];
  a.work.write('A.txt', 'a').write('.workflow/notes', 'mine').commit('wip');
  a.work.git('switch', '-q', '--detach');
  a.work.write('later', 'a');
  b.work.write('one', '1').write('two', '2');

  expect([done(project, 'S-1').json.unplanned_files, done(project, 'S-2').code]).toEqual([['later'], 0]);

  expect(project.git('log', '--reverse', '--name-only', '--format=%s', `main..${project.branch}`).split(/\n+/)).toEqual(
    [
      ...['feat: add the $(thing) `now`', 'A.txt', 'later'],
      ...['feat: make the change', 'one', 'fix: mend two', 'two'],
    ],
  );
  expect(project.git('log', '-1', '--format=%(trailers)', project.branch)).toBe(
    `Issue-ID: B\nQueue-ID: ${project.queueId}\nItem-ID: S-2`,
  );
  expect([done(project, 'S-1').code, project.landings()]).toEqual([0, ['A', 'B', 'B']]);
});

test('no change needs a reason, and the checks still run; plan_checks can warn or skip', () => {
  const project = makeProject().queue({ A: { commands: ['false'] }, B: { commands: ['false'] } });
  project.claim();
  const explained = ['--no-change', '--reason', 'It was so already'];
  expect(done(project, 'S-1').json.failure.error_type).toBe('no_change');
  expect(done(project, 'S-1', '--no-change').code).toBe(2);
  expect(done(project, 'S-1', ...explained).json.failure.error_type).toBe('test_failure');
  project.configure({ plan_checks: 'warn' });
  expect(done(project, 'S-1', ...explained)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('false exited 1'),
  });
  expect([project.item('A').landed.no_change_reason, project.landings()]).toEqual(['It was so already', []]);

  project.configure({ plan_checks: 'skip' }).claim().work.write('B.txt', 'b');
  expect(done(project, 'S-2').json).toMatchObject({ status: 'completed', checks: [], verified: false });
});

test('without a worktree done is unverified, and --verify runs the checks at the top of the checkout', () => {
  const project = makeProject({ 'src/index': '' }).queue({ A: {}, B: { commands: ['test -f B.txt'] } });
  const verify = () => project.try(['issue', 'done', 'S-2', '--verify', '--json'], { cwd: project.path('src') });
  for (const id of ['S-1', 'S-2']) project.ccw('issue', 'next', id);
  expect(done(project, 'S-1').json).toMatchObject({ status: 'completed', verified: false });
  expect([verify().code, project.item('B').status]).toEqual([1, 'executing']);
  project.write('B.txt', 'b');
  expect(verify().json).toMatchObject({ status: 'completed', verified: true });
});

test('copied files and what setup makes are there but never committed, and setup runs again only for a new lockfile', () => {
  const project = makeProject({ '.gitignore': '.env\ncache/\n', '.worktreeinclude': '.env\n', 'yarn.lock': '1' });
  project.write('.env', 'secret').write('cache/a b', 'cached').write('local.cfg', 'not ignored');
  fs.symlinkSync(project.path('cache'), project.path('link'));
  const setup = ['mkdir -p deps; cp yarn.lock deps/; cat yarn.lock >> "$SCRATCH/setups"'];
  const verify = ['test -f .env -a -f "cache/a b" -a -f local.cfg -a -d link && cmp yarn.lock deps/yarn.lock'];
  project.queue(
    numberedIssues(3),
    { I1: 'echo > I1.txt; git add -f .env deps; git add -A; git commit -qm all', I2: 'printf 2 > yarn.lock' },
    { setup, verify, copy: ['cache', 'local.cfg', 'link'], parallel: 1 },
  );
  expect(project.run().json).toMatchObject({ success: true });
  expect(project.filesOn()).toEqual(['.gitignore', '.worktreeinclude', 'I1.txt', 'I3.txt', 'yarn.lock']);
  expect(project.scratch.read('setups')).toBe('12');
});

test("a hook's refusal is feedback, also from hooks in an ignored folder, and a hook's edits are what is checked", () => {
  const project = makeProject({ '.gitignore': '.husky/\n' }).queue({ A: { commands: ['grep -q tidy A.txt'] } });
  project.git('config', 'core.hooksPath', '.husky/_');
  const hook = 'if grep -q debugger A.txt; then echo no debugger; exit 1; fi; echo tidy > A.txt; git add A.txt';
  project.hook('pre-commit', hook, '.husky/_');
  const { work } = project.claim();
  work.write('A.txt', 'debugger');
  expect(done(project, 'S-1').json.failure).toMatchObject({ error_type: 'commit_refused', stack_trace: 'no debugger' });
  work.write('A.txt', 'messy');
  expect([done(project, 'S-1').code, project.show('A.txt')]).toEqual([0, 'tidy']);
});

test('submodules are filled, and edits inside one are refused and then saved', () => {
  const library = makeProject({ 'lib.js': 'library\n' });
  const project = makeProject(undefined, { folder: 'my project' });
  project.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', library.dir, 'vendor/a lib');
  project.commit('Add the library');
  project.queue(
    { A: {}, B: {} },
    { B: 'echo > B.txt; echo edited > "vendor/a lib/lib.js"' },
    { verify: ['grep -q library "vendor/a lib/lib.js"'], attempts: 1 },
  );
  const config = project.read('.git/config');

  expect(project.run().json).toMatchObject({ completed: 1, failed: 1 });

  expect(project.item('B').failure_details.error_type).toBe('submodule_edited');
  const { saved } = project.ccw('issue', 'worktree', 'clean', '--json').json;
  const [ref] = saved.find((name) => name.includes('(in ')).split(' ');
  expect(new Repo(project.path('vendor/a lib')).git('show', `${ref}:lib.js`)).toBe('edited');
  expect([project.dirt(), project.read('.git/config')]).toEqual(['', config]);
  project.ccw('issue', 'finish', 'merge');
  expect([project.landings('main'), project.dirt()]).toEqual([['A'], '']);
});
