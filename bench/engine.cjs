// Runs on workers, through a real Redis on loopback, with agents and checks that only sleep. Runner, workers and Redis
// share this machine's cores, which can only make the workers look worse.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { Engine, cloneOf, hasEngine, startCcw, startWorker, stopAll, succeeded } = require('../test/support/engine.cjs');
const { useScripts } = require('../test/support/plan.cjs');
const { Project, RUN } = require('../test/support/project.cjs');
const { tempDir } = require('../test/support/temp.cjs');
const { median, printTable, sum, times } = require('./measure.cjs');
const { makeQueuedStore } = require('./stores.cjs');

const ITEMS = 64;
const SLEEPING = { agent: 'sleep 14', verify: ['sleep 1'] };
const INSTANT = { agent: ':', verify: ['true'] };
const LEAST_SPEED_UP = 3.4;
const TICKS_A_SECOND = 100;

const seconds = (value) => `${value.toFixed(value < 10 ? 2 : 1)} s`;

function makeBacklog(count, { agent, verify }) {
  const project = new Project(makeQueuedStore(count, count, { sharing: false }).dir);
  project.git('add', 'src');
  project.git('commit', '-qm', 'Add the planned files');
  const queue = project.ccw('issue', 'queue', '--json').json;
  const scripts = Object.fromEntries(queue.issue_ids.map((id) => [id, `${agent}; echo ${id} > ${id}.txt`]));
  useScripts(project, scripts, { parallel: 1, plan_checks: 'skip', verify });
  return Object.assign(project, { branch: `queue-exec-${queue.id}` });
}

/** From a line of /proc/<pid>/stat: the CPU seconds of the process itself, and of its children that have ended. */
function cpuIn(stat) {
  const ticks = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [own, children] = [11, 13].map((at) => (Number(ticks[at]) + Number(ticks[at + 1])) / TICKS_A_SECOND);
  return { own, children };
}

const cpuOf = ({ child }) => sum(Object.values(cpuIn(fs.readFileSync(`/proc/${child.pid}/stat`, 'utf8'))));

/** One whole `ccw issue run`. The workers are running before it starts, and have no worktree yet. */
async function measure(count, work, { workers: hosts = 0, slots } = {}) {
  const project = makeBacklog(count, work);
  const [probe, atExit] = ['probe.cjs', 'stat'].map((name) => path.join(tempDir(), name));
  const noteStat = `fs.writeFileSync(${JSON.stringify(atExit)}, fs.readFileSync('/proc/self/stat'))`;
  fs.writeFileSync(probe, `const fs = require('fs'); process.on('exit', () => ${noteStat})`);
  try {
    const redis = hosts > 0 ? await Engine.start() : undefined;
    const clones = Array.from({ length: hosts }, (_, at) => cloneOf(project, `host${at + 1}`));
    const workers = await Promise.all(clones.map((clone) => startWorker(clone, redis, { parallel: slots })));
    const others = () => [sum(workers.map(cpuOf)), redis ? cpuOf(redis) : 0];
    const [before, start] = [others(), performance.now()];
    await succeeded(startCcw(project, [...RUN, '--engine', redis?.url ?? 'none'], { nodeArgs: ['--require', probe] }));
    const taken = (performance.now() - start) / 1000;
    const [workersCpu, redisCpu] = others().map((cpu, at) => cpu - before[at]);
    const landed = project.events('item_completed').filter(({ verified }) => verified);
    if (landed.length !== count || project.landings().length !== count) throw new Error('not every item landed once');
    const moments = landed.map(({ at }) => Date.parse(at) / 1000);
    const { own, children } = cpuIn(fs.readFileSync(atExit, 'utf8'));
    return {
      taken,
      gap: median(moments.slice(1).map((moment, at) => moment - moments[at])),
      cpu: [own, children, workersCpu, redisCpu].map((cpu) => `${Math.round((cpu / count) * 1000)} ms`),
      load: os.loadavg()[0].toFixed(1),
    };
  } finally {
    await stopAll();
  }
}

function canMeasure() {
  if (hasEngine && process.platform === 'linux') return true;
  console.log('skipped: it needs Linux and redis-server, which npm test installs on Debian');
  return false;
}

const CPU_COLUMNS = ['The runner', "The runner's git", 'Workers, with their commands', 'Redis'];

async function engine() {
  if (!canMeasure()) return;
  const one = await measure(ITEMS, SLEEPING, { workers: 1, slots: 4 });
  const four = await measure(ITEMS, SLEEPING, { workers: 4, slots: 4 });
  const speedUp = one.taken / four.taken;
  printTable(
    [`${ITEMS} items, 14 s agents, 1 s checks`, 'Time', `Speed (goal ${LEAST_SPEED_UP}×)`, 'Load average'],
    [
      ['1 worker of 4 slots', seconds(one.taken), times(1), one.load],
      [
        '4 workers of 4 slots',
        seconds(four.taken),
        times(speedUp) + (speedUp < LEAST_SPEED_UP ? ' (missed)' : ''),
        four.load,
      ],
    ],
  );
  const count = 12;
  const local = await measure(count, INSTANT);
  const remote = await measure(count, INSTANT, { workers: 1, slots: 1 });
  const added = (remote.taken - local.taken) / count;
  printTable(
    [`${count} items, one at a time, instant agents and checks`, 'Without an engine', 'With one', 'Added (goal 1 s)'],
    [
      [
        'An item',
        seconds(local.taken / count),
        seconds(remote.taken / count),
        seconds(added) + (added < 1 ? '' : ' (missed)'),
      ],
    ],
  );
  printTable(
    ['CPU time an item', ...CPU_COLUMNS],
    [
      ['4 slots', ...one.cpu],
      ['16 slots', ...four.cpu],
    ],
  );
}

/** The most that one run takes: every item is at work at once, and all of them reach the train together. */
async function wide() {
  if (!canMeasure()) return;
  const { taken, gap, cpu } = await measure(ITEMS, SLEEPING, { workers: 4, slots: 16 });
  printTable(
    ['CPU time an item', ...CPU_COLUMNS, 'Time', 'Between landings'],
    [['64 slots', ...cpu, seconds(taken), seconds(gap)]],
  );
}

module.exports = { engine, wide };
