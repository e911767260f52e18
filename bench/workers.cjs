// Many workers on one store, each a loop of real next and done processes.
const { execFile } = require('node:child_process');
const { promisify } = require('node:util');
const { emptyScript, median, printTable } = require('./measure.cjs');
const { makeQueuedStore } = require('./stores.cjs');

const ITEMS = 320;

/** What the machine can do at best. */
async function emptyScriptsASecond({ env }, workers) {
  const [script, count, start] = [emptyScript(), 160, performance.now()];
  async function loop() {
    for (let done = 0; done < count / workers; done++) await promisify(execFile)(process.execPath, [script], { env });
  }
  await Promise.all(Array.from({ length: workers }, loop));
  return (1000 * count) / (performance.now() - start);
}

async function throughputRow(workers) {
  const repo = makeQueuedStore(2 * ITEMS, ITEMS, { sharing: false });
  const waits = [];
  async function call(...args) {
    const start = performance.now();
    const result = await repo.start(['issue', ...args]);
    if (result.code !== 0) throw new Error(`${args.join(' ')}: ${result.stderr}`);
    waits.push(performance.now() - start);
    return result;
  }
  async function work(name) {
    for (const taken = []; ;) {
      const { item_id: item } = (await call('next', '--worker', name)).json;
      if (!item) return taken;
      await call('done', item, '--worker', name);
      taken.push(item);
    }
  }
  const start = performance.now();
  const shares = await Promise.all(Array.from({ length: workers }, (_, number) => work(`w${number}`)));
  const seconds = (performance.now() - start) / 1000;
  const completed = repo.ccw('issue', 'queue', '--brief').json.completed;
  if (completed !== ITEMS || shares.flat().length !== ITEMS) throw new Error('an item was lost or handed out twice');
  const counts = shares.map((share) => share.length);
  const latency = [median(waits), Math.max(...waits)].map((ms) => `${ms.toFixed(0)} ms`);
  const rates = [waits.length / seconds, await emptyScriptsASecond(repo, workers)].map((rate) => rate.toFixed(1));
  return [workers, ...rates, `${Math.min(...counts)} to ${Math.max(...counts)}`, ...latency];
}

async function throughput() {
  const rows = [await throughputRow(1), await throughputRow(32)];
  printTable(
    [
      'Workers',
      'Calls a second',
      'Empty scripts a second',
      `Items a worker, of ${ITEMS}`,
      'Median call',
      'Slowest call',
    ],
    rows,
  );
}

module.exports = { throughput };
