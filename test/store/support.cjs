// What the durability tests share: copies of a store, faults, namespaces, and the rules that a store always keeps.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Repo } = require('../support/repo.cjs');
const { HISTORY, INDEX, ISSUES, queueFile, readJson, readLines } = require('../support/state.cjs');
const { tempDir } = require('../support/temp.cjs');

const PRELOAD = ['--require', path.join(__dirname, 'fault.cjs')];

function copyOf(repo) {
  const copy = new Repo(tempDir());
  fs.cpSync(repo.path('.workflow'), copy.path('.workflow'), { recursive: true });
  return copy;
}

/** Runs the command on a copy: its write steps, and the copy afterwards. */
async function rehearse(repo, args) {
  const after = copyOf(repo);
  const { code, stderr } = await after.start(args, { nodeArgs: PRELOAD });
  if (code !== 0) throw new Error(stderr);
  const steps = stderr.split('\n').filter((line) => line.startsWith('step '));
  return { after, steps, commitStep: steps.findIndex((line) => line.endsWith('journal.json')) + 1 };
}

function startWithFault(repo, args, fault, step, wrapper) {
  const env = { FAULT: fault, FAULT_STEP: String(step), FAULT_RESUME: repo.path('resume') };
  return repo.start(args, { nodeArgs: PRELOAD, env, wrapper });
}

/** A command prefix that gives private namespaces, or undefined where this user cannot have them. */
function unshared(flags, probe) {
  return [[], ['-r']]
    .map((asRoot) => ['unshare', ...asRoot, ...flags])
    .find(([program, ...args]) => spawnSync(program, [...args, ...probe]).status === 0);
}

const testIf = (possible) => (possible ? test : test.skip);

const ISSUE_STATUS_OF_ITEM = { pending: 'queued', executing: 'executing', failed: 'failed', completed: 'completed' };

/** Issue, item and index agree, dependencies are respected, and running items share no file. Returns the items. */
function expectAgreement(repo) {
  const [live, history] = [readLines(repo, ISSUES), readLines(repo, HISTORY)];
  const issues = new Map([...history, ...live].map((issue) => [issue.id, issue]));
  expect(issues.size).toBe(live.length + history.length);
  const entries = repo.exists(INDEX) ? readJson(repo, INDEX).queues : [];
  const items = entries.flatMap((entry) => {
    const { status, solutions, issue_ids, _metadata } = readJson(repo, queueFile(entry.id));
    const count = (wanted) => solutions.filter((item) => item.status === wanted).length;
    expect(entry).toMatchObject({
      status,
      total_solutions: solutions.length,
      completed_solutions: count('completed'),
    });
    expect(entry.issue_ids.toSorted()).toEqual(issue_ids.toSorted());
    expect(_metadata).toMatchObject({
      pending_count: count('pending'),
      executing_count: count('executing'),
      failed_count: count('failed'),
    });
    for (const item of solutions.filter((one) => one.status === 'executing')) {
      expect(
        solutions.filter((other) => item.depends_on.includes(other.item_id) && other.status !== 'completed'),
      ).toEqual([]);
    }
    return status === 'archived' ? [] : solutions;
  });
  for (const item of items.filter((one) => one.status !== 'completed' || issues.has(one.issue_id)))
    expect([item.issue_id, issues.get(item.issue_id)?.status]).toEqual([
      item.issue_id,
      ISSUE_STATUS_OF_ITEM[item.status],
    ]);
  const busyFiles = items.filter((item) => item.status === 'executing').flatMap((item) => item.files_touched);
  expect(busyFiles).toEqual([...new Set(busyFiles)]);
  return items;
}

module.exports = { copyOf, expectAgreement, rehearse, startWithFault, testIf, unshared };
