// State, input and config as editors, shells and models save them give the same result as clean ones.
const { solutionFor } = require('../support/plan.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const state = require('../support/state.cjs');

const { INDEX, ISSUES, item, plannedFiles, plannedRepo, queueFile, readLines, solutionsFile } = state;
const utf16 = (text) => Buffer.from(text, 'utf16le');
const eachRecord = (text, change) => text.trim().split('\n').map(change);

const FORMS = {
  'a BOM': (text) => `\ufeff${text}`,
  'UTF-16 from PowerShell': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16 big-endian with no BOM': (text) => utf16(text).swap16(),
  'CRLF and no final newline': (text) => text.trim().replaceAll('\n', '\r\n'),
  'pretty-printed': (text) => eachRecord(text, (line) => JSON.stringify(JSON.parse(line), null, 4)).join('\n'),
  'a Markdown fence': (text) => `\`\`\`json\n${text}\`\`\`\n`,
};

test.each(Object.keys(FORMS))('%s', (name) => {
  const save = (value) => FORMS[name](typeof value === 'string' ? value : `${JSON.stringify(value)}\n`);
  const clean = {
    ...plannedFiles(
      { A: { title: '修复 café', files: ['文档/说明 1.md', 'CHANGES.md'] }, B: { files: ['CHANGES.md'] } },
      'queued',
    ),
    [queueFile('Q')]: { solutions: [item(1, 'A'), item(2, 'B')] },
    [INDEX]: { active_queue_id: 'Q', queues: [{ id: 'Q' }] },
    '.workflow/ccw.json': { shared_files: ['CHANGES.md'] },
    'plan.json': solutionFor(['新 文件.md']),
  };
  const repo = makeRepo(Object.fromEntries(Object.entries(clean).map(([file, value]) => [file, save(value)])));
  const dag = repo.ccw('issue', 'queue', 'dag');
  expect([dag.json.parallel_batches, dag.stderr]).toEqual([[['S-1', 'S-2']], '']);
  expect(dag.json.nodes[0]).toMatchObject({ title: '修复 café', files_touched: ['文档/说明 1.md', 'CHANGES.md'] });
  expect(repo.try(['issue', 'create'], { input: save({ id: 'C', title: '新' }) }).json.title).toBe('新');
  expect(repo.ccw('issue', 'solution', 'B', '--file', 'plan.json', '--brief').json.files_touched).toEqual([
    '新 文件.md',
  ]);
  repo.ccw('issue', 'done', 'S-1');
  expect(repo.ccw('issue', 'list', '--ids')).toMatchObject({ stdout: 'B\nC\n', stderr: '' });
  expect(repo.ccw('issue', 'history', '--json').json).toMatchObject([{ title: '修复 café' }]);
  expect(repo.ccw('issue', 'solution', 'B', '--json').json).toHaveLength(2);
  repo.ccw('doctor');
});

test('records in an array, or run together, are read and can be changed', () => {
  for (const text of [
    '[{"id":"A"},{"id":"B"}]',
    '[\n  {"id":"A"},\n  {"id":"B"}\n]\n',
    '{"id":"A"}{"id":"B"}',
    '{"id":"A"}\r{"id":"B"}\r',
  ]) {
    const repo = makeRepo({ [ISSUES]: text });
    repo.ccw('issue', 'update', 'A', '--status', 'completed');
    repo.ccw('issue', 'init', 'C');
    expect(repo.ccw('issue', 'list', '--ids')).toMatchObject({ stdout: 'B\nC\n', stderr: '' });
  }
});

test('High, P2 and "2" are one priority', () => {
  const repo = makeRepo();
  for (const priority of ['High', 'P2', ' 2 '])
    repo.ccw('issue', 'create', '--data', JSON.stringify({ title: 'x', priority, status: 'PAUSED' }));
  expect(readLines(repo, ISSUES)).toMatchObject(Array(3).fill({ priority: 2, status: 'paused' }));
});

test('in a solution, null is absent and a number may be in quotes', () => {
  const given = {
    ...solutionFor([{ path: 'a', target: null }], { depends_on: null, estimated_minutes: '20' }),
    approach: null,
  };
  const { json } = plannedRepo({ A: {} }).ccw('issue', 'solution', 'A', '--data', JSON.stringify(given));
  expect(json.tasks[0].estimated_minutes).toBe(20);
  expect(JSON.stringify(json)).not.toContain('null');
});

test('a path is stored from the root of the repository, however it was written and from whichever worktree', () => {
  const repo = plannedRepo({ A: {} });
  const linked = new Repo(repo.path('..', 'linked'));
  repo.git('worktree', 'add', '-q', linked.dir);
  const paths = ['.\\src\\a b.js', './src//a b.js', repo.path('src/a b.js'), linked.path('src/a b.js')];
  linked.ccw('issue', 'solution', 'a', '--data', JSON.stringify(solutionFor(paths)));
  expect(readLines(repo, solutionsFile('A'))[1].tasks[0].files).toMatchObject(Array(4).fill({ path: 'src/a b.js' }));
});

test.each([
  [Buffer.from('{"title": "Caf\xe9"}', 'latin1'), 'neither UTF-8 nor UTF-16'],
  ['{title: Login}', 'keys need double quotes'],
  ['{“title”: “Login”}', 'curly quotes'],
  ['{"priority": NaN}', 'finite numbers'],
  ['{"title": "Login",}', 'remove the comma'],
  ['{"title": "C:\\src"}', 'backslash'],
  ['{"title": "a"}\n{"title": "b"}', 'not several'],
])('%s is ambiguous in input and config, and the message says why', (input, cause) => {
  const repo = plannedRepo({ A: {} }, { '.workflow/ccw.json': input });
  for (const { code, stderr } of [repo.try(['issue', 'create'], { input }), repo.try(['issue', 'queue', 'form'])])
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(cause) });
});
