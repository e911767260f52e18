// kill -9 at chosen moments. The soak tries every moment.
const fs = require('node:fs');
const { sleepers, uniqueSeconds } = require('../executors/jobs.cjs');
const { waitFor } = require('../support/repo.cjs');
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');

const KILL = 'kill -9 $PPID';
const KILL_BEFORE = `${KILL}; exit 1`;
const KILL_AFTER = `"$GIT" "$@"; ${KILL}; exit`;
const LAND = '*"ccw: land"*';

async function kill(running) {
  running.child.kill('SIGKILL');
  await running;
}

test.each([
  ['a worktree was registered', '*"worktree add"*slot-*', KILL_AFTER],
  ["the queue's worktree was filled", '*queue-exec-*"symbolic-ref HEAD"*', KILL_BEFORE],
  ['the work was committed', '*"rev-list --reverse"*', KILL_BEFORE],
  ['the branch was about to move', LAND, KILL_BEFORE],
  ['the branch had moved', LAND, KILL_AFTER],
  ['git was slow to move the branch', LAND, `${KILL}; exec >/dev/null 2>&1; sleep 2`],
  ['the queue was merged', '*"merge --quiet --ff-only"*', KILL_AFTER],
])('killed when %s, the next run lands the item once', async (_moment, pattern, action) => {
  const project = makeProject().queue({ A: {} }, { A: 'echo ran >> A.txt' }, { attempts: 1 });
  const args = [...RUN, '--finish', 'merge'];
  expect((await project.start(args, { env: gitWrapper(project, pattern, action) })).signal).toBe('SIGKILL');

  expect(project.try(args).code).toBe(0);

  expect([project.landings('main'), project.read('A.txt'), project.dirt()]).toEqual([['A'], 'ran\n', '']);
  expect(project.git('rev-list', '--count', '--all')).toBe('3');
  expect(project.events('item_completed')).toHaveLength(1);
});

test('leftover agents are ended, and a worktree that was deleted is rebuilt', async () => {
  const seconds = uniqueSeconds();
  const script = `[ -e "$SCRATCH/again" ] || { echo > "$CCW_ISSUE_ID.half"; sleep ${seconds}; }; echo > "$CCW_ISSUE_ID.txt"`;
  const project = makeProject().queue({ A: {}, B: {} }, { A: script, B: script }, { attempts: 1 });
  const running = project.start(RUN);
  await waitFor(() => sleepers(seconds) === 2);
  await kill(running);
  expect(project.ccw('issue', 'ps', '--json').json.items.map((item) => item.state)).toEqual(['stale', 'stale']);
  for (const path of [project.item('B').workspace.path, project.worktreePath(project.branch)])
    fs.rmSync(path, { recursive: true });
  project.scratch.write('again', '');

  const run = project.run();

  expect([run.code, sleepers(seconds)]).toEqual([0, 0]);
  expect(project.filesOn()).toEqual(['A.half', 'A.txt', 'B.txt', 'README.md']);
  expect(fs.existsSync(`${run.json.worktree}/B.txt`)).toBe(true);
});

test('handed-in work that went with its worktree costs no attempt', async () => {
  const project = makeProject().queue({ A: {} }, {}, { attempts: 1 });
  await project.start(RUN, { env: gitWrapper(project, '*"add --all"*', KILL_BEFORE) });
  fs.rmSync(project.worktreePath(), { recursive: true });
  expect([project.run().code, project.landings()]).toEqual([0, ['A']]);
});

test('a worktree that is deleted during the checks is rebuilt from its branch', () => {
  const commands = ['mkdir "$SCRATCH/once" && rm -rf "$PWD"; test -f A.txt'];
  const project = makeProject().queue({ A: { commands } }, {}, { attempts: 1 });
  expect([project.run().code, project.landings()]).toEqual([0, ['A']]);
});

test('a store that git has rolled back lands nothing twice', () => {
  const project = makeProject().queue({ A: {} }, { A: 'echo ran >> A.txt' });
  project.commit('Track the backlog');
  project.run();
  project.git('stash', '--include-untracked');
  expect(project.item('A').status).toBe('pending');
  expect(project.run()).toMatchObject({ code: 0, stderr: expect.stringContaining('S-1 has landed already') });
  expect([project.landings(), project.show('A.txt')]).toEqual([['A'], 'ran']);
});

test.each([false, true])(
  'git stash in the middle of a run (worktree recorded: %s) leaves the checkout alone',
  async (isOpen) => {
    const slow = `mkdir "$SCRATCH/started" && { echo > half; ${until('never')}; }; echo > B.txt`;
    const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] } }, { A: 'echo ran >> A.txt', B: slow });
    if (isOpen) project.ccw('issue', 'worktree', 'open');
    project.commit('Track the backlog');
    const head = project.git('rev-parse', 'HEAD');
    const running = project.start(RUN);
    await project.reached('started');

    project.git('stash', '--include-untracked');
    project.write('README.md', 'mine');

    const run = await running;
    expect([run.code, project.git('rev-parse', 'HEAD'), project.dirt()]).toEqual([0, head, 'M README.md']);
    expect([project.landings(), project.show('A.txt')]).toEqual([['A', 'B'], 'ran']);
    expect(project.filesOn(/saved as (\S+)/.exec(run.stderr)[1])).toContain('half');
  },
);

test('the agent of a killed continue, and the check of a killed done, are ended by whoever comes next', async () => {
  const seconds = uniqueSeconds();
  const hangOnce = (mark) => `if mkdir "$SCRATCH/${mark}"; then sleep ${seconds}; fi`;
  const script = `[ $CCW_ATTEMPT = 1 ] && exit 1; ${hangOnce('agent')}; echo > A.txt`;
  const issues = { A: {}, B: { depends_on: ['A'], commands: [hangOnce('check')] } };
  const project = makeProject().queue(issues, { A: script }, { attempts: 1 });
  const killWhileHanging = async (...args) => {
    const running = project.start(['issue', ...args]);
    await waitFor(() => sleepers(seconds) === 1);
    await kill(running);
  };
  project.run();

  await killWhileHanging('continue', 'S-1', '-p', 'Try again');
  project.ccw('issue', 'continue', 'S-1', '-p', 'Once more');
  expect(sleepers(seconds)).toBe(0);

  project.claim().work.write('B.txt', 'b');
  await killWhileHanging('done', 'S-2');
  project.ccw('issue', 'done', 'S-2');
  expect([sleepers(seconds), project.landings()]).toEqual([0, ['A', 'B']]);
});

describe('killed while it is tried on top of an item with the same change, which then fails', () => {
  const issues = {
    AHEAD: { commands: [`touch "$SCRATCH/ahead"; ${until('go')}; false`], priority: 1 },
    B: { commands: [`test -f AHEAD.txt || exit 0; touch $LEFT_BY_CHECK "$SCRATCH/behind"; ${until('never')}`] },
  };
  const scripts = { AHEAD: 'touch AHEAD.txt same', B: `${until('ahead')}; touch B.txt same` };

  test.each([
    ['is left', () => {}],
    ['is deleted', (path) => fs.rmSync(path, { recursive: true })],
  ])('a run lands all of its work and nothing else, if its worktree %s', async (_fate, meddle) => {
    const project = makeProject().queue(issues, scripts, { attempts: 1 });
    const running = project.start(RUN, { env: { LEFT_BY_CHECK: 'coverage' } });
    await project.reached('behind');
    await kill(running);
    meddle(project.item('B').workspace.path);
    project.ccw('issue', 'abort', 'S-1');
    project.run();
    expect(project.filesOn()).toEqual(['B.txt', 'README.md', 'same']);
  });

  test("a worker's next done also has the edits that it made since", async () => {
    const project = makeProject().queue(issues);
    project.claim().work.write('AHEAD.txt', '').write('same', '');
    const { work } = project.claim();
    work.write('B.txt', '').write('same', '');
    const ahead = project.start(['issue', 'done', 'S-1']);
    await project.reached('ahead');
    const behind = project.start(['issue', 'done', 'S-2']);
    await project.reached('behind');
    await kill(behind);
    project.scratch.write('go', '');
    await ahead;
    work.write('later', '');
    project.ccw('issue', 'done', 'S-2');
    expect([project.landings(), project.filesOn()]).toEqual([['B'], ['B.txt', 'README.md', 'later', 'same']]);
  });
});
