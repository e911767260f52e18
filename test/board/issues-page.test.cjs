// The Issues view and the page as a whole, in Chromium.
const fs = require('node:fs');
const path = require('node:path');
const { planIssues, solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { fillBacklog, storeBytes } = require('./board.cjs');
const { becomes, button, gone, inBrowser, openBoard, region, see, throughDialog } = require('./browser.cjs');

const stored = (repo, id) => repo.ccw('issue', 'status', id, '--json').json.issue;
const create = (repo, issue) => repo.ccw('issue', 'create', '--data', JSON.stringify(issue));
const titles = (page) => page.locator('.card-title').allTextContents();

inBrowser('an issue is created by keyboard, edited, deleted and brought back', async () => {
  const repo = makeRepo();
  const { page } = await openBoard(repo);
  await see(page, 'No issues yet');
  await page.keyboard.press('n');
  await page.getByLabel('Title').waitFor();
  await page.keyboard.type('Login is slow');
  await page.keyboard.press('Tab');
  await page.keyboard.type('It takes ten seconds');
  await page.getByLabel('Tags').fill('auth, speed');
  await page.keyboard.press('Enter');
  const card = region(page, 'Registered').getByRole('link');
  await card.press('Enter');
  const [id] = repo.ccw('issue', 'list', '--ids').stdout.split('\n');
  expect(stored(repo, id)).toMatchObject({
    title: 'Login is slow',
    context: 'It takes ten seconds',
    tags: ['auth', 'speed'],
  });

  await throughDialog(page, 'Edit', 'Save', async (dialog) => {
    await dialog.getByLabel('Title').fill('Login takes ten seconds');
    repo.ccw('issue', 'update', id, '--priority', '1');
    await becomes(() => dialog.getByLabel('Priority').inputValue(), '1');
  });
  expect(stored(repo, id)).toMatchObject({ title: 'Login takes ten seconds', priority: 1 });
  await page.keyboard.press('Escape');
  await gone(page.getByRole('dialog'));
  expect(await card.evaluate((element) => element === document.activeElement)).toBe(true);

  await card.click();
  await throughDialog(page, 'Delete', 'Delete issue');
  await see(page, 'No issues yet');
  expect(repo.try(['issue', 'status', id]).code).toBe(1);
  await button(page, 'Undo').click();
  await becomes(() => titles(page), ['Login takes ten seconds']);
});

inBrowser("a refused edit shows the CLI's message, keeps what was typed and changes nothing", async () => {
  const repo = makeRepo();
  create(repo, { id: 'A', title: 'First' });
  create(repo, { id: 'B', title: 'Second', depends_on: ['A'] });
  const before = storeBytes(repo);
  const { page } = await openBoard(repo);
  await page.getByRole('link', { name: 'Second' }).click();
  await page.getByRole('link', { name: 'Depends on A' }).click();
  await page.getByRole('dialog', { name: 'First' }).waitFor();
  await button(page, 'Edit').click();
  await page.getByLabel('Depends on').fill('B');
  await button(page, 'Save').click();
  const [, message] = /^error: (.*)/.exec(repo.try(['issue', 'update', 'A', '--add-dep', 'B']).stderr);
  expect(await page.getByRole('alert').textContent()).toContain(message);
  expect(await page.getByLabel('Depends on').inputValue()).toBe('B');
  expect(storeBytes(repo)).toEqual(before);
});

inBrowser('solutions stand side by side, and one is chosen, rejected or approved', async () => {
  const repo = makeRepo();
  create(repo, { id: 'A', title: 'Two ways' });
  for (const id of ['ONE', 'TWO'])
    repo.ccw('issue', 'solution', 'A', '--data', JSON.stringify({ id, ...solutionFor([`${id}.txt`]) }));
  const { page } = await openBoard(repo);
  await page.getByRole('link', { name: '2 solutions' }).click();
  const [one, two] = ['ONE', 'TWO'].map((name) => page.getByRole('article', { name }));
  for (const text of ['TWO.txt', 'Make the change', 'Each test command exits 0']) await see(two, text);
  expect((await one.boundingBox()).y).toBe((await two.boundingBox()).y);

  await button(one, 'Choose').click();
  await throughDialog(page, 'Reject', 'Reject plan', (dialog) => dialog.getByRole('textbox').fill('Too invasive'));
  await see(page.locator('.feedback'), 'Too invasive');
  expect(stored(repo, 'A')).toMatchObject({ status: 'registered', review: { state: 'rejected', solution_id: 'ONE' } });
  await button(two, 'Choose').click();
  await see(two, 'Needs review');
  await button(two, 'Approve').click();
  await see(two, 'Approved');
  expect(stored(repo, 'A')).toMatchObject({ bound_solution_id: 'TWO', review: { state: 'approved' } });
});

inBrowser('hand edits show by themselves, and the page catches up after a dropped connection', async () => {
  const repo = makeRepo();
  planIssues(repo, { A: { title: 'Before' } });
  const { page, board } = await openBoard(repo);
  await see(page, 'Before');
  const file = '.workflow/issues/issues.jsonl';
  repo.write(file, `${repo.read(file).replace('Before', 'By hand')}not JSON\n`);
  await becomes(() => titles(page), ['By hand']);
  await see(page, '1 warning');

  // Going offline does not cut a stream that is open; stopping the page's loads does.
  await page.context().setOffline(true);
  await page.evaluate(() => window.stop());
  await see(page, 'Reconnecting');
  await see(page, 'this may be out of date');
  repo.ccw('issue', 'update', 'A', '--title', 'Meanwhile');
  expect(await titles(page)).toEqual(['By hand']);
  await page.context().setOffline(false);
  await becomes(() => titles(page), ['Meanwhile']);
  await see(page, 'Live');

  await page.goto(board.address.replace(/token=.*/, 'token=old'));
  await see(page, 'This address does not open the board');
});

inBrowser('several repositories share a board, and a broken one leaves the rest working', async () => {
  const [shop, api, broken] = ['shop', 'api', 'broken'].map((folder) => makeRepo(undefined, { folder }));
  create(shop, { title: 'Of the shop' });
  fs.mkdirSync(broken.path('.workflow/issues/issues.jsonl'), { recursive: true });
  const { page } = await openBoard(shop, { args: ['--repo', broken.dir, '--repo', '.', api.dir, 'missing'] });
  await see(region(page, 'broken'), 'issues.jsonl is not a file');
  await see(region(page, 'missing'), 'is not a folder');
  await see(region(page, 'shop'), '1 registered');
  await page.getByRole('link', { name: 'shop' }).click();
  await becomes(() => titles(page), ['Of the shop']);
  await page.getByLabel('Search issues').fill('shop');
  await page.getByLabel('Repository').selectOption({ label: 'api' });
  await throughDialog(page, 'New issue', 'Create', (dialog) => dialog.getByLabel('Title').fill('Of the API'));
  await becomes(() => titles(page), ['Of the API']);
  expect(api.read('.workflow/issues/issues.jsonl')).toContain('Of the API');
  await page.getByLabel('Repository').selectOption(broken.dir);
  await see(page.getByRole('alert'), 'issues.jsonl is not a file');
  fs.rmdirSync(broken.path('.workflow/issues/issues.jsonl'));
  await see(page, 'No issues yet');
});

inBrowser('5,000 issues are searched and filtered, and a queue of 200 is drawn, also on a narrow screen', async () => {
  const repo = makeRepo();
  fillBacklog(repo, 5000, 200);
  const { page } = await openBoard(repo, { viewport: { width: 380, height: 800 } });
  const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  await see(region(page, 'Registered'), '2880');
  expect([(await titles(page)).length, await overflow()]).toEqual([4 * 40, 0]);
  await region(page, 'Completed').getByRole('button', { name: 'Show more' }).click();
  await becomes(() => region(page, 'Completed').getByRole('link').count(), 120);
  await page.getByLabel('Search issues').fill('r1235x');
  await becomes(
    () => region(page, 'Completed').locator('.card-title').allTextContents(),
    ['Handle case 1235 in the billing export'],
  );
  await page.getByLabel('Filter by status').selectOption('queued');
  await see(page, 'No issue matches');
  await page.getByLabel('Search issues').clear();
  await page.getByLabel('Filter by priority').selectOption('1');
  await page.getByLabel('Filter by tag').selectOption('api');
  await see(page, '17 of 5000');

  await page.getByRole('link', { name: 'Queue', exact: true }).click();
  await becomes(() => page.locator('.node').count(), 200);
  const corners = await page.locator('.node').evaluateAll((nodes) => nodes.map(({ style }) => style.left + style.top));
  expect([new Set(corners).size, await overflow()]).toEqual([200, 0]);
  await button(page, 'Fit').click();
  await page.locator('.drawing-far .node').first().waitFor();
  await page.getByRole('link', { name: 'Run', exact: true }).click();
  await see(page, '0 of 200 completed');
  expect(await overflow()).toBe(0);
  await page.getByRole('link', { name: 'Issues', exact: true }).click();
  await see(page, '17 of 5000');
});

const { CCW_REAL_STATE: realState } = process.env;

(realState ? inBrowser : test.skip).each(['monitor-pending', 'monitor-finished', 'maestro-shape'])(
  'every issue and queue of the saved state %s can be shown',
  async (folder) => {
    const repo = makeRepo();
    fs.cpSync(path.join(realState, folder), repo.dir, { recursive: true });
    const before = storeBytes(repo);
    const { page, board } = await openBoard(repo);
    const show = async (place, awaited) => {
      await page.goto(`${board.address}#${new URLSearchParams(place)}`);
      await awaited.or(page.getByRole('alert')).first().waitFor();
      expect(await page.getByRole('alert').allTextContents()).toEqual([]);
    };
    const { columns } = (await board.api('GET', '/issues/columns?limit=100')).json;
    for (const { id } of columns.flatMap(({ cards }) => cards))
      await show({ issue: id }, page.locator('.sheet-facts').getByText(id, { exact: true }));
    for (const { id } of (await board.api('GET', '/queue/history')).json.queues) {
      await show({ view: 'queue', queue: id }, page.locator('.node, .empty'));
      await show({ view: 'run', queue: id }, page.locator('.totals, .empty'));
    }
    expect(storeBytes(repo)).toEqual(before);
  },
);
