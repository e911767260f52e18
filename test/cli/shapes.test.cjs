// Stored state in the shapes that older versions, other tools and agents wrote.
const { makeRepo } = require('../support/repo.cjs');
const state = require('../support/state.cjs');

const { HISTORY, INDEX, ISSUES, issue, issueCli, item, jsonl, plannedFiles, queueFile, queuedRepo } = state;
const { readJson, readLines, solutionsFile } = state;
const batches = (repo) => repo.ccw('issue', 'queue', 'dag').json.parallel_batches;

describe('issues', () => {
  const SHAPES = [
    [{ status: 'open' }, { status: 'registered' }],
    [
      { status: 'discovered', priority: 'urgent' },
      { status: 'registered', priority: 1 },
    ],
    [
      { status: 'In Progress', priority: 'High' },
      { status: 'executing', priority: 2 },
    ],
    [
      { status: 'fixed', priority: 8 },
      { status: 'completed', priority: 5 },
    ],
    [
      { status: 'deferred', priority: '2' },
      { status: 'paused', priority: 2 },
    ],
    [
      { status: 'needs-triage', priority: null },
      { status: 'paused', stored_status: 'needs-triage', priority: 3 },
    ],
    [
      { description: 'Text', context: { location: 'a.js:1' } },
      { status: 'registered', context: 'Text\n\nlocation: a.js:1' },
    ],
    [{ labels: [{ name: 'bug' }], created_at: '2026-01-02' }, { tags: ['bug'] }],
    [
      { tags: 'a, b', feedback: 'Try again' },
      { tags: ['a', 'b'], feedback: [{ content: 'Try again' }] },
    ],
    [
      { feedback: [{ message: 'Hm', by: 'x' }], source: { discovery_id: 'D' } },
      { feedback: [{ content: 'Hm', by: 'x' }] },
    ],
    [{ title: undefined, summary: '登录失败' }, { title: '登录失败' }],
    [
      { title: 42, tags: null, feedback: null, depends_on: null, review: 'lgtm' },
      { title: '42', tags: [] },
    ],
  ];
  const records = SHAPES.map(([fields], at) => ({ id: `I${at}`, title: 'Title', ...fields }));

  test('every shape is read, and keeps its own spelling when another field changes', () => {
    const repo = makeRepo({
      [ISSUES]: jsonl(...records, { issue_id: 'OTHER-KEY', title: 'Title' }, { id: 7, title: 'Number' }),
    });
    const listed = repo.ccw('issue', 'list', '--json');
    expect(listed.json.issues).toMatchObject([...SHAPES.map(([, read]) => read), { id: 'OTHER-KEY' }, { id: '7' }]);
    expect(listed.stderr).toBe('');
    const before = readLines(repo, ISSUES);
    repo.ccw('issue', 'update', ...listed.json.issues.map(({ id }) => id), '--notes', 'Seen');
    expect(readLines(repo, ISSUES)).toEqual(
      before.map((old) => ({ ...old, notes: 'Seen', updated_at: expect.any(String) })),
    );
  });

  test('a write leaves every other byte, and reports each bad line by its number', () => {
    const lines = [
      '\ufeff{"id": "A",  "title": "中文 \\u00e9", "big": 12345678901234567890}\r\n',
      '\n',
      '{"id":"BROKEN","title":"half\n',
      '{"id": "B", "title": "Old", "ratio": 1.0, "big": 12345678901234567890}\r\n',
      'null\n',
      '{"title":"No id"}\n',
      '{\n  "id": "C",\n  "title": "Pretty"\n}\n',
      '{"id":"D","title":"No newline"}',
    ];
    const repo = makeRepo({ [ISSUES]: lines.join('') });
    const { stderr } = repo.ccw('issue', 'update', 'B', '--title', 'New');
    expect([...stderr.matchAll(/issues\.jsonl:(\d+)/g)].map((match) => match[1])).toEqual(['3', '5', '6']);
    const updated = /.*"New".*\r\n/.exec(repo.read(ISSUES))[0];
    expect(updated).toContain('"ratio": 1.0, "big": 12345678901234567890');
    expect(repo.read(ISSUES)).toBe(lines.with(3, updated).join(''));
    const created = repo.ccw('issue', 'create', '--data', '{"id": "E"}').json;
    expect(repo.read(ISSUES)).toBe(`${lines.with(3, updated).join('')}\n${jsonl(created)}`);
    expect(repo.ccw('issue', 'list', '--ids').stdout).toBe('A\nB\nC\nD\nE\n');
  });

  test('a large file, whose lines are parsed only on demand, is read the same way', () => {
    const many = Array.from({ length: 1500 }, (_, at) => issue(`I${at}`));
    const text = `${jsonl(...many)}{"id":"BROKEN","title":}\n${jsonl(issue('LAST'))}`;
    const repo = makeRepo({ [ISSUES]: text });
    const listed = repo.ccw('issue', 'list', '--brief');
    expect([listed.json._summary.total, listed.stderr]).toEqual([1501, expect.stringContaining('issues.jsonl:1501')]);
    repo.ccw('issue', 'update', 'LAST', '--status', 'completed');
    expect(repo.read(ISSUES)).toBe(text.replace(jsonl(issue('LAST')), ''));
  });

  test.each([0, 2])('a file that is one JSON array, indented by %i, stays one', (indent) => {
    const repo = makeRepo({
      [ISSUES]: `${JSON.stringify([issue('A'), issue('B', { title: '登录' })], null, indent)}\n`,
    });
    const ids = () => readJson(repo, ISSUES).map(({ id, title }) => `${id} ${title}`);
    repo.ccw('issue', 'init', 'C', '--title', '新');
    repo.ccw('issue', 'update', 'A', '--status', 'completed');
    expect(ids()).toEqual(['B 登录', 'C 新']);
    repo.ccw('issue', 'update', 'B', 'C', '--status', 'completed');
    repo.ccw('issue', 'init', 'D', '--title', 'Last');
    expect(ids()).toEqual(['D Last']);
  });

  test('`summary` is the text, and `dependencies` are dependencies', () => {
    const repo = makeRepo({ [ISSUES]: jsonl(issue('A'), issue('B', { summary: 'Why', dependencies: ['A'] })) });
    expect(repo.ccw('issue', 'status', 'B', '--json').json.issue).toMatchObject({ context: 'Why', depends_on: ['A'] });
  });

  test('a line in a legacy code page is shown, kept, and not rewritten', () => {
    const line = Buffer.from('{"id":"A","title":"Caf\xe9"}\n', 'latin1');
    const repo = makeRepo({ [ISSUES]: Buffer.concat([line, Buffer.from(jsonl(issue('B')))]) });
    expect(repo.ccw('issue', 'list').stderr).toContain('not UTF-8');
    repo.ccw('issue', 'update', 'B', '--priority', '1');
    for (const args of [
      ['update', 'A', '--priority', '1'],
      ['delete', 'A'],
    ])
      expect(repo.try(['issue', ...args])).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('save the file as UTF-8'),
      });
    expect(state.storeFiles(repo)['issues/issues.jsonl']).toContain(line.toString('latin1'));
  });

  test('events in the history are no issues, and of an id in both files the open one counts', () => {
    const events = [
      { event: 'closed', issue_id: 'A', title: 'Work on A' },
      { id: 'A', action: 'resolved', timestamp: '2026-01-02' },
      { id: 'E-1', from: 'open', to: 'closed' },
    ];
    const repo = makeRepo({
      [ISSUES]: jsonl(issue('A')),
      [HISTORY]: jsonl(...events, issue('A', { status: 'completed' }), { id: 'OLD', title: 'No status' }),
    });
    const history = repo.ccw('issue', 'history', '--brief');
    expect([history.json.map(({ id, status }) => `${id} ${status}`), history.stderr]).toEqual([
      ['A completed', 'OLD completed'],
      '',
    ]);
    expect(repo.ccw('issue', 'status', 'A', '--json').json.issue.status).toBe('registered');
    expect(repo.ccw('issue', 'list', '--status', 'completed', '--ids').stdout).toBe('OLD\n');
  });
});

describe('tasks', () => {
  test.each([
    [
      { modification_points: ['a/b.cs:12-30 - add a check', 'a/c.cs (new file)', 'the constructor'] },
      ['a/b.cs', 'a/c.cs'],
    ],
    [{ scope: 'a', modification_points: ['b.cs lines 61-80 (the loop)'] }, ['a/b.cs']],
    [{ modification_points: [{ file: '.\\a\\b.cs' }] }, ['a/b.cs']],
    [{ file: 'a/b.cs', line: 3 }, ['a/b.cs']],
    [
      { files: ['app/(auth)/[id]/page.tsx', { path: 'src/**/*.css' }, '文档/使用 说明.md'] },
      ['app/(auth)/[id]/page.tsx', 'src/**/*.css', '文档/使用 说明.md'],
    ],
    [{ files: [{ path: 'C:\\Users\\me\\project\\a\\b.cs' }] }, ['a/b.cs']],
  ])('%j names %j', (task, files) => {
    const repo = makeRepo({ ...plannedFiles({ A: { tasks: [task] } }), 'a/b.cs': '' });
    expect(repo.ccw('issue', 'solutions', '--brief').json[0].files_touched).toEqual(files);
  });

  test('a task may lack nearly everything, and a solution its flag and its dates', () => {
    const tasks = [
      { task_id: 'TASK-1', action: 'Investigate', acceptance_criteria: ['It is known'], commit: null },
      'Just words',
      null,
    ];
    const repo = makeRepo({
      ...plannedFiles({ A: {} }),
      [solutionsFile('A')]: JSON.stringify({ id: 'SOL-A-1', tasks }, null, 2),
    });
    expect(repo.ccw('issue', 'list', 'A').stdout).toMatch(/TASK-1.*\n.*It is known\nT2: Just words/);
    repo.ccw('issue', 'queue', 'add', 'A');
    expect(repo.ccw('issue', 'next').json.execution_hints.task_count).toBe(3);
  });
});

describe('queue generations', () => {
  const tasks = ['T1', 'T2'].map((id) => ({ id, title: `Do ${id}`, files: [{ path: `${id}.txt` }] }));
  const itemsOf = (key, ids) =>
    ids.map((id, at) => ({
      [key]: id,
      issue_id: 'A',
      solution_id: 'SOL-A-1',
      task_id: `T${at + 1}`,
      status: 'pending',
      depends_on: ids.slice(0, at),
    }));
  const old = itemsOf('queue_id', ['Q-001', 'Q-002']);

  test.each([
    [1, '.workflow/issues/queue.json', 'queue', { queue: old, _metadata: { last_updated: '2025-12-26' } }, undefined],
    [1, '.workflow/issues/queue.json', 'queue', { queue: old }, { active_queue_id: null, queues: [] }],
    [
      2,
      queueFile('Q'),
      'queue',
      { id: 'Q', status: 'active', queue: old },
      { active_queue_id: 'Q', queues: [{ id: 'Q', total_tasks: 2 }] },
    ],
    [
      3,
      queueFile('Q'),
      'tasks',
      { id: 'Q', status: 'active', tasks: itemsOf('item_id', ['T-1', 'T-2']) },
      { active_item_id: 'Q', queues: [{ id: 'Q' }] },
    ],
  ])('%i hands out one task at a time, and is written back in its own shape', (_, file, key, queue, index) => {
    const repo = makeRepo({
      ...plannedFiles({ A: { tasks } }, 'queued'),
      [file]: queue,
      ...(index && { [INDEX]: index }),
    });
    const cli = issueCli(repo);
    const ids = queue[key].map((entry) => entry.item_id ?? entry.queue_id);
    expect(batches(repo)).toEqual(ids.map((id) => [id]));
    for (const [at, id] of ids.entries()) {
      expect(readLines(repo, HISTORY)).toEqual([]);
      expect(cli('next').json).toMatchObject({ item_id: id, solution: { tasks: [tasks[at]] } });
      cli('done', id);
    }
    const stored = readJson(repo, file);
    expect(stored[key]).toMatchObject(queue[key].map((entry) => ({ ...entry, status: 'completed' })));
    expect(stored).not.toHaveProperty('solutions');
    expect(readLines(repo, HISTORY)).toMatchObject([{ id: 'A' }]);
    repo.ccw('doctor');
  });

  test('4 takes its items from solutions, even while that is empty', () => {
    const repo = queuedRepo({ A: {} }, { id: 'Q', solutions: [], tasks: [item(1, 'A')] });
    expect(repo.ccw('issue', 'queue', '--brief').json.total).toBe(0);
  });
});

describe('queues that agents wrote', () => {
  const ISSUES_ABC = { A: {}, B: {}, C: {} };
  const loose = (number, id, fields) => ({ id: `S-${number}`, issue_id: id, solution_id: `SOL-${id}-1`, ...fields });
  const [a, b] = [loose(1, 'A', { execution_group: 'P1' }), loose(2, 'B', { execution_group: 'P1' })];
  const c = (dependencies) => loose(3, 'C', { execution_group: 'S2', dependencies });

  test.each([
    ['items, and a dependency on a group', { queue_id: 'Q', status: 'pending', items: [a, b, c(['P1'])] }],
    ['queue_items, and dependencies on issues', { queue_items: [a, b, c(['A', 'SOL-B-1'])] }],
    ['other letter case', { status: 'Active', solutions: [{ ...a, status: 'READY' }, b, c('s-1, s-2')] }],
    [
      'items by id',
      { items: { 'S-1': { issue_id: 'A' }, 'S-2': { solution_id: 'SOL-B-1' }, 'S-3': c(['S-1', 'S-2']) } },
    ],
    [
      'items inside their groups',
      {
        execution_groups: [
          { id: 'P1', items: [a, b] },
          { id: 'S2', items: [c(['P1'])] },
        ],
      },
    ],
  ])('%s', (_, queue) => {
    const repo = queuedRepo(ISSUES_ABC, queue);
    expect(batches(repo)).toEqual([['S-1', 'S-2'], ['S-3']]);
    repo.ccw('issue', 'done', 'S-1');
    expect(batches(repo)).toEqual([['S-2'], ['S-3']]);
    repo.ccw('issue', 'done', 'S-2');
    expect(repo.ccw('issue', 'next').json.issue_id).toBe('C');
  });

  test('a dependency on an item that is gone is skipped with a warning', () => {
    const repo = queuedRepo(ISSUES_ABC, { items: [c(['S-9'])] });
    for (const command of [['queue', 'dag'], ['next']]) {
      const { stdout, stderr } = repo.ccw('issue', ...command);
      expect([stdout, stderr]).toEqual([
        expect.stringContaining('"S-3"'),
        expect.stringContaining('S-3 depends on S-9'),
      ]);
    }
  });

  test('two items with one id are told apart, also once the first is gone', () => {
    const repo = queuedRepo(ISSUES_ABC, { items: [a, { ...b, id: 'S-1' }] });
    expect(batches(repo)).toEqual([['S-1', 'S-1-2']]);
    repo.ccw('issue', 'queue', 'remove', 'S-1');
    expect(repo.ccw('issue', 'next').json).toMatchObject({ item_id: 'S-1-2', issue_id: 'B' });
  });

  test("keys that another tool uses for something else are not taken for ccw's, and are kept", () => {
    const foreign = { claim: 'mine', landed: 'yes', attempts: 2, workspace: 'here', displaced_workers: 7 };
    const repo = queuedRepo(ISSUES_ABC, { items: [{ ...a, ...foreign }, b] });
    for (const command of ['queue', 'next S-2', 'done S-2', 'ps']) repo.ccw('issue', ...command.split(' '));
    expect(readJson(repo, queueFile('Q')).items[0]).toEqual({ ...a, ...foreign });
    for (const command of ['next', 'fail S-1']) repo.ccw('issue', ...command.split(' '));
  });

  test('files come from the solutions, whatever the queue says', () => {
    const items = [a, b].map((entry) => ({ ...entry, files_touched: [] }));
    expect(batches(queuedRepo({ A: {}, B: { files: ['.\\A.txt'] } }, { items }))).toEqual([['S-1'], ['S-2']]);
  });

  test('a conflict that no file shows keeps two items apart, whether the queue or an item states it', () => {
    const ofQueue = { items: [a, b], conflicts: [{ type: 'api_conflict', solutions: ['S-1', 'S-2'] }] };
    const ofItem = { items: [a, { ...b, conflicts: [{ with: 'S-1', type: 'architecture' }] }] };
    for (const queue of [ofQueue, ofItem]) expect(batches(queuedRepo(ISSUES_ABC, queue))).toEqual([['S-1'], ['S-2']]);
  });

  test('the file beats the index, and a queue is found by the id inside it', () => {
    const index = { active_queue_id: 'QUE-INSIDE', queues: [{ id: 'Q', status: 'completed', total_solutions: 9 }] };
    const repo = queuedRepo(ISSUES_ABC, { queue_id: 'QUE-INSIDE', items: [a] }, { [INDEX]: index });
    expect(repo.ccw('issue', 'queue', 'list', '--brief').json.queues).toMatchObject([
      { status: 'active', total_solutions: 1 },
    ]);
    expect(repo.ccw('issue', 'next').json.issue_id).toBe('A');
  });

  test('new work does not go into a completed queue that is still current', () => {
    const repo = queuedRepo(
      { B: { status: 'planned' } },
      { id: 'Q', status: 'completed', items: [{ ...a, status: 'completed' }] },
    );
    expect(repo.ccw('issue', 'queue', 'add', 'B', '--json').json.queue_id).toMatch(/^QUE-/);
  });

  test('a change to one item leaves the text of the others, with tabs and CRLF', () => {
    const line = (entry) => `\t\t${JSON.stringify(entry).replace('}', ', "priority": 1.0}')}`;
    const text = ['{', '\t"items": [', `${line(a)},`, line({ ...b, status: 'pending' }), '\t]', '}', ''].join('\r\n');
    const repo = queuedRepo(ISSUES_ABC, text);
    repo.ccw('issue', 'done', 'S-2');
    expect(repo.read(queueFile('Q'))).toContain(`${line(a)},\r\n`);
    expect(repo.read(queueFile('Q'))).not.toMatch(/[^\r]\n/);
    expect(readJson(repo, queueFile('Q')).items[1].status).toBe('completed');
  });
});
