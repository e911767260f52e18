// Importing on the board, in Chromium.
const { makeRepo } = require('../support/repo.cjs');
const { becomes, button, gone, inBrowser, openBoard, see } = require('./browser.cjs');

const SHEET = 'ID,Title,Summary,Status,Depends on\n1,<b>Café</b>,x,open,\n2,Print,y,open,1\n3,Old,z,done,\n';

inBrowser('a dropped file is previewed, and imported only when that is confirmed', async () => {
  const repo = makeRepo();
  const { page } = await openBoard(repo);
  await see(page, 'No issues yet');
  const bytes = [...Buffer.from(`\ufeff${SHEET}`, 'utf16le')];
  const dataTransfer = await page.evaluateHandle((content) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(content)], 'sheet.csv'));
    return transfer;
  }, bytes);
  await page.dispatchEvent('main', 'dragover', { dataTransfer });
  await see(page, 'Drop a backlog file');
  await page.dispatchEvent('main', 'drop', { dataTransfer });
  const dialog = page.getByRole('dialog');
  await see(dialog, 'the title could be');
  expect(await button(dialog, 'Import').isDisabled()).toBe(true);
  await dialog.getByLabel('Columns').fill('title=Title');
  await see(dialog, '2 new, 0 to update, 0 unchanged, 1 skipped');
  await see(dialog.getByRole('list', { name: 'Preview' }), '<b>Café</b>');
  await dialog.getByLabel('Finished entries too').check();
  await see(dialog, '3 new');
  expect(repo.exists('.workflow/issues/issues.jsonl')).toBe(false);
  await button(dialog, 'Import').click();
  await gone(dialog);
  await becomes(
    async () => (await page.locator('.card-title').allTextContents()).sort(),
    ['<b>Café</b>', 'Old', 'Print'],
  );

  const pick = (name, buffer) => page.locator('input[type=file]').setInputFiles({ name, mimeType: 'text/csv', buffer });
  await pick('again.csv', Buffer.from(SHEET));
  await dialog.getByLabel('Columns').fill('title=Title');
  await see(dialog, '0 new, 0 to update, 3 unchanged');
  await button(dialog, 'Cancel').click();
  await pick('big.csv', Buffer.alloc(800 * 1024));
  await see(dialog, 'ccw issue import "big.csv"');
});
