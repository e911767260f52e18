// Own executors, and output that no scripted model can make a real client print.
const fs = require('node:fs');
const path = require('node:path');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');
const { startAgent } = require('./jobs.cjs');

/** Runs a shell script as an own executor, or in place of the client `name`. */
const script = (text, fields, name = 'own') =>
  startAgent({ executor: { name, command: ['sh', '-c', text] }, ...fields });
const echo = (value) => `echo '${JSON.stringify(value)}'`;

describe('an own executor', () => {
  test('gets the brief on stdin, and may report on its last line', async () => {
    const report = { cost_usd: 0.25, tokens: { input: 7, output: 3 }, conversation_id: 'second' };
    const result = await script(`cat; echo " $CCW_MODE $CCW_RESUME"; ${echo(report)}`, { resume: 'first' });
    expect(result).toMatchObject({
      outcome: 'ok',
      finalText: 'Do the work write first',
      costUsd: 0.25,
      tokens: report.tokens,
      conversationId: 'second',
      cumulative: false,
    });
  });

  test('may ignore a long brief, answer in JSON, and report nonsense', async () => {
    const ignoring = await script(echo({ answer: 429 }), { prompt: 'x'.repeat(2 ** 21) });
    expect(ignoring).toMatchObject({ outcome: 'ok', finalText: '{"answer":429}' });
    const nonsense = await script(echo({ cost_usd: -1, tokens: 'many', conversation_id: 5 }));
    expect([nonsense.outcome, nonsense.costUsd, nonsense.conversationId]).toEqual(['ok', undefined, undefined]);
  });

  test.each([
    ['echo 429 rate limit >&2; exit 1', { outcome: 'failed', message: 'own exited 1: 429 rate limit' }],
    [`${echo({ retry_after_seconds: 90 })}; exit 75`, { outcome: 'rate_limited', retryAfterMs: 90_000 }],
    ['kill -9 $$', { outcome: 'failed', message: 'own was ended by SIGKILL' }],
  ])('is judged by its exit code: %s', async (text, expected) => {
    expect(await script(text)).toMatchObject(expected);
  });

  test('is fatal when it cannot be started', async () => {
    const plainFile = path.join(tempDir(), 'agent');
    fs.writeFileSync(plainFile, '');
    const start = (program) => startAgent({ executor: { name: 'own', command: [program] } });
    expect(await start('no-such-agent')).toMatchObject({
      outcome: 'fatal',
      message: expect.stringMatching(/no such program/),
    });
    expect(await start(plainFile)).toMatchObject({
      outcome: 'fatal',
      message: expect.stringMatching(/not executable/),
    });
  });
});

describe("a client's output", () => {
  const success = echo({ type: 'result', is_error: false, result: 'Done' });

  test.each(['own', 'claude'])('a 300 MB line from %s is never held in memory', async (name) => {
    const job = script(`head -c 300000000 /dev/zero | tr '\\0' x; echo; ${success}`, {}, name);
    const result = await job;
    fs.rmSync(job.job.logFile);
    expect(result.outcome).toBe('ok');
    expect(result.peakKb).toBeLessThan(280_000);
  });

  test('events of an unknown shape are logged, and do not end the run', async () => {
    const job = script(
      `echo '{broken'; ${echo({ type: 'assistant', message: { content: 5 } })}; ${success}`,
      {},
      'claude',
    );
    expect(await job).toMatchObject({ outcome: 'ok', finalText: 'Done' });
    expect(job.log()).toContain('{broken');
  });

  test('exit 0 without a result is a failure', async () => {
    expect(await script('true', {}, 'claude')).toMatchObject({ outcome: 'failed' });
  });

  test('an answer counts when the client then waits for something that it left running', async () => {
    const result = await script(`${success}; sleep 280`, { stallMs: 2000 }, 'claude');
    expect(result).toMatchObject({ outcome: 'ok', finalText: 'Done' });
  });
});

describe('choosing an executor', () => {
  const { describeCommand, findProgram, resolveExecutor } = loadSource('ccw/executors/resolve.ts');

  test('an unknown name is refused with the known ones', () => {
    const configured = { mine: { command: ['agent'] }, half: { model: 'm' } };
    expect(() => resolveExecutor('constructor', configured)).toThrow('claude, codex, gemini, mine');
    expect(() => resolveExecutor('half', configured)).toThrow('has no command');
  });

  test('settings reach the command line', () => {
    const settings = { command: ['npx', 'my codex'], model: 'm', network: true };
    expect(describeCommand(resolveExecutor('codex', { codex: settings }), 'write')).toMatch(
      /^npx 'my codex' exec .*--sandbox=workspace-write .*network_access=true --model=m -$/,
    );
  });

  test('a program is found on PATH or from the working folder', () => {
    const cwd = tempDir();
    fs.writeFileSync(path.join(cwd, 'agent'), '', { mode: 0o755 });
    const find = (program) => findProgram({ name: 'own', command: [program] }, cwd);
    expect([find('./agent'), find('./absent'), find(cwd)]).toEqual([path.join(cwd, 'agent'), undefined, undefined]);
    expect(find('git')).toMatch(/git$/);
  });
});
