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

test('killed between the commit and the state write, the next run lands the item once', async () => {
  const project = makeProject().queue({ A: {} }, { A: 'echo ran >> A.txt' });
  await project.start(IN_PLACE, { env: gitWrapper(project, '*--numstat*', 'kill -9 $PPID') });
  expect([project.landings('main'), project.item('A').status]).toEqual([['A'], 'executing']);
  expect([project.try(IN_PLACE).code, project.landings('main'), project.read('A.txt')]).toEqual([0, ['A'], 'ran\n']);
});
