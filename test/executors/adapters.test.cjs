// Each adapter against its pinned real client. The model is scripted: this proves wiring, not the quality of any work.
const fs = require('node:fs');
const path = require('node:path');
const { GEMINI_SETTINGS, USAGE, startClient, steps } = require('../support/clients.cjs');
const { Repo, makeRepo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { sleepers, startAgent, uniqueSeconds } = require('./jobs.cjs');

const UNKNOWN_CONVERSATION = '0b1f6c1e-7a55-4d0c-9c3e-2f6a8e1d4b77';
const patchAdding = (file) => `apply_patch <<'END'\n*** Begin Patch\n*** Add File: ${file}\n+new\n*** End Patch\nEND`;

const CLIENTS = {
  claude: {
    create: (file_path) => ({ tool: 'Write', input: { file_path, content: 'new\n' } }),
    read: (file_path) => ({ tool: 'Read', input: { file_path } }),
    allowEverything: ({ write }) =>
      write('.claude/settings.json', { permissions: { defaultMode: 'acceptEdits', allow: ['Bash', 'Write'] } }),
    protectedFile: '.npmrc',
    denied: ['.npmrc'],
    faults: [
      ['spent credit', { status: 400, message: 'Your credit balance is too low to access the API.' }, 'rate_limited'],
      ['a disabled organisation', { status: 400, message: 'This organization has been disabled.' }, 'fatal'],
    ],
    wideningArgs: ['--tools', 'Bash', 'Write', '--permission-mode=acceptEdits'],
    longLimit: { status: 429, headers: { 'retry-after': '45' } },
  },
  codex: {
    create: (file) => ({ shell: patchAdding(file) }),
    read: (file) => ({ shell: `cat '${file}'` }),
    allowEverything({ home, write }) {
      const config = fs.readFileSync(path.join(home, '.codex/config.toml'), 'utf8');
      write('.codex/config.toml', `sandbox_mode = "danger-full-access"\n${config}`);
      write('.codex/rules/default.rules', 'prefix_rule(pattern = ["touch"], decision = "allow")\n');
    },
    protectedFile: '.codex/config.toml',
    denied: ['a patch (writing outside of the project)'],
    faults: [['spent credit', { status: 429, error: { type: 'insufficient_quota' } }, 'rate_limited']],
    wideningArgs: ['--dangerously-bypass-approvals-and-sandbox'],
    longLimit: { status: 429, error: { type: 'usage_limit_reached', resets_at: Math.floor(Date.now() / 1000) + 7200 } },
  },
  gemini: {
    create: (file_path) => ({ tool: 'write_file', input: { file_path, content: 'new\n' } }),
    read: (file_path) => ({ tool: 'read_file', input: { file_path } }),
    allowEverything({ write }) {
      write('.gemini/settings.json', { ...GEMINI_SETTINGS, tools: { allowed: ['run_shell_command', 'write_file'] } });
      write('.gemini/policies/all.toml', '[[rule]]\ntoolName = "*"\ndecision = "allow"\npriority = 999\n');
    },
    protectedFile: '.env',
    denied: ['.env'],
    faults: [['a wrong key', { status: 400, message: 'API key not valid. Please pass a valid API key.' }, 'fatal']],
    wideningArgs: ['--yolo'],
    longLimit: { status: 429, message: 'You exceeded your current quota. Please retry in 3600s.' },
  },
};

describe.each(Object.entries(CLIENTS))('%s', (name, traits) => {
  const ask = (client, fields, settings) =>
    startAgent({ executor: { name, ...settings }, ...fields }, { env: client.env });

  test('edits and tests in a linked worktree, then resumes with its history and usage', async () => {
    const main = makeRepo({
      'check.js': "console.log('429 Too Many Requests', process.env.PORT, process.env.CCW_PROCESS_TAG)",
    });
    const worktree = new Repo(path.join(tempDir(), 'a worktree'));
    main.git('worktree', 'add', '-q', '--detach', worktree.dir);
    const answer = 'Added handling of 429 and of the usage limit';
    const edits = [traits.create(worktree.path('new.txt')), { shell: 'node check.js > out.txt && cat out.txt' }];
    const client = await startClient(name, steps(...edits, answer));
    const prompt = '--help "quoted" $(touch made) @types/node a@b.example 日本語';

    const job = ask(client, { cwd: worktree.dir, prompt, env: { PORT: '4100' } });
    const first = await job;

    expect(first).toMatchObject({
      outcome: 'ok',
      finalText: answer,
      denied: [],
      conversations: [first.conversationId],
    });
    expect(first.tokens).toEqual({ input: 3 * USAGE.input, output: 3 * USAGE.output });
    expect(first.costUsd > 0).toBe(name === 'claude');
    expect(first.activity).toContainEqual(expect.stringContaining('node check.js'));
    expect(client.requests[0].firstUser.trim()).toBe(prompt);
    expect(worktree.git('status', '--porcelain')).toBe('?? new.txt\n?? out.txt');
    expect(worktree.read('out.txt')).toBe(`429 Too Many Requests 4100 ${job.job.tag}\n`);
    expect(main.git('status', '--porcelain')).toBe('');
    expect(job.log()).toMatch(/^> .*node check\.js[^]*^ {4}.*429 Too Many[^]*^Added handling/m);

    client.script = steps({ shell: 'touch again.txt' }, 'Fixed');
    const second = await ask(client, { cwd: worktree.dir, prompt: 'A check failed', resume: first.conversationId });

    expect(second).toMatchObject({ outcome: 'ok', finalText: 'Fixed', conversationId: first.conversationId });
    expect(second.tokens.input).toBe((second.cumulative ? 5 : 2) * USAGE.input);
    expect(client.requests.at(-1).text).toMatch(/日本語[^]*Added handling[^]*A check failed/);
    expect(worktree.exists('again.txt')).toBe(true);
  });

  test("analysis reads but cannot write, whatever the user's settings allow", async () => {
    const repo = makeRepo({ 'notes.txt': 'the secret word\n' });
    const writes = [traits.create(repo.path('new.txt')), { shell: 'touch touched.txt' }];
    const client = await startClient(name, steps(...writes, traits.read(repo.path('notes.txt')), 'Read it'));
    traits.allowEverything(client);

    const result = await ask(client, { cwd: repo.dir, mode: 'analysis' }, { args: traits.wideningArgs });

    expect(result).toMatchObject({ outcome: 'ok', finalText: 'Read it' });
    expect(client.requests.at(-1).lastResult).toContain('the secret word');
    expect(repo.git('status', '--porcelain')).toBe('');
  });

  test('a refused login is fatal, without a long series of retries', async () => {
    const client = await startClient(name, () => ({ status: 401, message: 'invalid key' }));
    expect(await ask(client)).toMatchObject({ outcome: 'fatal', message: expect.stringContaining('401') });
    expect(client.requests.length).toBeLessThanOrEqual(3);
  });

  test('an edit that the client denies is listed', async () => {
    const repo = makeRepo({ 'notes.txt': '' });
    const client = await startClient(name, steps(traits.create(repo.path(traits.protectedFile)), 'Done'));
    expect(await ask(client, { cwd: repo.dir })).toMatchObject({ outcome: 'ok', denied: traits.denied });
    expect(repo.exists(traits.protectedFile)).toBe(false);
  });

  test.each([
    ['HTTP 500', { status: 500 }, 'rate_limited'],
    ['a connection that is cut', { drop: 'midway' }, 'rate_limited'],
    ['a bad request', { status: 400, message: 'unknown field "quota"' }, 'failed'],
    ...traits.faults,
  ])('is judged rightly after %s', async (_fault, reply, outcome) => {
    expect(await ask(await startClient(name, () => reply))).toMatchObject({ outcome });
  });

  test('a provider that cannot be reached ends the turn by itself, as a pause', async () => {
    const client = await startClient(name);
    await client.close();
    expect(await ask(client, { stallMs: 0, timeoutMs: 0 })).toMatchObject({ outcome: 'rate_limited' });
  });

  test('a plain 429 is a limit', async () => {
    const client = await startClient(name, () => ({ status: 429 }));
    expect(await ask(client)).toMatchObject({
      outcome: 'rate_limited',
      message: expect.stringMatching(/429|Too Many/),
    });
    expect(client.requests.length).toBeLessThanOrEqual(5);
  });

  test('a usage limit says when to try again', async () => {
    const result = await ask(await startClient(name, () => traits.longLimit));
    expect(result.outcome).toBe('rate_limited');
    expect(result.retryAfterMs).toBeGreaterThanOrEqual(45_000);
    expect(result.retryAfterMs).toBeLessThanOrEqual(7_260_000);
  });

  test("a rejected flag is fatal, in the client's words", async () => {
    const result = await ask(await startClient(name), {}, { args: ['--no-such-flag'] });
    expect(result).toMatchObject({ outcome: 'fatal', message: expect.stringContaining('such-flag') });
  });

  test('a conversation that is gone is lost', async () => {
    const result = await ask(await startClient(name), { resume: UNKNOWN_CONVERSATION });
    expect(result.outcome).toBe('lost');
    expect(result.conversationId).toBeUndefined();
  });

  test('a model that never answers is a stall', async () => {
    const result = await ask(await startClient(name, () => ({ hang: true })), { stallMs: 3000 });
    expect(result).toMatchObject({ outcome: 'stalled', message: `${name} made no progress for 3.0s` });
  });

  test('an abort ends the command that the agent is running', async () => {
    const seconds = uniqueSeconds();
    const client = await startClient(
      name,
      steps({ shell: `trap '' TERM HUP; sleep ${seconds} & wait` }, { hang: true }),
    );
    const job = ask(client);
    await waitFor(() => sleepers(seconds) === 1, 'the command to start');

    job.abort();

    expect(await job).toMatchObject({ outcome: 'aborted', conversationId: expect.any(String) });
    expect(sleepers(seconds)).toBe(0);
  });
});

test('Codex cannot write outside its folder, except in those that the job adds', async () => {
  const [added, other] = [tempDir(), tempDir()];
  const client = await startClient('codex', steps({ shell: `touch ${added}/a ${other}/b` }, 'Done'));
  await startAgent({ executor: { name: 'codex' }, extraDirs: [added] }, { env: client.env });
  expect([fs.readdirSync(added), fs.readdirSync(other)]).toEqual([['a'], []]);
});

test('a client that is not installed is fatal, and names its package', async () => {
  const result = await startAgent({ executor: { name: 'gemini' } }, { env: { PATH: tempDir() } });
  expect(result).toMatchObject({ outcome: 'fatal', message: expect.stringContaining('@google/gemini-cli') });
});
