// The config's `on`: commands that are told of events, and cannot harm the run.
const { RUN, makeProject } = require('../support/project.cjs');
const { CLI, makeRepo, waitFor } = require('../support/repo.cjs');

const eventsIn = (project, file) => project.scratch.read(file).trim().split('\n').map(JSON.parse);
const isAlive = (pid) => {
  try {
    return process.kill(Number(pid), 0);
  } catch {
    return false;
  }
};

test('commands get each event on stdin, are shown in the preview, and may fail or hang', async () => {
  const hostile = '$(touch injected); `touch injected`';
  const hang = 'echo $$ > "$SCRATCH/pid"; exec sleep 600';
  const on = {
    item_failed: 'cat >> "$SCRATCH/failed"',
    run_started: ['exit 7'],
    run_ended: [hang, 'cat >> "$SCRATCH/ended"'],
    worktree_removing: ['test -f README.md && cat >> "$SCRATCH/removed" && pwd -P >> "$SCRATCH/folders"'],
  };
  const scripts = { B: `echo '${hostile}' >&2; exit 1` };
  const project = makeProject().queue({ A: {}, B: {} }, scripts, { on, attempts: 1, check_timeout_minutes: 0.25 });

  const run = project.try([...RUN, '--finish', 'merge']);

  expect(run.json).toMatchObject({ completed: 1, failed: 1, finished: { how: 'merge' } });
  expect(run.stderr).toContain(`on run_ended\n    $ ${hang}\n`);
  await waitFor(() => ['ended', 'failed', 'pid'].every((file) => project.scratch.exists(file)), 'the commands');
  await waitFor(() => !isAlive(project.scratch.read('pid')), 'the end of the command that hangs');
  expect(eventsIn(project, 'ended')).toEqual(project.events('run_ended'));
  expect(eventsIn(project, 'failed')).toMatchObject([{ issue_id: 'B', message: expect.stringContaining(hostile) }]);
  expect(project.exists('injected')).toBe(false);
  expect(run.stderr).toContain('a command for run_started failed');
  expect(project.read('.workflow/issues/.ccw/logs/on.log')).toContain('exit 7 exited 7');
  const removed = eventsIn(project, 'removed');
  expect(removed.map(({ path }) => path)).toEqual(project.scratch.read('folders').trim().split('\n'));
  expect(new Set(removed.map(({ kind }) => kind))).toEqual(new Set(['slot', 'queue']));
});

test('any command tells, one that calls ccw sets off no more, and a misspelt event is refused', async () => {
  const repo = makeRepo();
  const again = `node '${CLI}' issue create --data '{"title": "Again"}' && echo >> calls`;
  repo.write('.workflow/ccw.json', { on: { issue_created: again } });

  repo.ccw('issue', 'create', '--data', '{"title": "First"}');

  await waitFor(() => repo.exists('calls'), 'the command');
  expect(repo.read('.workflow/issues/.ccw/logs/on.log').match(/issue_created/g)).toHaveLength(1);
  repo.write('.workflow/ccw.json', { on: { run_end: 'true' } });
  expect(repo.ccw('issue', 'create', '--data', '{"title": "Third"}').stderr).toContain('no event is called run_end');
});
