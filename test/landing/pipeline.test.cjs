// The same tests of the pipeline for each kind of workspace.
const { execSync } = require('node:child_process');
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');

/** Each has an agent run `script` for item A, and says where a landing ends up. */
const KINDS = {
  worktree: { work: (project) => project.run(), branch: (project) => project.branch },
  checkout: { work: (project) => project.run('--no-worktree'), branch: () => 'main' },
  reported: {
    work(project, script) {
      project.ccw('issue', 'next');
      execSync(script, { cwd: project.dir, env: project.env });
      return project.try(['issue', 'done', 'S-1', '--verify']);
    },
  },
};

function attempt(kind, issue, script, { files, config, hook } = {}) {
  const project = makeProject(files).queue({ A: issue }, { A: script }, { attempts: 1, ...config });
  if (hook) project.hook('pre-commit', hook);
  const { code } = KINDS[kind].work(project, script);
  const item = project.item('A');
  const refusal = item.failure_details ?? item.failure_history?.at(-1);
  return { project, code, item, refusal, branch: KINDS[kind].branch?.(project) };
}

describe.each(Object.keys(KINDS))('in a %s workspace', (kind) => {
  test('green work completes as verified', () => {
    const { code, item } = attempt(kind, { commands: ['test -f A.txt'] }, 'touch A.txt');
    expect([code, item.status, item.verified]).toEqual([0, 'completed', true]);
  });

  test('red work is refused with the output, and no branch has it', () => {
    const { project, code, item, refusal } = attempt(kind, { commands: ['echo wrong sum; exit 3'] }, 'touch A.txt');
    expect([code, item.verified, project.landings('main')]).toEqual([1, undefined, []]);
    expect(refusal).toMatchObject({ error_type: 'test_failure', stack_trace: 'wrong sum' });
  });

  test('work that needs a planned file which git ignores is refused', () => {
    const issue = { files: ['A.txt', 'x.gen'], commands: ['test -f x.gen'] };
    const { code, refusal } = attempt(kind, issue, 'touch A.txt x.gen', { files: { '.gitignore': '*.gen\n' } });
    expect([code, refusal.error_type]).toEqual([1, 'ignored_file']);
  });
});

describe.each(['worktree', 'checkout'])('when ccw commits in a %s', (kind) => {
  const GOOD = { commands: ['grep -q good A.txt'] };

  test.each(['git add A.txt', 'true', 'exit 1'])('what a hook rewrites before "%s" is checked', (then) => {
    const hook = `grep -q bad A.txt && exit; echo bad > A.txt; ${then}`;
    const { project, refusal, branch } = attempt(kind, GOOD, 'echo good > A.txt', { hook });
    expect([refusal.error_type, project.landings(branch)]).toEqual(['test_failure', []]);
  });

  test('what a hook mends, and then refuses, lands at no cost of an attempt', () => {
    const hook = 'grep -q good A.txt && exit; echo good > A.txt; exit 1';
    const { project, code, branch } = attempt(kind, GOOD, 'echo messy > A.txt', { hook });
    expect([code, project.show('A.txt', branch)]).toEqual([0, 'good']);
  });

  test('no change is refused', () => {
    expect(attempt(kind, {}, 'true').refusal.error_type).toBe('no_change');
  });

  test('work that was interrupted in its checks does not land under another plan', async () => {
    const script = 'cat > /dev/null; if grep -q new.txt "$SCRATCH"/A.1.brief; then touch new.txt; else touch A.txt; fi';
    const project = makeProject().queue(
      { A: { commands: [`touch "$SCRATCH/checking"; ${until('never')}`] } },
      { A: script },
    );
    const flags = kind === 'checkout' ? ['--no-worktree'] : [];
    const running = project.start([...RUN, ...flags]);
    await project.reached('checking');
    running.child.kill('SIGINT');
    await running;
    const [task] = project.ccw('issue', 'detail', 'S-1').json.solution.tasks;
    const tasks = [{ ...task, files: [{ path: 'new.txt' }], test: { commands: ['true'] } }];
    project.ccw('issue', 'solution', 'A', '--bind', '--data', JSON.stringify({ tasks }));

    expect(project.run(...flags).code).toBe(0);

    expect(project.filesOn(KINDS[kind].branch(project))).toEqual(['README.md', 'new.txt']);
    expect(project.git('log', '--all', '--full-history', '--format=%H', '--', 'A.txt')).not.toBe('');
  });
});

test('a git that fails during recovery is an error, and the item does not land twice', async () => {
  const project = makeProject().queue({ A: {} }, { A: 'echo ran >> A.txt' });
  await project.start(RUN, { env: gitWrapper(project, '*"ccw: land"*', '"$GIT" "$@"; kill -9 $PPID; exit') });
  const broken = project.try(RUN, {
    env: gitWrapper(project, '*--is-ancestor*', 'echo "fatal: bad object" >&2; exit 128'),
  });
  expect([broken.code, broken.stderr]).toEqual([1, expect.stringContaining('bad object')]);
  expect([project.run().code, project.landings(), project.show('A.txt')]).toEqual([0, ['A'], 'ran']);
});
