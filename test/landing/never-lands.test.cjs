const fs = require('node:fs');
const { currentQueue, itemsByIssue, queueIssues, useScripts } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');

// Both have been handed in before either is checked, so each was written without the other.
const meetThenWrite = (own, other) =>
  `echo x > ${own}.txt; touch "$SCRATCH/${own}"; until [ -f "$SCRATCH/${other}" ]; do sleep 0.05; done`;
const NOT_BOTH = '! { test -f left.txt && test -f right.txt; }';

describe('a run with an idle agent, a red check, and two changes that fail together', () => {
  let repo, run, items, branch, before;
  const checkout = () => ({
    head: repo.git('rev-parse', 'HEAD'),
    branch: repo.git('branch', '--show-current'),
    status: repo.git('status', '--porcelain', '--', ':!.workflow'),
    staged: repo.git('diff', '--cached'),
    unstaged: repo.git('diff'),
    note: repo.read('note.txt'),
  });

  beforeAll(() => {
    repo = makeRepo({ 'a.md': 'a\n', 'b.md': 'b\n' });
    const scripts = { idle: 'exit 0', left: meetThenWrite('left', 'right'), right: meetThenWrite('right', 'left') };
    useScripts(repo, scripts, { verify: [NOT_BOTH], parallel: 4 });
    queueIssues(repo, {
      left: {},
      right: {},
      idle: {},
      red: { commands: ['echo the sums differ; exit 3'] },
      'after-idle': { depends_on: ['idle'] },
      'after-red': { depends_on: ['red'] },
      'after-both': { depends_on: ['left', 'right'] },
      'beside-red': { files: ['red.txt', 'beside-red.txt'] },
      free: {},
    });
    repo.write('a.md', 'staged\n').git('add', 'a.md');
    repo.write('b.md', 'unstaged\n').write('note.txt', 'untracked\n');
    before = checkout();
    run = repo.try(['issue', 'run', '--yes', '--json']);
    items = itemsByIssue(repo);
    branch = currentQueue(repo).worktree.branch;
  });

  test('exits 1 and says why each failed', () => {
    expect(run.code).toBe(1);
    expect(run.json).toMatchObject({ success: false, completed: 3, failed: 3, pending: 3 });
    expect(items.idle).toMatchObject({ status: 'failed', failure_details: { error_type: 'no_change' } });
    expect(items.red.failure_details).toMatchObject({ error_type: 'test_failure', stack_trace: 'the sums differ' });
    expect([items.left.status, items.right.status].sort()).toEqual(['completed', 'failed']);
  });

  test('lands everything else, and only that', () => {
    const winner = items.left.status === 'completed' ? 'left' : 'right';
    const added = repo.git('diff', '--name-only', 'main', branch).split('\n');
    expect(added).toEqual(['beside-red.txt', 'free.txt', `${winner}.txt`]);
    expect(repo.git('rev-list', '--count', `main..${branch}`)).toBe('3');
  });

  test('keeps the dependants waiting, with the reason', () => {
    for (const id of ['after-idle', 'after-red', 'after-both']) expect(items[id].status).toBe('pending');
    expect(repo.ccw('issue', 'next').json).toMatchObject({ status: 'empty', reason: 'blocked' });
    expect(repo.ccw('issue', 'queue', 'dag').json.parallel_batches).toEqual([]);
    const refused = repo.try(['issue', 'next', items['after-red'].item_id]);
    expect(refused.code).toBe(1);
    expect(refused.stderr).toContain(`it depends on ${items.red.item_id}, which failed`);
  });

  test("leaves the user's checkout as it was", () => {
    expect(checkout()).toEqual(before);
  });
});

test('done refuses no change and a red check, and the item stays with its worker until it passes', () => {
  const repo = makeRepo();
  queueIssues(repo, { A: { commands: ['grep -q good A.txt'] } });
  const { workspace } = repo.ccw('issue', 'next', '--worker', 'w', '--worktree').json;
  const handIn = (content) => {
    if (content) fs.writeFileSync(`${workspace.path}/A.txt`, content);
    return repo.try(['issue', 'done', 'S-1', '--worker', 'w'], { cwd: workspace.path });
  };
  expect(handIn()).toMatchObject({ code: 1, stderr: expect.stringContaining('--no-change') });
  expect(handIn('bad')).toMatchObject({ code: 1, stderr: expect.stringContaining('grep -q good A.txt exited 1') });
  const detail = repo.ccw('issue', 'detail', 'S-1').json;
  expect(detail).toMatchObject({ status: 'executing', issue: { title: 'Work on A' } });
  expect(detail.previous_failures.map((failure) => failure.error_type)).toEqual(['no_change', 'test_failure']);
  expect(handIn('good').code).toBe(0);
  const { worktree } = currentQueue(repo);
  expect(repo.git('log', '--format=%(trailers:key=Issue-ID,valueonly)', `main..${worktree.branch}`)).toBe('A');
  expect(repo.git('show', `${worktree.branch}:A.txt`)).toBe('good');
  expect(repo.exists('A.txt')).toBe(false);
});
