// `ccw issue import`: each format, importing again, and what it refuses.
const fs = require('node:fs');
const path = require('node:path');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { HISTORY, ISSUES, readLines } = require('../support/state.cjs');

const run = (repo, ...args) => repo.ccw('issue', 'import', ...args, '--json').json;
const counts = ({ imported, updated, unchanged, skipped }) => [imported, updated, unchanged, skipped];
const live = (repo) => Object.fromEntries(readLines(repo, ISSUES).map((issue) => [issue.title, issue]));
const jsonl = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

/** `[title, priority, tags, titles of its blockers]` */
function outline({ issues }) {
  const titles = new Map(issues.map(({ id, title }) => [id, title]));
  return issues.map((issue) => [issue.title, issue.priority, issue.tags, issue.depends_on.map((id) => titles.get(id))]);
}

const REAL = process.env.CCW_REAL_STATE && path.join(process.env.CCW_REAL_STATE, '..', 'backlogs');
(REAL && fs.existsSync(REAL) ? test : test.skip).each([
  ['beads', 13, 47, 9],
  ['taskmaster', 12, 8, 7],
  ['backlog-md', 8, 5, 4],
  ['todo-md', 16, 3, 0],
  ['spec-kit', 86, 12, 0],
  ['csv', 12, 10, 0],
])('a real backlog: %s', (folder, unfinished, finished, links) => {
  const repo = makeRepo();
  const first = run(repo, path.join(REAL, folder));
  expect(counts(first)).toEqual([unfinished, 0, 0, finished]);
  expect(first.issues.flatMap((issue) => issue.depends_on)).toHaveLength(links);
  fs.cpSync(path.join(REAL, folder), repo.path('moved'), { recursive: true });
  expect(counts(run(repo, 'moved', '--all'))).toEqual([finished, 0, unfinished, 0]);
  expect(readLines(repo, HISTORY)).toHaveLength(finished);
});

describe('formats', () => {
  let repo;
  beforeAll(() => (repo = makeRepo()));
  const preview = (name, content, ...args) => run(repo.write(name, content), name, '--dry-run', ...args);

  test('a checklist gives its outermost boxes, with what is nested as context', () => {
    const own = makeRepo({
      'list.txt': [
        '# Shop',
        '- [ ] Wrap the title',
        '  over two lines',
        '    - [x] nested',
        '- a plain bullet',
        '- [] No space',
        '- [X] Finished',
        '```',
        '- [ ] in a fence',
        '```',
        '<!--\n- [ ] in a comment\n-->',
        '- Group',
        '\t1. [ ] Grouped',
        '- [x](https://example.invalid) is a link',
        '## Later',
        '[ ] No space',
      ].join('\r\n'),
    });
    const result = run(own, 'list.txt');
    expect(result.issues.map(({ title, line }) => [title, line])).toEqual([
      ['Wrap the title over two lines', 2],
      ['No space', 6],
      ['Grouped', 15],
      ['No space', 18],
    ]);
    expect(result.skipped_entries.map(({ line }) => line)).toEqual([5, 7]);
    expect(live(own)['Wrap the title over two lines']).toMatchObject({
      source: 'import',
      context: 'Wrap the title over two lines\n\n- [x] nested\n\nSection: Shop',
    });
    expect(live(own).Grouped.context).toContain('Section: Shop > Group');
    expect(own.git('status', '--porcelain', 'list.txt')).toBe('');
  });

  test('spec-kit: story priorities, links in prose and ranges', () => {
    const result = preview(
      'tasks.md',
      `## Phase 1\n- [x] T001 Set up\n- [ ] **T002** [P] Model\n- [ ] T003 Old (SKIPPED)
## Phase 2: User Story 1 (Priority: P1)\n### Code\n- [ ] T004 [P] [US1] Service (depends on T001–T002,\n  T099)\n`,
    );
    expect(outline(result)).toEqual([
      ['Model', 3, [], []],
      ['Old (SKIPPED)', 3, [], []],
      ['Service (depends on T001–T002, T099)', 1, ['US1'], ['Model']],
    ]);
    expect(result.issues[1].status).toBe('paused');
  });

  test('Jira: repeated columns, the status category, subtasks and both directions of a link', () => {
    const csv = `Summary,Issue key,Issue id,Issue Type,Status,Status Category,Priority,Labels,Labels,Parent,Parent key,Description,Inward issue link (Blocks),Outward issue link (Blocks)
Pay,S-1,101,Story,Cooking,In Progress,Highest,a,b,,,"One
- [ ] two",S-4,S-2
Ship,S-2,102,Story,To Do,To Do,Lowest,,,,,,,
Card form,S-3,103,Sub-task,To Do,To Do,,,,101,S-1,Fields,,
Old,S-4,104,Task,Live,Done,,,,,,,,
`;
    const own = makeRepo({ export: csv });
    expect(outline(run(own, 'export'))).toEqual([
      ['Pay', 1, ['a', 'b'], []],
      ['Ship', 5, [], ['Pay']],
    ]);
    expect(live(own).Pay).toMatchObject({
      id: 'S-1',
      context: expect.stringContaining('- [ ] S-3 Card form\n  Fields'),
    });
    // A narrower export says nothing of what it leaves out.
    own.write('few.csv', 'Issue key,Summary,Issue Type\nS-1,Pay,Story\nS-2,Ship,Story\n');
    expect(counts(run(own, 'few.csv'))).toEqual([0, 0, 2, 0]);
    const french =
      'Résumé,Clé de ticket,État,Lien du ticket entrant (Blocks)\nA,F-1,À faire,F-2\nB,F-2,En cours,\nC,F-3,Terminé,\n';
    expect(preview('fr.csv', french).issues.map((issue) => issue.depends_on)).toEqual([['F-2'], []]);
  });

  test('Linear: dates finish a row, archived rows are left out', () => {
    const result = preview(
      'linear.csv',
      `ID,Team,Title,Description,Status,Priority,Labels,Completed,Canceled,Archived,Blocked by
E-1,Eng,'-1 is shown,,Cooking,Urgent,"Bug, UI",,,,"E-2, E-3"
E-2,Eng,Two,,Todo,No priority,,,,,
E-3,Eng,Three,,Live,High,,Mon Mar 04 2024 07:00:00 GMT+0700,,,
E-4,Eng,Four,,Todo,Low,,,,2024-01-01,
`,
    );
    expect([result.format, result.skipped]).toEqual(['linear', 2]);
    expect(outline(result)).toEqual([
      ['-1 is shown', 1, ['Bug', 'UI'], ['Two']],
      ['Two', 3, [], []],
    ]);
  });

  test('a spreadsheet is the same however it was saved', () => {
    const rows = [
      ['ID', 'Task', 'Status', 'Priority', 'Depends on', 'Owner'],
      ['1', 'Café “menu”', 'Open', 'High', '', 'web'],
      ['2', 'Print', 'to do', 'P4', '1', ''],
      ['3', 'Old', 'DONE', '', '', ''],
    ];
    const text = (separator, list = rows) => list.map((row) => row.join(separator)).join('\r\n');
    const own = makeRepo({ 'a.csv': text(',') });
    expect(outline(run(own, 'a.csv'))).toEqual([
      ['Café “menu”', 2, [], []],
      ['Print', 4, [], ['Café “menu”']],
    ]);
    const upper = [rows[0].map((cell) => ` ${cell.toUpperCase()} `), [], ...rows.slice(1).reverse(), ['', '', '']];
    for (const input of [
      Buffer.from(`\ufeff${text('\t')}`, 'utf16le'),
      Buffer.from(text(';').replace('“', '\x93').replace('”', '\x94'), 'latin1'),
      `Task;;;\nExported today, by hand\n\n${text(';', upper)}`,
      `\`\`\`csv\n${text(',')}\n\`\`\`\n`,
    ])
      expect(counts(own.try(['issue', 'import', '-', '--json'], { input }).json)).toEqual([0, 0, 2, 1]);
  });

  test('beads: only blocking links block, and deleted and bad lines are named', () => {
    const link = (type, id) => ({ issue_id: 'b-3', depends_on_id: id, type });
    const records = [
      { id: 'b-1', title: 'One', status: 'open', priority: 0, issue_type: 'epic', labels: ['x'] },
      { id: 'b-2', title: 'Two', status: 'hooked', priority: 4 },
      { id: 'b-3', title: 'Three', priority: 2, dependencies: [link('parent-child', 'b-1'), link('waits-for', 'b-2')] },
      { id: 'b-4', title: 'Gone', status: 'tombstone' },
      { _type: 'memory', value: 'x' },
    ];
    const result = preview('issues.jsonl', `${jsonl(records)}{"id":"b-5","tit`);
    expect(outline(result)).toEqual([
      ['One', 1, ['x'], []],
      ['Two', 5, [], []],
      ['Three', 3, [], ['Two']],
    ]);
    expect(result.skipped_entries.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
      '4 deleted in beads',
      '5 not an issue (memory)',
      '6 not a JSON record',
    ]);
  });

  test('Task Master: every tag has its own numbers', () => {
    const task = (id, title, more) => ({ id, title, status: 'pending', ...more });
    const master = [
      task(1, 'A', { subtasks: [task(1, 'a')] }),
      task(2, 'B', { dependencies: ['1.1'], priority: 'high' }),
    ];
    const result = preview('t.json', {
      master: { tasks: master },
      next: { tasks: [task(1, 'C'), task(2, 'D', { dependencies: [1] })] },
    });
    expect(outline(result)).toEqual([
      ['A', 3, [], []],
      ['B', 2, [], ['A']],
      ['C', 3, ['next'], []],
      ['D', 3, ['next'], ['C']],
    ]);
    expect(preview('t.json', { tasks: master }).imported).toBe(2);
  });

  test('Backlog.md: the last status is finished, and ids vary in prefix', () => {
    const file = (yaml) => `---\n${yaml}\n---\n- [ ] a criterion\n`;
    repo.write('p/backlog/config.yml', 'statuses: [Idea, Live]');
    repo.write('p/backlog/tasks/back-1 - A.md', file('id: BACK-1\ntitle: CLI: a\nassignee: @bot\nstatus: Idea'));
    repo.write(
      'p/backlog/tasks/back-2 - B.md',
      file('id: BACK-2\ntitle: B\nstatus: idea\ndependencies: [task-01, task-3]'),
    );
    repo.write('p/backlog/tasks/back-3 - C.md', file('id: BACK-3\ntitle: C\nstatus: Live'));
    repo.write('p/backlog/tasks/back-4 - D.md', 'Nothing');
    const result = run(repo, 'p', '--dry-run');
    expect(outline(result)).toEqual([
      ['CLI: a', 3, [], []],
      ['B', 3, [], ['CLI: a']],
    ]);
    expect(result.skipped).toBe(2);
    expect(repo.exists('.workflow')).toBe(false);
  });

  test("gh's JSON gives the issues that pull would, and our own records bring no plan or approval", () => {
    const url = 'https://github.com/acme/shop/issues/7';
    const own = makeRepo({
      'gh.json': [{ number: 7, title: 'Seven', body: 'Text', url, state: 'OPEN', labels: [{ name: 'bug' }] }],
      'short.json': [{ number: 7, title: 'Seven!', url }],
      'ours.jsonl': jsonl([
        {
          id: 'GH-7',
          title: 'Other',
          status: 'planned',
          bound_solution_id: 'S',
          review: { state: 'approved' },
          notes: 'n',
        },
        { id: '../x', title: 'Waits', depends_on: ['GH-7'] },
      ]),
    });
    run(own, 'gh.json');
    expect(counts(run(own, 'short.json'))).toEqual([0, 1, 0, 0]);
    expect(live(own)['Seven!']).toMatchObject({
      id: 'GH-7',
      source: 'github',
      source_url: url,
      context: 'Text',
      tags: ['bug'],
    });
    expect(outline(run(own, 'ours.jsonl'))[1]).toEqual(['Waits', 3, [], ['Other']]);
    expect(live(own).Other).toMatchObject({
      status: 'registered',
      bound_solution_id: null,
      notes: 'n',
      source: 'import',
    });
    expect(live(own).Other.review).toBeUndefined();
    expect(counts(run(own, 'ours.jsonl'))).toEqual([0, 0, 2, 0]);
    const stored = own.read(ISSUES);
    expect(counts(run(own, ISSUES))).toEqual([0, 0, 3, 0]);
    expect(own.read(ISSUES)).toBe(stored);
  });
});

describe('importing again', () => {
  test('follows the source, and keeps local edits, progress and deletions', () => {
    const sheet = (...rows) => ['ID,Title,Status,Priority,Labels,Blocked by', ...rows].join('\n');
    const repo = makeRepo({
      'a.csv': sheet('1,One,open,3,a,', '2,Two,open,3,,1', '3,Three,open,3,,', '4,Four,open,3,,', '5,Five,open,3,,'),
    });
    const [one, two, three, four] = run(repo, 'a.csv').issues.map(({ id }) => id);
    repo.ccw('issue', 'update', two, '--title', 'Mine', '--add-tag', 'own');
    repo.ccw('issue', 'solution', three, '--bind', '--data', JSON.stringify(solutionFor(['README.md'])));
    repo.ccw('issue', 'delete', four);
    repo.write('a.csv', sheet('4,Four,open,3,,', '3,Three,done,3,,', '2,Theirs,open,1,b,1', '1,One!,done,3,,'));
    const { stderr, json } = repo.ccw('issue', 'import', 'a.csv', '--json');
    expect(counts(json)).toEqual([0, 2, 1, 1]);
    expect(live(repo).Mine).toMatchObject({ priority: 1, tags: ['own', 'b'], depends_on: [] });
    expect(live(repo).Three.status).toBe('planned');
    expect(readLines(repo, HISTORY)).toMatchObject([{ id: one, title: 'One!', tags: [] }]);
    for (const said of ['keeps its own title', 'stays planned', 'no longer in a.csv']) expect(stderr).toContain(said);
    const before = repo.read(ISSUES);
    expect(counts(run(repo, 'a.csv'))).toEqual([0, 0, 3, 1]);
    expect(repo.read(ISSUES)).toBe(before);
  });

  test('knows a moved and renumbered file, and tells another with the same numbers from it', () => {
    const tasks = (...titles) => titles.map((title, at) => `- [ ] T00${at + 1} ${title}\n`).join('');
    const repo = makeRepo({
      'a/tasks.md': tasks('Set up', 'Pay', 'Ship'),
      'b/tasks.md': tasks('Set up', 'Log in', 'Log out'),
    });
    const first = run(repo, 'a');
    expect(counts(run(repo, 'b'))).toEqual([3, 0, 0, 0]);
    fs.rmSync(repo.path('a'), { recursive: true });
    const again = run(repo.write('c.md', tasks('Ship', 'New', 'Set up', 'Pay')), 'c.md');
    expect(counts(again)).toEqual([1, 0, 3, 0]);
    expect(again.issues[0].id).toBe(first.issues[2].id);
  });

  test('repeated titles stay with their sections', () => {
    const repo = makeRepo({ 'a.md': '# A\n- [ ] Test\n# B\n- [ ] Test\n' });
    const [a, b] = run(repo, 'a.md').issues.map(({ id }) => id);
    const { issues } = run(repo.write('a.md', '# B\n- [x] Test\n# A\n- [ ] Test\n'), 'a.md');
    expect(issues.map(({ id, status }) => [id, status])).toEqual([
      [b, 'completed'],
      [a, 'registered'],
    ]);
  });

  test('two imports at once make each issue once', async () => {
    const repo = makeRepo({ 'a.md': '- [ ] One\n- [ ] Two\n' });
    const results = await Promise.all([1, 2].map(() => repo.start(['issue', 'import', 'a.md', '--json'])));
    expect(results.map(({ json }) => json.imported).sort()).toEqual([0, 2]);
  });
});

describe('a refusal names the place and the way out, and stores nothing', () => {
  let repo;
  beforeAll(() => (repo = makeRepo()));
  test.each([
    [
      'Notes\n\nTitle,Summary\na,b\n',
      /line 3: the title could be.*--column "title=Title"/s,
      ['--column', 'title=Summary'],
    ],
    ['x,y\na,b\n', /line 1: no column.*--column/s, ['--column', 'title=2']],
    [
      'ID,Title,Depends on\n1,A,2\n2,B,1\n',
      /line 2: 1 waits for 2.*line 3: 2 waits for 1.*--break-cycles/s,
      ['--break-cycles'],
    ],
    [Buffer.from('Title\n\xc7\xe0\xe4\xe0\xf7\xe0\n', 'latin1'), /line 2.*--encoding/s, ['--encoding', 'windows-1251']],
    ['- one\n- two\n', /no check boxes.*--format markdown/s, ['--format', 'markdown']],
    ['Title,Status\nA,open\n"B,open\nC,open\n', /not valid CSV \(line 3\)/],
    ['[{"title": "a"},]', /not valid JSON/],
    ['Dear reader\n', /not a backlog/],
  ])('%#', (content, message, flags = []) => {
    const { code, stderr } = repo.write('file', content).try(['issue', 'import', 'file']);
    expect([code, repo.exists('.workflow')]).toEqual([1, false]);
    expect(stderr).toMatch(message);
    if (flags.length > 0) expect(run(repo, 'file', '--dry-run', ...flags).imported).toBeGreaterThan(0);
  });

  test('a file past the limit', () => {
    fs.truncateSync(repo.write('big.csv', '').path('big.csv'), 33 * 1024 * 1024);
    expect(repo.try(['issue', 'import', 'big.csv']).stderr).toContain('larger than 32 MB');
  });

  test.each([
    '- [ ] One\n',
    'Title,Status\nA,open\n',
    '[{"title":"a"}]',
    '{"tasks":[]}',
    '{"title":"a"}\n{"title":"b"}',
  ])('create points to import for %j', (content) => {
    const { code, stderr } = repo.write('file', content).try(['issue', 'create', '--file', 'file']);
    expect([code, stderr]).toEqual([1, expect.stringContaining('ccw issue import file')]);
  });
});

test('10,000 rows in one chain of links are imported, and found again', () => {
  const rows = Array.from({ length: 10_000 }, (_, at) => `${at + 1},Task ${at + 1},${at || ''}`);
  const repo = makeRepo().write('a.csv', ['ID,Title,Depends on', ...rows].join('\n'));
  expect(run(repo, 'a.csv').issues.flatMap((issue) => issue.depends_on)).toHaveLength(9999);
  expect(counts(run(repo, 'a.csv'))).toEqual([0, 0, 10_000, 0]);
});
