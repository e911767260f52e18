// The product's own ordering and starting rules on a simulated clock, with no overhead.
const { loadSource } = require('../test/support/source.cjs');
const { randomBacklog, realBacklogs, sixteenItems } = require('./backlogs.cjs');
const { lowerBound, tighterBound, timeInWaves, workOf } = require('./bounds.cjs');
const { printTable, sum, times } = require('./measure.cjs');

const { area, findContention, firstStartable, orderWork } = loadSource('bench/scheduler.mjs');
const SEEDS = Array.from({ length: 30 }, (_, at) => at + 1);
const GOAL = 1.1;

/** Unless `estimated`, the scheduler is not told how long an item takes. */
function simulate(jobs, slots, { estimated, prioritised }) {
  const byJob = new Map();
  for (const job of jobs) {
    byJob.set(job, {
      ...job,
      priority: prioritised ? job.priority : 3,
      minutes: estimated ? job.seconds : 30,
      areas: job.files.map((file) => area('path', file)),
      needs: new Set(job.needs.map((need) => byJob.get(need))),
    });
  }
  const work = [...byJob.values()];
  const ends = new Map();
  let [pending, running, clock] = [orderWork(work, findContention(work)), [], 0];
  const scene = {
    awaited: (item) => [...item.needs].filter((need) => !(ends.get(need) <= clock)),
    areas: (item) => item.areas,
    isBlocked: () => false,
  };
  while (pending.length + running.length > 0) {
    const item = running.length < slots && firstStartable(pending, running, scene);
    if (item) {
      ends.set(item, clock + item.seconds);
      [pending, running] = [pending.filter((other) => other !== item), [...running, item]];
    } else {
      clock = Math.min(...running.map((other) => ends.get(other)));
      running = running.filter((other) => ends.get(other) > clock);
    }
  }
  return clock;
}

function rowFor([name, slots, backlogs, options = {}]) {
  const over = (bound, time) => backlogs.map((jobs) => time(jobs) / bound(jobs, slots));
  const mean = (ratios) => times(sum(ratios) / ratios.length);
  const spread = (ratios) => `${mean(ratios)} / ${times(Math.max(...ratios))}`;
  const ours = over(lowerBound, (jobs) => simulate(jobs, slots, options));
  const floors = over(lowerBound, (jobs) => tighterBound(jobs, slots));
  const missed = ours.filter((ratio) => ratio > GOAL).length;
  return [
    name,
    slots,
    spread(ours),
    missed === 0 ? 0 : `${missed} (${floors.filter((ratio) => ratio > GOAL).length})`,
    spread(over(lowerBound, (jobs) => simulate(jobs, slots, { ...options, estimated: true }))),
    spread(floors),
    mean(over(lowerBound, (jobs) => timeInWaves(jobs, slots))),
    mean(over(lowerBound, workOf)),
  ];
}

function simulation() {
  const backlogs = (shape) => SEEDS.map((seed) => randomBacklog(seed, shape));
  const [loose, chained, tight, tangled] = [
    { files: 400, dependent: 0.2 },
    { files: 400, dependent: 0.9 },
    { files: 60, dependent: 0.2 },
    { files: 8, dependent: 0.2 },
  ].map(backlogs);
  const real = realBacklogs(SEEDS);
  const cases = [
    ['200 items, 400 files', 4, loose],
    ['200 items, 400 files', 8, loose],
    ['the same, five priorities', 8, loose, { prioritised: true }],
    ['200 items, 90% in chains', 8, chained],
    ['200 items, 60 files', 4, tight],
    ['200 items, 60 files', 8, tight],
    ['200 items, 8 files', 8, tangled],
    ['16 items, as in `queue`', 4, SEEDS.map(sixteenItems)],
    ...(real ? [["a real user's 15 items", 4, real]] : []),
  ];
  console.log(`\nTime over the lower bound, as mean / worst of ${SEEDS.length} seeds.`);
  const header = [
    'Backlog',
    'Slots',
    'ccw',
    `Seeds over ${times(GOAL)} (out of any reach)`,
    'With true estimates',
    'No scheduler beats',
    'Waves',
    'One at a time',
  ];
  printTable(header, cases.map(rowFor));
  if (!real) console.log('\nThe real backlog is skipped: CCW_REAL_STATE is not set.');
}

module.exports = { simulation };
