// `ccw issue run` with agents written as shell scripts.
const fs = require('node:fs');
const { numberedIssues, solutionFor } = require('../support/plan.cjs');
const { waitFor } = require('../support/repo.cjs');
const { RUN, makeProject, until } = require('../support/project.cjs');

const report = (fields) => `echo '${JSON.stringify(fields)}'`;

test('runs items side by side, each with its own folder and port, and leaves the checkout alone', () => {
  const meet = (me, other) =>
    `echo "$PORT $PWD $CCW_MAIN_REPO" > "$SCRATCH/${me}"; ${until(other)}; echo x > ${me}.txt`;
  const project = makeProject(undefined, { folder: "a user's $project" }).queue(
    { A: {}, B: {}, C: { depends_on: ['A'], commands: ['test -f A.txt'] } },
    { A: meet('A', 'B'), B: `${meet('B', 'A')}; mkdir "new dir"; echo y > "new dir/é *.txt"` },
  );
  const start = project.git('rev-parse', 'HEAD');

  const run = project.run();

  expect(run.json).toMatchObject({ success: true, completed: 3, branch: project.branch });
  expect(run.code).toBe(0);
  expect(project.landings().sort()).toEqual(['A', 'B', 'C']);
  const [a, b] = ['A', 'B'].map((id) => /^(\d+) (.*slot-\d) (.*)$/m.exec(project.scratch.read(id)));
  expect(a[1]).not.toBe(b[1]);
  expect(a[2]).not.toBe(b[2]);
  expect(a[3]).toBe(project.dir);
  expect(project.item('B').landed.unplanned_files).toEqual(['new dir/é *.txt']);
  expect([project.git('rev-parse', 'HEAD'), project.dirt()]).toEqual([start, '']);
  expect(project.git('-C', run.json.worktree, 'status', '--porcelain', '-b')).toBe(`## ${project.branch}`);
  expect(project.git('for-each-ref', '--format=%(refname:short)')).toBe(`main\n${project.branch}`);
  const types = project.events().flatMap((event) => (event.issue_id === 'C' && event.item_id ? event.type : []));
  expect(types.slice(-5)).toEqual([
    'item_claimed',
    'attempt_started',
    'attempt_ended',
    'item_checking',
    'item_completed',
  ]);
});

test('a slow item holds no other back, and without overlap items that share a file take turns', () => {
  const append = 'mkdir "$SCRATCH/busy" || exit 1; echo "$CCW_ISSUE_ID" >> list; sleep 0.2; rmdir "$SCRATCH/busy"';
  const project = makeProject({ list: '' }).queue(
    { SLOW: { priority: 1 }, A: { files: ['list'] }, B: { files: ['list'] }, C: { depends_on: ['A', 'B'] } },
    { SLOW: `${until('C')}; echo > SLOW.txt`, A: append, B: append, C: 'touch C.txt "$SCRATCH/C"' },
    { attempts: 1, overlap: false },
  );
  expect(project.run().code).toBe(0);
  expect(project.show('list')).toBe('A\nB');
});

test('an agent starts while another item is checked, and no more agents than `parallel` ever work', () => {
  const turn = (work) => `mkdir "$SCRATCH/one" && me=one || { mkdir "$SCRATCH/two" && me=two; } || exit 1
${work}; echo "$CCW_ATTEMPT" > "$CCW_ISSUE_ID.txt"; rmdir "$SCRATCH/$me"`;
  const project = makeProject().queue(
    {
      A: { priority: 1, commands: [`${until('C')}; touch "$SCRATCH/checked"; grep -q 2 A.txt`] },
      B: { priority: 2 },
      C: {},
    },
    {
      A: turn('true'),
      B: turn(`${until('checked')}; sleep 1`),
      C: turn(`touch "$SCRATCH/C"; ${until('checked')}; sleep 1`),
    },
    { parallel: 2 },
  );
  expect(project.run().json).toMatchObject({ success: true, completed: 3 });
  expect(project.item('A').attempts.map(({ outcome }) => outcome)).toEqual(['test_failure', 'landed']);
});

test('an item that is being checked keeps its turn for the urgent one that waits for it', () => {
  const project = makeProject().queue(
    { A: { commands: ['sleep 0.5'] }, B: { priority: 1, depends_on: ['A'] }, SLOW: { priority: 2 }, LAST: {} },
    { B: 'touch B.txt "$SCRATCH/B"', SLOW: `${until('B')}; touch SLOW.txt` },
    { parallel: 2 },
  );
  expect(project.run().code).toBe(0);
  expect(project.events('item_claimed').map((event) => event.issue_id)).toEqual(['A', 'SLOW', 'B', 'LAST']);
});

test('work that is sent back waits while its executor is paused', async () => {
  const project = makeProject().queue(
    { A: { commands: [`${until('paused')}; false`] }, B: {} },
    { B: 'exit 75' },
    { backoff_seconds: 600 },
  );
  const running = project.start(RUN);
  await waitFor(() => project.events('executor_paused').length === 1);
  project.scratch.write('paused', '');
  await waitFor(() => project.ccw('issue', 'ps', '--json').json.items[0]?.state === 'waiting');
  running.child.kill('SIGINT');
  expect([(await running).code, project.item('A').attempts.length]).toEqual([130, 1]);
});

test('a red check goes back to the same conversation, and each attempt is recorded', () => {
  const script = `echo "$CCW_RESUME" > "$SCRATCH/resume"; echo "$CCW_ATTEMPT" > A.txt; echo > extra
${report({ conversation_id: 'talk', cost_usd: 0.25, tokens: { input: 7, output: 3 } })}`;
  const verify = ['touch coverage.out; grep -q 2 A.txt || { echo expected two; exit 3; }'];
  const project = makeProject().queue({ A: { commands: [] } }, { A: script }, { verify });

  const run = project.run('--skip-base-check');

  expect(run.json).toMatchObject({ success: true, cost_usd: 0.5, tokens: { input: 14, output: 6 } });
  expect(project.scratch.read('resume')).toBe('talk\n');
  expect(project.scratch.read('A.2.brief')).toMatch(/^S-1 has not landed: .* exited 3\s+```\nexpected two/);
  const shared = {
    executor: 'script',
    conversation_id: 'talk',
    duration_ms: expect.any(Number),
    cost_usd: 0.25,
    commit: expect.stringMatching(/^[0-9a-f]{40}$/),
    diff: { files: 2, insertions: 2, deletions: 0 },
    unplanned_files: ['extra'],
  };
  expect(project.item('A').attempts).toMatchObject([
    { ...shared, outcome: 'test_failure' },
    { ...shared, outcome: 'landed', commit: project.git('rev-parse', project.branch) },
  ]);
  expect(project.filesOn()).toEqual(['A.txt', 'README.md', 'extra']);
  expect(project.ccw('issue', 'logs', 'S-1').stdout).toMatch(/^expected two$/m);
});

test('a merge conflict goes back to the agent, and its markers never land', () => {
  const project = makeProject({ shared: 'old\n' }).queue(
    { A: {}, B: {} },
    {
      A: `${until('B')}; echo A > shared`,
      B: `touch "$SCRATCH/B"; case $CCW_ATTEMPT in
1) until git log --oneline "queue-exec-$CCW_QUEUE_ID" | grep -q 'on A'; do sleep 0.05; done; echo B > shared;;
2) cp shared "$SCRATCH/seen";;
3) printf 'A\\nB\\n' > shared;; esac`,
    },
    { attempts: 3 },
  );
  expect(project.run().code).toBe(0);
  expect(project.scratch.read('B.2.brief')).toContain('conflicts with work that landed meanwhile, in shared');
  expect(project.scratch.read('seen')).toMatch(/^<{7}.*\nA\n={7}\nB\n>{7}/);
  expect(project.scratch.read('B.3.brief')).toContain('conflict markers are still in shared');
  expect(project.show('shared')).toBe('A\nB');
  expect(project.git('rev-list', '--count', project.branch)).toBe('3');
});

test("a failed item blocks only its dependants, keeps its work, and takes a user's follow-up", () => {
  const script = `if grep -q 'the magic word' "$SCRATCH/A.$CCW_ATTEMPT.brief"; then echo > A.txt; else
echo half > half.txt; echo gave up >&2; ${report({ conversation_id: 'talk' })}; exit 9; fi`;
  const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] }, C: {} }, { A: script });

  const run = project.try(['issue', 'run', '--yes']);

  const { item_id: id, workspace, attempts } = project.item('A');
  expect(run.code).toBe(1);
  expect(run.stdout).toContain(`${id} failed: script exited 9: gave up`);
  expect(run.stdout).toContain(`waits: it depends on ${id}, which failed`);
  expect([project.landings(), attempts.length]).toEqual([['C'], 2]);
  expect(fs.readFileSync(`${workspace.path}/half.txt`, 'utf8')).toBe('half\n');

  expect(project.try(['issue', 'continue', id, '-p', 'please']).code).toBe(1);
  expect(project.ccw('issue', 'continue', id, '-p', 'the magic word').stdout).toContain('has landed');
  expect(project.scratch.read('A.4.brief')).not.toContain('## The plan');
  expect(project.run().code).toBe(0);
  expect([project.landings(), project.show('half.txt')]).toEqual([['C', 'A', 'B'], 'half']);
});

test("an item's own executor beats the default, and a limit pauses only that executor at no attempt's cost", () => {
  const project = makeProject();
  const named = (name, before = '') => ({ command: ['sh', '-c', `${before}echo ${name} > "$CCW_ISSUE_ID.txt"`] });
  const limit = 'echo >> "$SCRATCH/calls"; [ $(wc -l < "$SCRATCH/calls") -gt 2 ] || exit 75; ';
  project.queue(
    { A: { tags: ['UI'], priority: 1 }, B: { assigned_executor: 'own', tags: ['ui'] }, C: {} },
    {},
    {
      executors: { script: named('script'), flag: named('flag'), own: named('own'), routed: named('routed', limit) },
      routes: { ui: 'routed' },
      attempts: 1,
      backoff_seconds: 0.2,
    },
  );
  project.ccw('issue', 'create', '--data', JSON.stringify({ id: 'D', title: 'By its task' }));
  project.ccw(
    'issue',
    'solution',
    'D',
    '--bind',
    '--data',
    JSON.stringify(solutionFor(['D.txt'], { executor: 'own' })),
  );
  project.ccw('issue', 'queue', 'add', 'D');
  expect(project.run('--executor', 'flag', '--parallel', '1').code).toBe(0);
  expect(['A', 'B', 'C', 'D'].map((id) => project.show(`${id}.txt`))).toEqual(['routed', 'own', 'flag', 'own']);
  expect(project.events('executor_paused').map((event) => event.wait_ms)).toEqual([200, 400]);
  expect(project.landings()[0]).toBe('B');
});

test('a spent budget stops new starts', () => {
  const costly = `echo > "$CCW_ISSUE_ID.txt"; ${report({ cost_usd: 0.6 })}`;
  const project = makeProject().queue(numberedIssues(3), { I1: costly, I2: costly }, { budget_usd: 1, parallel: 1 });
  const run = project.run();
  expect(run.json).toMatchObject({ completed: 2, pending: 1, cost_usd: 1.2, stopped: { reason: 'budget' } });
  expect(run.code).toBe(1);
});

test('work in the main checkout is flagged and not completed, and settings changed there do not count', () => {
  const project = makeProject().queue(
    { A: {}, HALF: { files: ['one', 'two'] }, LOOSE: {} },
    {
      A: 'echo stray > "$CCW_MAIN_REPO/A.txt"',
      HALF: 'echo > one; echo > "$CCW_MAIN_REPO/two"',
      LOOSE: 'echo "{" > "$CCW_MAIN_REPO/.workflow/ccw.json"; echo > red',
    },
    { verify: ['test ! -e red'] },
  );
  const run = project.run();
  project.write('.workflow/ccw.json', {});
  expect(project.item('A')).toMatchObject({
    status: 'failed',
    failure_details: { error_type: 'wrote_to_main_checkout' },
  });
  expect(project.item('LOOSE').failure_details.error_type).toBe('test_failure');
  expect(run.stderr).toContain('was to change two, which changed in the main checkout');
  expect([project.landings(), project.read('A.txt')]).toEqual([['HALF'], 'stray\n']);
});

test('the user edits and commits meanwhile, with a tracked .workflow, and the queue still merges', async () => {
  const project = makeProject({ notes: 'one\n' }).queue(
    { A: {}, B: { depends_on: ['A'] } },
    { A: `touch "$SCRATCH/started"; ${until('go')}; echo > A.txt; echo junk >> .workflow/issues/issues.jsonl` },
    { verify: ['echo >> "$SCRATCH/checks"'] },
  );
  project.commit('Track the backlog');
  const running = project.start([...RUN, '--finish', 'merge']);
  await project.reached('started');
  project.write('notes', 'two\n').commit('Meanwhile');
  project.write('draft', 'untracked\n').scratch.write('go', '');

  expect((await running).code).toBe(0);
  expect([project.landings('main'), project.read('notes'), project.dirt()]).toEqual([['A', 'B'], 'two\n', '?? draft']);
  expect(project.git('diff', '--name-only', 'HEAD^', 'HEAD')).toBe('A.txt\nB.txt');
  // The base, the proof that the checks can fail, each item, and the merge.
  expect(project.scratch.read('checks')).toHaveLength(5);
  expect(project.git('worktree', 'list').split('\n')).toHaveLength(1);
  expect(project.git('ls-files')).not.toContain('.ccw');
});

test('ps and logs -f show a running item, which a second runner and other workers cannot take', async () => {
  const project = makeProject().queue(
    { A: {} },
    { A: `echo first; touch "$SCRATCH/started"; ${until('go')}; echo last; echo > A.txt` },
    { lease_minutes: 0.0001 },
  );
  const running = project.start(RUN);
  await project.reached('started');
  const following = project.start(['issue', 'logs', 'S-1', '-f']);
  await waitFor(() => following.output().includes('first'));

  expect(project.ccw('issue', 'ps', '--json').json).toMatchObject({
    runners: [{ pid: running.child.pid }],
    items: [{ item_id: 'S-1', state: 'working', executor: 'script', attempt: 1 }],
  });
  expect(project.run()).toMatchObject({ code: 1, stderr: expect.stringContaining(`process ${running.child.pid}`) });
  expect(project.ccw('issue', 'next').json).toMatchObject({ status: 'empty', reason: 'waiting' });
  expect(project.try(['issue', 'done', 'S-1']).stderr).toContain('belongs to ccw issue run');

  project.scratch.write('go', '');
  expect((await running).code).toBe(0);
  expect((await following).stdout).toMatch(/^first\nlast$/m);
});

test('a run says which other worker it waits for', async () => {
  const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] } });
  const { work } = project.claim('--worker', 'person');
  const running = project.start(RUN);
  await waitFor(() => running.output().includes(`waiting for other workers to end ${project.queueId}:S-1`));
  work.write('A.txt', 'by hand');
  project.ccw('issue', 'done', 'S-1', '--worker', 'person');
  expect([(await running).code, project.landings()]).toEqual([0, ['A', 'B']]);
});
