// Chromium for the page's tests. Each page also proves that it threw nothing and asked no other server.
const { chromium } = require('playwright-core');
const { findChromium } = require('../../scripts/chromium.cjs');
const { waitFor } = require('../support/repo.cjs');
const { startBoard, stopBoards } = require('./board.cjs');

const executablePath = findChromium();
const inBrowser = executablePath ? test : test.skip;
if (!executablePath) console.warn('No Chromium was found, so the tests of the page are skipped; set CCW_CHROMIUM');

const LIMIT_MS = 90_000;

let browser;
const faults = [];

afterEach(async () => {
  await Promise.all(browser?.contexts().map((context) => context.close()) ?? []);
  await stopBoards();
  expect(faults.splice(0)).toEqual([]);
});
afterAll(() => browser?.close());

async function openBoard(repo, { view, args, env, viewport = { width: 1400, height: 900 } } = {}) {
  browser ??= await chromium.launch({ executablePath });
  const board = await startBoard(repo, args, { env });
  const page = await browser.newPage({ viewport, reducedMotion: 'reduce' });
  page.setDefaultTimeout(LIMIT_MS);
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('dialog', (dialog) => faults.push(`a script opened a dialog: ${dialog.message()}`));
  page.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && faults.push(line.text()));
  page.on('request', (sent) => sent.url().startsWith(`http://127.0.0.1:${board.port}/`) || faults.push(sent.url()));
  await page.goto(view ? `${board.address}#view=${view}` : board.address);
  return { board, page };
}

const button = (within, name) => within.getByRole('button', { name, exact: true });
const region = (page, name) => page.getByRole('region', { name, exact: true });
const see = (within, text) => within.getByText(text).first().waitFor();
const gone = (locator) => locator.waitFor({ state: 'detached' });

/** Presses the button that opens a dialog, lets `fill` act in it, confirms, and waits for it to close. */
async function throughDialog(page, opener, confirm, fill = () => {}) {
  await button(page, opener).click();
  const dialog = page
    .getByRole('dialog')
    .filter({ has: button(page, 'Cancel') })
    .last();
  await fill(dialog);
  await button(dialog, confirm).click();
  await gone(page.locator('dialog form'));
}

/** Waits until `read` gives `expected`. */
async function becomes(read, expected) {
  let last;
  const matches = async () => JSON.stringify((last = await read())) === JSON.stringify(expected);
  await waitFor(matches, 'a value', LIMIT_MS).catch(() => {});
  expect(last).toEqual(expected);
}

module.exports = { becomes, button, gone, inBrowser, openBoard, region, see, throughDialog };
