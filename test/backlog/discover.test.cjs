const fs = require('node:fs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const FOLDER = '.workflow/issues/discoveries';
const CSV = [
  'function toCsv(rows) {',
  '  const columns = Object.keys(rows[0]);',
  '',
  '  return rows.map((row) => row.join(","));',
  '}',
  ...Array(60).fill('// filler'),
  'function total(rows) {',
  '  return rows.reduce((sum, row) => sum + row.price);',
  '}',
].join('\r\n');
const EMPTY = {
  title: 'toCsv throws for a report with no rows',
  priority: 'medium',
  file: 'src/csv.js',
  line: 2,
  snippet: 'const columns = Object.keys(rows[0]);',
  description: 'rows[0] is undefined for an empty list, so Object.keys throws a TypeError.',
};
const TOTAL = {
  title: 'total starts from the first row, not from 0',
  priority: 'high',
  file: 'src/csv.js',
  line: 67,
  snippet: 'rows.reduce((sum, row) => sum + row.price)',
  description: 'reduce has no initial value.',
};

function project(files) {
  const repo = makeRepo({ 'src/csv.js': CSV, 'src/ui/page.tsx': 'x\n', '.gitignore': '.env\n', ...files });
  const discover = (...args) => repo.ccw('issue', 'discover', ...args);
  return {
    repo,
    discover,
    start: (...args) => discover('start', ...args).json.discovery_id,
    add: (id, perspective, findings, ...flags) =>
      discover('add', id, '--perspective', perspective, '--data', JSON.stringify({ findings }), ...flags).json,
  };
}

test('start takes globs, folders and commas, and refuses what matches nothing', () => {
  const { repo, discover } = project();
  const refused = (...args) => repo.try(['issue', 'discover', 'start', ...args]);
  expect(refused('src,lib/**').stderr).toContain('"lib/**" matches no file');
  expect(refused('../**').stderr).toContain('matches no file');
  expect(refused('src', '--perspectives', 'bugs')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('best-practices'),
  });
  expect(repo.exists('.workflow')).toBe(false);
  const started = discover('start', '*.{js,jsx},./src/ui/', '--perspectives=Bug,best_practices').json;
  expect(started.files).toEqual(['src/csv.js', 'src/ui/page.tsx']);
  expect(started.perspectives.map(({ name }) => name)).toEqual(['bug', 'best-practices']);
  expect(discover('start').json.perspectives).toHaveLength(8);
  expect(discover('start', '--question', 'What throws?').json.perspectives).toEqual([]);
  expect(discover('list', '--json').json.map(({ question }) => question)).toEqual([
    'What throws?',
    undefined,
    undefined,
  ]);
});

test('add corrects a place that is a little off, and drops one that does not exist', () => {
  const { repo, start, add } = project();
  const outside = new Repo(tempDir()).write('other.js', EMPTY.snippet);
  repo.write('.env', 'KEY=hunter2\n');
  fs.symlinkSync(outside.path('other.js'), repo.path('link.js'));
  const id = start();
  const kept = [
    [{ line: 40 }, 2],
    [{ file: repo.path('src/csv.js') }, 2],
    [{ file: 'src\\csv.js:2-4', line: undefined }, 2],
    [{ line: '4', snippet: 'const columns=Object.keys(rows[0]);\nreturn rows.map(' }, 2],
    [{ line: 2, snippet: 'function toCsv(rows) {\n  ...\n}' }, 2],
    [{ line: 3, snippet: '}' }, 5],
  ];
  const dropped = [
    [{ file: 'src/gone.js' }, 'does not exist'],
    [{ file: '../other.js' }, 'outside the repository'],
    [{ file: 'link.js' }, 'outside the repository'],
    [{ file: 'src' }, 'is a folder'],
    [{ file: '.env', snippet: 'KEY=hunter2' }, 'ignored by git'],
    [{ snippet: 'const columns = rows[0].keys();' }, 'is not in src/csv.js'],
    [{ line: 35, snippet: '}' }, 'nowhere near line 35'],
    [{ snippet: '...' }, 'holds no code'],
    [{ snippet: ' ', description: undefined }, 'no snippet, description'],
    [{ description: 'x'.repeat(30_000) }, 'longer than'],
  ];
  const findings = [...kept, ...dropped].map(([change]) => ({ ...EMPTY, ...change }));
  const added = add(id, 'bug', [...findings, 'prose'], '--keep-duplicates');
  expect(added.kept.map(({ file, line }) => [file, line])).toEqual(kept.map(([, line]) => ['src/csv.js', line]));
  expect(added.dropped.map(({ reason }) => reason)).toEqual(
    [...dropped.map(([, reason]) => reason), 'no title'].map((reason) => expect.stringContaining(reason)),
  );
  expect(repo.read(`${FOLDER}/${id}/perspectives/bug.json`)).not.toContain('hunter2');
  const misnamed = repo.try(['issue', 'discover', 'add', id, '--perspective', '../x', '--data', '[]']);
  expect(misnamed.stderr).toContain('not a valid perspective');
});

describe('duplicates', () => {
  const { findDuplicate, reportOfFinding, reportOfIssue } = loadSource('ccw/model/duplicates.ts');
  const finding = (change) => reportOfFinding('F', { ...EMPTY, perspective: 'bug', ...change });
  const issue = (fields) => reportOfIssue({ id: 'I', context: '', ...fields });
  const REWORDED = { title: 'Empty report: toCsv throws', description: 'It crashes.' };
  test.each([
    ['other words at the same line', finding(REWORDED), true],
    [
      'another problem at the same line',
      finding({ title: 'Columns are unsorted', description: 'Order varies' }),
      false,
    ],
    ['another perspective in the same function', finding({ ...REWORDED, line: 20, perspective: 'ux' }), true],
    ['a like problem that one agent saw elsewhere', finding({ line: 20, snippet: 'other' }), false],
    ['the same code, since moved', finding({ line: 300 }), true],
    ['the same words in another file', finding({ file: 'b.js' }), false],
    ['an issue with that title', issue({ title: 'ToCsv throws for reports with no rows.' }), true],
    ['a like issue that names the file', issue({ ...REWORDED, affected_components: ['src/csv.js'] }), true],
    ['a like issue about other code', issue({ title: 'toJson throws for a report with no rows' }), false],
    ['another issue on the file', issue({ title: 'Quote commas', context: 'In src/csv.js' }), false],
  ])('%s', (_, known, expected) => {
    expect(Boolean(findDuplicate(finding(), [known]))).toBe(expected);
  });

  test('a long title that differs in one name is no duplicate', () => {
    const title = (name) => `${name} throws a TypeError for a filtered monthly sales report with no rows`;
    expect(findDuplicate(finding({ title: title('toCsv') }), [issue({ title: title('toJson') })])).toBeUndefined();
  });

  test('of agents that report at once, one is kept, at the highest priority given', async () => {
    const { repo, start, discover } = project();
    const id = start('--perspectives', 'bug,ux,quality');
    const reports = Object.entries({ bug: 'low', ux: 'critical', quality: 'low' }).map(([name, priority]) =>
      repo.start(['issue', 'discover', 'add', id, '--perspective', name], {
        input: JSON.stringify([{ ...EMPTY, priority }]),
      }),
    );
    expect((await Promise.all(reports)).flatMap(({ json }) => json.kept)).toHaveLength(1);
    expect(discover('show', id, '--json').json).toMatchObject({
      findings: [{ priority: 'critical' }],
      dropped: [{}, {}],
    });
    expect(JSON.parse(repo.read(`${FOLDER}/${id}/discovery-state.json`))).toMatchObject({
      phase: 'complete',
      results: { total_findings: 1 },
    });
  });
});

test('a finding is picked once, and later discoveries drop what is in the backlog or was dismissed', () => {
  const { repo, start, add, discover } = project();
  const id = start();
  add(id, 'bug', [EMPTY, TOTAL]);
  expect(repo.try(['issue', 'discover', 'pick', id]).code).toBe(2);
  expect(repo.try(['issue', 'discover', 'pick', id, 'bug-1', 'bug-9']).stderr).toContain('no finding bug-9');
  const [{ issue_id: issueId }, ...rest] = discover('pick', id, '--priority', 'high', '--json').json.created;
  expect(rest).toEqual([]);
  expect(repo.ccw('issue', 'status', issueId, '--json').json.issue).toMatchObject({
    title: TOTAL.title,
    priority: 2,
    tags: ['bug'],
    context: expect.stringMatching(/initial value[^]*src\/csv\.js:67[^]*rows\.reduce/),
    source_discovery_id: id,
    source_finding_id: 'bug-1',
  });
  discover('dismiss', id, 'BUG-2');
  expect(discover('pick', id, '--all', '--json').json.created).toEqual([]);
  repo.write('src/csv.js', '\n'.repeat(100) + CSV);
  expect(add(start(), 'bug', [EMPTY, TOTAL]).dropped.map(({ reason }) => reason)).toEqual([
    `it repeats ${issueId}`,
    `it repeats bug-2, dismissed in ${id}`,
  ]);
  repo.ccw('issue', 'update', issueId, '--status', 'completed');
  expect(discover('pick', id, 'bug-1', '--force').stderr).toContain(`it is ${issueId} already`);
  expect(add(start(), 'bug', [TOTAL]).kept).toHaveLength(1);
  repo.write('src/csv.js', 'fixed\n');
  expect(discover('pick', id, 'bug-2').stderr).toContain('its snippet is not in src/csv.js; --force');
  expect(discover('pick', id, 'bug-2', '--force', '--json').json.created).toHaveLength(1);
});

test("upstream's discoveries are read in each layout, past a damaged file, and stay unchanged", () => {
  const { repo, discover } = project({
    [`${FOLDER}/index.json`]: [],
    [`${FOLDER}/DSC-20250101-000000/discovery-state.json`]: {
      target_pattern: 'src/**',
      perspectives: [{ name: 'bug' }],
    },
    [`${FOLDER}/DSC-20250101-000000/perspectives/bug.json`]: {
      findings: [
        { ...EMPTY, id: 'dsc-bug-001', snippet: `${EMPTY.snippet}\n// a remark`, suggested_issue: { tags: ['csv'] } },
        { ...TOTAL, id: 'dsc-bug-002', dismissed: true },
      ],
    },
    [`${FOLDER}/DSC-20250101-000000/perspectives/ux.json`]: '{"findings": [',
    [`${FOLDER}/DBP-20250102-000000/iterations/1/api.json`]: { findings: [{ ...EMPTY, id: 'F1' }] },
    [`${FOLDER}/DBP-20250102-000000/iterations/2/api.json`]: { findings: [{ ...TOTAL, id: 'F1' }] },
    [`${FOLDER}/DBP-20250103-000000/ux-findings.json`]: [
      { title: 'Slow', severity: 'low', location: 'src/csv.js:400' },
    ],
    [`${FOLDER}/DSC-20250104-000000/discovery-issues.jsonl`]: '{"id":"I-1","title":"Alone","priority":2}\n',
    '.workflow/issues/issues.jsonl': `{"id":"OLD","title":"x","source":{"discovery_id":"DBP-20250102-000000","finding_id":"F1"}}\n`,
  });
  const listed = discover('list', '--json');
  expect(listed.stderr).toContain('ux.json is not valid JSON');
  const shown = listed.json.map(({ id }) =>
    discover('show', id, '--json').json.findings.map((one) => `${one.id} ${one.priority} ${one.line} ${one.state}`),
  );
  expect(shown).toEqual([
    ['I-1 high 0 open'],
    ['ux-1 low 400 open'],
    ['F1-2 high 67 open', 'F1 medium 2 picked'],
    ['dsc-bug-002 high 67 dismissed', 'dsc-bug-001 medium 2 open'],
  ]);
  expect(discover('pick', 'DBP-20250103-000000', '--all').stderr).toContain('has only 68 lines');
  const id = discover('pick', 'dsc-20250101-000000', '--all', '--ids').stdout.trim();
  expect(repo.ccw('issue', 'status', id, '--json').json.issue.tags).toEqual(['bug', 'csv']);
  expect(repo.git('status', '--porcelain', FOLDER)).toBe('');
});

test('in a linked worktree, places are checked against its files', () => {
  const { repo, start } = project();
  const linked = new Repo(`${repo.dir}-linked`);
  repo.git('worktree', 'add', '-q', linked.dir);
  linked.write('new.js', EMPTY.snippet);
  const findings = JSON.stringify({ ...EMPTY, file: 'new.js' });
  const added = linked.ccw('issue', 'discover', 'add', start(), '--perspective', 'bug', '--data', findings);
  expect(added.json.kept).toMatchObject([{ file: 'new.js', line: 1 }]);
});
