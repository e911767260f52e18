// Timeouts, Ctrl-C and abort: whole process trees end, and no work is lost.
const { execFileSync } = require('node:child_process');
const { sleepers, uniqueSeconds } = require('../executors/jobs.cjs');
const { waitFor } = require('../support/repo.cjs');
const { RUN, makeProject, until } = require('../support/project.cjs');

/** Two grandchildren: one that ignores SIGTERM, and one that has left the process group. */
const stubborn = (seconds) =>
  `(trap '' TERM; sleep ${seconds}) & node -e "child_process.spawn('sleep', ['${seconds}'], {detached: true, stdio: 'ignore'}).unref()"`;

test('a timeout, a stall and a check that never ends each fail their item, and no process outlives the run', () => {
  const seconds = uniqueSeconds();
  const project = makeProject().queue(
    { CHATTY: {}, SILENT: {}, CHECK: { commands: [`sleep ${seconds} & wait`] } },
    { CHATTY: `sleep ${seconds} & while :; do echo .; sleep 0.1; done`, SILENT: `sleep ${seconds}` },
    { attempts: 1, timeout_minutes: 0.1, stall_minutes: 0.07, check_timeout_minutes: 0.07 },
  );
  expect(project.run().code).toBe(1);
  const causes = ['CHATTY', 'SILENT', 'CHECK'].map((id) => project.item(id).failure_details.error_type);
  expect(causes).toEqual(['timeout', 'stalled', 'check_timeout']);
  expect(sleepers(seconds)).toBe(0);
});

test('Ctrl-C ends the tree gently, then firmly; the next run goes on with the work at no cost', async () => {
  const seconds = uniqueSeconds();
  const script = `[ -e half ] && { ${stubborn(seconds)}; exit; }
echo > half; trap 'touch "$SCRATCH/asked"' TERM; ${stubborn(seconds)}; wait`;
  const project = makeProject().queue({ A: {} }, { A: script }, { attempts: 1 });
  const running = project.start(RUN);
  await waitFor(() => sleepers(seconds) === 2);

  running.child.kill('SIGINT');

  expect((await running).code).toBe(130);
  expect([sleepers(seconds), project.scratch.exists('asked'), project.item('A').status]).toEqual([0, true, 'pending']);
  expect(project.run().code).toBe(0);
  expect([sleepers(seconds), project.filesOn()]).toEqual([0, ['README.md', 'half']]);
});

// util-linux's script gives the run a terminal.
(process.platform === 'linux' ? test : test.skip)('closing the terminal interrupts the run', async () => {
  const seconds = uniqueSeconds();
  const project = makeProject().queue({ A: {} }, { A: `${stubborn(seconds)}; wait` });
  const script = execFileSync('sh', ['-c', 'command -v script'], { encoding: 'utf8' }).trim();
  const wrapper = [
    'sh',
    '-c',
    `sleep 1 | exec '${script}' -qec "exec $*" /dev/null & echo $! > "$SCRATCH/terminal"; wait`,
    'sh',
  ];
  const running = project.start(RUN, { wrapper, env: { TERM: 'xterm' } });
  await waitFor(() => sleepers(seconds) === 2 && running.output().includes('0 of 1 landed'), 'the live display');

  process.kill(Number(project.scratch.read('terminal')), 'SIGKILL');

  await waitFor(() => project.events('run_ended').length === 1, 'the end of the run');
  expect([sleepers(seconds), project.item('A').status]).toEqual([0, 'pending']);
});

test('Ctrl-C during continue exits as an interruption', async () => {
  const script = `[ $CCW_ATTEMPT = 1 ] && exit 1; touch "$SCRATCH/again"; ${until('never')}`;
  const project = makeProject().queue({ A: {} }, { A: script }, { attempts: 1 });
  project.run();
  const running = project.start(['issue', 'continue', 'S-1', '-p', 'Again']);
  await project.reached('again');
  running.child.kill('SIGINT');
  expect((await running).code).toBe(130);
});

test('Ctrl-C during the first setup is an interruption, not a red base', async () => {
  const config = { setup: [`touch "$SCRATCH/setup"; ${until('never')}`], verify: ['true'] };
  const project = makeProject().queue({ A: {} }, {}, config);
  const running = project.start(RUN);
  await project.reached('setup');
  running.child.kill('SIGINT');
  expect(await running).toMatchObject({ code: 130, stderr: expect.not.stringContaining('error') });
});

test('an item that is aborted in its agent or in its check never lands, and the others go on', async () => {
  const seconds = uniqueSeconds();
  const project = makeProject().queue(
    { A: {}, B: { commands: [`trap 'exit 0' TERM; sleep ${seconds} & wait`] }, C: {} },
    { A: `echo > A.txt; trap 'exit 0' TERM; sleep ${seconds} & wait`, C: `${until('go')}; echo > C.txt` },
  );
  const running = project.start(RUN);
  await waitFor(() => sleepers(seconds) === 2);

  for (const id of ['S-1', 'S-2']) project.ccw('issue', 'abort', id);
  expect(sleepers(seconds)).toBe(0);
  project.scratch.write('go', '');

  expect((await running).json).toMatchObject({ completed: 1, failed: 2 });
  expect(project.try(['issue', 'done', 'S-2']).stderr).toContain('was aborted');
  expect(project.try(['issue', 'land', 'S-2']).code).toBe(1);
  expect([project.run().code, project.landings()]).toEqual([1, ['C']]);
});

test('abort --cleanup stops the run and prints the ref that holds the work', async () => {
  const seconds = uniqueSeconds();
  const project = makeProject().queue({ A: {}, B: {} }, { A: `echo dear > A.txt; sleep ${seconds}` }, { parallel: 1 });
  const running = project.start(RUN);
  await waitFor(() => sleepers(seconds) === 1);
  const { path } = project.item('A').workspace;

  const aborted = await project.start(['issue', 'abort', '--cleanup']);

  expect((await running).json).toMatchObject({ stopped: { reason: 'aborted' }, failed: 1, pending: 1 });
  expect(project.show('A.txt', /saved as (\S+)/.exec(aborted.stdout)[1])).toBe('dear');
  expect(project.git('worktree', 'list')).not.toContain(path);
  expect(sleepers(seconds)).toBe(0);
});
