// No process outlives its job, however hard it tries.
const fs = require('node:fs');
const path = require('node:path');
const { startClient, steps } = require('../support/clients.cjs');
const { waitFor } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');
const { drive, driverCommand, jobWith, sleepers, startAgent, startShell, uniqueSeconds } = require('./jobs.cjs');

const STUBBORN_COUNT = 3;
const quoted = (words) => words.map((word) => `'${word}'`).join(' ');

/** Grandchildren that ignore SIGTERM and hold the pipes: a plain one, one in its own session, one without the tag. */
function stubborn(seconds) {
  const detach = `require("child_process").spawn("sh", ["-c", process.argv[1]], { detached: true, stdio: "inherit" }).unref()`;
  return [
    `trap '' TERM HUP`,
    `sleep ${seconds} &`,
    `node -e '${detach}' "trap '' TERM HUP; exec sleep ${seconds}"`,
    `env -i /bin/sleep ${seconds} &`,
    'until [ -e finish ]; do sleep 0.05; done',
  ].join('\n');
}

async function startStubborn(start) {
  const seconds = uniqueSeconds();
  const running = start(stubborn(seconds));
  await waitFor(() => sleepers(seconds) === STUBBORN_COUNT, 'the grandchildren to start');
  return { running, left: () => sleepers(seconds) };
}

const STARTERS = {
  'an agent': (script, fields) => startAgent({ executor: { name: 'own', command: ['sh', '-c', script] }, ...fields }),
  'a check': (command, fields) => startShell({ command, ...fields }),
};

describe.each(Object.entries(STARTERS))('%s', (_name, start) => {
  test('leaves nothing when it finishes', async () => {
    const { running, left } = await startStubborn(start);
    fs.writeFileSync(path.join(running.job.cwd, 'finish'), '');
    expect((await running).outcome).toBe('ok');
    expect(left()).toBe(0);
  });

  test('leaves nothing when it is aborted', async () => {
    const { running, left } = await startStubborn(start);
    running.abort();
    expect((await running).outcome).toBe('aborted');
    expect(left()).toBe(0);
  });

  test('leaves nothing when it runs out of time', async () => {
    const seconds = uniqueSeconds();
    const running = start(stubborn(seconds), { timeoutMs: 1000 });
    expect((await running).outcome).toBe('timeout');
    expect(sleepers(seconds)).toBe(0);
  });
});

test('a job is asked to end before it is made to', async () => {
  const running = startShell({ command: `trap 'echo tidied up; exit' TERM; touch ready; sleep 280 & wait` });
  await waitFor(() => fs.existsSync(path.join(running.job.cwd, 'ready')));
  running.abort();
  expect((await running).tail).toContain('tidied up');
});

test('Ctrl-C ends the job, and then a caller that gave no abort signal', async () => {
  const { running, left } = await startStubborn((command) => startShell({ command }, { noSignal: true }));
  running.child.kill('SIGINT');
  expect(await running).toEqual({ signal: 'SIGINT' });
  expect(left()).toBe(0);
});

describe('endTagged', () => {
  test('finds a job by its prefix after ccw was killed, and spares other jobs', async () => {
    const run = `run ${uniqueSeconds()}`;
    const otherSeconds = uniqueSeconds();
    const other = startShell({ command: `sleep ${otherSeconds}`, tag: `other ${run}` });
    const { running, left } = await startStubborn((command) => startShell({ command, tag: `${run}:S-1,é` }));
    await waitFor(() => sleepers(otherSeconds) === 1);
    running.child.kill('SIGKILL');
    await running;

    expect(await drive('endTagged', [run, {}])).toBe(0);
    expect(await drive('endTagged', ['', { prefix: true }])).toBe(0);
    expect(await drive('endTagged', [run, { prefix: true, graceMs: 100 }])).toBeGreaterThan(STUBBORN_COUNT);

    expect([left(), sleepers(otherSeconds)]).toEqual([0, 1]);
    other.abort();
    await other;
  });

  test('ending a job ends the jobs inside it, also those whose ccw is gone', async () => {
    const seconds = uniqueSeconds();
    const inner = driverCommand('runShell', [jobWith({ command: `kill -9 $PPID; sleep ${seconds}` })]);
    const outer = startShell({ command: `${quoted(inner)}; sleep 280` });
    await waitFor(() => sleepers(seconds) === 1);
    outer.abort();
    await outer;
    expect(sleepers(seconds)).toBe(0);
  });

  test('spares the caller and its ancestors', async () => {
    const tag = uniqueSeconds();
    const caller = driverCommand('endTagged', [tag, {}]);
    const result = await startShell({ command: `${quoted(caller)} && echo survived`, tag });
    expect(result).toMatchObject({ outcome: 'ok', tail: 'survived\n' });
  });

  test("reads the table that macOS's ps prints", () => {
    const { parsePs } = loadSource('ccw/executors/process-table.ts');
    const output = [
      '  501     1   501 Ss   Tue Mar  3 09:05:01 2026     sleep 5 HOME=/Users/a CCW_PROCESS_TAG=outer,inner%20one A=1',
      '  502   501   501 Z    Tue Mar  3 09:05:02 2026     (sh)',
      '  503   501   501 S+   Tue Mar  3 09:05:02 2026     vi NOT_CCW_PROCESS_TAG=outer',
    ].join('\n');
    expect(parsePs(output)).toMatchObject([
      { pid: 501, parent: 1, group: 501, startedAt: Date.UTC(2026, 2, 3, 9, 5, 1), tags: ['outer', 'inner%20one'] },
      { pid: 503, parent: 501, tags: [] },
    ]);
  });
});

describe('runShell', () => {
  test('gives the end of both streams, and only of its own command', async () => {
    const first = startShell({ command: 'yes é | head -c 100000; echo last >&2; exit 3' });
    const { outcome, exitCode, tail } = await first;
    expect({ outcome, exitCode }).toEqual({ outcome: 'failed', exitCode: 3 });
    expect(tail).toMatch(/^\[…]\n(é\n){100,}.*last\n.*shortened.*\n$/);
    expect(tail).toContain(first.job.logFile);

    const second = await startShell({ command: 'cat; echo $NAME', env: { NAME: 'next' }, logFile: first.job.logFile });
    expect(second).toMatchObject({ outcome: 'ok', tail: 'next\n' });
    expect(first.log()).toMatch(/^\$ yes[^]{60000,}\$ cat; echo \$NAME\nnext\n$/);
  });

  test('runs a command line in bash, without the start-up files of an SSH session', async () => {
    const HOME = tempDir();
    fs.writeFileSync(path.join(HOME, '.bashrc'), 'echo from bashrc');
    const command = 'source /dev/null && [[ a == a ]] && echo {1..3}';
    const result = await startShell({ command, env: { HOME, SSH_CLIENT: 'a' } });
    expect(result).toMatchObject({ outcome: 'ok', tail: '1 2 3\n' });
  });

  test('gives an array of words to no shell, and unsets variables', async () => {
    const code = 'console.log(process.argv[1], "LANG" in process.env)';
    const job = startShell({ command: ['node', '-e', code, '$HOME "a" *'], env: { LANG: null } });
    expect(await job).toMatchObject({ outcome: 'ok', tail: '$HOME "a" * false\n' });
    expect(job.log()).toContain(`$ node -e '${code}'`);
    const missing = await startShell({ command: ['no-such-program'] });
    expect(missing).toMatchObject({ outcome: 'failed', tail: expect.stringContaining('could not start') });
  });

  test("looks for Git Bash beside git, and never takes WSL's", () => {
    const { gitBashPaths } = loadSource('ccw/executors/bash.ts');
    const env = { CLAUDE_CODE_GIT_BASH_PATH: 'C:\\Windows\\System32\\bash.exe', ProgramFiles: 'C:\\Program Files' };
    expect(gitBashPaths(env, 'D:/my git/mingw64/libexec/git-core')).toEqual([
      'D:\\my git\\bin\\bash.exe',
      'C:\\Program Files\\Git\\bin\\bash.exe',
    ]);
  });

  test('says so when the folder is missing', async () => {
    const result = await startShell({ command: 'true', cwd: path.join(tempDir(), 'gone') });
    expect(result).toMatchObject({ outcome: 'failed', tail: expect.stringContaining('gone is missing') });
  });

  test("keeps a Node child's output inside Codex's sandbox, and ends what it leaves there", async () => {
    const cwd = tempDir();
    const command = `sleep 280 & echo $! > pid; node -e 'console.log("from node")'`;
    const words = driverCommand('runShell', [jobWith({ command, cwd, logFile: path.join(cwd, 'log') })], cwd);
    const isGone = `! grep -qs sleep /proc/$(cat pid)/cmdline && echo gone`;
    const codex = await startClient('codex', steps({ shell: `${quoted(words)} && ${isGone}` }, 'Done'));

    await codex.run('Run the check', { cwd, args: ['--skip-git-repo-check'] });

    expect(codex.requests.at(-1).lastResult).toBe('gone\n');
    expect(JSON.parse(fs.readFileSync(`${words.at(-1)}.result`))).toMatchObject({ outcome: 'ok', tail: 'from node\n' });
  });
});
