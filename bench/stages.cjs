// What each stage of the pipeline adds to an item, in runs of the checks and in ccw's own time.
const { numberedIssues, queueIssues, useScripts } = require('../test/support/plan.cjs');
const { makeRepo, Repo } = require('../test/support/repo.cjs');
const { tempDir } = require('../test/support/temp.cjs');
const { ccw, printTable, timed } = require('./measure.cjs');

const COUNT = 8;
const EDIT = 'echo > "$CCW_ISSUE_ID.txt"';
const APPROVER = { command: ['sh', '-c', `cat > /dev/null; echo '{"verdict": "approve", "findings": []}'`] };

const CASES = {
  'changes only code': {},
  'adds a test': { script: `echo true > "test/$CCW_ISSUE_ID.sh"` },
  'changes a test outside its plan': { script: 'echo "true # $CCW_ISSUE_ID" > test/old.sh' },
  'has a flaky check': { script: 'touch "$MARKS/flaky"' },
  'has a reviewer': { reviewer: 'approver' },
};

/** Agents, checks and the reviewer are instant, so the time is ccw's and git's. */
function measure({ script = '', reviewer }) {
  const marks = new Repo(tempDir()).write('runs', '');
  const repo = makeRepo({ 'test/old.sh': 'true\n' });
  repo.env.MARKS = marks.dir;
  const issues = numberedIssues(COUNT);
  useScripts(repo, Object.fromEntries(Object.keys(issues).map((id) => [id, `${EDIT}\n${script}`])));
  const config = JSON.parse(repo.read('.workflow/ccw.json'));
  const verify = ['printf x >> "$MARKS/runs"; ! rm "$MARKS/flaky" 2> /dev/null'];
  const executors = { ...config.executors, approver: APPROVER };
  repo.write('.workflow/ccw.json', { ...config, executors, verify, reviewer, parallel: 1 });
  queueIssues(repo, issues);
  const step = (...args) => {
    marks.write('runs', '');
    return { seconds: timed(repo, ccw(...args)).ms / 1000, runs: marks.read('runs').length };
  };
  return { run: step('run', '--yes', '--skip-base-check'), finish: step('finish', 'merge') };
}

function stages() {
  const results = Object.entries(CASES).map(([name, setUp]) => ({ name, ...measure(setUp) }));
  const row = (name, { seconds, runs }, count) => [name, Math.round(runs / count), `${(seconds / count).toFixed(2)} s`];
  printTable(
    ['An item that', 'Runs of the checks', "ccw's own time"],
    [...results.map(({ name, run }) => row(name, run, COUNT)), row('`finish merge`, once', results[0].finish, 1)],
  );
}

module.exports = { stages };
