// Stored state written by hand, as upstream and its agents left it, and ways to look at what is on disk.
const fs = require('node:fs');
const path = require('node:path');
const { solutionFor } = require('./plan.cjs');
const { makeRepo } = require('./repo.cjs');

const ISSUES = '.workflow/issues/issues.jsonl';
const HISTORY = '.workflow/issues/issue-history.jsonl';
const INDEX = '.workflow/issues/queues/index.json';
const STAMP = '2026-01-05T10:00:00.000Z';
const solutionsFile = (id) => `.workflow/issues/solutions/${id}.jsonl`;
const queueFile = (id) => `.workflow/issues/queues/${id}.json`;
const jsonl = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

function issue(id, fields = {}) {
  const base = { id, title: `Work on ${id}`, status: 'registered', priority: 3, context: '', bound_solution_id: null };
  return { ...base, created_at: STAMP, updated_at: STAMP, ...fields };
}

function item(number, issueId, fields = {}) {
  return {
    item_id: `S-${number}`,
    issue_id: issueId,
    solution_id: `SOL-${issueId}-1`,
    status: 'pending',
    execution_order: number,
    execution_group: 'P1',
    depends_on: [],
    semantic_priority: 0.5,
    ...fields,
  };
}

/** The files of issues that each have a bound solution: `{id: {files, tasks, ...issue fields}}`. */
function plannedFiles(issues, status = 'planned') {
  const files = { [ISSUES]: '' };
  for (const [id, { files: paths = [`${id}.txt`], tasks, ...fields }] of Object.entries(issues)) {
    files[ISSUES] += jsonl(issue(id, { status, bound_solution_id: `SOL-${id}-1`, ...fields }));
    files[solutionsFile(id)] = jsonl({
      id: `SOL-${id}-1`,
      ...solutionFor(paths),
      ...(tasks && { tasks }),
      is_bound: true,
    });
  }
  return files;
}

const plannedRepo = (issues, more = {}) => makeRepo({ ...plannedFiles(issues), ...more });

/** Queued issues with `queue` as the file of the active queue Q. */
function queuedRepo(issues, queue, more = {}) {
  const index = { active_queue_id: 'Q', queues: [{ id: 'Q', status: 'active' }] };
  return makeRepo({ ...plannedFiles(issues, 'queued'), [queueFile('Q')]: queue, [INDEX]: index, ...more });
}

const readJson = (repo, file) => JSON.parse(repo.read(file));

function readLines(repo, file) {
  return repo.exists(file) ? repo.read(file).split('\n').filter(Boolean).map(JSON.parse) : [];
}

/** Every file under `.workflow`, as latin1 so that each byte counts. `local` adds ccw's git-ignored folder. */
function storeFiles(repo, { local = false } = {}) {
  const folder = repo.path('.workflow');
  const names = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true }).sort() : [];
  const wanted = names.filter(
    (name) => (local || !name.includes('.ccw')) && fs.statSync(path.join(folder, name)).isFile(),
  );
  return Object.fromEntries(wanted.map((name) => [name, fs.readFileSync(path.join(folder, name), 'latin1')]));
}

/** `ccw issue …`, which must succeed. */
const issueCli =
  (repo) =>
  (...args) =>
    repo.ccw('issue', ...args);

module.exports = {
  HISTORY,
  INDEX,
  ISSUES,
  STAMP,
  issue,
  issueCli,
  item,
  jsonl,
  plannedFiles,
  plannedRepo,
  queueFile,
  queuedRepo,
  readJson,
  readLines,
  solutionsFile,
  storeFiles,
};
