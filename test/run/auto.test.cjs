// ccw auto with one scripted executor, which plans or works as CCW_MODE says.
const { solutionFor } = require('../support/plan.cjs');
const { makeProject, until } = require('../support/project.cjs');
const { Repo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const planFor = (id, links, files = [{ path: `${id}.txt`, action: 'create' }]) =>
  JSON.stringify({ issue_id: id, ...solutionFor(files, { commands: [`test -f ${id}.txt`] }), ...links });
const say = (answer) => `cat <<'END'\n${answer}\nEND`;
const mark = (name) => `touch "$SCRATCH/${name}"`;
const WORK = 'echo made > "$CCW_ISSUE_ID.txt"';

/** Runs `$SCRATCH/<role>-<id>.sh` if there is one. The roles are plan, work and compare; `calls` lists each call. */
const AGENT = `export SCRATCH="$0"; role=work; id=$CCW_ISSUE_ID
[ "$CCW_MODE" = analysis ] && role=plan; [ -n "$CCW_COMPARE" ] && role=compare id=$CCW_ISSUE_IDS
cat > "$0/$role-$id.brief"; echo "$role \${CCW_ISSUE_IDS:-$id}" >> "$0/calls"
if [ -f "$0/$role-$id.sh" ]; then exec sh "$0/$role-$id.sh"; fi
if [ $role = work ]; then ${WORK}; exit; fi
for id in $(echo "$CCW_ISSUE_IDS" | tr , ' '); do sed "s/@ID@/$id/g" "$0/plan.json"; done`;

function setUp(issues = {}, scripts = {}, config = {}, files) {
  const project = makeProject(files);
  const scratch = (project.scratch = new Repo(tempDir()));
  scratch.write('plan.json', `${planFor('@ID@')}\n`).write('calls', '');
  for (const [name, script] of Object.entries(scripts)) scratch.write(`${name}.sh`, script);
  const executors = { script: { command: ['sh', '-c', AGENT, scratch.dir] } };
  project.write('.workflow/ccw.json', { executor: 'script', executors, attempts: 1, ...config });
  const create = (id, fields) =>
    project.ccw('issue', 'create', '--data', JSON.stringify({ id, title: `Work on ${id}`, ...fields }));
  for (const [id, fields] of Object.entries(issues)) create(id, fields);
  return {
    project,
    scratch,
    create,
    auto: (...args) => project.try(['auto', '--yes', '--json', ...args]),
    calls: () => scratch.read('calls').split('\n').filter(Boolean),
    issue: (id) => project.ccw('issue', 'status', id, '--json').json.issue,
    ids: () => project.ccw('issue', 'list', '--ids').stdout.split('\n').filter(Boolean),
  };
}

test('sentences become merged commits, and the rest of the backlog stays', () => {
  const { project, auto, ids, scratch } = setUp({ OLD: {} });
  const sentences = ['Add a, b and "c"', '- $(touch x)\nwith a second line'];
  const refused = project.try(['auto', ...sentences]);
  expect(refused.stdout).toMatch(/^2 issues, planned by script[^]*will run unseen/);
  expect(refused.stderr).toContain('--yes');
  expect(auto('--dry-run', ...sentences).json).toMatchObject({ new_issues: sentences, issues: [] });
  expect([auto('').code, auto('A thing', '--limit', '1').code, auto('ISS-404').code]).not.toContain(0);
  expect(auto('A thing', '--planner', 'nobody').stderr).toContain('nobody');
  expect(ids()).toEqual(['OLD']);
  const { code, json } = auto(...sentences, '--finish', 'merge');
  expect([code, json.left, json.run.completed]).toEqual([0, [], 2]);
  expect(project.landings('main').sort()).toEqual(json.created.toSorted());
  expect(scratch.read(`work-${json.created[1]}.brief`)).toContain(sentences[1]);
  expect(ids()).toEqual(['OLD']);
});

test('the summary shows a long sentence whole, and the progress says which issue an item is for', () => {
  const { project, ids } = setUp();
  const sentence = `Add ${'one more thing and '.repeat(10)}stop`;
  const { stdout, stderr } = project.ccw('auto', '--yes', sentence);
  expect([stdout.includes(sentence), ids()]).toEqual([true, []]);
  expect(stderr).toMatch(/Planning (\S+)\n[^]*S-1 +started +\1: Add one more/);
});

test('an item lands while a plan is still being written, and planners and workers share the limit', async () => {
  const { project, calls, scratch } = setUp(
    { A: { priority: 1 }, B: { priority: 2 }, C: {} },
    { 'plan-B': `${until('go')}; ${say(planFor('B'))}` },
  );
  const running = project.start(['auto', '--yes', '--batch-size', '1', '--parallel', '2']);
  await waitFor(() => running.output().match(/ landed /g)?.length === 2, 'two landings');
  expect(calls().slice(2)).toEqual(['work A', 'plan C', 'work C']);
  scratch.write('go', '');
  expect((await running).code).toBe(0);
});

test('an item waits for what planners say that it needs, also while that has no plan yet', () => {
  const changesNew = [{ path: 'E.txt', action: 'modify' }];
  const { project, auto, scratch } = setUp(
    { A: { priority: 1 }, B: {}, C: { priority: 1 }, D: { priority: 1 }, E: { priority: 4 }, F: { priority: 5 } },
    {
      'plan-A': say(planFor('A', { depends_on_issues: ['B'] })),
      'plan-C': say(planFor('C', { unsure_of_issues: ['F'] })),
      'compare-C,F': say('{"dependencies_added": [{"item_id": "C", "on": "F"}, {"item_id": "A", "on": "F"}]}'),
      'plan-D': say(planFor('D', {}, changesNew)),
    },
  );
  const { code, json } = auto('--batch-size', '1', '--parallel', '1');
  expect(code).toBe(0);
  const order = project.landings(json.run.branch);
  for (const [first, then] of ['BA', 'FC', 'ED']) expect(order.indexOf(first)).toBeLessThan(order.indexOf(then));
  expect(project.item('A').depends_on).toEqual([project.item('B').item_id]);
  expect(scratch.read('plan-A.brief')).toMatch(/^B: Work on B\n {2}no plan yet$/m);
  expect(scratch.read('compare-C,F.brief')).toMatch(/only meaning shows[^]*test -f C\.txt[^]*test -f F\.txt/);
});

test('an issue that names another waits for its plan, which can claim to be needed', () => {
  const { project, auto } = setUp(
    { 'A-1': { priority: 1, context: 'See B-2.' }, 'B-2': {} },
    { 'plan-B-2': say(planFor('B-2', { needed_by_issues: ['A-1'] })) },
  );
  expect(project.landings(auto('--batch-size', '1', '--parallel', '1').json.run.branch)).toEqual(['B-2', 'A-1']);
});

test('ccw issue plan compares plans too, and a doubt that no agent settles becomes a dependency', () => {
  const { project, issue } = setUp(
    { A: {}, B: {} },
    { 'plan-A': say(planFor('A', { unsure_of_issues: ['B'] })), 'compare-A,B': 'echo No idea' },
  );
  expect(project.ccw('issue', 'plan', '--batch-size', '1').stderr).toContain('could not be compared');
  expect(issue('A').depends_on).toEqual(['B']);
});

test("issues from outside wait for review, and their words reach no other issue's planner", () => {
  const { project, auto, calls, scratch, issue } = setUp({
    GH: { source: 'github', title: 'Words of a stranger' },
    IMP: { source: 'import' },
    OWN: { source: 'discovery' },
  });
  project.ccw('issue', 'solution', 'IMP', '--bind', '--data', planFor('IMP', { issue_id: undefined }));
  const { code, json } = auto();
  expect([code, json.awaits_review.sort()]).toEqual([0, ['GH', 'IMP']]);
  expect(calls().sort()).toEqual(['plan GH', 'plan OWN', 'work OWN']);
  expect(scratch.read('plan-OWN.brief')).not.toContain('Words of a stranger');
  project.ccw('issue', 'approve', 'GH');
  project.ccw('issue', 'create', '--data', '{"id": "GH2", "title": "More", "source": "github"}');
  expect(auto('--trust-outside').json.awaits_review).toEqual(['IMP']);
  expect([issue('GH').status, issue('GH2').status]).toEqual(['completed', 'completed']);
});

test('a failed item is planned once more, on the branch and with its failure, but an aborted one is not', async () => {
  const wrong = (id) => planFor(id).replace(`test -f ${id}.txt`, 'echo no such table; exit 1');
  const { project, calls } = setUp(
    { OK: { priority: 1 }, A: { depends_on: ['OK'] }, BAD: {}, STOP: {} },
    {
      'plan-A': `if grep -q '^failure: .*no such table' "$SCRATCH/plan-A.brief" && test -f OK.txt
then ${say(planFor('A'))}\nelse ${say(wrong('A'))}\nfi`,
      'plan-BAD': say(wrong('BAD')),
      'work-STOP': `${mark('working')}; sleep 600`,
    },
  );
  const running = project.start(['auto', '--yes', '--json', '--batch-size', '1']);
  await project.reached('working');
  project.ccw('issue', 'abort', project.item('STOP').item_id);
  const { code, json } = await running;
  expect([code, json.replanned.sort(), json.left.sort()]).toEqual([1, ['A', 'BAD'], ['BAD', 'STOP']]);
  expect(calls().filter((call) => /BAD/.test(call))).toEqual(['plan BAD', 'work BAD', 'plan BAD', 'work BAD']);
  expect(project.landings(json.run.branch)).toEqual(['OK', 'A']);
});

test('planning and working spend one budget, and the same sentence goes on where it stopped', () => {
  const costly = say('{"cost_usd": 1}');
  const { project, auto, calls } = setUp(
    { A: {}, B: {} },
    { 'plan-A': `${say(planFor('A'))}\n${costly}`, 'work-A': `${WORK}\n${costly}` },
    { budget_usd: 2, parallel: 1 },
  );
  const { code, json } = auto('Later', '--all-pending', '--batch-size', '1', '--priority', '3');
  expect([code, json.stopped.reason, json.cost_usd]).toEqual([1, 'budget', 2]);
  expect(calls().slice(-2)).toEqual(['plan A', 'work A']);
  project.configure({ budget_usd: null });
  expect(auto('Later', 'B').json).toMatchObject({ success: true, created: [] });
});

test('a watch takes new and approved issues, lets go of the queue while idle, and ends on abort', async () => {
  const { project, create, calls } = setUp({}, { 'plan-VAGUE': say('{"skipped": [{"issue_id": "VAGUE"}]}') });
  const watching = project.start(['auto', '--watch', '--yes', '--json', '--tags', 'auto']);
  const idle = (count) => waitFor(() => watching.output().match(/waiting for new/g)?.length >= count, `rest ${count}`);
  await idle(1);
  expect(project.try(['auto', 'More', '--yes']).stderr).toContain('running here already');
  create('OTHER');
  create('VAGUE', { tags: ['auto'] });
  await idle(2);
  create('A', { tags: ['auto'] });
  await idle(3);
  project.ccw('issue', 'finish', 'merge');
  create('GH', { tags: ['auto'], source: 'github' });
  await idle(4);
  project.ccw('issue', 'approve', 'GH');
  await idle(5);
  project.ccw('issue', 'abort');
  const { stdout, stderr } = await watching;
  expect(stderr).toContain('aborted by ccw issue abort');
  expect(calls()).toEqual(['plan VAGUE', 'plan A', 'work A', 'plan GH', 'work GH']);
  const rounds = stdout.trim().split('\n').map(JSON.parse);
  expect(rounds.map(({ run }) => run?.total)).toEqual([undefined, 1, undefined, 1]);
  expect(project.landings('main')).toEqual(['A']);
});

test('a watch takes a long backlog in rounds, and ends when its limit is used up', () => {
  const { project, auto } = setUp({}, { 'plan-N1': say(planFor('N1')) });
  const issues = Array.from({ length: 60 }, (_, at) => ({ id: `N${at + 1}`, title: 'Work', status: 'registered' }));
  project.write('.workflow/issues/issues.jsonl', issues.map((issue) => `${JSON.stringify(issue)}\n`).join(''));
  project.scratch.write('plan.json', '{"skipped": [{"issue_id": "@ID@"}]}\n');
  const rounds = auto('--watch', '--limit', '55', '--batch-size', '50').stdout.trim().split('\n').map(JSON.parse);
  expect(rounds.map(({ planning, run }) => [planning.skipped.length, run?.completed])).toEqual([
    [49, 1],
    [5, undefined],
  ]);
});

test('Ctrl-C ends the planners and leaves no queue', async () => {
  const { project, issue } = setUp({ A: {} }, { 'plan-A': `${mark('planning')}; sleep 600` });
  const running = project.start(['auto', '--yes']);
  await project.reached('planning');
  running.child.kill('SIGINT');
  expect((await running).code).toBe(130);
  expect([issue('A').status, project.exists('.workflow/issues/queues')]).toEqual(['registered', false]);
});

test("with no checks configured, init's commands are offered, tried, and saved only if they pass", () => {
  const files = { Makefile: 'test:\n\tsh lib.sh\n', 'lib.sh': 'exit 1\n' };
  const { project, auto, ids } = setUp({}, {}, {}, files);
  expect(auto('--dry-run', 'A thing').json.proposed).toEqual({ verify: ['make test'] });
  expect(auto('A thing').stderr).toContain('the proposed commands were not saved');
  expect([ids(), project.read('.workflow/ccw.json').includes('verify')]).toEqual([[], false]);
  project.write('lib.sh', 'exit 0\n').git('commit', '-qam', 'Mend');
  expect(auto('A thing').json).toMatchObject({ success: true, run: { checks_can_fail: true } });
  expect(JSON.parse(project.read('.workflow/ccw.json')).verify).toEqual(['make test']);
});
