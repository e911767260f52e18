// The Review view in Chromium: a night's work is read, commented on, revised, dropped in part and merged.
const { makeProject, until } = require('../support/project.cjs');
const { becomes, button, gone, inBrowser, openBoard, region, see, throughDialog } = require('./browser.cjs');

inBrowser('comments become a revision and an issue, an item is dropped, and the rest is merged', async () => {
  const issues = {
    A: { priority: 1, files: ['a.js'] },
    B: { priority: 2, files: ['a.js'] },
    C: { priority: 3 },
    D: { depends_on: ['C'] },
    RED: { commands: ['false'] },
  };
  const scripts = {
    A: `if grep -q 'From the user' "$SCRATCH/A.$CCW_ATTEMPT.brief"; then ${until('go')}; echo > revised.txt
else sed -i.old s/1/2/ a.js; rm a.js.old; echo '<img src=x onerror=alert(1)>' | tee stray.html; fi`,
    B: `echo 'last();' >> a.js`,
    RED: 'echo half > RED.txt',
  };
  const files = { 'a.js': 'const limit = 1;\n\n\n\n\n\n\n\n\n' };
  const project = makeProject(files).queue(issues, scripts, { parallel: 1, attempts: 1 });
  const ids = Object.fromEntries(project.run().json.items.map((item) => [item.issue_id, item.item_id]));
  const { page } = await openBoard(project, { view: 'review' });
  const list = page.getByRole('list', { name: 'Items' });
  const write = async (line, text) => {
    await region(page, 'Diff of the queue').locator('.added', { hasText: line }).getByRole('button').click();
    await page.getByLabel('Comment', { exact: true }).waitFor();
    await page.keyboard.type(text);
  };

  await see(page, '2 items need a look');
  await becomes(() => page.locator('.diff-path').allTextContents(), ['C.txt', 'D.txt', 'a.js', 'stray.html']);
  expect(await page.locator('.changed').allTextContents()).toEqual(['1', '2']);
  await write('const limit', 'Make it a variable');
  await becomes(() => page.getByLabel('For the item').inputValue(), ids.A);
  await page.keyboard.press('Control+Enter');
  await write('last();', 'Nobody defines last');
  await button(page, 'File as issue').click();
  await see(page, 'Filed as the paused issue');
  const { issues: paused } = project.ccw('issue', 'list', '--status', 'paused', '--json').json;
  expect(paused).toMatchObject([{ title: 'Nobody defines last', context: expect.stringContaining('a.js:10') }]);

  await page.reload();
  await see(list, '1 comment');
  await page.keyboard.press('j');
  await see(region(page, `Diff of ${ids.RED}`), 'half');
  await page.keyboard.press('v');
  await see(region(page, `Review of ${ids.A}`), 'Make it a variable');
  await throughDialog(page, 'Revise (1)', 'Send to the agent');
  await see(page, 'Its agent is revising it');
  await page.getByRole('link', { name: 'Issues' }).click();
  await see(region(page, 'Executing'), `script has ${ids.A}`);
  await page.getByRole('link', { name: 'Review' }).click();
  project.scratch.write('go', '');
  await see(region(page, `Diff of ${ids.A}`), 'revised.txt');
  expect(project.scratch.read('A.2.brief')).toContain('a.js:1\n> const limit = 2;\nMake it a variable');

  await list.getByRole('button', { name: 'Work on C' }).click();
  await throughDialog(page, 'Drop', 'Drop 2 items', async (dialog) => {
    await see(dialog, 'Work on D');
    await dialog.getByRole('textbox').fill('Not wanted');
  });
  await gone(list.getByRole('button', { name: 'Work on D' }));
  await see(region(page, 'Review of the queue'), 'Not wanted');
  await throughDialog(page, 'Finish', 'Finish queue', (dialog) => see(dialog, `not marked as reviewed: ${ids.A}`));

  expect(project.landings('main')).toEqual(['A', 'B', 'A']);
  await page.reload();
  await becomes(() => page.locator('.diff-path').allTextContents(), ['a.js', 'revised.txt', 'stray.html']);
});
