// What one call costs, as a multiple of an empty node script.
const fs = require('node:fs');
const { against, ccw, peakMemory, printTable, sideBySide, times } = require('./measure.cjs');
const { issueId, makeQueuedStore, makeStore } = require('./stores.cjs');

const QUEUE_ITEMS = 100;
const ROUNDS = 41;
const doneAfter = (printed) => ccw('done', JSON.parse(printed).item_id);

const commandsFor = (issues) => ({
  detail: () => ccw('detail', 'S-50'),
  'queue dag': () => ccw('queue', 'dag'),
  next: () => ccw('next'),
  done: (_round, printed) => doneAfter(printed),
  'list --brief': () => ccw('list', '--brief'),
  'list --brief --limit 30': () => ccw('list', '--brief', '--limit', '30'),
  update: (round) => ccw('update', issueId(issues / 2), '--priority', String(1 + (round % 5))),
});

function callTime() {
  const rows = [
    [1000, 2],
    [10_000, 3],
  ].map(([issues, goal]) => {
    const { emptyMs, ratios } = sideBySide(makeQueuedStore(issues, QUEUE_ITEMS), commandsFor(issues), ROUNDS);
    return [
      issues,
      times(goal),
      ...Object.values(ratios).map((ratio) => against(ratio, goal)),
      `${emptyMs.toFixed(0)} ms`,
    ];
  });
  printTable(['Issues', 'Goal', ...Object.keys(commandsFor(0)), 'Empty script'], rows);
}

function growthRow(issues) {
  const repo = makeQueuedStore(issues, QUEUE_ITEMS);
  const { next, done, detail } = commandsFor(issues);
  const { ratios } = sideBySide(repo, { detail, next, done }, ROUNDS);
  const claimed = peakMemory(repo, next());
  const memory = [claimed, peakMemory(repo, doneAfter(claimed.stdout))].map(
    ({ megabytes }) => `${megabytes} MB${megabytes < 300 ? '' : ' (missed)'}`,
  );
  const size = fs.statSync(repo.path('.workflow/issues/issues.jsonl')).size / 2 ** 20;
  return [issues, `${size.toFixed(1)} MB`, ...Object.values(ratios).map(times), ...memory];
}

function formRow(solutions) {
  const repo = makeStore(solutions, solutions);
  const issues = repo.read('.workflow/issues/issues.jsonl');
  const form = () => {
    fs.rmSync(repo.path('.workflow/issues/queues'), { recursive: true, force: true });
    repo.write('.workflow/issues/issues.jsonl', issues);
    return ccw('queue', 'form', '--json');
  };
  return [solutions, against(sideBySide(repo, { form }, 7).ratios.form, 20)];
}

function scale() {
  printTable(
    ['Issues', 'File', 'detail', 'next', 'done', 'next, peak (goal 300 MB)', 'done, peak'],
    [1000, 10_000, 100_000].map(growthRow),
  );
  printTable(['Solutions', 'queue form (goal 20×)'], [500, 1000, 2000].map(formRow));
}

module.exports = { callTime, commandsFor, scale };
