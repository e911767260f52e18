// Changing your mind before the merge: drop, continue on a landed item, pause, resume and release.
const { RUN, gitWrapper, makeProject, until } = require('../support/project.cjs');
const { waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const idOf = (project, issue) => project.item(issue).item_id;
const issueOf = (project, id) => project.ccw('issue', 'status', id, '--json').json.issue;
const reportOf = (project) => project.ccw('issue', 'report', '--json').json;
const queueFile = (project) => `.workflow/issues/queues/${project.queueId}.json`;
const stateOf = (project) => [project.git('rev-parse', project.branch), project.read(queueFile(project))];

/** The items land in the order in which they are given. */
function landed(issues, scripts, config) {
  const ranked = Object.entries(issues).map(([id, fields], at) => [id, { priority: at + 1, ...fields }]);
  const project = makeProject({ 'shared.txt': 'start\n' }).queue(Object.fromEntries(ranked), scripts, {
    parallel: 1,
    ...config,
  });
  expect(project.run('--skip-base-check').code).toBe(0);
  return project;
}

describe('drop', () => {
  test('rewrites the branch without the item and, after asking, its dependants; the issue can be done anew', () => {
    const project = landed({ A: {}, B: { depends_on: ['A'] }, C: {} });
    const [a, b] = [project.item('A'), project.item('B')];
    const before = stateOf(project);

    const unasked = project.try(['issue', 'drop', a.item_id]);
    expect([unasked.code, stateOf(project)]).toEqual([1, before]);
    expect(unasked.stderr).toMatch(new RegExp(`${b.item_id} +Work on B[^]*add --yes`));
    const { how, dropped } = project.ccw('issue', 'drop', a.item_id, '--reason', 'Too clever', '--yes', '--json').json;

    expect([how, project.landings(), project.filesOn()]).toEqual(['rewritten', ['C'], ['C.txt', 'shared.txt']]);
    expect(dropped.map(({ ref }) => project.git('rev-parse', ref))).toEqual([a.landed.commit, b.landed.commit]);
    const [commit, previous] = project.git('rev-parse', project.branch, 'main').split('\n');
    expect(project.item('C').landed).toMatchObject({ commit, previous });
    const { path } = JSON.parse(project.read(queueFile(project))).worktree;
    expect(project.git('-C', path, 'status', '--porcelain')).toBe('');
    const feedback = [{ type: 'rejection', content: expect.stringContaining('Too clever') }];
    for (const id of ['A', 'B']) expect(issueOf(project, id)).toMatchObject({ status: 'registered', feedback });
    expect(reportOf(project)).toMatchObject({ total: 1, dropped: [{ issue_id: 'A' }, { issue_id: 'B' }] });

    project.ccw('issue', 'queue', 'add', 'A');
    expect(project.run('--finish', 'merge').code).toBe(0);
    expect(project.scratch.read('A.1.brief')).toContain('Too clever');
    expect(project.landings('main')).toEqual(['C', 'A']);
    for (const verb of [['drop'], ['continue', '-p', 'x']])
      expect(project.try(['issue', ...verb, idOf(project, 'A')]).stderr).toContain('merged');
  });

  test('changes nothing if the rest conflicts or goes red, and passes over a check that was outdated anyway', () => {
    const shared = { files: ['shared.txt'] };
    const issues = {
      A: { ...shared, commands: ['grep -x A shared.txt'] },
      B: shared,
      C: {},
      D: { commands: ['test -f C.txt'] },
      E: {},
    };
    const project = landed(issues, { A: 'echo A > shared.txt', B: 'echo B > shared.txt' });
    const drop = (issue) => project.try(['issue', 'drop', idOf(project, issue)]);
    const before = stateOf(project);

    expect(drop('A').stderr).toMatch(new RegExp(`conflicts in shared.txt[^]*drop ${idOf(project, 'B')} first`));
    expect(drop('C').stderr).toContain('the rest fails its checks: test -f C.txt');
    project.configure({ verify: ['test -f E.txt'] });
    expect(drop('E').stderr).toContain('the rest fails its checks: test -f E.txt');
    expect([stateOf(project), project.git('for-each-ref', 'refs/ccw/dropped')]).toEqual([before, '']);
    expect(drop('D').code).toBe(0);
  });

  test.each(['rewritten', 'reverted'])("takes its changelog entry from between the others', when %s", (how) => {
    const entry = (id) => `printf -- '- ${id}\\n' >> CHANGELOG.md`;
    const issues = { A: { priority: 1 }, B: { priority: 2 }, C: { priority: 3 } };
    const project = makeProject({ 'CHANGELOG.md': '## Next\n' });
    project.queue(issues, { A: entry('A'), B: entry('B'), C: entry('C') }, { parallel: 1 }).run();
    if (how === 'reverted') project.git('tag', 'shared', project.branch);
    expect(project.ccw('issue', 'drop', idOf(project, 'A'), '--json').json.how).toBe(how);
    expect(project.show('CHANGELOG.md')).toBe('## Next\n- B\n- C');
  });

  test('reverts on a branch that was pushed, and the reverted item is never taken for landed', () => {
    const project = makeProject().queue({ A: { priority: 1 }, B: {} }, {}, { parallel: 1 });
    const unrun = project.read(queueFile(project));
    project.run();
    const remote = tempDir();
    project.git('init', '-q', '--bare', remote);
    project.git('remote', 'add', 'origin', remote);
    project.git('push', '-q', 'origin', project.branch);
    const pushed = project.git('rev-parse', project.branch);

    const { how, commit } = project.ccw('issue', 'drop', idOf(project, 'A'), '--json').json;

    expect([how, project.git('log', '-1', '--format=%P %an', project.branch)]).toEqual(['reverted', `${pushed} Test`]);
    expect(project.filesOn()).toEqual(['B.txt', 'README.md']);
    project.ccw('issue', 'worktree', 'clean');
    project.git('branch', '-D', project.branch);
    project.ccw('issue', 'worktree', 'open');
    expect(project.git('rev-parse', project.branch)).toBe(commit);
    // As after git stash, the store knows of neither the landings nor the drop.
    project.write(queueFile(project), unrun);
    expect(project.run().json.items.map(({ issue_id, attempts }) => [issue_id, attempts])).toEqual([
      ['A', 1],
      ['B', 0],
    ]);
    expect(project.filesOn()).toContain('A.txt');
  });

  test('that is killed just before or after the branch moves is undone or completed by the next command', () => {
    const project = landed({ A: {}, B: {} });
    const drop = (action) =>
      project.try(['issue', 'drop', idOf(project, 'B')], { env: gitWrapper(project, '*"ccw: drop"*', action) });

    expect(drop('kill -9 $PPID; exit 1').code).toBe(null);
    project.ccw('issue', 'finish', 'keep');
    expect([project.landings(), issueOf(project, 'B').status]).toEqual([['A', 'B'], 'completed']);
    expect(drop('"$GIT" "$@"; kill -9 $PPID; exit').code).toBe(null);
    project.ccw('issue', 'finish', 'merge');
    expect([project.landings('main'), issueOf(project, 'B').status]).toEqual([['A'], 'registered']);
  });
});

describe('continue on a landed item', () => {
  const script = `brief="$SCRATCH/A.$CCW_ATTEMPT.brief"
if grep -q 'break it' "$brief"; then echo bad > A.txt; elif grep -q 'take your time' "$brief"; then
touch "$SCRATCH/began"; ${until('go')}; echo slow > A.txt
elif grep -q 'louder' "$brief"; then echo LOUD > A.txt; echo Shouted; else echo quiet > A.txt; echo Whispered; fi`;
  const start = () => landed({ A: { commands: ['! grep bad A.txt'] }, B: {} }, { A: script });

  test('lands a checked revision; a red one leaves the item as it was; a drop takes all its commits', () => {
    const project = start();
    const id = idOf(project, 'A');

    const { commit } = project.ccw('issue', 'continue', id, '-p', 'louder', '--json').json;
    expect([project.landings(), project.show('A.txt')]).toEqual([['A', 'B', 'A'], 'LOUD']);
    expect(project.git('log', '-1', '--format=%H %s', project.branch)).toBe(`${commit} feat: work on A (revised)`);
    expect(project.git('log', '-1', '--format=%b', project.branch)).toMatch(/^Asked for: louder\n/);

    const red = project.try(['issue', 'continue', id, '-p', 'break it']);
    expect([red.code, project.git('rev-parse', project.branch)]).toEqual([1, commit]);
    expect(red.stderr).toContain(`${id} is as it was`);
    expect(issueOf(project, 'A').status).toBe('completed');
    expect(reportOf(project).items[0]).toMatchObject({
      status: 'completed',
      commit,
      summary: 'Whispered',
      attempts: 4,
      diff: { files: 1, insertions: 2, deletions: 1 },
      revisions: [{ message: 'louder', outcome: 'landed', summary: 'Shouted' }, { outcome: 'failed' }],
      attention: [{ kind: 'revision_failed' }],
    });

    project.ccw('issue', 'drop', id);
    expect([project.landings(), project.filesOn()]).toEqual([['B'], ['B.txt', 'shared.txt']]);
  });

  test('that is interrupted is not taken for landed, and the next run has its message', async () => {
    const project = start();
    const revising = project.start(['issue', 'continue', idOf(project, 'A'), '-p', 'take your time']);
    await project.reached('began');
    revising.child.kill('SIGINT');
    expect((await revising).code).toBe(130);
    project.scratch.write('go', '');

    expect(project.run('--finish', 'merge').code).toBe(0);

    expect([project.landings('main'), project.read('A.txt')]).toEqual([['A', 'B', 'A'], 'slow\n']);
  });
});

test('a paused run ends its running item, starts no other, allows a drop, and goes on when resumed', async () => {
  const scripts = { A: `touch "$SCRATCH/began"; ${until('go')}; echo > A.txt` };
  const project = makeProject().queue({ A: { priority: 1 }, B: {} }, scripts, { parallel: 1 });
  expect(project.try(['issue', 'pause']).stderr).toContain('no run is going on');
  const id = idOf(project, 'A');
  const running = project.start(RUN);
  await project.reached('began');

  expect(project.ccw('issue', 'pause', '--json').json).toMatchObject({ paused: true, running: [id] });
  expect(project.try(['issue', 'release', id]).stderr).toContain('belongs to ccw issue run');
  project.scratch.write('go', '');
  await waitFor(() => /landed/.test(running.output()), 'the landing');
  project.ccw('issue', 'drop', id);
  expect(project.ccw('issue', 'ps', '--json').json).toMatchObject({ runners: [{ paused: true }], items: [] });
  expect(project.item('B').attempts).toBeUndefined();
  project.ccw('issue', 'resume');

  expect([(await running).code, project.landings()]).toEqual([0, ['B']]);
});

test('a released item keeps its work and has no failure, and a worker that lost it cannot land it', () => {
  const project = makeProject().queue({ A: {} });
  const { item_id: id, work } = project.claim('--worker', 'ann');
  work.write('A.txt', 'half');
  expect(project.try(['issue', 'release', id, '--worker', 'bob']).stderr).toContain('held by ann');

  project.ccw('issue', 'release', id);

  const { status, claim, failure_history: failures } = project.item('A');
  expect([status, claim, failures, issueOf(project, 'A').status]).toEqual(['pending', undefined, undefined, 'queued']);
  expect(project.try(['issue', 'release', id]).stderr).toContain('no claim to give back');
  expect(project.claim().work.read('A.txt')).toBe('half');
  expect(project.try(['issue', 'done', id, '--worker', 'ann']).stderr).toContain('not yours any more');
});
