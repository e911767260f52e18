// The Queue and Run views in Chromium, over real runs with scripted executors.
const fs = require('node:fs');
const { describeWithGh, startGithub, withRemote } = require('../support/github-server.cjs');
const { currentQueue, itemsByIssue, planIssues, queueIssues, solutionFor, useScripts } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { demoRepo, storeBytes } = require('./board.cjs');
const { becomes, button, gone, inBrowser, openBoard, region, see, throughDialog } = require('./browser.cjs');

const untilFile = (name) => `until [ -f "$SCRATCH/${name}" ] || [ ! -d "$SCRATCH" ]; do sleep 0.1; done`;
const showItem = (page, id) => page.getByRole('list', { name: 'Items' }).getByRole('button', { name: id }).click();
const storedOrder = (repo) =>
  currentQueue(repo)
    .solutions.sort((a, b) => a.execution_order - b.execution_order)
    .map((item) => item.item_id);

inBrowser('the demo is started, watched to its end and merged', async () => {
  const repo = demoRepo(0.5);
  const { page } = await openBoard(repo, { view: 'queue' });
  const graph = region(page, 'Graph');
  await see(graph.locator('.node'), 'Depends on S-3');
  await see(region(page, 'Order'), 'Shares src/money.js with S-1 · may overlap');
  expect(await graph.locator('.edge-dependency').allTextContents()).toEqual([
    expect.stringMatching(/^S-4 depends on S-3/),
  ]);
  expect(await graph.locator('.edge-conflict').allTextContents()).toEqual(['S-2 conflicts with S-1: src/money.js']);
  expect(await graph.getByRole('button', { name: 'On the critical path' }).count()).toBe(2);

  const plan = repo.ccw('issue', 'run', '--dry-run', '--json').json;
  const commands = [...Object.values(plan.executors), ...plan.verify, ...plan.items.flatMap((item) => item.commands)];
  await throughDialog(page, 'Start run', 'Start', (dialog) =>
    becomes(() => dialog.getByRole('listitem').allTextContents(), commands),
  );
  await see(page, '6 of 6 completed');
  const slots = new Set(currentQueue(repo).solutions.flatMap(({ attempts }) => attempts.map(({ slot }) => slot)));
  expect(await page.getByRole('group', { name: /^Slot \d$/ }).count()).toBe(slots.size);
  expect([await page.locator('.bar-completed').count(), await page.locator('.bar-failed').count()]).toEqual([6, 1]);

  await page.locator('.bar-failed').click();
  const attempts = region(page, 'Item S-5').locator('.attempt');
  await becomes(() => attempts.count(), 2);
  expect(await attempts.allTextContents()).toEqual([
    expect.stringMatching(/Attempt 1: test failure.*Failednode --test/),
    expect.stringMatching(/Attempt 2: landed.*Passednode --test/),
  ]);
  await see(page.getByRole('log'), '$ node --test');
  await button(page, 'Diff').click();
  await see(region(page, 'Diff of S-5'), 'test/quantity.test.js');
  const added = page.locator('.diff details').last().locator('.added').nth(1);
  expect(await added.evaluate(({ dataset }) => ({ ...dataset }))).toEqual({ before: '', after: '2' });

  await throughDialog(page, 'Finish', 'Finish queue');
  await page.getByRole('heading', { name: 'Merged' }).waitFor();
  expect(repo.git('log', '-1', '--format=%s')).toMatch(/^Merge branch 'queue-exec-/);
  await page.getByRole('link', { name: 'Issues' }).click();
  await becomes(() => region(page, 'Completed').getByRole('link').count(), 6);
});

inBrowser('a queue is formed, reordered by keyboard and by dragging, and switched', async () => {
  const repo = makeRepo();
  planIssues(repo, { A: { priority: 1 }, B: { priority: 2 }, C: {}, D: { priority: 4, depends_on: ['A'] }, E: {} });
  const { page } = await openBoard(repo, { view: 'queue' });
  await throughDialog(page, 'Form queue', 'Queue issues', (dialog) => dialog.getByLabel('Work on E').uncheck());
  const rows = region(page, 'Order').locator('.order-row');
  const expectOrder = async (ids) => {
    await becomes(() => storedOrder(repo), ids);
    await becomes(() => rows.locator('.id').allTextContents(), ids);
  };
  await expectOrder(['S-1', 'S-2', 'S-3', 'S-4']);
  await button(page, 'Reorder S-2').focus();
  for (const key of ['ArrowDown', 'ArrowDown']) await page.keyboard.press(key);
  await expectOrder(['S-1', 'S-3', 'S-4', 'S-2']);
  await page.keyboard.press('ArrowUp');
  await expectOrder(['S-1', 'S-3', 'S-2', 'S-4']);
  await rows.nth(2).dragTo(rows.nth(0));
  await expectOrder(['S-2', 'S-1', 'S-3', 'S-4']);

  const before = storeBytes(repo);
  await rows.nth(3).dragTo(rows.nth(0));
  await see(page.getByRole('alert'), 'S-4 cannot come before S-1: it depends on it');
  await expectOrder(['S-2', 'S-1', 'S-3', 'S-4']);
  expect(storeBytes(repo)).toEqual(before);
  await region(page, 'Graph').getByRole('button', { name: 'S-3' }).click();
  await button(page, 'Remove').click();
  await expectOrder(['S-2', 'S-1', 'S-4']);

  const first = currentQueue(repo).id;
  await throughDialog(page, 'Form queue', 'Queue issues', (dialog) => dialog.getByLabel('Start a new queue').check());
  await see(rows, 'Work on E');
  await page.getByRole('combobox', { name: 'Queue' }).selectOption(first);
  await button(page, 'Switch to this queue').click();
  await gone(button(page, 'Switch to this queue'));
  expect(currentQueue(repo).id).toBe(first);
});

inBrowser('a log grows live; an item and a run are aborted and retried; tokens and cost add up', async () => {
  const repo = makeRepo();
  const script = `echo "thinking about $CCW_ISSUE_ID"; ${untilFile('more')}; echo 'second line'; ${untilFile('end')}
echo done > "$CCW_ISSUE_ID.txt"; echo '{"cost_usd": 0.25, "tokens": {"input": 1200, "output": 300}}'`;
  const scratch = useScripts(repo, { A: script, B: script });
  queueIssues(repo, { A: {}, B: {}, C: { depends_on: ['A'] } });
  const { page } = await openBoard(repo, { view: 'run' });
  await throughDialog(page, 'Start run', 'Start');
  for (const text of ['script', 'thinking about A', 'Work on A'])
    await see(page.getByRole('group', { name: 'Slot 1' }), text);
  await showItem(page, 'S-1 Work on A');
  await see(page.getByRole('log'), 'thinking about A');
  fs.writeFileSync(`${scratch}/more`, '');
  await see(page.getByRole('log'), /thinking about A\nsecond line\n$/);

  await throughDialog(page, 'Abort item', 'Abort');
  await see(page, 'Depends on S-1, which failed (aborted by the user)');
  expect(itemsByIssue(repo).B.status).toBe('executing');
  await throughDialog(page, 'Abort run', 'Abort');
  await see(page, '0 of 3 completed, 2 failed');
  await button(page, 'Retry').click();
  await see(page, '0 of 3 completed, 1 failed');
  await button(page, 'Retry failed').click();
  await gone(button(page, 'Retry failed'));

  fs.writeFileSync(`${scratch}/end`, '');
  await throughDialog(page, 'Start run', 'Start', (dialog) => dialog.getByLabel('At the end').selectOption('merge'));
  await page.getByRole('heading', { name: 'Merged' }).waitFor();
  expect((await page.getByRole('definition').allTextContents()).slice(1)).toEqual(['2.4K in · 600 out', '$0.50']);
  expect(repo.read('C.txt')).toBe('C\n');
});

inBrowser('a lane says whether its item is prepared, worked on, checked or waiting for an agent', async () => {
  const repo = makeRepo();
  const gates = tempDir();
  const open = (name) => fs.writeFileSync(`${gates}/${name}`, '');
  const until = (name) => `SCRATCH='${gates}'; ${untilFile(name)}`;
  const work = `echo busy; ${until('end')}; echo done > "$CCW_ISSUE_ID.txt"`;
  const config = { parallel: 2, setup: [`[ "$CCW_ISSUE_ID" != C ] || { ${until('setup')}; }`] };
  useScripts(repo, { B: work, C: work }, config);
  queueIssues(repo, { A: { priority: 1, commands: [`${until('check')}; test -f '${gates}/end'`] }, B: {}, C: {} });
  const { page } = await openBoard(repo, { view: 'run' });
  await throughDialog(page, 'Start run', 'Start');
  const lane = (slot) => page.getByRole('group', { name: `Slot ${slot}` });
  await see(lane(1), 'S-1 · Being checked');
  await see(lane(3), 'S-3 · Preparing its worktree');
  open('setup');
  await see(lane(3), 'busy');
  await see(page, '2 agents working, 1 being checked');
  open('check');
  await see(lane(1), 'S-1 · Waiting for a free agent');
  open('end');
  await see(page, '3 of 3 completed');
  await button(page, 'Finish').waitFor();
});

inBrowser('a red base, a killed runner and a refused merge are each explained', async () => {
  const repo = makeRepo();
  const scratch = useScripts(
    repo,
    { A: `echo waiting; ${untilFile('go')}; echo a > A.txt` },
    { verify: ['sleep 1; test -f A.txt'] },
  );
  queueIssues(repo, { A: {} });
  const { page, board } = await openBoard(repo, { view: 'run' });
  await board.api('POST', '/queue/execute');
  await see(page.getByRole('alert'), 'verify is red on the base commit');
  await throughDialog(page, 'Start run', 'Start', (dialog) => dialog.getByLabel('Run even if').check());
  await see(page.getByRole('log'), 'waiting');
  process.kill((await board.api('GET', '/queue/view')).json.queue.runner.pid, 'SIGKILL');
  await page.getByRole('heading', { name: 'Interrupted' }).waitFor();
  expect(await page.getByRole('alert').count()).toBe(0);

  fs.writeFileSync(`${scratch}/go`, '');
  await throughDialog(page, 'Start run', 'Start', (dialog) => dialog.getByLabel('Run even if').check());
  await see(page, '1 of 1 completed');
  const head = repo.write('README.md', 'Uncommitted\n').git('rev-parse', 'HEAD');
  await button(page, 'Finish').click();
  await button(page, 'Finish queue').click();
  await see(page.getByRole('alert'), 'uncommitted changes in README.md; nothing was merged');
  expect(repo.git('rev-parse', 'HEAD')).toBe(head);
});

inBrowser('a long log follows its end until it is scrolled, and a queue is finished with an item left', async () => {
  const repo = makeRepo();
  const script = `seq 300; ${untilFile('more')}; seq 301 600; ${untilFile('end')}; seq 601 900; echo a > A.txt`;
  const scratch = useScripts(repo, { A: script, B: 'exit 1' });
  queueIssues(repo, { A: {}, B: {} });
  const { page } = await openBoard(repo, { view: 'run' });
  await throughDialog(page, 'Start run', 'Start');
  await showItem(page, 'S-1 Work on A');
  const log = page.getByRole('log');
  const isAtEnd = () => log.evaluate((box) => box.scrollHeight - box.scrollTop - box.clientHeight < 2);
  await see(log, /\n300\n/);
  await page.setViewportSize({ width: 1400, height: 700 });
  fs.writeFileSync(`${scratch}/more`, '');
  await see(log, /\n600\n/);
  await becomes(isAtEnd, true);
  await log.evaluate((box) => new Promise((resolve) => (box.addEventListener('scroll', resolve), box.scrollTo(0, 0))));
  fs.writeFileSync(`${scratch}/end`, '');
  await see(log, /\n900\n/);
  expect(await isAtEnd()).toBe(false);

  await throughDialog(page, 'Finish', 'Finish queue', (dialog) => dialog.getByLabel('Keep the branch').check());
  await see(page, 'Kept queue-exec-');
  expect(await page.locator('.item-group').allTextContents()).toEqual(['Failed 1', 'Completed 1']);
  expect(repo.exists('A.txt')).toBe(false);
  await throughDialog(page, 'Finish', 'Finish queue', (dialog) => see(dialog, '1 item did not complete'));
  await page.getByRole('heading', { name: 'Merged, with items left' }).waitFor();
  expect(repo.read('A.txt')).toBe('a\n');
});

describeWithGh('finishing', () => {
  inBrowser('a pull request is opened from the page', async () => {
    const repo = makeRepo();
    useScripts(repo, { A: 'echo a > A.txt' });
    queueIssues(repo, { A: {} });
    repo.ccw('issue', 'run', '--yes');
    const remote = withRemote(repo);
    const github = await startGithub();
    const { page } = await openBoard(repo, { view: 'run', env: github.env });
    await throughDialog(page, 'Finish', 'Finish queue', (dialog) => dialog.getByLabel('Open a pull request').check());
    await see(page, 'Opened https://github.com/acme/shop/pull/1');
    expect(remote.git('show', `${github.pulls[0].headRefName}:A.txt`)).toBe('a');
    expect(repo.exists('A.txt')).toBe(false);
  });
});

inBrowser('markup in a title, a plan, a log and a diff is shown as text', async () => {
  const markup = '<img src=x onerror=alert(1)><script>alert(2)</script><marquee>a</marquee>';
  const repo = makeRepo();
  useScripts(repo, { A: `echo '${markup}' | tee A.txt` });
  const issue = { id: 'A', title: markup, context: markup, tags: [markup], source_url: 'javascript:alert(3)' };
  const task = { title: markup, implementation: [markup], commands: [`echo '${markup}'`] };
  repo.ccw('issue', 'create', '--data', JSON.stringify(issue));
  repo.ccw('issue', 'solution', 'A', '--bind', '--data', JSON.stringify(solutionFor(['A.txt'], task)));
  repo.ccw('issue', 'queue', 'form');
  const { page } = await openBoard(repo);
  const expectAsText = async (...places) => {
    for (const place of places) await see(page.locator(place), markup);
    expect(await page.locator('body :is(script, marquee, img[src=x], [href^=javascript])').count()).toBe(0);
  };
  await expectAsText('.card-title', '.chips');
  await page.locator('.card').click();
  await expectAsText('dialog header', '.sheet-body section', '.points', '.code-list');
  await page.getByRole('link', { name: 'S-1 in' }).click();
  await expectAsText('.node', '.order-row');
  await throughDialog(page, 'Start run', 'Start', () => expectAsText('.commands'));
  await button(page, 'Finish').waitFor();
  await expectAsText('.bar', '.log', '.checks');
  await button(page, 'Diff').click();
  await expectAsText('.added');
});

inBrowser('work that was claimed outside a run gets a lane too', async () => {
  const repo = makeRepo();
  queueIssues(repo, { A: {}, B: {} });
  const { page } = await openBoard(repo, { view: 'run' });
  await see(page, 'Nothing has run yet');
  for (const worker of ['left', 'right']) repo.ccw('issue', 'next', '--worker', worker);
  await see(page.getByRole('group', { name: 'Worker 2' }), 'right');
  repo.ccw('issue', 'done', 'S-1', '--worker', 'left');
  await see(page, 'Completed, not verified');
  expect(await page.getByRole('group', { name: 'Worker 1' }).locator('.bar-completed').count()).toBe(1);
});
