// Input past a limit, ids that would leave the store, and text that would act on a terminal.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const state = require('../support/state.cjs');

const { INDEX, ISSUES, issue, item, jsonl, plannedRepo, queueFile, storeFiles } = state;
const MB = 1024 * 1024;
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

describe('limits', () => {
  test('a record of 7 MB and one 64 levels deep are stored and read back', () => {
    const repo = makeRepo();
    const input = `{"id": "A", "context": "${'x'.repeat(7 * MB)}", "deep": ${nested(63)}}`;
    expect(repo.try(['issue', 'create'], { input }).code).toBe(0);
    expect(repo.ccw('issue', 'status', 'A', '--json').json.issue.context).toHaveLength(7 * MB);
  });

  test.each([
    ['9 MB', ['create'], `{"title": "${'x'.repeat(9 * MB)}"}`, 'larger than 8 MB'],
    ['65 levels', ['create'], `{"title": "x", "deep": ${nested(64)}}`, 'deeper than 64 levels'],
    ['a million levels', ['solution', 'A'], `{"tasks": ${nested(MB)}}`, 'deeper than 64 levels'],
    ['a million blank lines and no JSON', ['create'], `{${'\n'.repeat(MB)}?`, 'not valid JSON'],
    [
      'a record that grows past 8 MB',
      ['update', 'A', '--description', '-'],
      'x'.repeat(8 * MB - 9),
      'larger than 8 MB',
    ],
    ['a path of 1 MB', ['solution', 'A'], JSON.stringify(solutionFor([':1{,/'.repeat(MB / 5)])), 'longer than 1024'],
    [
      '1001 tasks',
      ['solution', 'A'],
      JSON.stringify({ tasks: Array(1001).fill(solutionFor(['a']).tasks[0]) }),
      'more than 1000',
    ],
    ['an id of 121 bytes', ['init', 'x'.repeat(121)], '', 'longer than 120 bytes'],
  ])('%s is refused', (_, args, input, message) => {
    const repo = plannedRepo({ A: {} });
    const before = storeFiles(repo);
    const { code, stderr } = repo.try(['issue', ...args], { input });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(message) });
    expect(storeFiles(repo)).toEqual(before);
  });

  test('a stored line past a limit is skipped and kept', () => {
    const lines = `{"id":"BIG","title":"${'x'.repeat(8 * MB)}"}\n{"id":"DEEP","title":${nested(100_000)}}\n`;
    const repo = makeRepo().write(ISSUES, lines + jsonl(issue('A')));
    const { stdout, stderr } = repo.ccw('issue', 'list', '--ids');
    expect([stdout, stderr]).toEqual(['A\n', expect.stringMatching(/:1: larger than.*\n.*:2: nested deeper/)]);
    repo.ccw('issue', 'update', 'A', '--status', 'completed');
    expect(repo.read(ISSUES) === lines).toBe(true);
  });

  test('a result as deep as is allowed leaves its queue readable', () => {
    const repo = plannedRepo({ A: {} });
    repo.ccw('issue', 'queue', 'form');
    repo.ccw('issue', 'done', 'S-1', '--result', nested(64));
    expect(JSON.stringify(repo.ccw('issue', 'queue', '--json').json.solutions[0].result)).toBe(nested(64));
  });
});

describe('ids', () => {
  test.each(['../up', '..\\up', '/tmp/x', '..', '.hidden', 'C:x', 'nul', 'a\nb', 'a\0b'])('%j is no id', (id) => {
    const repo = plannedRepo({ A: {} });
    for (const [args, record] of [
      [['create'], { id }],
      [['solution', 'A'], { ...solutionFor(['a']), id }],
    ]) {
      const { code, stderr } = repo.try(['issue', ...args], { input: JSON.stringify(record) });
      expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('is not a valid') });
    }
    expect(repo.git('status', '--porcelain', '--ignored')).toBe('');
  });

  test('an id on disk or in an argument reaches no file outside the store', () => {
    const escape = '../../../outside';
    const outside = {
      'outside.json': { solutions: [item(1, 'A')] },
      'outside.jsonl': jsonl({ id: 'SECRET', is_bound: true }),
    };
    const repo = makeRepo({
      ...outside,
      [ISSUES]: jsonl(issue(escape)),
      [INDEX]: { active_queue_id: escape, queues: [{ id: escape }] },
    });
    expect(repo.ccw('issue', 'solution', escape, '--json').json).toEqual([]);
    expect(repo.ccw('issue', 'next').json.status).toBe('empty');
    for (const args of [
      ['task', escape, '--title', 'x'],
      ['queue', 'delete', escape, '-f'],
      ['done', `${escape}:S-1`],
      ['queue', 'switch', 'index'],
    ])
      expect(repo.try(['issue', ...args]).code).toBe(1);
    repo.ccw('issue', 'delete', escape);
    repo.ccw('issue', 'restore', escape);
    expect(repo.git('status', '--porcelain')).toBe('');
  });

  test('names that mean something to JavaScript are ordinary ids and keys', () => {
    const repo = makeRepo();
    for (const id of ['__proto__', 'constructor']) {
      repo.ccw('issue', 'create', '--data', `{"id": "${id}", "__proto__": {"status": "completed"}}`);
      repo.ccw('issue', 'task', id, '--title', 'Do it');
    }
    expect(repo.ccw('issue', 'queue', 'form', '--json').json.issues_queued).toEqual(['__proto__', 'constructor']);
    expect(repo.read(ISSUES)).toContain('"__proto__":{"status":"completed"}');
  });
});

describe('output', () => {
  test('no control character of stored text reaches the terminal, and JSON keeps each one', () => {
    const text = 'a\u001b]0;title\u0007\u001b[2J\u009b31m\r\u202e\bz';
    const failed = item(1, 'A', { status: 'failed', failure_details: { message: text } });
    const repo = plannedRepo(
      { A: { title: text, context: text, tags: [text], feedback: text, tasks: [{ title: text, files: [text] }] } },
      { [queueFile('Q')]: { solutions: [failed, item(2, text, { depends_on: [text, 'S-1'] })] } },
    );
    const commands = [
      'list',
      'list A',
      'status A',
      'solutions',
      'solution A',
      'queue',
      'queue list',
      'queue dag --format text',
      'detail S-1',
      'list --json',
    ];
    for (const args of [
      ...commands.map((command) => ['issue', ...command.split(' ')]),
      ['issue', 'status', `${text}?`],
      ['doctor'],
    ]) {
      const { stdout, stderr } = repo.try(args);
      expect([args, (stdout + stderr).replaceAll('\n', '')]).toEqual([
        args,
        expect.stringMatching(/^[^\p{Cc}\u202e]+$/u),
      ]);
    }
    expect(repo.ccw('issue', 'list', '--json').json.issues[0].title).toBe(text);
  });

  test('a closed pipe is silent, and a slow one gets everything', () => {
    const repo = makeRepo().write(ISSUES, jsonl(...Array.from({ length: 3000 }, (_, at) => issue(`I${at}`))));
    const script =
      '(ccw issue list --json; echo "exit $?" >&2) | head -c 1; ccw issue list --json | (sleep 1; cat > all.json)';
    const { stdout, stderr } = spawnSync('sh', ['-c', script], { cwd: repo.dir, env: repo.env, encoding: 'utf8' });
    expect({ stdout, stderr }).toEqual({ stdout: '{', stderr: 'exit 0\n' });
    expect(JSON.parse(fs.readFileSync(repo.path('all.json'))).issues).toHaveLength(3000);
  });
});
