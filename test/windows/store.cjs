// The store under Windows' rule that a file which is open cannot be replaced, nor its folder renamed.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { numberedIssues } = require('../support/plan.cjs');
const { makeRepo, waitFor } = require('../support/repo.cjs');
const { ISSUES, queueFile } = require('../support/state.cjs');
const { queuedProject } = require('./support.cjs');

const FAULT = ['--require', path.join(__dirname, '..', 'store', 'fault.cjs')];
const numbered = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const issuesOf = (repo) => repo.ccw('issue', 'list', '--json').json.issues;

async function allAtOnce(repo, commands) {
  const results = await Promise.all(commands.map((args) => repo.start(['issue', ...args])));
  assert.deepEqual(
    results.filter(({ code }) => code !== 0),
    [],
  );
  return results;
}

test('16 processes create the store and their issues at once', async () => {
  const repo = makeRepo(undefined, { folder: '我的 项目' });
  const titles = numbered(16, (at) => `问题 ${at}`);
  await allAtOnce(
    repo,
    titles.map((title) => ['create', '--title', title]),
  );
  assert.deepEqual(
    issuesOf(repo)
      .map(({ title }) => title)
      .sort(),
    titles.sort(),
  );
});

test('racing claims get an item each, and no update is lost, with readers among them', async () => {
  const project = queuedProject(numberedIssues(4));
  const tags = numbered(6, (at) => `tag${at}`);
  // A large file is read piece by piece, and so stays open for longer.
  for (const title of ['One', 'Two'])
    project.try(['issue', 'create'], { input: JSON.stringify({ title, context: 'text '.repeat(16_000) }) });
  assert.ok(project.read(ISSUES).length > 150_000);
  const results = await allAtOnce(project, [
    ...numbered(6, (at) => ['next', '--worker', `w${at}`]),
    ...tags.map((tag) => ['update', 'I1', '--add-tag', tag]),
    ...numbered(6, (at) => (at % 2 ? ['list', '--json'] : ['queue', 'dag'])),
  ]);
  const claimed = results.slice(0, 6).flatMap(({ json }) => json.item_id ?? []);
  assert.deepEqual(claimed.sort(), ['S-1', 'S-2', 'S-3', 'S-4']);
  assert.deepEqual(
    issuesOf(project)
      .find(({ id }) => id === 'I1')
      .tags.sort(),
    tags,
  );
});

test('a write waits for a program that holds the file open', async () => {
  const repo = makeRepo();
  repo.ccw('issue', 'create', '--title', 'First');
  const held = fs.openSync(repo.path(ISSUES), 'r');
  const writing = repo.start(['issue', 'create', '--title', 'Second'], { nodeArgs: FAULT });
  await waitFor(() => writing.output().match(/renameSync .*issues\.jsonl$/gm)?.length > 1, 'a second try');
  fs.closeSync(held);
  assert.equal((await writing).code, 0);
  assert.match(repo.read(ISSUES), /First[^]*Second/);
});

test('a kill at any rename of a claim leaves it wholly made or not at all', async () => {
  const project = queuedProject({ A: {} });
  const saved = `${project.dir}.saved`;
  fs.renameSync(project.path('.workflow'), saved);
  const claim = (env) => {
    fs.rmSync(project.path('.workflow'), { recursive: true, force: true });
    for (const file of fs.readdirSync(saved, { recursive: true })) {
      if (fs.statSync(path.join(saved, file)).isDirectory())
        fs.mkdirSync(project.path('.workflow', file), { recursive: true });
      else project.write(path.join('.workflow', file), fs.readFileSync(path.join(saved, file)));
    }
    return project.start(['issue', 'next'], { nodeArgs: FAULT, env });
  };
  const seen = new Set();
  for (const [, step] of (await claim()).stderr.matchAll(/^step (\d+) renameSync/gm)) {
    assert.notEqual((await claim({ FAULT: 'kill', FAULT_STEP: step })).code, 0);
    project.ccw('issue', 'update', 'A', '--priority', '1');
    const [issue, queue] = [ISSUES, queueFile(project.queueId)].map((file) => JSON.parse(project.read(file)));
    seen.add(`${issue.status} ${queue.solutions[0].status}`);
  }
  assert.deepEqual([...seen], ['queued pending', 'executing executing']);
});
