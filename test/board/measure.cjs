// Prints the figures of docs/board.md: how long the page takes with 5,000 issues and a queue of 200.
const os = require('node:os');
const { chromium } = require('playwright-core');
const { findChromium } = require('../../scripts/chromium.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { removeTempDirs } = require('../support/temp.cjs');
const { fillBacklog, startBoard, stopBoards } = require('./board.cjs');

const ROUNDS = 9;

/** `act` gives the text to wait for; what `prepare` does is not timed. */
async function measure(page, what, act, prepare = () => {}) {
  const times = [];
  for (let round = 0; round < ROUNDS; round++) {
    await prepare(round);
    const start = performance.now();
    const isShown = ([selector, text]) =>
      [...document.querySelectorAll(selector)].some((element) => element.textContent.includes(text));
    await page.waitForFunction(isShown, await act(round));
    times.push(Math.round(performance.now() - start));
    await page.waitForTimeout(500);
  }
  times.sort((a, b) => a - b);
  console.log(`${what}: median ${times[ROUNDS >> 1]} ms, slowest ${times.at(-1)} ms`);
}

async function measureAll(page) {
  const repo = makeRepo();
  fillBacklog(repo, 5000, 200);
  const { address } = await startBoard(repo);
  const leave = () => page.goto('about:blank');
  const retitle = (id) => (round) => void repo.ccw('issue', 'update', id, '--title', `${id} in round ${round}`);
  await measure(page, 'open Issues', () => page.goto(address).then(() => ['.card', '']), leave);
  await measure(page, 'a change, in Issues', (round) => ['.card', `BIG-4997 in round ${round}`], retitle('BIG-4997'));
  await measure(page, 'search', (round) =>
    page
      .getByLabel('Search issues')
      .fill(`r${1000 + round}x`)
      .then(() => ['.card', `case ${1000 + round} `]),
  );
  await measure(page, 'open the graph', () => page.goto(`${address}#view=queue`).then(() => ['.node', '']), leave);
  await measure(page, 'a change, in the graph', (round) => ['.node', `BIG-1 in round ${round}`], retitle('BIG-1'));
}

(async () => {
  const browser = await chromium.launch({ executablePath: findChromium() });
  try {
    await measureAll(await browser.newPage({ viewport: { width: 1400, height: 900 } }));
    console.log(
      `${os.availableParallelism()} cores of ${os.cpus()[0].model}, load ${os.loadavg()[0]}, Chromium ${browser.version()}`,
    );
  } finally {
    await browser.close();
    await stopBoards();
    removeTempDirs();
  }
})();
