// A run on two hosts while something breaks. Each time, every item lands exactly once, checked, and no attempt is lost.
const {
  Engine,
  LOOPBACK,
  canMakeNetwork,
  cloneOf,
  hasEngine,
  isRunning,
  makeNetwork,
  savedRefs,
  startRun,
  startWorker,
  stopAll,
  succeeded,
} = require('../support/engine.cjs');
const { numberedIssues } = require('../support/plan.cjs');
const { makeProject, until } = require('../support/project.cjs');
const { waitFor } = require('../support/repo.cjs');

const withEngine = hasEngine ? describe : describe.skip;
const VERIFY =
  'if [ -f "$SCRATCH/check.sh" ]; then sh "$SCRATCH/check.sh"; fi; git rev-parse HEAD >> "$SCRATCH/checked"';
// The first agent stays at work until it is let go.
const SLOW = `echo "$HOST" >> "$SCRATCH/agents"; echo "$HOST" >> I1.txt
if mkdir "$SCRATCH/first" 2>/dev/null; then echo $$ > "$SCRATCH/pid"; touch "$SCRATCH/began"; ${until('go')}; fi`;

let network;
const hosts = () => network ?? { near: LOOPBACK, far: LOOPBACK };

/** The engine and the runner are on the near host. The far one's worker is at work on I1, for which I2 waits. */
async function begin({ isPersistent, lockSeconds = 4 } = {}) {
  const { near, far } = hosts();
  const config = { attempts: 1, verify: [VERIFY], engine_lock_seconds: lockSeconds };
  const project = makeProject().queue({ I1: {}, I2: { depends_on: ['I1'] } }, { I1: SLOW }, config);
  const engine = await Engine.start({ host: near, isPersistent });
  const worker = await startWorker(cloneOf(project, 'far'), engine, { host: far });
  const start = () => startRun(project, engine, ['--skip-base-check'], { host: near });
  const run = start();
  await project.reached('began');
  await waitFor(() => project.item('I1').attempts.at(-1).host === 'far', 'the host to be stored');
  const pid = project.scratch.read('pid');
  return {
    project,
    engine,
    worker,
    run,
    start,
    addWorker: () => startWorker(cloneOf(project, 'near'), engine, { host: near }),
    firstAgentEnded: () => waitFor(() => !isRunning(pid), 'the first agent to end'),
  };
}

function expectChecked(project) {
  const checked = project.scratch.read('checked').split('\n');
  expect(checked).toEqual(expect.arrayContaining(project.git('rev-list', `main..${project.branch}`).split('\n')));
}

async function expectLandedOnce(project, run) {
  await succeeded(run);
  expect(project.landings()).toEqual(['I1', 'I2']);
  expectChecked(project);
  expect(project.events('item_completed').map(({ verified }) => verified)).toEqual([true, true]);
}

function expectSaved({ clone }, content) {
  expect(savedRefs(clone).map((ref) => clone.git('show', `${ref}:I1.txt`))).toContain(content);
}

withEngine('faults', () => {
  beforeAll(async () => {
    network = await makeNetwork();
    if (!network) console.warn('no network namespace can be made here: all runs on loopback, and no link is cut');
  });
  afterEach(() => stopAll([network?.near.holder, network?.far.holder]));
  afterAll(() => stopAll());

  test('a worker is killed; started again, it ends its agent and saves the work', async () => {
    const { project, engine, worker, run, addWorker, firstAgentEnded } = await begin();
    worker.child.kill('SIGKILL');
    await addWorker();
    await expectLandedOnce(project, run);
    expect(project.show('I1.txt')).toBe('near');
    await startWorker(worker.clone, engine, { host: hosts().far });
    await firstAgentEnded();
    expectSaved(worker, 'far');
  });

  test('a worker freezes past its lock, and its late result does not count', async () => {
    const { project, worker, run, addWorker, firstAgentEnded } = await begin();
    project.scratch.write('I2.sh', `touch "$SCRATCH/second"; ${until('thawed')}; echo > I2.txt`);
    worker.child.kill('SIGSTOP');
    project.scratch.write('go', '');
    await firstAgentEnded();
    await addWorker();
    await project.reached('second');
    worker.child.kill('SIGCONT');
    await waitFor(() => savedRefs(worker.clone).length > 0, 'the late work to be saved');
    project.scratch.write('thawed', '');
    await expectLandedOnce(project, run);
    expect(project.show('I1.txt')).toBe('near');
    expectSaved(worker, 'far');
  });

  (canMakeNetwork ? test : test.skip)('a link is cut and healed, and the worker goes on with its files', async () => {
    const { project, worker, run, firstAgentEnded } = await begin();
    network.cut();
    try {
      await run.says(/worker far is lost[^]*no worker serves/);
      await worker.says(/does not answer/);
    } finally {
      network.heal();
    }
    await expectLandedOnce(project, run);
    await firstAgentEnded();
    expect(project.show('I1.txt')).toBe('far\nfar');
  });

  test('the engine restarts with its data, and the agent works on', async () => {
    const { project, engine, run } = await begin({ isPersistent: true, lockSeconds: 30 });
    await engine.stop();
    await engine.run();
    project.scratch.write('go', '');
    await expectLandedOnce(project, run);
    expect(project.scratch.read('agents')).toBe('far\n');
  });

  test('the engine restarts without its data', async () => {
    const { project, engine, run, firstAgentEnded } = await begin();
    await engine.stop();
    await run.says(/does not answer/);
    await engine.run();
    engine.forget();
    await expectLandedOnce(project, run);
    await firstAgentEnded();
    expect(project.scratch.read('agents')).toBe('far\nfar\n');
  });

  test('the runner is killed; its agent is ended, and the next run goes on with the work', async () => {
    const { project, worker, run, start, firstAgentEnded } = await begin();
    run.child.kill('SIGKILL');
    await firstAgentEnded();
    await expectLandedOnce(project, start());
    expect(project.show('I1.txt')).toBe('far\nfar');
    expectSaved(worker, 'far');
  });

  test('a worker is killed during the checks, which run again without the agent', async () => {
    const { project, worker, run, addWorker } = await begin();
    project.scratch.write('check.sh', `touch "$SCRATCH/checking"; ${until('over')}`);
    project.scratch.write('go', '');
    await project.reached('checking');
    worker.child.kill('SIGKILL');
    project.scratch.write('over', '');
    await addWorker();
    await expectLandedOnce(project, run);
    expect(project.scratch.read('agents')).toBe('far\n');
  });

  test('a full train with a red item loses a worker and the data of its engine', async () => {
    const { near, far } = hosts();
    const held = `touch "$SCRATCH/checking-$CCW_ISSUE_ID"; ${until('go')}; test ! -f red`;
    const config = { attempts: 2, verify: [`${held} && { ${VERIFY}; }`], engine_lock_seconds: 4 };
    const scripts = { I2: 'echo > I2.txt; if [ $CCW_ATTEMPT = 1 ]; then touch red; else rm red; fi' };
    const issues = numberedIssues(5);
    const project = makeProject().queue(issues, scripts, config);
    const engine = await Engine.start({ host: near });
    const [doomed] = await Promise.all(
      Object.entries({ far, near }).map(([name, host]) => startWorker(cloneOf(project, name), engine, { host })),
    );
    const run = startRun(project, engine, ['--skip-base-check'], { host: near });
    const ids = Object.keys(issues);
    await waitFor(() => ids.filter((id) => project.scratch.exists(`checking-${id}`)).length >= 4, 'four checks');
    doomed.child.kill('SIGKILL');
    await engine.stop();
    project.scratch.write('go', '');
    await engine.run();
    engine.forget();
    const { items } = await succeeded(run);
    expect(project.landings().sort()).toEqual(ids);
    expectChecked(project);
    expect(items.map(({ attempts }) => attempts)).toEqual([1, 2, 1, 1, 1]);
    expect(project.git('log', '--format=%H', project.branch, '--', 'red')).toBe('');
  });
});
