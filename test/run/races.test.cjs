const path = require('node:path');
const { currentQueue, numberedIssues, queueIssues } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');

async function allAtOnce(repo, calls) {
  const results = await Promise.all(calls.map((args) => repo.start(['issue', ...args])));
  expect(results.filter(({ code }) => code !== 0)).toEqual([]);
  return results;
}

test('20 parallel creates keep 20 issues', async () => {
  const repo = makeRepo();
  const calls = Array.from({ length: 20 }, (_, at) => ['create', '--data', `{"title": "Issue ${at}"}`]);
  const ids = (await allAtOnce(repo, calls)).map(({ json }) => json.id);
  expect(new Set(ids).size).toBe(20);
  expect(repo.ccw('issue', 'list', '--ids').stdout.trim().split('\n').sort()).toEqual(ids.sort());
});

test.each([
  ['in the checkout', []],
  ['in worktrees', ['--worktree']],
])('16 parallel next hand out 16 items %s, and 16 parallel done record 16', async (_where, flags) => {
  const repo = makeRepo();
  queueIssues(repo, numberedIssues(16));
  const claims = (await allAtOnce(repo, Array(16).fill(['next', ...flags]))).map(({ json }) => json);
  expect(new Set(claims.map((claim) => claim.item_id)).size).toBe(16);
  for (const { workspace, issue_id: id } of claims) {
    if (workspace) repo.write(`${path.relative(repo.dir, workspace.path)}/${id}.txt`, id);
  }
  await allAtOnce(
    repo,
    claims.map((claim) => ['done', claim.item_id]),
  );
  const queue = currentQueue(repo);
  expect(queue).toMatchObject({ status: 'completed', _metadata: { completed_count: 16 } });
  expect(queue.solutions.map((item) => item.verified)).toEqual(Array(16).fill(flags.length > 0));
  expect(repo.ccw('issue', 'history', '--brief').json).toHaveLength(16);
  expect(repo.ccw('issue', 'queue', 'list', '--json').json.queues[0].completed_solutions).toBe(16);
  expect(repo.git('rev-list', '--count', `main..${queue.worktree?.branch ?? 'main'}`)).toBe(
    flags.length > 0 ? '16' : '0',
  );
});
