// `ccw cli`, through the built CLI.
const { startClients, steps } = require('../support/clients.cjs');
const { makeRepo, waitFor } = require('../support/repo.cjs');
const { sleepers, uniqueSeconds } = require('./jobs.cjs');

const ECHO = `cat; echo " [$CCW_MODE $CCW_RESUME in $(basename "$PWD")]"; echo '{"conversation_id":"'"$CCW_MODEL"'"}'`;

function repoWith(script) {
  const config = { executor: 'own', executors: { own: { command: ['sh', '-c', script] } } };
  return makeRepo({ '.workflow/ccw.json': config, 'sub/task.md': 'From the file' });
}

test('a conversation with a real client starts in --cd, and resumes by id or as the latest of its tool', async () => {
  const repo = makeRepo({ 'sub/a.txt': '' });
  const script = steps(({ lastUser }) => ({ shell: `touch ${lastUser.trim()}` }), 'Touched');
  const { env, claude, codex } = await startClients({ claude: script, codex: script });
  const cli = (...args) => repo.start(['cli', ...args], { env });

  const first = await cli('-p', 'one', '--tool', 'codex', '--mode', 'write', '--cd', 'sub', '--id', 'exec-S-1');
  expect(first).toMatchObject({ code: 0, stdout: 'Touched\n', stderr: '[CCW_EXEC_ID=exec-S-1]\n' });

  const other = await cli('-p', 'refused', '--tool', 'claude', '--effort', 'low', '--model', 'claude-sonnet-4-5');
  expect(other).toMatchObject({ code: 0, stderr: expect.stringMatching(/^\[CCW_EXEC_ID=cld-\d{6}-\w{4}\]\n$/) });
  expect(claude.requests[0].body.model).toBe('claude-sonnet-4-5');

  await cli('--resume', 'exec-S-1', '-p', 'two', '--mode', 'write', '--effort', 'low');
  await cli('--resume', '--tool', 'codex', '-p', 'refused');

  expect(codex.requests.at(-1).text).toMatch(/touch one[^]*touch two[^]*touch refused/);
  expect(repo.git('status', '--porcelain')).toBe('?? sub/one\n?? sub/two');
  expect(repo.read('.workflow/issues/.ccw/cli/exec-S-1.log')).toContain('touch one');

  codex.script = () => 'No defects';
  expect(await cli('--mode', 'review', '--base', 'main')).toMatchObject({ code: 0, stdout: 'No defects\n' });
  expect(codex.requests.at(-1).firstUser).toContain('since this branch left main');
});

test.each([
  [['-f', 'sub/task.md', '-p', 'Inline'], 'From the file'],
  [['-p', '--- Inline', 'and', 'more'], '--- Inline and more'],
  [['Plain', 'words'], 'Plain words'],
  [['-p', '-'], 'Piped'],
  [['--rule', 'x', '--cache', '--inject-mode', 'none', '--raw', '--no-native', '--timeout', '5'], 'Piped'],
])('the prompt of %j', (args, prompt) => {
  const result = repoWith(ECHO).try(['cli', '--mode', 'auto', ...args], { input: 'Piped' });
  expect(result).toMatchObject({ code: 0, stdout: `${prompt} [write  in repo]\n` });
});

test('an own executor is resumed, with a warning that analysis is up to it', () => {
  const repo = repoWith(ECHO);
  repo.ccw('cli', '-p', 'First', '--cd', 'sub', '--model', 'talk-1');
  repo.write('.workflow/issues/.ccw/cli/damaged.json', 'null');

  const result = repo.ccw('cli', '-p', 'Second', '--resume', '--json', '--to-file', 'out/answer.md');

  expect(result.json).toMatchObject({ tool: 'own', outcome: 'ok', answer: 'Second [analysis talk-1 in sub]' });
  expect(result.stderr).toContain('cannot keep your own executor "own" from writing');
  expect(repo.read('out/answer.md')).toBe(`${result.json.answer}\n`);
});

test.each([
  [[], 2, 'needs a prompt'],
  [['history'], 2, 'no command "history"'],
  [['-p', 'x', '--mode', 'all'], 2, '--mode cannot be "all"'],
  [['-p', 'x', '--resume', 'a,b'], 2, 'takes one id'],
  [['-p', 'x', '--tool', 'qwen'], 1, 'claude, codex, gemini, own'],
  [['-p', 'x', '--id', '../up'], 1, 'not a valid execution id'],
  [['-p', 'x', '--resume', '../up'], 1, 'not a valid execution id'],
  [['-p', 'x', '--resume'], 1, 'no earlier conversation'],
  [['-p', 'x', '--cd', 'sub/task.md'], 1, 'is not a folder'],
  [['-p', 'x', '--includeDirs', 'sub,absent'], 1, 'absent is not a folder'],
])('%j is refused before anything runs', (args, code, message) => {
  const repo = repoWith('touch ran');
  expect(repo.try(['cli', ...args])).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
  expect(repo.git('status', '--porcelain', '--ignored')).toBe('');
});

test("a failure exits 1 with the agent's last words", () => {
  const result = repoWith('echo out of ideas >&2; exit 3').try(['cli', '-p', 'x']);
  expect(result).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/exited 3: out of ideas\nhint: /),
  });
});

test('Ctrl-C ends the agent and exits 130', async () => {
  const seconds = uniqueSeconds();
  const running = repoWith(`sleep ${seconds} & wait`).start(['cli', '-p', 'x']);
  await waitFor(() => sleepers(seconds) === 1);
  running.child.kill('SIGINT');
  expect((await running).code).toBe(130);
  expect(sleepers(seconds)).toBe(0);
});
