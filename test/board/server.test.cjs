// ccw view as a command and as a server: its address, its guards, its routes, and what it pushes.
const fs = require('node:fs');
const http = require('node:http');
const { itemsByIssue, planIssues, queueIssues, solutionFor, useScripts } = require('../support/plan.cjs');
const { makeRepo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { startBoard, stopBoards, storeBytes } = require('./board.cjs');

afterEach(stopBoards);

const issueIds = async (board, query = '') =>
  (await board.api('GET', `/issues${query}`)).json.issues.map(({ id }) => id);
const queueView = async (board) => (await board.api('GET', '/queue/view')).json.queue;

describe('the command', () => {
  test('prints only its address on stdout, writes nothing, and ends on Ctrl-C with a page attached', async () => {
    const repo = makeRepo();
    const board = await startBoard(repo);
    const heard = await listen(board);
    for (const route of ['/repos', '/issues', '/issues/columns', '/queue', '/queue/history', '/queue/view'])
      expect((await board.api('GET', route)).status).toBe(200);
    expect(heard).toEqual([{ type: 'ready' }]);
    const { code, stdout } = await board.stop();
    expect(code).toBe(0);
    expect(stdout).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[0-9a-f]{48}\n$/);
    expect(repo.exists('.workflow')).toBe(false);
  });

  test('refuses a busy port, a bad port and a missing repository', async () => {
    const repo = makeRepo();
    const { port } = await startBoard(repo);
    const busy = repo.try(['serve', '--no-open', '--port', port]);
    expect(busy).toMatchObject({ code: 1, stdout: '' });
    expect(busy.stderr).toMatch(new RegExp(`port ${port} is already in use\nhint: .*--port 0`));
    expect(repo.try(['view', '--port', '70000']).code).toBe(2);
    expect(repo.try(['view', '--repo', 'nowhere']).stderr).toContain('nowhere is not a folder');
  });

  (process.platform === 'linux' ? test : test.skip)('hands the address to the browser', async () => {
    const [repo, bin] = [makeRepo(), tempDir()];
    fs.writeFileSync(`${bin}/xdg-open`, `#!/bin/sh\necho "$1" > "${repo.path('opened')}"\n`, { mode: 0o755 });
    const board = await startBoard(repo, [], { opens: true, env: { PATH: `${bin}:${repo.env.PATH}` } });
    await waitFor(() => repo.exists('opened') && repo.read('opened'));
    expect(repo.read('opened').trim()).toBe(board.address);
  });
});

describe('the guards', () => {
  test('the API takes the token in three ways, and no other token', async () => {
    const repo = makeRepo();
    const [board, other] = [await startBoard(repo), await startBoard(repo)];
    const statusWith = async (headers, query = '') =>
      (await board.send('GET', `/api/issues${query}`, { headers })).status;
    expect(await statusWith({ Authorization: `Bearer ${board.token}` })).toBe(200);
    expect(await statusWith({ 'X-CCW-Token': board.token })).toBe(200);
    expect(await statusWith({}, `?token=${board.token}`)).toBe(200);
    for (const wrong of [other.token, '', board.token.slice(1), 'é'.repeat(48)])
      expect(await statusWith({}, `?token=${encodeURIComponent(wrong)}`)).toBe(401);
    for (const [method, route] of [
      ['GET', 'events'],
      ['GET', 'repos'],
      ['POST', 'issues'],
      ['POST', 'queue/execute'],
    ])
      expect((await board.send(method, `/api/${route}`)).status).toBe(401);
    for (const asset of ['/', '/main.js']) expect((await board.send('GET', asset)).text).not.toContain(board.token);
  });

  test('a foreign Host or Origin is refused, token or not', async () => {
    const repo = makeRepo();
    const board = await startBoard(repo);
    const create = (headers) =>
      board.send('POST', `/api/issues?token=${board.token}`, { headers, body: { title: 'A' } });
    for (const Host of [
      'example.invalid',
      `example.invalid:${board.port}`,
      `127.0.0.1.example.invalid:${board.port}`,
    ]) {
      expect((await create({ Host })).status).toBe(403);
      expect((await board.send('GET', '/', { headers: { Host } })).status).toBe(403);
    }
    for (const Origin of ['http://example.invalid', 'null', 'http://127.0.0.1:1'])
      expect((await create({ Origin })).status).toBe(403);
    expect(repo.exists('.workflow')).toBe(false);
    const own = `localhost:${board.port}`;
    expect((await create({ Host: own, Origin: `http://${own}` })).status).toBe(200);
  });

  test('it serves its assets under a strict policy, and no other file or repository', async () => {
    const [repo, other] = [makeRepo(), makeRepo()];
    const board = await startBoard(repo);
    const { headers } = await board.send('GET', '/');
    expect(headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
    );
    expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|https?:/);
    expect(headers).toMatchObject({ 'referrer-policy': 'no-referrer', 'cache-control': 'no-store' });
    for (const route of ['/../ccw.cjs', '/%2e%2e/%2e%2e/package.json', '/..%2fccw.cjs', '/README.md'])
      expect([400, 404]).toContain((await board.send('GET', route)).status);
    for (const route of ['/issues/..%2f..%2fREADME.md', '/queue/..%2findex/item/run/log', `/issues?path=${other.dir}`])
      expect((await board.api('GET', route)).status).toBe(404);
  });

  test('a large or misshapen request is refused and changes nothing', async () => {
    const repo = makeRepo();
    queueIssues(repo, { A: {} });
    const [board, before] = [await startBoard(repo), storeBytes(repo)];
    const large = { title: 'A', context: 'x'.repeat(5 * 1024 * 1024) };
    expect((await board.api('POST', '/issues', large)).status).toBe(413);
    const inChunks = { headers: { 'Transfer-Encoding': 'chunked', 'X-CCW-Token': board.token }, body: large };
    expect((await board.send('POST', '/api/issues', inChunks)).status).toBe(413);
    expect((await board.send('POST', '/api/queue/retry', { ...inChunks, body: {} })).status).toBe(200);
    const bad = [
      ...['{', '[]', {}, { title: 'A', priority: 9 }, { title: 'A', id: '../a' }].map((body) => ['/issues', body]),
      ['/queue/move', { itemId: 'S-1', position: 0 }],
      ['/queue/reorder', { newOrder: [1] }],
      ['/queue/abort', { itemId: ['S-1'] }],
      ['/queue/retry', { ids: [] }],
      ['/queue/execute', { parallel: 'many' }],
      ['/queue/finish', { how: 'squash' }],
    ];
    for (const [route, body] of bad)
      expect([route, body, (await board.api('POST', route, body)).status]).toEqual([route, body, 400]);
    expect(storeBytes(repo)).toEqual(before);
  });
});

describe('the routes', () => {
  test("issues, under upstream's names", async () => {
    const repo = makeRepo();
    const board = await startBoard(repo);
    const { id } = (await board.api('POST', '/issues', { title: 'Slow login', description: 'Ten seconds' })).json.issue;
    const solution = (await board.api('POST', `/issues/${id}/solutions`, solutionFor(['README.md']))).json.solution.id;
    expect((await board.api('PATCH', `/issues/${id}`, { bound_solution_id: solution, title: 'B' })).status).toBe(400);
    await board.api('PATCH', `/issues/${id}`, { bound_solution_id: solution });
    const whole = (await board.api('GET', `/issues/${id}`)).json;
    expect(whole).toMatchObject({ status: 'planned', context: 'Ten seconds', solution_count: 1, task_count: 1 });
    expect((await board.api('POST', `/issues/${id}/approve`, { solutionId: 'SOL-other' })).status).toBe(400);
    await board.api('PUT', `/issues/${id}`, { ...whole, status: 'completed' });
    expect(repo.read('.workflow/issues/issue-history.jsonl')).not.toContain('task_count');
    expect(await issueIds(board)).toEqual([]);
    expect(await issueIds(board, '/history')).toEqual([id]);
    expect(await issueIds(board, '?status=completed&q=seconds')).toEqual([id]);
    await board.api('DELETE', `/issues/${id}`);
    expect((await board.api('GET', `/issues/${id}`)).status).toBe(404);
  });

  test("answers have upstream's keys", async () => {
    const repo = makeRepo();
    planIssues(repo, { A: {}, B: {}, C: {} });
    const [first, second] = [['A', 'B'], ['C']].map(
      (ids) => repo.ccw('issue', 'queue', 'add', '-f', '--json', ...ids).json.queue_id,
    );
    const solutionId = itemsByIssue(repo).C.solution_id;
    const board = await startBoard(repo);
    const _metadata = { storage: 'jsonl', last_updated: expect.any(String) };
    for (const [method, route, body, answer] of [
      ['GET', '/issues', undefined, { _metadata: { ..._metadata, version: '2.0', total_issues: 3 } }],
      ['GET', '/issues/history', undefined, { _metadata: { ..._metadata, version: '1.0', total_issues: 0 } }],
      ['POST', '/issues', { id: 'D', title: 'New' }, { data: { issue: { id: 'D' } } }],
      ['PATCH', '/issues/D', { title: 'Newer' }, { issueId: 'D', updated: ['title'] }],
      ['DELETE', '/issues/D', undefined, { issueId: 'D' }],
      ['PUT', `/issues/C/bind/${solutionId}`, {}, { issueId: 'C', solutionId }],
      ['POST', '/queue/merge', { sourceQueueId: first, targetQueueId: second }, { mergedItemCount: 2 }],
      ['POST', '/queue/reorder', { groupId: 'P1', newOrder: ['S-2', 'S-1'] }, { groupId: 'P1', reordered: 2 }],
      ['POST', '/queue/move', { itemId: 'S-1', toGroupId: 'P1' }, { fromGroupId: 'P1', toGroupId: 'P1' }],
      ['DELETE', `/queue/${second}/item/S-2`, undefined, { queueId: second, deletedItemId: 'S-2' }],
      ['DELETE', `/queue/${first}`, undefined, { deletedQueueId: first }],
    ])
      expect([route, (await board.api(method, route, body)).json]).toMatchObject([route, answer]);
  });

  test("queues, under upstream's names, refuse in the CLI's words", async () => {
    const repo = makeRepo();
    queueIssues(repo, { A: {}, B: {}, C: { depends_on: ['A'] } });
    const board = await startBoard(repo);
    const order = async () => (await queueView(board)).items.map(({ id }) => id);
    const { id, grouped_items } = (await board.api('GET', '/issues/queue')).json;
    expect(Object.values(grouped_items).map((items) => items.length)).toEqual([2, 1]);
    await board.api('POST', '/queue/reorder', { groupId: 'P1', newOrder: ['S-2', 'S-1'] });
    expect(await order()).toEqual(['S-2', 'S-1', 'S-3']);
    await board.api('POST', '/queue/move', { itemId: 'S-1', toGroupId: 'P1', toIndex: 0 });
    expect((await order()).slice(0, 2)).toEqual(['S-1', 'S-2']);

    const before = storeBytes(repo);
    const { status, json } = await board.api('POST', '/queue/move', { itemId: 'S-3', position: 1 });
    expect([status, storeBytes(repo)]).toEqual([409, before]);
    expect(repo.try(['issue', 'queue', 'move', 'S-3', '--before', 'S-1']).stderr).toBe(
      `error: ${json.error}\nhint: ${json.hint}\n`,
    );

    planIssues(repo, { D: {} });
    const second = (await board.api('POST', '/queue/form', { fresh: true })).json.queue_id;
    await board.api('POST', '/queue/activate', { queueIds: [id, second] });
    expect((await board.api('GET', '/queue/history')).json.active_queue_ids).toEqual([id, second]);
    await board.api('POST', '/queue/merge', { sourceQueueId: second, targetQueueId: id });
    await board.api('DELETE', `/queue/${id}/item/S-2`);
    await board.api('DELETE', `/queue/${second}`);
    expect(Object.keys(itemsByIssue(repo)).sort()).toEqual(['A', 'C', 'D']);
    expect((await board.api('GET', `/queue/${second}`)).status).toBe(404);
  });

  test('the critical path is the longest by estimate, through conflicts too, and shortens as work completes', async () => {
    const repo = makeRepo();
    const shared = { files: ['README.md'] };
    queueIssues(repo, {
      A: { priority: 1 },
      B: { ...shared, depends_on: ['A'] },
      C: { ...shared, depends_on: ['A'], priority: 4 },
      D: {},
    });
    const board = await startBoard(repo);
    const { edges, critical_path } = await queueView(board);
    expect(edges.map(({ from, kind, to }) => `${from} ${kind} ${to}`)).toEqual([
      'S-1 dependency S-2',
      'S-1 dependency S-3',
      'S-2 conflict S-3',
    ]);
    expect(critical_path).toEqual({ items: ['S-1', 'S-2', 'S-3'], minutes: 90 });
    repo.ccw('issue', 'next', 'S-1');
    repo.ccw('issue', 'done', 'S-1');
    expect((await queueView(board)).critical_path).toEqual({ items: ['S-2', 'S-3'], minutes: 60 });
    await board.api('POST', '/issues/D/solutions', {
      id: 'LONG',
      ...solutionFor(['D.txt'], { estimated_minutes: 61 }),
    });
    await board.api('PUT', '/issues/D/bind/LONG');
    expect((await queueView(board)).critical_path).toEqual({ items: ['S-4'], minutes: 61 });
  });

  test('conflicts are drawn from the plans as they are now, and sparingly for a plan that names no file', async () => {
    const repo = makeRepo();
    queueIssues(repo, { A: { priority: 1 }, B: { priority: 2 }, C: {} });
    const board = await startBoard(repo);
    const replan = (id, files) => {
      const file = `.workflow/issues/solutions/${id}.jsonl`;
      repo.write(file, `${JSON.stringify({ ...JSON.parse(repo.read(file)), ...solutionFor(files) })}\n`);
    };
    const links = async () => (await queueView(board)).edges.map(({ from, to, reason }) => `${from} ${to} ${reason}`);
    expect(await links()).toEqual([]);
    replan('B', ['A.txt', 'B.txt']);
    replan('C', ['.']);
    expect(await links()).toEqual(['S-1 S-2 A.txt', 'S-2 S-3 one of them names no file']);
  });

  test('a log comes in whole characters, without colour codes, and at most its end', async () => {
    const repo = makeRepo();
    queueIssues(repo, { A: {} });
    const board = await startBoard(repo);
    const { id } = await queueView(board);
    const write = (content) => repo.write(`.workflow/issues/.ccw/logs/${id}/S-1.log`, content);
    const read = async (from) => (await board.api('GET', `/queue/${id}/item/S-1/log?from=${from}`)).json;
    const bytes = Buffer.from('\x1b[31mred\x1b[0m 日本');
    write(bytes.subarray(0, -1));
    const first = await read(0);
    write(bytes);
    expect([first.text, (await read(first.end)).text]).toEqual(['red 日', '本']);
    write('x'.repeat(1_000_000));
    expect(await read(0)).toMatchObject({ start: 1_000_000 - 128 * 1024, end: 1_000_000 });
  });
});

describe('a run', () => {
  test('starts once, in the chosen repository, and outlives the board', async () => {
    const [home, repo] = [makeRepo(), makeRepo()];
    const scratch = useScripts(repo, { A: 'until [ -f "$SCRATCH/go" ]; do sleep 0.1; done; seq 200000 > A.txt' });
    queueIssues(repo, { A: {} });
    const board = await startBoard(home, ['--repo', '.', repo.dir], { env: { CCW_MAIN_REPO: home.dir } });
    const answers = await Promise.all([1, 2].map(() => board.api('POST', `/queue/execute?path=${repo.dir}`)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
    await board.stop();
    fs.writeFileSync(`${scratch}/go`, '');
    const next = await startBoard(repo);
    await waitFor(async () => !(await queueView(next)).runner);
    const { id, items, run_error } = await queueView(next);
    expect([items[0].status, run_error]).toEqual(['completed', undefined]);
    const { diff, truncated } = (await next.api('GET', `/queue/${id}/item/S-1/diff`)).json;
    expect([diff.includes('+1\n+2\n'), diff.length <= 512 * 1024, truncated]).toEqual([true, true, true]);
  });

  test('that the CLI started and its budget stopped says so', async () => {
    const repo = makeRepo();
    useScripts(repo, { A: `echo a > A.txt; echo '{"cost_usd": 2}'` }, { budget_usd: 1 });
    queueIssues(repo, { A: {}, B: { depends_on: ['A'] } });
    repo.try(['issue', 'run', '--yes']);
    expect((await queueView(await startBoard(repo))).run_error).toBe('the budget of $1 is spent');
  });

  test('is refused if its commands changed since they were shown, or if it cannot start', async () => {
    const repo = makeRepo();
    useScripts(repo);
    queueIssues(repo, { A: {} });
    const board = await startBoard(repo);
    for (const change of [{ verify: ['echo something else'] }, { reviewer: 'script' }]) {
      const { digest } = (await board.api('GET', '/queue/plan')).json;
      repo.write('.workflow/ccw.json', { ...JSON.parse(repo.read('.workflow/ccw.json')), ...change });
      expect((await board.api('POST', '/queue/execute', { digest })).json.error).toContain('no longer the one');
    }
    expect((await board.api('POST', '/queue/execute', { executor: 'nobody' })).json.details[0]).toContain('nobody');
    expect(repo.exists('.workflow/issues/.ccw/logs')).toBe(false);
  });
});

/** The events so far; the list grows. */
async function listen({ port, token }) {
  const heard = [];
  const onResponse = (response) =>
    response
      .on('error', () => {})
      .on('data', (text) =>
        heard.push(...[...String(text).matchAll(/^data: (.*)$/gm)].map(([, json]) => JSON.parse(json))),
      );
  http.get({ host: '127.0.0.1', port, path: `/api/events?token=${token}`, agent: false }, onResponse);
  await waitFor(() => heard.length > 0);
  return heard;
}

test('each kind of change is pushed, also those that ccw did not make', async () => {
  const repo = makeRepo();
  const heard = await listen(await startBoard(repo));
  const solutions = repo.path('.workflow/issues/solutions/A.jsonl');
  const changes = {
    'a first issue': () => repo.ccw('issue', 'create', '--data', '{"title": "First"}'),
    'a queue': () => (queueIssues(repo, { A: {} }), repo.commit()),
    'a solution edited in place': () => fs.appendFileSync(solutions, '\n'),
    'a checkout that removes the store': () => repo.git('checkout', '-q', '-f', 'HEAD~'),
    'a checkout that brings it back': () => repo.git('checkout', '-q', 'main'),
    'an edit in the folder that came back': () => fs.appendFileSync(solutions, '\n'),
    'the config': () => repo.write('.workflow/ccw.json', {}),
  };
  for (const [name, change] of Object.entries(changes)) {
    heard.length = 0;
    change();
    await waitFor(() => heard.length > 0, name);
    expect(heard[0]).toEqual({ type: 'change', path: repo.dir });
    // So that a late event of this change is not taken for the next one's.
    await new Promise((resolve) => setTimeout(resolve, 500));
  }
});
