// What happens before a run starts, and how it looks on a terminal.
const { spawn, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { CLI, waitFor } = require('../support/repo.cjs');
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');

function everyFile(project) {
  const names = fs.readdirSync(project.dir, { recursive: true }).sort();
  return names.map((name) => `${name} ${fs.statSync(project.path(name)).mtimeMs}`);
}

test('a dry run shows every command and changes nothing, and neither does a run without consent', () => {
  const project = makeProject().queue(
    { A: { commands: ['touch planned\ntouch "second line"'] } },
    {},
    { setup: ['touch from-setup'], verify: ['touch from-verify'] },
  );
  const before = everyFile(project);
  const { stdout } = project.ccw('issue', 'run', '--dry-run');
  for (const shown of ['$ sh -c', '$ touch from-setup', '$ touch from-verify', '$ touch planned\n    > touch "second'])
    expect(stdout).toContain(shown);
  expect(project.try(['issue', 'run'])).toMatchObject({ code: 1, stderr: expect.stringContaining('add --yes') });
  expect(everyFile(project)).toEqual(before);
});

test('each problem is named before an agent starts', () => {
  const project = makeProject().queue({ A: {} }, {}, { plan_checks: 'skip' });
  const refusal = (flags, env) => {
    const { code, stderr } = project.try([...RUN, ...flags], { env });
    expect([code, project.scratch.exists('A.1.brief')]).toEqual([1, false]);
    return stderr;
  };
  expect(project.run('--dry-run').json.warnings).toEqual([expect.stringContaining('no check at all for S-1')]);
  expect(refusal(['--executor', 'gemini'])).toContain('gemini is not installed');
  expect(refusal(['--executor', 'nobody'])).toContain('unknown executor "nobody"');
  expect(refusal(['--no-worktree', '--finish', 'merge'])).toContain('needs the branch');
  expect(refusal([], gitWrapper(project, '*--version*', 'echo git version 2.30.1; exit'))).toContain('2.38 or later');
  expect(refusal([], gitWrapper(project, '*objectsize*', 'echo 900000000000000000; exit'))).toContain('make room');
  project.git('config', 'user.useConfigOnly', 'true');
  expect(refusal([], { HOME: project.scratch.dir })).toContain('git has no identity');
  project.configure({ verify: ['echo broken already; false'] });
  expect(refusal([])).toMatch(/verify is red on the base commit[^]*broken already/);
  project.configure({ verify: [], setup: ['echo no network; false'] });
  expect(refusal([])).toMatch(/error: setup command .* exited 1\nno network/);
  expect(project.item('A').status).toBe('pending');
  project.git('update-ref', '-d', 'HEAD');
  expect(refusal([])).toContain('no commit yet');
  fs.rmSync(project.path('.git'), { recursive: true });
  expect(refusal([])).toContain('not a git repository');
});

const hasScript = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

(hasScript ? describe : describe.skip)("on a terminal (needs util-linux's script)", () => {
  function onTerminal(project) {
    const command = 'stty cols 50 rows 20; exec node "$CLI" issue run';
    const env = { ...project.env, CLI, TERM: 'xterm', SHELL: '/bin/sh' };
    const child = spawn('script', ['-qefc', command, '/dev/null'], { cwd: project.dir, env });
    const terminal = { screen: '', type: (keys) => child.stdin.write(keys) };
    child.stdout.setEncoding('utf8').on('data', (text) => (terminal.screen += text));
    terminal.shows = (pattern) => waitFor(() => pattern.test(terminal.screen), pattern);
    terminal.code = new Promise((resolve) => child.on('close', resolve));
    return terminal;
  }

  test('no means no; yes shows live lines that fit; Ctrl-C keeps the work', async () => {
    const script = `echo > A.txt; printf 'busy \\033]0;title\\007 ${'宽'.repeat(60)}\\n'; ${until('go')}`;
    const project = makeProject().queue({ A: {} }, { A: script });

    const declined = onTerminal(project);
    await declined.shows(/Run 1 item\? \[y\/N\]/);
    declined.type('\r');
    expect([await declined.code, project.exists('.ccw')]).toEqual([1, false]);

    const stopped = onTerminal(project);
    await stopped.shows(/\[y\/N\]/);
    stopped.type('y\r');
    await stopped.shows(/S-1 \S+ · busy [^]*0 of 1 landed/);
    stopped.type('\x03');
    expect(await stopped.code).toBe(130);
    expect(stopped.screen).not.toContain('\x1b]0;');
    expect(stopped.screen).not.toContain('宽'.repeat(25));
    expect(project.item('A').status).toBe('pending');

    project.scratch.write('A.sh', 'true');
    const resumed = onTerminal(project);
    await resumed.shows(/\[y\/N\]/);
    resumed.type('yes\r');
    expect(await resumed.code).toBe(0);
    expect(resumed.screen).toMatch(/S-1 +landed[^]*1 of 1 completed/);
  });
});
