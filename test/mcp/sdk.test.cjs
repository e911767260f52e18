// ccw mcp, driven by the official SDK's client.
const { Client } = require('@modelcontextprotocol/sdk/client/index.js');
const { StdioClientTransport } = require('@modelcontextprotocol/sdk/client/stdio.js');
const fs = require('node:fs');
const path = require('node:path');
const { itemsByIssue, numberedIssues, queueIssues, solutionFor } = require('../support/plan.cjs');
const { CLI, makeRepo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const MOST_REPLY_BYTES = 12_000;
const clients = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));

/** `call` gives the reply's JSON, or `{error}`. */
async function connect(repo, { cwd = repo.dir, args = [] } = {}) {
  const client = new Client({ name: 'test', version: '1' });
  clients.push(client);
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args: [CLI, 'mcp', ...args], cwd, env: repo.env }),
  );
  async function call(name, input = {}, options = {}) {
    const { content, isError } = await client.callTool({ name, arguments: input }, undefined, {
      timeout: 200_000,
      ...options,
    });
    expect(Buffer.byteLength(content[0].text)).toBeLessThanOrEqual(MOST_REPLY_BYTES);
    return isError ? { error: content[0].text } : JSON.parse(content[0].text);
  }
  return { client, call };
}

async function readWhole(call, name, input) {
  let text = '';
  for (let offset = 0; offset !== undefined;) {
    const page = await call(name, { ...input, offset });
    expect(page.part.isWellFormed()).toBe(true);
    text += page.part;
    offset = page.next_offset;
  }
  return JSON.parse(text);
}

test('the definitions stay under 2,000 tokens, even at three characters a token', async () => {
  const { tools } = await (await connect(makeRepo())).client.listTools();
  expect(tools.map(({ name }) => name).join(' ')).toBe(
    'issue_list issue_show issue_create issue_solution issue_next issue_detail issue_done ' +
      'mail_send mail_peek mail_check mail_list',
  );
  expect(JSON.stringify(tools).length / 3).toBeLessThan(2000);
});

test('an issue goes from creation to a landed commit, and a red check is refused on the way', async () => {
  const repo = makeRepo({ 'a.txt': 'old\n' });
  const { call } = await connect(repo, { cwd: tempDir(), args: ['--repo', repo.dir] });
  const { id, priority } = await call('issue_create', { title: 'Renew a.txt', context: 'It is old', priority: 'high' });
  expect(priority).toBe(2);
  const solution = solutionFor(['a.txt', 'b.txt'], { commands: ['grep new a.txt || { echo still old; exit 1; }'] });
  expect(await call('issue_solution', { issue_id: id, solution, bind: true })).toMatchObject({
    is_bound: true,
    warnings: [expect.stringContaining('b.txt does not exist')],
  });
  expect(await call('issue_show', { id })).toMatchObject({ issue: { status: 'planned' }, bound: solution });
  repo.ccw('issue', 'queue', 'form');

  const { item_id: item, workspace } = await call('issue_next', { worker: 'w', worktree: true });
  expect(await call('issue_detail', { item })).toMatchObject({ status: 'executing', issue: { context: 'It is old' } });
  expect((await call('issue_done', { item, worker: 'w' })).error).toMatch(/has not landed[^]*no_change/);
  fs.writeFileSync(path.join(workspace.path, 'a.txt'), 'wrong\n');
  expect((await call('issue_done', { item, worker: 'w' })).error).toMatch(/has not landed[^]*still old/);
  fs.writeFileSync(path.join(workspace.path, 'a.txt'), 'new\n');
  expect((await call('issue_done', { item, worker: 'other' })).error).toContain('held by w');
  const steps = [];
  const landed = await call('issue_done', { item, worker: 'w' }, { onprogress: ({ message }) => steps.push(message) });
  expect(landed).toMatchObject({ status: 'completed', verified: true });
  expect(steps.join()).toContain('grep new');
  expect(repo.git('show', `${landed.commit}:a.txt`)).toBe('new');
  expect(repo.read('a.txt')).toBe('old\n');
  expect(await call('issue_next')).toMatchObject({ status: 'empty', reason: 'finished' });
  expect((await call('issue_list', { status: 'completed' })).issues).toMatchObject([{ id }]);
});

test('in a checkout, verify runs the checks and fail records its reason', async () => {
  const repo = makeRepo();
  const { A, B } = queueIssues(repo, { A: { commands: ['test -f A.txt'] }, B: {} });
  const { call } = await connect(repo);
  expect((await call('issue_done', { item: A.item_id, verify: true })).error).toContain('test -f A.txt');
  repo.write('A.txt', '');
  expect(
    await call('issue_done', { item: A.item_id, verify: true, result: 'Made it', follow_ups: ['A leak'] }),
  ).toMatchObject({
    verified: true,
    follow_ups: [expect.stringMatching(/^ISS-/)],
  });
  expect((await call('issue_done', { item: B.item_id, fail: true })).error).toContain('needs a reason');
  await call('issue_done', { item: B.item_id, fail: true, reason: 'No such API' });
  expect(itemsByIssue(repo)).toMatchObject({
    A: { result: { summary: 'Made it' } },
    B: { failure_reason: 'No such API' },
  });
});

test('a cancelled done stops its check and lands nothing', async () => {
  const [repo, scratch] = [makeRepo(), tempDir()];
  const pidFile = path.join(scratch, 'pid');
  queueIssues(repo, { A: { commands: [`echo $$ > ${pidFile}.new; mv ${pidFile}.new ${pidFile}; exec sleep 600`] } });
  const { call } = await connect(repo);
  const { item_id: item, workspace } = await call('issue_next', { worktree: true });
  fs.writeFileSync(path.join(workspace.path, 'A.txt'), 'a');
  const cancel = new AbortController();
  const handingIn = call('issue_done', { item }, { signal: cancel.signal });
  await waitFor(() => fs.existsSync(pidFile), 'the check');
  cancel.abort();
  await expect(handingIn).rejects.toThrow();
  const pid = Number(fs.readFileSync(pidFile, 'utf8'));
  await waitFor(() => {
    try {
      return !process.kill(pid, 0);
    } catch {
      return true;
    }
  }, 'the check to end');
  expect(await call('issue_detail', { item })).toMatchObject({ status: 'executing' });
});

test('a long list and a long record come in bounded pages that add up to the whole', async () => {
  const repo = makeRepo();
  const ids = Array.from({ length: 300 }, (_, at) => `L-${at}`);
  const line = (id) => JSON.stringify({ id, title: '长'.repeat(500), status: 'registered' });
  repo.write('.workflow/issues/issues.jsonl', `${ids.map(line).join('\n')}\n`);
  const context = '"quoted"\n😀 中文 \\'.repeat(3000);
  queueIssues(repo, { BIG: { context } });
  const { call } = await connect(repo);

  const listed = [];
  for (let offset = 0; offset !== undefined;) {
    const page = await call('issue_list', { status: 'pending', limit: 1000, offset });
    listed.push(...page.issues.map(({ id }) => id));
    offset = page.next_offset;
  }
  expect(listed).toEqual(ids);
  expect((await readWhole(call, 'issue_show', { id: 'BIG' })).issue.context).toBe(context);
  const claimed = await call('issue_next');
  expect(claimed).toMatchObject({ issue_id: 'BIG', hint: expect.stringContaining('issue_detail') });
  expect((await readWhole(call, 'issue_detail', { item: claimed.item_id })).issue.context).toBe(context);
});

test('racing calls, on one server and on two, hand out each item and each message once', async () => {
  const repo = makeRepo();
  queueIssues(repo, numberedIssues(6));
  const servers = await Promise.all([connect(repo), connect(repo)]);
  const race = (count, name, input) =>
    Promise.all(Array.from({ length: count }, (_, at) => servers[at % 2].call(name, input(at))));
  const claims = await race(6, 'issue_next', (at) => ({ worker: `w${at}` }));
  expect(new Set(claims.map((claim) => claim.item_id)).size).toBe(6);

  const sent = await race(10, 'mail_send', (at) => ({ to: 'reviewer', body: `${at} ${'信'.repeat(1500)}` }));
  expect(await servers[0].call('mail_peek', { to: 'reviewer' })).toMatchObject({ remaining: 8 });
  const taken = (await race(8, 'mail_check', () => ({ to: 'reviewer' }))).flatMap(({ messages }) => messages);
  expect(taken.map(({ id }) => id).sort()).toEqual(sent.map(({ id }) => id).sort());
  expect(await servers[1].call('mail_list', { offset: 2 })).toMatchObject({ remaining: 6, next_offset: 4 });
});

test('mail for an item comes with its claim', async () => {
  const repo = makeRepo();
  queueIssues(repo, { A: {} });
  const { call } = await connect(repo);
  await call('mail_send', { to: 'S-1', body: 'parse() is async now', from: 'S-9' });
  expect((await call('issue_next')).mail).toMatch(/From: S-9[^]*parse\(\) is async now/);
  expect((await call('mail_check', { to: 'S-1' })).messages).toEqual([]);
});

test('bad input is refused with the cause, changes nothing, and the server goes on', async () => {
  const repo = makeRepo();
  const { call } = await connect(repo);
  const deep = Array.from({ length: 70 }).reduce((inner) => ({ inner }), {});
  for (const [name, input, cause] of [
    ['issue_show', { id: 'NONE' }, 'not found'],
    ['issue_list', { status: 'nearly' }, 'not a status'],
    ['issue_list', { limit: -1 }, 'limit'],
    ['issue_create', { title: 'A', id: '../a' }, 'not a valid issue id'],
    ['issue_create', { title: 'A', priorty: 1 }, 'priorty'],
    ['issue_create', { title: 'A', context: 'x'.repeat(11 * 2 ** 20) }, 'larger than 8 MB'],
    ['issue_solution', { issue_id: 'A', solution: deep }, 'nested deeper'],
    ['mail_check', {}, 'whose mail'],
  ]) {
    expect((await call(name, input)).error).toContain(cause);
  }
  expect(repo.exists('.workflow')).toBe(false);
  await call('issue_create', { id: 'A', title: 'A' });
  const { error } = await call('issue_solution', {
    issue_id: 'A',
    solution: solutionFor(['../out'], { action: 'Hack' }),
  });
  expect(error).toMatch(/action[^]*outside the repository/);
});

test('it answers what was sent before stdin closed, skips a line that is no JSON, and exits', () => {
  const repo = makeRepo();
  const request = {
    jsonrpc: '2.0',
    id: 1,
    method: 'tools/call',
    params: { name: 'issue_create', arguments: { title: 'A' } },
  };
  const { code, json, stderr } = repo.try(['mcp'], { input: `nonsense\n${JSON.stringify(request)}\n` });
  expect(code).toBe(0);
  expect(JSON.parse(json.result.content[0].text).title).toBe('A');
  expect(stderr).toContain('not valid JSON');
  expect(repo.try(['mcp', '--repo', 'nowhere'])).toMatchObject({ code: 1, stdout: '' });
});

test('a plan that is bound under plan --review waits for approval', async () => {
  const repo = makeRepo();
  repo.env.CCW_REVIEW = '1';
  const { call } = await connect(repo);
  await call('issue_create', { id: 'A', title: 'Held' });
  await call('issue_solution', { issue_id: 'A', solution: solutionFor(['README.md']), bind: true });
  expect(repo.ccw('issue', 'approve').stdout).toContain('Held');
});
