// Whole runs with the pinned real clients. The models are scripted: this proves wiring, not the quality of any work.
const fs = require('node:fs');
const { USAGE, startClient, steps, withSubagents } = require('../support/clients.cjs');
const { numberedIssues } = require('../support/plan.cjs');
const { Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { RUN, makeProject } = require('../support/project.cjs');

describe.each(['claude', 'codex', 'gemini'])('%s', (executor) => {
  test('waits out a limit at no cost, and mends a red check in the same conversation', async () => {
    const commands = ['grep -q right A.txt || { echo "it says $(cat A.txt)"; false; }'];
    const project = makeProject(undefined, { folder: 'my project' });
    project.queue({ A: { commands } }, {}, { executor, backoff_seconds: 0.1 });
    let isLimited = true;
    const client = await startClient(executor, (request) => {
      isLimited &&= project.events('executor_paused').length === 0;
      if (isLimited) return { status: 429 };
      const word = request.lastUser.includes('it says wrong') ? 'right' : 'wrong';
      return steps({ shell: `echo ${word} > A.txt` }, 'Done')(request);
    });

    const run = await project.start(RUN, { env: client.env });

    expect(run.json).toMatchObject({ success: true, tokens: { input: 4 * USAGE.input, output: 4 * USAGE.output } });
    expect(run.json.cost_usd > 0).toBe(executor === 'claude');
    // Gemini does not keep a conversation that never got an answer.
    const [limited, red, green] = project.item('A').attempts.filter(({ outcome }) => outcome !== 'lost');
    expect([limited.outcome, red.outcome, green.outcome]).toEqual(['rate_limited', 'test_failure', 'landed']);
    expect(green).toMatchObject({ number: 2, conversation_id: red.conversation_id, tokens: red.tokens });
    expect(client.requests.at(-1).text).toMatch(/Implement S-1[^]*echo wrong[^]*has not landed/);
    expect([project.show('A.txt'), project.dirt()]).toEqual(['right', '']);
  });

  test('a refused login stops the run at once, in the words of the client, and fails no item', async () => {
    const project = makeProject().queue({ A: {}, B: {} }, {}, { executor, parallel: 1 });
    const client = await startClient(executor, () => ({ status: 401, message: 'invalid key' }));
    const run = await project.start(RUN, { env: client.env });
    expect(run.json).toMatchObject({ pending: 2, stopped: { reason: 'fatal' } });
    expect(run).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: .*401/m) });
    expect(project.events('attempt_started')).toHaveLength(1);
  });
});

test('a flag that the client rejects stops the run, in its words', async () => {
  const executors = { codex: { args: ['--no-such-flag'] } };
  const project = makeProject().queue({ A: {} }, {}, { executor: 'codex', executors });
  const run = await project.start(RUN, { env: (await startClient('codex')).env });
  expect(run).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: .*no-such-flag/m) });
  expect(project.item('A').status).toBe('pending');
});

test("Codex hands in from an item's worktree, and what land refuses goes back to it", async () => {
  const project = makeProject().queue({ A: { commands: ['grep -q right A.txt'] } });
  const { work } = project.claim('--worker', 'ann');
  const codex = await startClient('codex');
  async function handIn(word) {
    const shell = `ccw issue next --worker ann && echo ${word} > A.txt && ccw issue done S-1 --worker ann`;
    codex.script = steps({ shell }, 'Done');
    await codex.run('Work', { cwd: work.dir, addDirs: [project.path('.workflow')] });
    return codex.requests.at(-1).lastResult;
  }
  expect(await handIn('wrong')).toContain('is handed in');
  expect([project.try(['issue', 'land']).code, project.landings()]).toEqual([1, []]);
  expect(await handIn('right')).toMatch(/grep -q right A.txt exited 1[^]*is handed in/);
  expect([project.try(['issue', 'land']).code, project.show('A.txt')]).toEqual([0, 'right']);
});

describe('sandboxed Codex sub-agents that loop on next and done', () => {
  const issues = { ...numberedIssues(3), LAST: { depends_on: ['I1'], commands: ['test -f I1.txt'] } };

  /** Each sub-agent's task is its name. */
  function worker({ firstUser: name, lastResult = '', toolResults }) {
    const { cmd = 'done' } = toolResults.at(-1)?.input ?? {};
    const session = /session ID (\d+)/.exec(lastResult)?.[1];
    if (session) return { tool: 'write_stdin', input: { session_id: Number(session), yield_time_ms: 30_000 } };
    if (!cmd.includes('issue next') && !lastResult.includes('{'))
      return { shell: `ccw issue next --wait --worker ${name}` };
    const next = JSON.parse(lastResult.slice(lastResult.indexOf('{'), lastResult.lastIndexOf('}') + 1));
    if (next.status) return next.message;
    const edit = `cd '${next.workspace?.path ?? '.'}' && echo ${name} >> ${next.issue_id}.txt && git status --short`;
    return { shell: `${edit} && ccw issue done ${next.item_id} --worker ${name}` };
  }

  async function loop(options) {
    const codex = await startClient('codex', withSubagents(['ann', 'bob'], worker));
    expect((await codex.run('Work through the queue', options)).code).toBe(0);
    return codex.requests.map((request) => request.lastResult).join('\n');
  }

  function expectEachOnce(project, read) {
    for (const id of Object.keys(issues)) {
      expect([project.item(id).status, read(`${id}.txt`).trim()]).toEqual([
        'completed',
        expect.stringMatching(/^(ann|bob)$/),
      ]);
    }
  }

  test('in a checkout', async () => {
    const project = makeProject().queue(issues);
    await loop({ cwd: project.dir });
    expectEachOnce(project, (file) => project.read(file));
  });

  test('in a linked worktree, with the flag that the error names', async () => {
    const project = makeProject().queue(issues);
    const linked = new Repo(tempDir());
    project.git('worktree', 'add', '-q', '-b', 'side', linked.dir);
    const [, folder] = /--add-dir "([^"]+)"/.exec(await loop({ cwd: linked.dir }));
    expect([folder, project.item('I1').status]).toEqual([project.path('.workflow'), 'pending']);
    await loop({ cwd: linked.dir, addDirs: [folder] });
    expectEachOnce(project, (file) => linked.read(file));
  });

  test("in ccw's worktrees, with land outside", async () => {
    const project = makeProject().queue(issues, {}, { verify: ['test -f README.md'] });
    const cwd = project.ccw('issue', 'worktree', 'open', '--json').json.path;
    const addDirs = [project.path('.workflow')];
    // Codex has a home of its own here, with no worktrees yet. The hint must not ask for all of that home.
    const folder = /make this folder and start codex with --add-dir "[^"]+\/ccw-worktrees\/[^"/]+"/;
    expect(await loop({ cwd, addDirs })).toMatch(folder);

    const landing = project.start(['issue', 'land', '--follow']);
    try {
      expect(await loop({ cwd: project.dir })).toContain('is handed in');
      expectEachOnce(project, (file) => project.show(file));
      expect((await landing).code).toBe(0);
    } finally {
      landing.child.kill();
    }
    project.ccw('issue', 'finish', 'merge');
    expect(project.landings('main').sort()).toEqual(Object.keys(issues));
    expect(fs.readdirSync(project.path('.ccw/worktrees'))).toEqual(['.gitignore']);
  });
});
