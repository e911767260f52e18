// Real runs on real repositories, with executors and checks that only sleep.
const fs = require('node:fs');
const { numberedIssues, queueIssues, useScripts } = require('../test/support/plan.cjs');
const { makeRepo } = require('../test/support/repo.cjs');
const { tempDir } = require('../test/support/temp.cjs');
const { realBacklogs, sixteenItems } = require('./backlogs.cjs');
const { lowerBound, timeInWaves, workOf } = require('./bounds.cjs');
const { against, ccw, median, printTable, resourcesOf, timed, times } = require('./measure.cjs');
const { RESOLVING_SHARE } = require('./replay.cjs');
const { makeQueuedStore } = require('./stores.cjs');

const SLOTS = 4;
const seconds = (value) => `${value.toFixed(value < 10 ? 2 : 1)} s`;
const secondsToRun = (repo) => timed(repo, ccw('run', '--yes')).ms / 1000;

function eventTimes(repo, type) {
  const events = repo.ccw('issue', 'events').stdout.trim().split('\n').map(JSON.parse);
  return events.filter((event) => event.type === type).map((event) => Date.parse(event.at) / 1000);
}

/** With `estimated`, each plan says how long it takes relative to the others, to the nearest second. */
function runOf(jobs, estimated) {
  const repo = makeRepo();
  const byId = (make) => Object.fromEntries(jobs.map((job) => [job.id, make(job)]));
  const edit = (job) =>
    job.files.map((file) => `mkdir -p "$(dirname '${file}')"; echo ${job.id} >> '${file}'`).join('\n');
  // Items on one file all add to its end, so those that overlap always collide.
  const resolve = (job) => `marked=$(git grep -l '^<<<<<<<') && { sleep ${job.seconds * RESOLVING_SHARE}
echo "$marked" | while read -r file; do kept=$(grep -v '^[<=>]\\{7\\}' "$file"); echo "$kept" > "$file"; done; exit; }`;
  useScripts(
    repo,
    byId((job) => `${resolve(job)}\nsleep ${job.seconds}\n${edit(job)}`),
    { parallel: SLOTS, verify: ['sleep 0.5'] },
  );
  queueIssues(
    repo,
    byId((job) => ({
      files: job.files,
      commands: [],
      minutes: estimated ? Math.round(job.seconds) : undefined,
      depends_on: job.needs.map((need) => need.id),
    })),
  );
  return secondsToRun(repo);
}

function queueRow(name, jobs) {
  const bound = lowerBound(jobs, SLOTS);
  const ours = [true, false].map((estimated) => against(runOf(jobs, estimated) / bound, 1.25));
  const baselines = [timeInWaves(jobs, SLOTS), workOf(jobs)].map((time) => times(time / bound));
  return [name, seconds(bound), ...ours, ...baselines];
}

function queueTime() {
  const rows = [1, 2, 3, 4].map((seed) => queueRow(`16 items, seed ${seed}`, sixteenItems(seed)));
  const [real] = realBacklogs([1]) ?? [];
  if (real) rows.push(queueRow("a real user's 15 items", real));
  printTable(
    ['Backlog', 'Lower bound', 'ccw (goal 1.25×)', 'ccw, plans without estimates', 'Waves', 'One at a time'],
    rows,
  );
}

function trainRow(name, red) {
  const [count, checkSeconds] = [8, 5];
  const repo = makeRepo();
  const issues = numberedIssues(count);
  const meet = `touch "$SCRATCH/ready-$CCW_ISSUE_ID"; until [ "$(ls "$SCRATCH"/ready-* | wc -l)" -ge ${count} ]; do sleep 0.05; done`;
  const scripts = Object.fromEntries(Object.keys(issues).map((id) => [id, `echo > ${id}.txt; ${meet}`]));
  const verify = [`sleep ${checkSeconds}; test ! -f ${red}.txt`];
  useScripts(repo, scripts, { parallel: count, attempts: 1, verify });
  queueIssues(repo, issues);
  repo.try(['issue', 'run', '--yes', '--skip-base-check']);
  const landings = eventTimes(repo, 'item_completed');
  const taken = Math.max(...landings) - Math.min(...eventTimes(repo, 'attempt_ended'));
  return [name, landings.length, seconds(taken), red ? times(taken / checkSeconds) : against(taken / checkSeconds, 2)];
}

function train() {
  printTable(
    ['8 items, 5 s checks', 'Landed', 'First hand-in to last landing', 'Over one check (goal 2×; serial 8×)'],
    [trainRow('all green'), trainRow('one red', 'I3')],
  );
}

function overhead() {
  const count = 12;
  const sources = Array.from({ length: 5000 }, (_, at) => [
    `src/d${at % 100}/f${at}.js`,
    `// ${at}\n${'x'.repeat(2000)}\n`,
  ]);
  const repo = makeRepo({ ...Object.fromEntries(sources), 'package-lock.json': '{}', '.gitignore': 'node_modules\n' });
  const setups = `${tempDir()}/setups`;
  useScripts(
    repo,
    {},
    { parallel: 1, setup: [`mkdir -p node_modules; printf x >> '${setups}'`], verify: ['test -d node_modules'] },
  );
  queueIssues(repo, numberedIssues(count));
  const taken = secondsToRun(repo);
  const landings = eventTimes(repo, 'item_completed');
  const gap = median(landings.slice(1).map((time, at) => time - landings[at]));
  printTable(
    [
      '5,000 files, instant agents and checks',
      'An item (goal 1 s)',
      'The same with start-up and clean-up shared out',
      'Runs of setup',
    ],
    [[`${count} items, one at a time`, seconds(gap), seconds(taken / count), fs.statSync(setups).size]],
  );
}

/** The runner's own CPU time, without that of git, agents and checks. */
function runnerCpu() {
  const count = 100;
  const repo = makeQueuedStore(10_000, count);
  repo.git('add', 'src');
  repo.git('commit', '-qm', 'Add the planned files');
  const ids = repo.ccw('issue', 'queue', '--json').json.issue_ids;
  const scripts = Object.fromEntries(ids.map((id) => [id, `sleep 3; echo > ${id}.txt`]));
  useScripts(repo, scripts, { parallel: 8, plan_checks: 'skip', verify: ['sleep 0.5'] });
  const { userCPUTime, systemCPUTime } = resourcesOf(repo, ccw('run', '--yes')).usage;
  printTable(
    ['10,000 issues, 3 s agents, 8 slots', "The runner's CPU time an item (goal 0.3 s)"],
    [[`${count} items`, seconds((userCPUTime + systemCPUTime) / 1e6 / count)]],
  );
}

module.exports = { overhead, queueTime, runnerCpu, train };
