// Whole runs of backlogs that have the shape of real commits, with and without overlap, beside upstream's waves.
const os = require('node:os');
const { timeInWaves, workOf } = require('./bounds.cjs');
const { against, printTable, sum, times } = require('./measure.cjs');
const { historyBacklogs, prepareReplay } = require('./replay.cjs');

const GOALS = new Map([
  [8, 1.5],
  [4, 1.25],
]);
const EXTRA_GOAL = 0.1;
// Agents and checks only sleep, so runs can share the machine. One with overlap gets a core to itself; one without
// does the same work in up to three times as long.
const RUNS_A_CORE = { overlap: 1, plain: 3 };

const mean = (values) => sum(values) / values.length;
const percent = (share) => `${(100 * share).toFixed(1)}%`;

async function replay({ jobs, slots, prepared }, flags) {
  const start = performance.now();
  const run = await prepared.repo.start(['issue', 'run', '--yes', '--json', '--parallel', `${slots}`, ...flags]);
  const seconds = (performance.now() - start) / 1000;
  if (run.code !== 0) throw new Error(`the run exited ${run.code}\n${run.stderr}`);
  return { seconds, branch: run.json.branch, ideal: workOf(jobs) / slots };
}

/** Repositories are made before the first run and examined after the last, so that neither disturbs the timing. */
async function replayAll(cases, flags, runsACore) {
  const runs = cases.map((one) => ({ ...one, prepared: prepareReplay(one.jobs) }));
  const waiting = runs.values();
  const lane = async () => {
    for (const run of waiting) Object.assign(run, await replay(run, flags));
  };
  await Promise.all(Array.from({ length: runsACore * os.availableParallelism() }, lane));
  return runs.map(({ prepared, branch, seconds, ideal, jobs }) => {
    prepared.requireAllLanded(branch);
    return { ratio: seconds / ideal, extra: sum(prepared.agentSeconds()) / workOf(jobs) - 1 };
  });
}

/** `most` backlogs of each repository. CCW_HISTORY narrows them to those whose name holds its text. */
async function histories(most) {
  const backlogs = historyBacklogs(most).filter(({ name }) => name.includes(process.env.CCW_HISTORY ?? ''));
  if (backlogs.length === 0) return console.log('\nSkipped: CCW_HISTORIES names no folder with such backlogs.');
  const cases = [...GOALS.keys()].flatMap((slots) => backlogs.map((backlog) => ({ ...backlog, slots })));
  const overlapping = await replayAll(cases, [], RUNS_A_CORE.overlap);
  const plain = await replayAll(cases, ['--no-overlap'], RUNS_A_CORE.plain);
  const results = cases.map(({ name, jobs, slots }, at) => ({
    ...overlapping[at],
    name,
    slots,
    plain: plain[at].ratio,
    waves: timeInWaves(jobs, slots) / (workOf(jobs) / slots),
  }));
  const columns = ['ccw', 'Extra agent time', '`--no-overlap`', 'Waves'];
  printTable(
    ['Backlog', 'Slots', ...columns],
    results.map((one) => [
      one.name,
      one.slots,
      times(one.ratio),
      percent(one.extra),
      times(one.plain),
      times(one.waves),
    ]),
  );
  console.log(`\nTime over work/slots, as mean / worst of ${backlogs.length} backlogs.`);
  const rows = [...GOALS].map(([slots, goal]) => {
    const all = (key) => results.filter((one) => one.slots === slots).map((one) => one[key]);
    const spread = (key, show, showMean = show) => `${showMean(mean(all(key)))} / ${show(Math.max(...all(key)))}`;
    return [
      slots,
      times(goal),
      spread('ratio', times, (ratio) => against(ratio, goal)),
      spread('extra', percent, (share) => `${percent(share)}${share > EXTRA_GOAL ? ' (missed)' : ''}`),
      spread('plain', times),
      spread('waves', times),
    ];
  });
  printTable(['Slots', 'Goal', ...columns], rows);
}

module.exports = { histories };
