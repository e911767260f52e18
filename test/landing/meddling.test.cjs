// What a developer does to a repository while ccw works in it, or between two runs.
const fs = require('node:fs');
const { waitFor } = require('../support/repo.cjs');
const { RUN, makeProject, until } = require('../support/project.cjs');

function tracked(...queued) {
  const project = makeProject().queue(...queued);
  project.commit('Track the backlog');
  return project;
}

test.each([['--finish', 'merge'], ['--no-worktree']])('a stash after a run with %s lands nothing again', (...flags) => {
  const project = tracked({ A: {} }, { A: 'echo ran >> A.txt' });
  project.run(...flags);
  project.git('stash', '--include-untracked');
  expect(project.run(...flags)).toMatchObject({ code: 0, stderr: expect.stringContaining('landed already') });
  expect([project.landings('main'), project.read('A.txt')]).toEqual([['A'], 'ran\n']);
});

test('after a stash, a worker is not given what has landed', () => {
  const project = tracked({ A: {}, B: {} });
  project.claim().work.write('A.txt', 'a');
  project.ccw('issue', 'done', 'S-1');
  project.git('stash', '--include-untracked');
  expect([project.claim().item_id, project.item('A').status]).toEqual(['S-2', 'completed']);
});

test('a stash does not undo an abort', async () => {
  const hangOnce = (id) => `mkdir "$SCRATCH/${id}" && { ${until('never')}; }; touch ${id}.txt`;
  const project = tracked({ A: {}, B: {}, C: {} }, { A: hangOnce('A'), B: hangOnce('B'), C: hangOnce('C') });
  const running = project.start([...RUN, '--parallel', '2']);
  await Promise.all([project.reached('A'), project.reached('B')]);
  project.ccw('issue', 'abort', 'S-1');
  await project.reached('C');
  project.git('stash', '--include-untracked');
  expect((await running).json).toMatchObject({ completed: 2, failed: 1 });
  expect(project.landings().sort()).toEqual(['B', 'C']);
});

test('a queue that is stashed away stops the run and its agent, and the error says why', async () => {
  const project = makeProject().queue({ A: {} }, { A: `touch "$SCRATCH/A"; ${until('never')}` });
  const running = project.start(RUN);
  await project.reached('A');
  project.git('stash', '--include-untracked');
  await waitFor(() => running.child.exitCode !== null, 'the end of the run');
  expect(await running).toMatchObject({ code: 1, stderr: expect.stringContaining('git stash') });
});

test('a merge does not bring back a commit that was amended away', () => {
  const project = makeProject({ 'README.md': '', key: 'secret' });
  project.write('other', '').write('leaked', 'secret').commit('Oops');
  project.queue({ A: {} }).run();
  project.git('rm', '-q', 'leaked');
  project.git('commit', '-q', '--amend', '--no-edit');
  const refused = project.try(['issue', 'finish', 'merge']);
  const [, advice, path] = /hint: run git (.*) in (.*) first/.exec(refused.stderr);
  project.git('-C', path, ...advice.split(' '));
  project.ccw('issue', 'finish', 'merge');
  expect([refused.code, project.exists('A.txt'), project.exists('leaked')]).toEqual([1, true, false]);
});

describe('with a failed item whose work is in its worktree', () => {
  const script = '[ $CCW_ATTEMPT = 1 ] && { echo dear > first; exit 1; }; touch A.txt';
  let project, original, elsewhere;

  beforeEach(() => {
    project = makeProject().queue({ A: {}, B: {} }, { A: script }, { attempts: 1 });
    project.run();
    [original, elsewhere] = [project.dir, project.path('..', 'elsewhere')];
  });

  test('the repository can be moved', () => {
    fs.renameSync(original, elsewhere);
    project.dir = elsewhere;
    project.ccw('issue', 'continue', project.item('A').item_id, '-p', 'Go on');
    expect([project.show('first'), fs.existsSync(original)]).toEqual(['dear', false]);
  });

  test("a copy of the repository leaves the original's worktrees alone", () => {
    const before = project.ccw('issue', 'worktree', 'list', '--json').json;
    fs.cpSync(original, elsewhere, { recursive: true });
    project.dir = elsewhere;
    project.scratch.write('A.sh', 'touch A.txt');
    project.ccw('issue', 'retry');
    expect(project.run('--finish', 'merge').code).toBe(0);
    project.ccw('issue', 'worktree', 'clean');
    project.dir = original;
    expect(project.ccw('issue', 'worktree', 'list', '--json').json).toEqual(before);
    expect(project.git('-C', project.item('A').workspace.path, 'status', '--porcelain')).toBe('?? first');
  });
});

test('a folder can be replaced by a link', () => {
  const project = makeProject({ 'dir/file': 'x' }).queue({ A: {} }, { A: 'mv dir new; ln -s new dir' });
  expect([project.run().code, project.filesOn()]).toEqual([0, ['dir', 'new/file']]);
});
