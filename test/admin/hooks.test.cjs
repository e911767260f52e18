const fs = require('node:fs');
const path = require('node:path');
const { makeRepo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { writeQueue } = require('../support/queues.cjs');

function hook(repo, name, event, env) {
  const result = repo.try(['hook', name], { input: JSON.stringify({ cwd: repo.dir, ...event }), env });
  expect(result.code).toBe(0);
  return result.stdout === '' ? undefined : result.json.hookSpecificOutput;
}

const denial = (repo, file_path, cwd = repo.dir) =>
  hook(repo, 'guard-store', { cwd, tool_input: { file_path } })?.permissionDecisionReason;

describe('the guard', () => {
  let repo;
  beforeAll(() => (repo = makeRepo({ 'src/a.js': '' })));

  test.each([
    ['issues/issues.jsonl', 'ccw issue create'],
    ['issues/issue-history.jsonl', 'ccw issue update'],
    ['issues/solutions/ISS-a.jsonl', 'ccw issue solution'],
    ['issues/queues/index.json', 'ccw issue queue form'],
    ['Issues/Queue.json', 'ccw issue queue form'],
    ['issues/.ccw/mail.jsonl', 'ccw mail send'],
    ['project-tech.json', 'ccw project init'],
    ['project-guidelines.json', 'ccw project solidify'],
  ])('denies %s and names %s', (name, command) => {
    expect(denial(repo, repo.path('.workflow', name))).toContain(command);
    expect(repo.exists('.workflow')).toBe(false);
  });

  test.each([
    '.workflow/ccw.json',
    '.workflow/specs/style.md',
    '.workflow/issues/discoveries/DSC-1/summary.md',
    '.workflow/active/plan.json',
    '.ccw/worktrees/w1/src/a.js',
    'issues/issues.jsonl',
    'test/fixtures/.workflow/issues/issues.jsonl',
  ])('allows %s', (file) => expect(denial(repo, repo.path(file))).toBeUndefined());

  test("sees through relative paths, links and a worktree's own copy", () => {
    const linked = writeQueue(makeRepo({ 'src/a.js': '' }), 'QUE-1', [['ISS-a']]);
    linked.commit();
    const worktree = path.join(tempDir(), 'tree');
    linked.git('worktree', 'add', '-q', worktree);
    fs.symlinkSync('.workflow/issues', linked.path('folder'));
    fs.symlinkSync('.workflow/issues/solutions/new.jsonl', linked.path('dangling'));
    fs.symlinkSync('loop', linked.path('loop'));
    for (const [file, cwd] of [
      ['../.workflow/issues/issues.jsonl', linked.path('src')],
      ['.workflow/issues/discoveries/../issues.jsonl'],
      ['folder/queues/new.json'],
      ['dangling'],
      ['.workflow/issues/issues.jsonl', worktree],
      [linked.path('.workflow/issues/issues.jsonl'), worktree],
    ]) {
      expect(denial(linked, file, cwd)).toContain('ccw issue');
    }
    expect(denial(linked, 'loop')).toBeUndefined();
    expect(
      hook(linked, 'guard-store', { tool_input: { notebook_path: 'folder/issues.jsonl' } }).permissionDecision,
    ).toBe('deny');
  });

  test('guards a store that is a link to another folder', () => {
    const [outside, linked] = [tempDir(), makeRepo()];
    fs.symlinkSync(outside, linked.path('.workflow'));
    expect(denial(linked, path.join(outside, 'issues/issues.jsonl'))).toContain('ccw issue create');
  });

  test.each(['', 'not JSON', '[]', '{"cwd": "/no/such/folder", "tool_input": {"file_path": "a"}}'])(
    'lets %j pass',
    (input) => {
      expect(repo.try(['hook', 'guard-store'], { input })).toMatchObject({ code: 0, stdout: '' });
    },
  );
});

describe('at the start of a conversation', () => {
  const notice = (repo, env) => hook(repo, 'session-start', {}, env)?.additionalContext;
  const worktree = { path: 'w', branch: 'b', base_branch: 'main', base_commit: 'abc' };

  test.each([
    [['completed', 'pending'], {}, /1 of 2 completed\.\n\/issue:execute --queue QUE-1 /],
    [['completed', 'failed'], {}, /1 failed\.\nccw issue retry /],
    [['completed'], { worktree }, /\nccw issue finish merge /],
  ])('a queue with %j gets two lines', (states, more, words) => {
    const repo = writeQueue(
      makeRepo(),
      'QUE-1',
      states.map((state) => ['ISS-a', state]),
      more,
    );
    repo.commit();
    expect(notice(repo)).toMatch(words);
    expect(notice(repo).split('\n')).toHaveLength(2);
    expect(repo.git('status', '--porcelain', '--ignored')).toBe('');
  });

  test('nothing is said otherwise', () => {
    const repo = makeRepo();
    expect(notice(repo)).toBeUndefined();
    expect(notice(writeQueue(repo, 'QUE-1', [['ISS-a', 'completed']]))).toBeUndefined();
    expect(
      notice(writeQueue(repo, 'QUE-1', [['ISS-a', 'completed']], { worktree, finished: { how: 'keep' } })),
    ).toBeUndefined();
    expect(notice(writeQueue(repo, 'QUE-1', [['ISS-a']], { status: 'archived' }))).toBeUndefined();
    expect(notice(writeQueue(repo, 'QUE-1', [['ISS-a']]), { CCW_ITEM_ID: 'S-1' })).toBeUndefined();
    expect(notice(repo.write('.workflow/issues/queues/QUE-1.json', '{'))).toBeUndefined();
  });
});
