// Runs whose agents, hooks and checks are on workers.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { sandbox } = require('../isolation/kinds.cjs');
const {
  Engine,
  cloneOf,
  hasEngine,
  isRunning,
  savedRefs,
  startCcw,
  startRun,
  startWorker,
  stopAll,
  succeeded,
} = require('../support/engine.cjs');
const { solutionFor } = require('../support/plan.cjs');
const { makeProject, until } = require('../support/project.cjs');
const { Repo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const withEngine = hasEngine ? describe : describe.skip;
const QUICK = ['--skip-base-check'];
const BUSY = `echo half > "$CCW_ISSUE_ID.txt"; echo "at work on $HOST"; echo $$ > "$SCRATCH/pid"; touch "$SCRATCH/began"; ${until('go')}`;

let engine;
let projects = 0;

/** Each has another first commit, and so is another repository to the engine. */
const newProject = (files = {}) => makeProject({ 'README.md': `Project ${projects++}\n`, ...files });
const workerOf = (project, name, config) => startWorker(cloneOf(project, name, config), engine);
const lines = (project, file) => project.scratch.read(file).trim().split('\n');

withEngine('workers', () => {
  beforeAll(async () => (engine = await Engine.start()));
  afterEach(() => stopAll([engine.child]));
  afterAll(() => stopAll());

  test('setup, agents, hooks and every check run on workers with their own executors, from commits that they lack', async () => {
    const note = (what) => `echo "${what} \${HOST:-runner}" >> "$SCRATCH/ran"`;
    const meet = `touch "$SCRATCH/on-$HOST"; ${until('on-a')}; ${until('on-b')}; test -f unpushed.txt && echo > $CCW_ISSUE_ID.txt`;
    const config = { setup: [note('setup')], verify: [`${note('verify')}; node code.js`] };
    const project = newProject({ 'code.js': '' }).queue({ I1: {}, I2: {}, I3: {} }, { I1: meet, I2: meet }, config);
    const clones = ['a', 'b'].map((name) => cloneOf(project, name, { setup: ['false'], verify: ['false'] }));
    for (const clone of clones) {
      clone.git('config', 'user.name', 'A worker');
      fs.writeFileSync(clone.path('.git/hooks/pre-commit'), `#!/bin/sh\n${note('hook')}\n`, { mode: 0o755 });
    }
    // This clone is ahead of the runner's as well as behind it.
    clones[1].git('commit', '-q', '--allow-empty', '-m', 'Elsewhere');
    project.write('unpushed.txt', 'x').git('add', 'unpushed.txt');
    project.git('commit', '-q', '-m', 'Not pushed');
    project.configure({ executors: {} });
    await Promise.all(clones.map((clone) => startWorker(clone, engine, { parallel: 1 })));

    const report = await succeeded(startRun(project, engine, ['--finish', 'merge']));
    expect(project.landings('main').sort()).toEqual(['I1', 'I2', 'I3']);
    expect(report.checks_can_fail).toBe(true);
    expect(new Set(report.items.map(({ host }) => host))).toEqual(new Set(['a', 'b']));
    const ran = new Set(lines(project, 'ran').map((line) => line.replace(/ [ab]$/, '')));
    expect(ran).toEqual(new Set(['setup', 'verify', 'hook']));
    expect(new Set(project.git('log', '--format=%an%n%cn').split('\n'))).toEqual(new Set(['Test']));
    expect(project.scratch.read('I1.1.brief')).toMatch(/ccw-worktrees\/[ab]-\w+\/slot-\d/);
    expect(project.ccw('issue', 'report').stdout).toMatch(/by script on [ab]/);
    for (const clone of clones) {
      expect(clone.git('for-each-ref', '--format=%(refname)', 'refs/heads', 'refs/ccw/saved')).toBe('refs/heads/main');
      expect(clone.git('status', '--porcelain', '--', '.', ':!.workflow')).toBe('');
    }
  });

  test('a retry goes back to its conversation and folder, and starts anew once that worker is gone', async () => {
    const script = `echo "$HOST $PWD resumes=$CCW_RESUME" >> "$SCRATCH/turns"; echo $CCW_ATTEMPT >> I1.txt
echo "{\\"conversation_id\\": \\"talk-$HOST\\"}"`;
    const verify = [`if grep -q 2 I1.txt; then touch "$SCRATCH/checking"; ${until('go')}; fi; grep 3 I1.txt`];
    const project = newProject().queue({ I1: {} }, { I1: script }, { verify, attempts: 3 });
    const workers = { a: await workerOf(project, 'a'), b: await workerOf(project, 'b') };
    const run = startRun(project, engine, QUICK);
    await project.reached('checking');
    const [first, second] = lines(project, 'turns');
    const [host] = first;
    expect(second).toBe(`${first}talk-${host}`);
    workers[host].child.kill('SIGINT');
    expect((await workers[host].ended).code).toBe(0);
    project.scratch.write('go', '');
    await succeeded(run);
    expect(lines(project, 'turns')[2]).toMatch(new RegExp(`^[^${host}] .* resumes=$`));
    expect(project.scratch.read('I1.3.brief')).toContain('Work on I1');
    expect(project.show('I1.txt')).toBe('1\n2\n3');
  });

  test('a conflict goes back to the agent, and its markers cannot land', async () => {
    const second = `case $CCW_ATTEMPT in 1) echo two > both.txt; touch "$SCRATCH/began"; ${until('go')};;
2) cp both.txt "$SCRATCH/seen";; 3) echo one two > both.txt;; esac`;
    const scripts = { I1: `${until('began')}; echo one > both.txt`, I2: second };
    const project = newProject({ 'both.txt': 'none\n' }).queue({ I1: {}, I2: {} }, scripts, { attempts: 3 });
    await workerOf(project, 'a');
    const run = startRun(project, engine, QUICK);
    await waitFor(() => project.scratch.exists('began') && project.landings().length === 1, 'I1 to land');
    project.scratch.write('go', '');
    await succeeded(run);
    expect(project.scratch.read('seen')).toMatch(/^<{7} .*\none\n[^]*two\n>{7}/);
    expect(project.item('I2').failure_history[1].message).toMatch(/conflict markers are still in both.txt/);
    expect(project.show('both.txt')).toBe('one two');
  });

  test('a run says that it has no worker; ps and logs show the item; abort ends its agent and keeps the work', async () => {
    const project = newProject().queue({ I1: {} }, { I1: BUSY });
    const other = newProject().queue({ I1: {} });
    const stranger = await workerOf(other, 'stranger');
    const run = startRun(project, engine);
    await run.says(/no worker serves this repository; waiting for one. In a clone, start: ccw worker --engine \w+:/);
    await workerOf(project, 'lacking', { executors: {} });
    await run.says(/no worker has the executor script/);
    const worker = await workerOf(project, 'a');
    const following = startCcw(project, ['issue', 'logs', 'S-1', '-f']);
    await following.says(/\[ccw] on a\n[^]*at work on a/);
    await project.reached('began');
    expect(project.ccw('issue', 'ps').stdout).toMatch(/S-1 +working +script on a, try 1/);
    const pid = project.scratch.read('pid');
    project.ccw('issue', 'abort');
    const { json: report } = await run.ended;
    expect(isRunning(pid)).toBe(false);
    expect(report.items[0]).toMatchObject({ status: 'failed', host: 'a' });
    expect(project.show('I1.txt', report.items[0].work_branch)).toBe('half');
    expect(worker.clone.git('show', `${savedRefs(worker.clone)[0]}:I1.txt`)).toBe('half');
    expect(stranger.output()).not.toContain('S-1');
  });

  test('after each Ctrl-C the work moves on: from this machine to a worker, to another, and back', async () => {
    const script = `echo "\${HOST:-here}" >> I1.txt; echo $$ > "$SCRATCH/pid"; touch "$SCRATCH/\${HOST:-here}"; ${until('go')}`;
    const project = newProject().queue({ I1: {} }, { I1: script }, { attempts: 1 });
    const interrupt = async (command, mark, code) => {
      await project.reached(mark);
      const pid = project.scratch.read('pid');
      command.child.kill('SIGINT');
      expect((await command.ended).code).toBe(code);
      expect(isRunning(pid)).toBe(false);
    };
    await interrupt(startCcw(project, ['issue', 'run', '--yes']), 'here', 130);
    const first = await workerOf(project, 'a');
    const run = startRun(project, engine);
    await interrupt(first, 'a', 0);
    await workerOf(project, 'b');
    await interrupt(run, 'b', 130);
    project.scratch.write('go', '');
    expect(project.run().code).toBe(0);
    expect(project.show('I1.txt')).toBe('here\na\nb\nhere');
    expect(project.landings()).toEqual(['I1']);
  });

  test("a worker can use the runner's own clone; too large a change goes back, and a broken setup stops the run", async () => {
    const script =
      'if [ $CCW_ATTEMPT = 1 ]; then head -c 200000 /dev/urandom > big; echo kept > I1.txt; else rm big; fi';
    const project = newProject().queue({ I1: {} }, { I1: script }, { engine_bundle_mb: 0.1, setup: ['exit 3'] });
    await startWorker(Object.assign(Object.create(project), { env: { ...project.env, HOST: 'same' } }), engine);
    const stopped = await startRun(project, engine).ended;
    expect(stopped.stderr).toMatch(/error: worker same: setup command exit 3 exited 3/);
    expect(project.item('I1').status).toBe('pending');
    project.configure({ setup: [] });
    await succeeded(startRun(project, engine));
    expect(project.item('I1').failure_history[0].message).toMatch(/larger than the 0.1 MB of engine_bundle_mb/);
    expect(project.filesOn()).toEqual(['I1.txt', 'README.md']);
  });

  test('ccw auto plans here, one at a time as configured, and workers use the commands that it has just saved', async () => {
    const verify = 'echo "verify ${HOST:-runner}" >> "$SCRATCH/ran"; test -e node_modules/dep';
    const project = newProject({
      'package.json': { scripts: { test: verify }, dependencies: { dep: 'file:dep' } },
      'dep/package.json': { name: 'dep', version: '1.0.0' },
      '.npmrc': 'offline=true\naudit=false\nupdate-notifier=false\n',
      '.gitignore': 'package-lock.json\nnode_modules\n',
    });
    project.scratch = new Repo(tempDir());
    project.env.SCRATCH = project.scratch.dir;
    project.scratch.write('plan.json', { issue_id: '@ID@', ...solutionFor([{ path: '@ID@.txt', action: 'create' }]) });
    const agent = `cat > /dev/null; echo "$CCW_MODE \${HOST:-runner}" >> "$SCRATCH/ran"
if [ $CCW_MODE = write ]; then echo > $CCW_ISSUE_ID.txt; exit; fi
mkdir "$SCRATCH/planning" || touch "$SCRATCH/crowded"; sleep 0.3; rmdir "$SCRATCH/planning"
sed "s/@ID@/$CCW_ISSUE_IDS/g" "$SCRATCH/plan.json"`;
    const executors = { script: { command: ['sh', '-c', agent] } };
    project.write('.workflow/ccw.json', { executor: 'script', executors, parallel: 1 });
    await workerOf(project, 'a');
    const auto = ['auto', 'One thing', 'Another', '--batch-size=1', '--yes', '--json', '--engine', engine.url];
    expect(project.try([...auto, '--planner', 'codex']).stderr).toMatch(/codex is not installed/);
    const { created } = await succeeded(startCcw(project, [...auto, ...QUICK]));
    project.write('later.txt', '').git('add', 'later.txt');
    project.git('commit', '-qm', 'Make the merge need a check');
    await succeeded(startCcw(project, ['issue', 'finish', 'merge', '--json', '--engine', engine.url]));
    expect(project.landings('main').sort()).toEqual(created.sort());
    expect(new Set(lines(project, 'ran'))).toEqual(new Set(['analysis runner', 'write a', 'verify a']));
    expect(project.scratch.exists('crowded')).toBe(false);
  });

  sandbox().test("a worker's own isolation confines its agents and checks, and a run can insist on one", async () => {
    const outside = tempDir();
    const escape = (name) => `echo > ${outside}/${name}; echo ${name} >> "$SCRATCH/ran"`;
    const project = newProject().queue(
      { I1: {} },
      { I1: `${escape('agent')}; echo > I1.txt` },
      { verify: [escape('check')] },
    );
    const open = await workerOf(project, 'open');
    const run = startRun(project, engine, [...QUICK, '--isolation', 'sandbox']);
    await run.says(/worker open gets no work[^]*no worker serves this repository in isolation/);
    const isolation = { write: [project.scratch.dir], env: ['SCRATCH'] };
    const unfit = cloneOf(project, 'unfit').write('.git/info/attributes', '* filter=own');
    unfit.git('config', 'filter.own.clean', 'sh filter.sh');
    const { code, stderr } = unfit.try(['worker', '--engine', engine.url, '--isolation', 'sandbox']);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/the worker cannot start: the git filter own/)]);
    await workerOf(project, 'closed', { isolation });
    expect((await succeeded(run)).items[0].host).toBe('closed');
    expect(new Set(lines(project, 'ran'))).toEqual(new Set(['agent', 'check']));
    expect(fs.readdirSync(outside)).toEqual([]);
    expect(open.output()).not.toContain('S-1');
  });

  test('TLS and a password work, and the password is in no output, file or environment', async () => {
    const secure = await Engine.start({ hasTls: true });
    const project = newProject().queue({ I1: {} }, { I1: 'env; env > I1.txt' }, { verify: ['env'] });
    const refusals = [
      [secure.url, {}, /self.signed certificate/],
      [secure.url.replace('s3cret', 's3cret-wrong'), { NODE_EXTRA_CA_CERTS: secure.tls.cert }, /password/],
      [secure.url.replace('%2F', '/'), {}, /URL cannot be read/],
    ].map(([url, env, why]) => {
      const { code, stdout, stderr } = project.try(['issue', 'run', '--yes', '--engine', url], { env });
      expect([code > 0, stderr]).toEqual([true, expect.stringMatching(why)]);
      return stdout + stderr;
    });
    const env = { CCW_ENGINE: secure.url, NODE_EXTRA_CA_CERTS: secure.tls.cert };
    const worker = await startWorker(cloneOf(project, 'a'), secure, { env });
    const run = startCcw(project, ['issue', 'run', '--yes', '--json'], { env });
    await succeeded(run);
    const checked = project.try(['project', 'check'], { env });
    expect(checked.stdout + checked.stderr).toContain('env');
    const listed = spawnSync('ps', ['-o', 'args=', '-p', String(worker.child.pid)], { encoding: 'utf8' }).stdout;
    expect(project.show('I1.txt')).toContain('HOST=a');
    expect([...refusals, run.output(), worker.output(), listed, project.show('I1.txt')].join()).not.toContain('s3cret');
    expect(spawnSync('grep', ['-rl', 's3cret', project.dir, worker.clone.dir, project.scratch.dir]).status).toBe(1);
  });
});
