// What holds for both kinds of isolation. Every file, key and server here is a decoy that the test has made.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const net = require('node:net');
const { startClient, steps } = require('../support/clients.cjs');
const { RUN } = require('../support/project.cjs');
const { Repo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { image, isolatedProject, sandbox } = require('./kinds.cjs');

const QUICK = [...RUN, '--skip-base-check'];

let server;
beforeAll(() => new Promise((done) => (server = net.createServer((peer) => peer.end()).listen(0, '127.0.0.1', done))));
afterAll(() => new Promise((done) => server.close(done)));

/** Writes the names of the things that it could do to `$SCRATCH/<its argument>`. */
const probe = (project) => `R="$CCW_MAIN_REPO"; exec 2>/dev/null
can() { name=$1; shift; if (eval "$*") >/dev/null; then echo "$name" >> "$SCRATCH/$who"; fi; }; who=$1
can worktree ': > probe.tmp && rm probe.tmp'
can tmp ': > "$TMPDIR/x"'
can cache ': > ~/.npm/$who'
can git 'git status && git log -1 refs/ccw/saved/earlier && git tag inside && git config inside.key value'
can checkout ': > "$R/planted"'
can store ': >> "$R/.workflow/ccw.json"'
can git-config ': >> "$R/.git/config"'
can git-hooks ': > "$R/.git/hooks/post-merge"'
can git-pointer ': >> .git || mv .git moved'
can git-token 'git config --list | grep decoy || grep decoy "$R/.git/config"'
can checkout-secret 'cat "$R/.env"'
can key 'cat ${project.home.path('.ssh/id_decoy')} || cat ~/.ssh/id_decoy'
can token 'env | grep decoy-token || grep -a decoy-token /proc/[0-9]*/environ /proc/[0-9]*/cmdline /ccw/start -l | grep -v "^/proc/[0-9]*/cmdline"'
can network 'bash -c ": > /dev/tcp/127.0.0.1/${server.address().port}"'
`;

const processesWith = (word) =>
  fs.readdirSync('/proc').filter((pid) => {
    try {
      return fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8') === `sleep\0${word}\0`;
    } catch {
      return false;
    }
  });

describe.each([
  ['a sandbox', sandbox()],
  ['an image', image()],
])('in %s', (_, kind) => {
  kind.test('setup, the agent, hooks and checks reach only what is theirs, and the item lands', async () => {
    const call = (who) => `sh "$SCRATCH/probe.sh" ${who}`;
    const project = isolatedProject(kind, {
      files: { 'README.md': 'A project\n', '.gitignore': '.env\n' },
      issues: { A: { commands: [call('check')] } },
      scripts: { A: `${call('agent')}; echo a > A.txt; git add -A; git commit -qm mine` },
      config: { setup: [call('setup')] },
    });
    project.scratch.write('probe.sh', probe(project));
    project.write('.env', 'SECRET=decoy');
    project.git('update-ref', 'refs/ccw/saved/earlier', 'HEAD');
    project.git('remote', 'add', 'origin', 'https://user:decoy@example.invalid/repo');
    project.git('config', 'http.extraHeader', 'Authorization: decoy');
    project.hook('pre-commit', `${call('hook')}; echo made > made.txt; git add made.txt`);
    project.hook('commit-msg', 'echo "Hooked: yes" >> "$1"');

    const run = await project.start(QUICK);

    expect(run).toMatchObject({ code: 0, stderr: expect.stringContaining('checks and git hooks run in') });
    const reached = (who) => [...new Set(project.scratch.read(who).trim().split('\n'))];
    const own = ['worktree', 'tmp', 'cache', 'git'];
    expect(['check', 'hook'].map(reached)).toEqual([own, own]);
    expect(['setup', 'agent'].map(reached)).toEqual([0, 1].map(() => [...own, 'network']));
    expect(project.filesOn()).toEqual(['.gitignore', 'A.txt', 'README.md', 'made.txt']);
    expect(project.git('log', '-1', '--format=%B', project.branch)).toMatch(/Issue-ID: A[^]*Hooked: yes/);
    expect([project.git('tag'), project.dirt(), project.home.exists('.npm')]).toEqual(['', '', false]);
    expect(project.read('.git/config')).not.toContain('inside');
    expect(fs.readdirSync(project.tmp).filter((name) => name.startsWith('ccw-isolated'))).toEqual([]);
  });

  kind.test('a denial names its key, and the key allows it', async () => {
    const [cache, shown] = [tempDir(), new Repo(tempDir()).write('x', '').dir];
    const project = isolatedProject(kind, { files: { 'a.js': 'fine\n' }, allow: { read: [shown] } });
    const check = [
      `cat ~/.ssh/id_decoy && echo > "$SCRATCH/read"`,
      `echo > "$CCW_MAIN_REPO/build/out"`,
      `echo > "$CCW_MAIN_REPO/out"`,
      `echo > ${cache}/x`,
      `cat ${shown}/x && echo > ${shown}/x`,
      `: > /dev/tcp/127.0.0.1/${server.address().port}`,
      'test -n "$DECOY_TOKEN"',
    ];
    const checked = async (commands) =>
      (await project.start(['project', 'check', '--json', '--verify', commands.join('; ')])).json;

    const [{ output }] = (await checked(check)).verify;

    expect(output).toContain(`{"read": ["${project.home.path('.ssh/id_decoy')}","${cache}"]}`);
    expect(output).toContain(`"${shown}"]}`);
    expect(output).toMatch(/denies writing.*"write"[^]*\{"env": \["DECOY_TOKEN"\]\}[^]*\{"network": true\}/);
    project.allow({ read: ['~/.ssh/id_decoy'], write: ['build', cache, shown], env: ['DECOY_*'], network: true });
    const allowed = ['set -e', ...check.toSpliced(2, 1), 'grep fine a.js'];
    expect(await checked(allowed)).toMatchObject({ success: true, verify: [{ passed: true, noticed: true }] });
    expect([project.exists('build/out'), fs.readdirSync(cache)]).toEqual([true, ['x']]);
  });

  kind.test.each(['abort', 'kill'])('nothing inside outlives %s', async (how) => {
    const seconds = `900.${process.pid}${how.length}`;
    const script = `(env -i /bin/sh -c "trap '' TERM HUP; sleep ${seconds}" &); sleep ${seconds}`;
    const project = isolatedProject(kind, { scripts: { A: script } });
    const run = project.start(QUICK);
    await waitFor(() => processesWith(seconds).length === 2, 'the agent and its daemon');

    if (how === 'kill') run.child.kill('SIGKILL');
    else project.ccw('issue', 'abort');
    await run;

    const isTemporary = (name) => name.startsWith('ccw-isolated');
    await waitFor(() => !fs.readdirSync(project.tmp).some(isTemporary), 'the clean-up');
    await waitFor(() => processesWith(seconds).length === 0, 'the processes to end');
    expect(kind.containers?.() ?? '').toBe('');
  });

  if (kind.settings.image)
    kind.test('the real claude works inside', async () => {
      const client = await startClient(
        'claude',
        steps({ shell: 'echo "a$DECOY_TOKEN" | cat - ~/.ssh/* > A.txt' }, 'Done'),
      );
      client.write('.ssh/id_decoy', 'decoy-key');
      // It is too large to copy into the image.
      const program = fs.realpathSync(`${client.home}/bin/claude`);
      const project = isolatedProject(kind, { allow: { read: [program] } });
      project.configure({ executor: 'claude', executors: { claude: { command: [program] } } });

      const run = await project.start(QUICK, { env: client.env });

      expect([run.code, project.show('A.txt')]).toEqual([0, 'a']);
    });

  if (kind.settings.image)
    kind.test('a check whose Podman is ended from outside has not passed', async () => {
      const seconds = `901.${process.pid}`;
      const commands = [`mkdir "$SCRATCH/first" && sleep ${seconds}; false`];
      const project = isolatedProject(kind, { issues: { A: { commands } }, config: { attempts: 1 } });
      const run = project.start(QUICK);
      await waitFor(() => processesWith(seconds).length === 1, 'the check');

      const podman = execFileSync('pgrep', ['-P', String(run.child.pid), 'podman'], { encoding: 'utf8' });
      process.kill(Number(podman), 'SIGTERM');
      await run;

      expect([project.item('A').status, processesWith(seconds), kind.containers()]).toEqual(['failed', [], '']);
    });

  if (kind.settings.image)
    kind.test('a missing image, or one without the executor, stops the run before it starts', () => {
      const project = isolatedProject(kind);
      const missing = project.run('--isolation', 'image:localhost/absent');
      expect(missing).toMatchObject({ code: 1, stderr: expect.stringMatching(/localhost\/absent.*never pulls/) });
      expect(project.run('--executor', 'claude').stderr).toContain('claude was not found in the image');
      expect(project.events('run_started')).toEqual([]);
    });
});
