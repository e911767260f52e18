// `ccw issue run --no-worktree`, which works on the user's own branch.
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');

const IN_PLACE = [...RUN, '--no-worktree'];
const subjects = (project) => project.git('log', '--reverse', '--format=%s').split('\n');

test("each item is one commit; a failed item's edits and commits go to a stash; the user's files stay out", () => {
  const project = makeProject().queue(
    { A: {}, B: { commands: ['false'] }, C: {} },
    {
      A: 'echo > A.txt; git add A.txt; git commit -qm wip; echo > more',
      B: 'echo dear > B.txt; git add B.txt; git commit -qm red; echo > loose; exit 1',
    },
    { attempts: 1 },
  );
  project.write('README.md', 'unsaved');
  expect(project.try(IN_PLACE).stderr).toContain('needs a clean checkout');
  project.git('checkout', 'README.md');
  project.write('draft', 'mine');

  const run = project.try(IN_PLACE);

  expect(run.json).toMatchObject({ completed: 2, failed: 1 });
  expect(subjects(project)).toEqual(['Start', 'feat: work on A', 'feat: work on C']);
  expect([project.filesOn('main'), project.dirt()]).toEqual([['A.txt', 'C.txt', 'README.md', 'more'], '?? draft']);
  expect(project.filesOn('stash^3')).toEqual(['B.txt', 'loose']);
  expect(project.exists('.ccw')).toBe(false);
});

test('a commit that the user makes meanwhile is kept as it is', async () => {
  const project = makeProject().queue({ A: {} }, { A: `touch "$SCRATCH/started"; ${until('go')}; echo > A.txt` });
  const running = project.start(IN_PLACE);
  await project.reached('started');
  project.write('README.md', 'better').git('commit', '-qam', 'Mine');
  project.scratch.write('go', '');
  expect([(await running).code, subjects(project)]).toEqual([0, ['Start', 'Mine', 'feat: work on A']]);
});

test('nothing is committed on another branch than the one that the item began on', () => {
  const script = 'echo > A.txt; if [ $CCW_ATTEMPT = 1 ]; then git switch -qc side; else git switch -q main; fi';
  const project = makeProject().queue({ A: {} }, { A: script });
  expect(project.try(IN_PLACE).code).toBe(0);
  expect(project.scratch.read('A.2.brief')).toContain('went from main to side');
  expect([project.landings('main'), project.landings('side')]).toEqual([['A'], []]);
});

test.each([
  ['before', '*"ccw: land"*', 'kill -9 $PPID; exit 1', []],
  ['after', '*"ccw: land"*', '"$GIT" "$@"; kill -9 $PPID; exit', ['A']],
])('killed %s the branch has moved, the next run lands the item once', async (_when, pattern, action, landed) => {
  const project = makeProject().queue({ A: {} }, { A: 'echo ran >> A.txt' });
  await project.start(IN_PLACE, { env: gitWrapper(project, pattern, action) });
  expect([project.landings('main'), project.item('A').status]).toEqual([landed, 'executing']);
  expect([project.try(IN_PLACE).code, project.landings('main'), project.read('A.txt')]).toEqual([0, ['A'], 'ran\n']);
});

test('a task whose hook refuses the next one does not complete the item, also after a kill', async () => {
  const project = makeProject().queue({ A: {} }, { A: 'echo 1 > one.txt; echo 2 > two.txt' }, { attempts: 1 });
  const task = (id, path) => ({
    ...project.ccw('issue', 'detail', 'S-1').json.solution.tasks[0],
    id,
    files: [{ path }],
    test: { commands: ['true'] },
  });
  project.ccw(
    'issue',
    'solution',
    'A',
    '--bind',
    '--data',
    JSON.stringify({ tasks: [task('T1', 'one.txt'), task('T2', 'two.txt')] }),
  );
  project.ccw('issue', 'update', 'A', '--data', '{"lifecycle_requirements":{"commit_strategy":"per-task"}}');
  project.hook(
    'pre-commit',
    `git diff --cached --name-only | grep -q two || exit 0; mkdir "$SCRATCH/once" && { ${until('go')}; }; exit 1`,
  );
  const running = project.start(IN_PLACE);
  await project.reached('once');
  running.child.kill('SIGKILL');
  await running;
  expect(project.landings('main')).toEqual(['A']);

  expect(project.try(IN_PLACE).json).toMatchObject({ completed: 0, failed: 1 });

  expect([project.item('A').failure_details.error_type, subjects(project)]).toEqual(['commit_refused', ['Start']]);
  expect(project.filesOn('stash^3')).toEqual(['one.txt', 'two.txt']);
});

test.each([
  ['SIGINT', 'the agent', `echo > A.txt; touch "$SCRATCH/there"; ${until('go')}`, 'true'],
  ['SIGINT', 'the checks', 'echo > A.txt', `touch "$SCRATCH/there"; ${until('go')}`],
  ['SIGKILL', 'the agent', `echo > A.txt; touch "$SCRATCH/there"; ${until('go')}`, 'true'],
  ['SIGKILL', 'the checks', 'echo > A.txt', `touch "$SCRATCH/there"; ${until('go')}`],
])('what the user edits after %s during %s stays out of the item', async (signal, _during, script, check) => {
  const project = makeProject().queue({ A: { commands: [check] } }, { A: script });
  const running = project.start(IN_PLACE);
  await project.reached('there');
  running.child.kill(signal);
  await running;
  project.scratch.write('go', '');
  project.write('README.md', 'mine').write('notes/draft', 'mine');

  expect(project.try(IN_PLACE)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('your changes in README.md'),
  });
  project.git('stash', 'push', '--', 'README.md');
  expect(project.try(IN_PLACE).code).toBe(0);

  expect([project.git('show', '--name-only', '--format=', 'main'), project.dirt()]).toEqual(['A.txt', '?? notes/']);
});
