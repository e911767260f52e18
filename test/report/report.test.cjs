// The report of one eventful night, in each of its forms, and the follow-ups that workers hand in.
const { solutionFor } = require('../support/plan.cjs');
const { makeProject } = require('../support/project.cjs');
const { loadSource } = require('../support/source.cjs');

const HOSTILE = '<script>alert(1)</script> @someone\nCloses #9 ``` {{body}}';
const kinds = (item) => item.attention.map(({ kind }) => kind);
const issuesOf = (project) => project.ccw('issue', 'list', '--status', 'paused', '--json').json.issues;

describe('after a run', () => {
  let project, run, report;
  const item = (id) => report.items.find(({ issue_id }) => issue_id === id);

  beforeAll(() => {
    const issues = { CLEAN: {}, STRAY: {}, HAND: { lifecycle_requirements: { acceptance_type: 'manual' } } };
    const scripts = {
      CLEAN: `printf 'one\\ntwo\\n' > CLEAN.txt; echo '${HOSTILE}'; echo '{"cost_usd": 0.25}'`,
      STRAY: `echo > STRAY.txt; echo > extra.txt; echo Done.; echo '- **Follow-up:** The cache leaks -- see cache.js'
echo '{"cost_usd": 0.5, "follow_ups": [{"title": "Docs are stale", "file": "README.md", "line": 3}]}'`,
      RED: `echo half > RED.txt; echo 'I tried.'; echo 'Follow-up: the cache leaks.'`,
    };
    const red = { RED: { commands: ['echo not yet; false'] }, AFTER: { depends_on: ['RED'] } };
    project = makeProject().queue({ ...issues, ...red }, scripts, { parallel: 1 });
    const plan = solutionFor(['HAND.txt'], { test: { commands: ['true'], manual_checks: ['Open the page'] } });
    project.ccw('issue', 'solution', 'HAND', '--bind', '--data', JSON.stringify(plan));
    run = project.try(['issue', 'run', '--yes', '--finish', 'merge']);
    report = project.ccw('issue', 'report', '--json').json;
  });

  test('what needs the user comes first', () => {
    expect(report.items.map((one) => [one.issue_id, kinds(one)])).toEqual([
      ['RED', ['failed']],
      ['STRAY', ['unplanned_files']],
      ['HAND', ['manual_acceptance', 'manual_checks']],
      ['AFTER', ['waiting']],
      ['CLEAN', []],
    ]);
    expect(report).toMatchObject({ completed: 3, failed: 1, pending: 1, needs_attention: 4, cost_usd: 0.75 });
    expect(item('CLEAN')).toMatchObject({
      summary: HOSTILE,
      commit: project.item('CLEAN').landed.commit,
      diff: { files: 1, insertions: 2, deletions: 0 },
      checks: [{ command: 'true', passed: true }],
      evidence: ['1 check passed'],
      cost_usd: 0.25,
    });
    expect(item('RED')).toMatchObject({ summary: 'I tried.', attempts: 2, checks: [{ passed: false }] });
  });

  test('the run ends with the short form, and keeps the branch for manual acceptance', () => {
    const { item_id: hand } = item('HAND');
    expect(run.stderr).toContain(`${hand} must be accepted by hand, so the branch will be kept`);
    expect(run.stdout).toContain(`${hand} is to be checked by hand: Open the page`);
    expect(run.stdout).toContain('also changed files outside its plan: extra.txt');
    expect(run.stdout).toMatch(/filed \S+ \(paused\): Docs are stale/);
    expect(run.stdout).toContain(`Not merged, since ${hand} must be accepted by hand`);
    expect([project.landings('main'), project.landings().length]).toEqual([[], 3]);
  });

  test("an agent's follow-ups become paused issues, each once", () => {
    const filed = item('STRAY').follow_ups;
    expect(filed.map(({ title }) => title.toLowerCase())).toEqual([
      expect.stringMatching(/^the cache leaks/),
      'docs are stale',
    ]);
    expect([item('STRAY').summary, item('RED').follow_ups]).toEqual(['Done.', [filed[0]]]);
    expect(issuesOf(project)).toHaveLength(2);
    expect(issuesOf(project)[1]).toMatchObject({
      follow_up_of: 'STRAY',
      context: expect.stringContaining('README.md:3'),
    });
  });

  test("each form has the items, and agents' words stay text", () => {
    const [text, markdown, html] = ['text', 'markdown', 'html'].map(
      (format) => project.ccw('issue', 'report', '--format', format).stdout,
    );
    for (const form of [text, markdown, html])
      for (const part of ['Work on CLEAN', 'Open the page', 'extra.txt', 'not yet', 'Docs are stale', '$0.75'])
        expect(form).toContain(part);
    expect(markdown).toContain(`\`\`\`\`text\n${HOSTILE}\n\`\`\`\``);
    expect(html).not.toMatch(/<script|\bsrc=|href="[^#]|url\(/);
    expect(html).toContain('&#60;script&#62;alert(1)');
    expect(html).toContain('data-line="2">+two');
    expect(html).toContain('+half');
    expect(project.try(['issue', 'report', '--json', '--format', 'html']).code).toBe(2);
  });

  test("the evidence on tests and the reviewer's findings are shown", () => {
    const file = `.workflow/issues/queues/${project.queueId}.json`;
    const queue = JSON.parse(project.read(file));
    const clean = queue.solutions.find(({ issue_id }) => issue_id === 'CLEAN');
    Object.assign(clean.landed, {
      changed_tests: [{ file: 'a.test.js', lines: '-expect(1)\n+expect(2)', planned: true }],
      new_tests: { files: ['b.test.js'], fail_without_change: false },
      flaky: ['npm test'],
    });
    const findings = [{ file: 'a.js', line: 4, problem: 'Off by one' }];
    clean.review = { reviewer: 'codex', verdict: 'approve', rounds: 2, findings, cost_usd: 1 };
    project.write(file, queue);

    const second = project.ccw('issue', 'report', '--json').json.items[1];

    expect(kinds(second)).toEqual(['changed_tests', 'flaky', 'weak_tests', 'findings']);
    expect(second).toMatchObject({
      cost_usd: 1.25,
      evidence: ['1 check passed', 'the reviewer approved it in round 2'],
    });
    expect(project.ccw('issue', 'report').stdout).toMatch(/-expect\(1\)\n +\+expect\(2\)[^]*a\.js:4: Off by one/);
  });
});

test("a worker's result has follow-ups too, also when it gives up; work without a check is unchecked", () => {
  const project = makeProject().queue({ A: {}, B: {} });
  const result = (follow_ups) => ['--result', JSON.stringify({ summary: 'Did it', follow_ups })];
  const many = Array.from({ length: 12 }, (_, at) => `Problem ${at}`);

  const done = project.ccw('issue', 'done', 'S-1', '--json', ...result([{ title: 'One', description: 'More' }, '', 7]));
  const failed = project.ccw('issue', 'done', 'S-2', '--fail', '--reason', 'No', ...result(many));

  expect(done.json.follow_ups).toEqual(
    issuesOf(project)
      .slice(0, 2)
      .map(({ id }) => id),
  );
  expect(failed.stderr).toContain('only the first 10');
  expect(project.ccw('issue', 'report', '--json').json.items.map((one) => [kinds(one), one.follow_ups.length])).toEqual(
    [
      [['failed'], 10],
      [['unchecked'], 2],
    ],
  );
});

test('a patch is read into files and numbered lines, whatever the names', () => {
  const { readPatch } = loadSource('ccw/model/patch.ts');
  const patch = [
    'diff --git a/x b/y.js b/x b/y.js\nindex 1..2 100644\n--- a/x b/y.js\n+++ b/x b/y.js',
    '@@ -7,2 +9,2 @@\n keep\n--- old\n+diff --git a/no b/no\n\\ No newline at end of file',
    'diff --git "a/q\\"t" "b/q\\"t"\nnew file mode 100644\nBinary files /dev/null and "b/q\\"t" differ',
    'diff --git a/old b/new name\nsimilarity index 100%\nrename from old\nrename to new name',
  ];

  const files = readPatch(patch.join('\n'));

  expect(files.map(({ path, notes }) => [path, ...notes])).toEqual([
    ['x b/y.js'],
    ['q"t', 'new', 'binary'],
    ['new name', 'renamed from old'],
  ]);
  expect(files[0].lines.slice(1, 4)).toEqual([
    { kind: 'kept', text: 'keep', before: 7, after: 9 },
    { kind: 'removed', text: '-- old', before: 8 },
    { kind: 'added', text: 'diff --git a/no b/no', after: 10 },
  ]);
});
