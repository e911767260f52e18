// Starting and stopping ccw auto from the board, in Chromium.
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo, waitFor } = require('../support/repo.cjs');
const { inBrowser, openBoard, see, throughDialog } = require('./browser.cjs');

const AGENT = 'if [ "$CCW_MODE" = write ]; then echo made > made.txt; else echo "$0"; fi';

inBrowser('a sentence is planned and run, and the watch that stays is stopped', async () => {
  const repo = makeRepo();
  const plan = JSON.stringify(solutionFor([{ path: 'made.txt', action: 'create' }]));
  const executors = { script: { command: ['sh', '-c', AGENT, plan] } };
  repo.write('.workflow/ccw.json', { executor: 'script', executors, verify: ['test -f README.md'] });
  const { page } = await openBoard(repo, { view: 'queue' });
  try {
    await throughDialog(page, 'Plan and run', 'Start', async (dialog) => {
      await see(dialog, 'will run unseen');
      await dialog.getByLabel('What to do').fill('--finish=merge\n');
      const shown = page.waitForResponse(/api\/auto.*watch=true/);
      await dialog.getByLabel('Stay, and take new issues').check();
      await (await shown).finished();
      await see(dialog, '1 new issue, and those that come later');
    });
    await see(page, '1 of 1 completed');
    expect(repo.ccw('issue', 'history').stdout).toContain('--finish=merge');
    expect(repo.exists('made.txt')).toBe(false);
    await throughDialog(page, 'Plan and run', 'Stop it');
    await waitFor(() => repo.read('.workflow/issues/.ccw/logs/auto/run.log').includes('stopped: '), 'its end');
  } finally {
    repo.try(['issue', 'abort']);
  }
});
