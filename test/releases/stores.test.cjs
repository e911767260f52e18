// An earlier release leaves a project in each state, and today's build takes it from there to merged commits.
const fs = require('node:fs');
const { sleepers, uniqueSeconds } = require('../executors/jobs.cjs');
const { planIssues, solutionFor, useScripts } = require('../support/plan.cjs');
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');
const { CLI, Repo, waitFor } = require('../support/repo.cjs');
const { HISTORY, ISSUES, readLines } = require('../support/state.cjs');
const { describeReleases } = require('./releases.cjs');

const IN_PLACE = '--no-worktree';
const SANDBOX = { nodeArgs: ['--require', require.resolve('./read-only-git.cjs')] };
const KILL_BEFORE = 'kill -9 $PPID; exit 1';
const KILL_AFTER = '"$GIT" "$@"; kill -9 $PPID; exit';
const MOVE_BRANCH = '*"ccw: land"*';

/** An agent adds a line, so work that is done twice shows in the file. */
const WORK = 'echo work >> "$CCW_ISSUE_ID.txt"';
const beforeUpgrade = (script) => `[ -e "$SCRATCH/upgraded" ] || { ${script}; }`;
/** It ends with the test's folders at the latest, so that a failed test leaves no process behind. */
const hang = (mark) => beforeUpgrade(`touch "$SCRATCH/${mark}"; while [ -d "$SCRATCH" ]; do sleep 1; done`);

async function stop(running, signal) {
  running.child.kill(signal);
  expect(await running).toMatchObject(signal === 'SIGINT' ? { code: 130 } : { signal });
}

describeReleases('a project left by', (release) => {
  /** A project whose commands are the release's until `upgrade`. Its user has a file that is not committed. */
  function oldProject(issues, scripts = {}, config = {}) {
    const project = Object.assign(makeProject(), { cli: release.cli });
    const agents = { ...Object.fromEntries(Object.keys(issues).map((id) => [id, WORK])), ...scripts };
    return project.queue(issues, agents, { attempts: 1, ...config }).write('mine.txt', 'mine');
  }

  function upgrade(project) {
    project.eventsBefore = project.events();
    project.cli = CLI;
    project.scratch.write('upgraded', '');
  }

  function runToEnd(project, ...flags) {
    const run = project.run(...(flags.includes(IN_PLACE) ? flags : [...flags, '--finish', 'merge']));
    if (run.code !== 0) throw new Error(`the run exited ${run.code}\n${run.stdout}${run.stderr}`);
  }

  /** `files` is all that main has gained. Each issue has one commit there, and one record in the history. */
  function expectMerged(project, ids, files = Object.fromEntries(ids.map((id) => [`${id}.txt`, 'work']))) {
    const gained = project.filesOn('main').filter((file) => file !== 'README.md');
    expect(Object.fromEntries(gained.map((file) => [file, project.show(file, 'main')]))).toEqual(files);
    expect(project.landings('main').sort()).toEqual(ids);
    const history = readLines(project, HISTORY).map(({ id, title, status }) => [id, title, status]);
    expect(history.sort()).toEqual(ids.map((id) => [id, `Work on ${id}`, 'completed']));
    expect(readLines(project, ISSUES)).toEqual([]);
    expect([project.dirt(), project.read('mine.txt')]).toEqual(['?? mine.txt', 'mine']);
    const events = project.events();
    expect(events.slice(0, project.eventsBefore.length)).toMatchObject(project.eventsBefore);
    const completed = events.filter(({ type }) => type === 'item_completed').map((event) => event.issue_id);
    expect(completed.sort()).toEqual(ids);
  }

  test('planned, awaiting review, and in the trash', () => {
    const project = Object.assign(makeProject(), { cli: release.cli }).write('mine.txt', 'mine');
    project.scratch = new Repo(useScripts(project, { A: WORK, B: WORK, C: WORK }));
    planIssues(project, { A: { depends_on: ['B'], notes: 'Mind the cache' }, C: {} });
    project.ccw('issue', 'init', 'B', '--title', 'Work on B');
    project.ccw('issue', 'solution', 'B', '--bind', '--review', '--data', JSON.stringify(solutionFor(['B.txt'])));
    project.ccw('issue', 'delete', 'C');
    project.ccw('project', 'solidify', 'Handlers never query the database');

    upgrade(project);
    expect(project.ccw('project', 'context').stdout).toContain('Handlers never query the database');
    for (const command of ['approve B', 'restore C', 'queue form']) project.ccw('issue', ...command.split(' '));
    runToEnd(project);

    expectMerged(project, ['A', 'B', 'C']);
    expect(project.landings('main').filter((id) => id !== 'C')).toEqual(['B', 'A']);
    expect(readLines(project, HISTORY).find(({ id }) => id === 'A').notes).toBe('Mind the cache');
  });

  test('claimed with a worktree: the worker goes on in the same folder, with the same token', () => {
    const project = oldProject({ A: {}, B: {} });
    const { work, claim } = project.claim('--worker', 'ann');
    work.write('A.txt', 'work');
    project.claim('--worker', 'bob').work.write('B.txt', 'work');

    upgrade(project);
    expect(project.try(['issue', 'done', 'S-1', '--worker', 'bob']).code).toBe(1);
    project.ccw('issue', 'done', 'S-1', '--claim', claim.token);
    const resumed = project.claim('--worker', 'bob');
    expect([resumed.item_id, resumed.work.read('B.txt')]).toEqual(['S-2', 'work']);
    expect(project.try(['issue', 'done', 'S-2', '--worker', 'bob'], { cwd: resumed.work.dir }).code).toBe(0);
    project.ccw('issue', 'finish', 'merge');

    expectMerged(project, ['A', 'B']);
  });

  test('claimed without a worktree', () => {
    const project = oldProject({ A: { commands: ['test -f A.txt'] } });
    project.ccw('issue', 'next', '--worker', 'ann');
    project.write('A.txt', 'work').git('add', 'A.txt');
    project.git('commit', '-m', 'Do the work', '-m', 'Issue-ID: A');

    upgrade(project);
    const done = project.ccw('issue', 'done', 'S-1', '--worker', 'ann', '--verify', '--json');

    expect(done.json).toMatchObject({ status: 'completed', verified: true });
    expectMerged(project, ['A']);
  });

  test('handed in from a sandbox: land takes one item, and a run the other', async () => {
    const project = oldProject({ A: {}, B: {} });
    for (const id of ['A', 'B']) {
      const { work, item_id } = project.claim('--worker', id);
      work.write(`${id}.txt`, 'work\n');
      const done = ['issue', 'done', item_id, '--worker', id, '--result', `{"summary":"Did ${id}"}`, '--json'];
      expect((await project.start(done, SANDBOX)).json.status).toBe('handed_in');
    }

    upgrade(project);
    project.ccw('issue', 'land', 'S-1');
    expect(project.item('A').result).toMatchObject({ summary: 'Did A' });
    runToEnd(project);

    expectMerged(project, ['A', 'B']);
  });

  test.each(['SIGINT', 'SIGKILL'])('stopped by %s with two items in the merge train', async (signal) => {
    const issues = { A: { commands: [hang('ahead')], priority: 1 }, B: { commands: [hang('behind')] } };
    const project = oldProject(issues, { B: `${until('ahead')}; ${WORK}` });
    const running = project.start(RUN);
    await project.reached('behind');
    expect(fs.existsSync(`${project.item('B').workspace.path}/A.txt`)).toBe(true);
    await stop(running, signal);

    upgrade(project);
    runToEnd(project);

    expectMerged(project, ['A', 'B']);
  });

  test.each([
    ['before', KILL_BEFORE],
    ['after', KILL_AFTER],
  ])('killed just %s the branch moved', async (_moment, action) => {
    const project = oldProject({ A: {} });
    expect((await project.start(RUN, { env: gitWrapper(project, MOVE_BRANCH, action) })).signal).toBe('SIGKILL');

    upgrade(project);
    runToEnd(project);

    expectMerged(project, ['A']);
  });

  describe.each([
    ['in worktrees', []],
    ['with --no-worktree', [IN_PLACE]],
  ])('%s', (_where, flags) => {
    test('queued, with mail and a dependency', () => {
      const project = oldProject({ A: {}, B: {} });
      project.ccw('issue', 'queue', 'depend', 'S-1', '--on', 'S-2');
      project.ccw('mail', 'send', 'S-1', 'parse() now returns a promise');

      upgrade(project);
      runToEnd(project, ...flags);

      expectMerged(project, ['A', 'B']);
      expect(project.landings('main')).toEqual(['B', 'A']);
      expect(project.scratch.read('A.1.brief')).toContain('parse() now returns a promise');
    });

    test.each(['SIGINT', 'SIGKILL'])('stopped by %s while the agent works', async (signal) => {
      const seconds = uniqueSeconds();
      const project = oldProject({ A: {} }, { A: `${beforeUpgrade(`echo half > half; sleep ${seconds}`)}; ${WORK}` });
      const running = project.start([...RUN, ...flags]);
      await waitFor(() => sleepers(seconds) === 1);
      await stop(running, signal);

      upgrade(project);
      runToEnd(project, ...flags);

      expectMerged(project, ['A'], { 'A.txt': 'work', half: 'half' });
      expect(sleepers(seconds)).toBe(0);
    });

    test('failed, beside an item that landed and one that waits', () => {
      const issues = { A: { priority: 1 }, B: {}, C: { depends_on: ['B'] } };
      const project = oldProject(issues, { B: `${beforeUpgrade('echo dear > draft; exit 1')}; rm -f draft; ${WORK}` });
      expect(project.run(...flags).json).toMatchObject({ completed: 1, failed: 1 });
      const { failure_details: failure } = project.item('B');

      upgrade(project);
      expect(project.item('B')).toMatchObject({ status: 'failed', failure_details: failure });
      project.ccw('issue', 'retry');
      runToEnd(project, ...flags);

      expectMerged(project, ['A', 'B', 'C']);
      expect(project.git('log', '--all', '--full-history', '--format=%h', '--', 'draft')).not.toBe('');
    });
  });

  test('killed with --no-worktree during the checks', async () => {
    const project = oldProject({ A: { commands: [hang('check')] } }, { A: 'echo work > A.txt' });
    const running = project.start([...RUN, IN_PLACE]);
    await project.reached('check');
    await stop(running, 'SIGKILL');

    upgrade(project);
    runToEnd(project, IN_PLACE);

    expectMerged(project, ['A']);
  });

  test('killed with --no-worktree just after the commit', async () => {
    const project = oldProject({ A: {} }, { A: 'echo work > A.txt' });
    project.hook('post-commit', hang('committed'));
    const running = project.start([...RUN, IN_PLACE]);
    await project.reached('committed');
    await stop(running, 'SIGKILL');
    expect([project.landings('main'), project.item('A').status]).toEqual([['A'], 'executing']);

    upgrade(project);
    runToEnd(project, IN_PLACE);

    expectMerged(project, ['A']);
  });

  test('failed on a red check: continue goes on with the work', () => {
    const project = oldProject(
      { A: { commands: ['test -f mended'] } },
      { A: `${beforeUpgrade(`${WORK}; exit`)}; echo yes > mended` },
    );
    expect(project.run().code).toBe(1);

    upgrade(project);
    expect(project.ccw('issue', 'logs', 'S-1').stdout).toContain('test -f mended');
    project.ccw('issue', 'continue', 'S-1', '-p', 'Mend it');
    project.ccw('issue', 'finish', 'merge');

    expectMerged(project, ['A'], { 'A.txt': 'work', mended: 'yes' });
  });

  test('finished: one queue merged, and one kept on its branch', () => {
    const project = oldProject({ A: {} }, { B: WORK });
    runToEnd(project);
    planIssues(project, { B: {} });
    project.ccw('issue', 'queue', 'form');
    project.ccw(...RUN, '--finish', 'keep');

    upgrade(project);
    project.ccw('doctor');
    expect(project.landings('main')).toEqual(['A']);
    project.ccw('issue', 'finish', 'merge');
    project.ccw('issue', 'worktree', 'clean');

    expectMerged(project, ['A', 'B']);
    expect(project.git('worktree', 'list').split('\n')).toHaveLength(1);
  });
});
