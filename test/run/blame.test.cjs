// An item uses an attempt only for what its agent could have done better.
const { makeProject, until } = require('../support/project.cjs');
const { numberedIssues } = require('../support/plan.cjs');
const { waitFor } = require('../support/repo.cjs');

const statuses = (project) => project.ccw('issue', 'queue', '--json').json.solutions.map((item) => item.status);
const FAST = { attempts: 1, parallel: 1, backoff_seconds: 0.005 };

test('items that fail alike before any edit get their attempts back, and land once the executor works again', () => {
  const script =
    'echo >> "$SCRATCH/turns"; [ $(wc -l < "$SCRATCH/turns") -gt 4 ] || { echo "odd fault $$" >&2; exit 1; }; touch $CCW_ISSUE_ID.txt';
  const project = makeProject().queue(numberedIssues(3), { I1: script, I2: script, I3: script }, FAST);
  expect(project.run()).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('3 items in a row failed the same way'),
  });
});

test('an executor that never recovers stops the run, and fails no item', () => {
  const project = makeProject().queue(numberedIssues(3), { I1: 'exit 1', I2: 'exit 1', I3: 'exit 1' }, FAST);
  expect([project.run().json.stopped.reason, statuses(project)]).toEqual(['fatal', ['pending', 'pending', 'pending']]);
});

test('a key that cannot sign, or a message that a hook refuses, stops the run before any agent starts', () => {
  const project = makeProject().queue({ A: { tags: ['bug'] } });
  project.git('config', 'commit.gpgSign', 'true');
  project.git('config', 'gpg.program', 'false');
  expect(project.run().stderr).toContain('cannot sign');
  project.git('config', 'commit.gpgSign', 'false');
  project.hook('commit-msg', 'grep -q "^SHOP-1 " "$1" && grep -q "^Signed-off-by: Test" "$1"');
  expect([project.run().stderr, project.scratch.exists('A.1.brief')]).toEqual([
    expect.stringContaining('"commit_message"'),
    false,
  ]);

  project.git('config', 'format.signOff', 'true');
  expect(project.configure({ commit_message: 'SHOP-1 {{type}}: {{title}}\n\nRefs: {{issue_id}}' }).run().code).toBe(0);

  expect(project.git('log', '-1', '--format=%s%n%(trailers:keyonly)', project.branch)).toBe(
    'SHOP-1 fix: Work on A\nRefs\nIssue-ID\nQueue-ID\nItem-ID\nSigned-off-by',
  );
});

test('signing that breaks during the run keeps the work, and costs no attempt', () => {
  const script = 'echo ran >> A.txt; git config commit.gpgSign true; git config gpg.program false';
  const project = makeProject().queue({ A: {} }, { A: script }, FAST);
  expect([project.run().json.stopped.message, statuses(project)]).toEqual([
    expect.stringContaining('cannot sign'),
    ['pending'],
  ]);
  project.git('config', 'commit.gpgSign', 'false');
  expect([project.run().code, project.show('A.txt')]).toEqual([0, 'ran']);
});

test('commits take turns', () => {
  const project = makeProject().queue(numberedIssues(3), {}, { attempts: 1 });
  project.hook('pre-commit', 'mkdir "$SCRATCH/hook" || exit 1; sleep 0.3; rmdir "$SCRATCH/hook"');
  expect(project.run().code).toBe(0);
});

test("the user's stash entry that an agent pops is put back, and does not land", () => {
  const script =
    'touch A.txt; if [ $CCW_ATTEMPT = 1 ]; then git stash pop; else git restore --source=HEAD -SW README.md; fi';
  const project = makeProject().queue({ A: {} }, { A: script });
  project.write('README.md', 'half done').git('stash');
  const entry = project.git('stash', 'list', '--format=%H %gs');
  expect(project.run()).toMatchObject({ code: 0, stderr: expect.stringContaining('was put back') });
  expect([project.git('stash', 'list', '--format=%H %gs'), project.show('README.md')]).toEqual([entry, 'A project']);
  expect(project.scratch.read('A.1.brief')).toContain('git stash');
});

test.each([
  ['true', 0],
  ['false', 1],
])('a second done joins the first, whose check ends with %s', async (end, code) => {
  const project = makeProject().queue({ A: { commands: [`printf x >> "$SCRATCH/checks"; ${until('go')}; ${end}`] } });
  project.claim().work.write('A.txt', 'a');
  const first = project.start(['issue', 'done', 'S-1']);
  await project.reached('checks');
  const second = project.start(['issue', 'done', 'S-1']);
  await waitFor(() => second.output().includes('waiting'));
  project.scratch.write('go', '');
  expect([(await first).code, (await second).code]).toEqual([code, code]);
  expect(project.events('item_checking')).toHaveLength(1);
});
