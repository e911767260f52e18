// Files that the checks can see, but that git would leave out of the commit.
const { makeProject } = require('../support/project.cjs');

const IN_LIB = { A: { files: ['lib/util.sh'] }, B: { files: ['lib/util.sh'] } };
const APPEND = 'echo "$CCW_ISSUE_ID" >> lib/util.sh';

test.each([
  ['setup', { setup: ['mkdir -p lib; touch lib/made'] }],
  ['copy', { copy: ['lib/'] }],
])('a planned file in a folder of %s lands, and so do later changes to it', (_kind, config) => {
  const project = makeProject().queue(IN_LIB, { A: `${APPEND}; git add -A`, B: APPEND }, { ...config, parallel: 1 });
  project.write('lib/secret', 'mine');
  expect(project.run().code).toBe(0);
  expect([project.filesOn(), project.show('lib/util.sh')]).toEqual([['README.md', 'lib/util.sh'], 'A\nB']);
});

test('a planned file that git ignores goes back to the agent', () => {
  const script = `mkdir -p lib; touch lib/util.sh main.sh; [ $CCW_ATTEMPT = 1 ] || : > .gitignore`;
  const project = makeProject({ '.gitignore': 'lib/\n' }).queue({ A: IN_LIB.A }, { A: script });
  expect(project.run().code).toBe(0);
  expect(project.item('A').attempts.map(({ outcome }) => outcome)).toEqual(['ignored_file', 'landed']);
  expect(project.filesOn()).toContain('lib/util.sh');
});

test('a copied file is never committed, also when the plan names it', () => {
  const project = makeProject().queue(
    { A: { files: ['.env'] } },
    { A: 'echo >> .env; touch A.txt' },
    { copy: ['.env'] },
  );
  project.write('.env', 'KEY=secret');
  expect(project.run()).toMatchObject({ code: 0, stderr: expect.stringContaining('git does not track .env') });
  expect(project.filesOn()).toEqual(['A.txt', 'README.md']);
});

test.each(['lib/x.js', 'lib/', 'top.gen'])('the ignored %s is refused, also when it outlasts a retry', (planned) => {
  const script = 'mkdir -p lib; for file in lib/x.js top.gen; do [ -e $file ] || touch $file; done; touch A.txt';
  const project = makeProject({ '.gitignore': 'lib/\n*.gen\n' }).queue(
    { A: { files: [planned] } },
    { A: script },
    { attempts: 1 },
  );
  project.run();
  project.ccw('issue', 'retry');
  project.run();
  expect(project.item('A').attempts.map(({ outcome }) => outcome)).toEqual(['ignored_file', 'ignored_file']);
});

test('an ignored file that a check builds is not held against the agent', () => {
  const issue = { files: ['out.gen', 'A.txt'], commands: ['touch out.gen; grep -q 2 A.txt'] };
  const project = makeProject({ '.gitignore': '*.gen\n' }).queue({ A: issue }, { A: 'echo $CCW_ATTEMPT > A.txt' });
  expect(project.run().code).toBe(0);
});

test('a planned file in a folder of setup still lands after an attempt that leaves it alone', () => {
  const issue = { files: ['lib/util.sh'], commands: ['grep -q 2 A.txt'] };
  const script = '[ -e lib/util.sh ] || touch lib/util.sh; echo $CCW_ATTEMPT > A.txt';
  const project = makeProject().queue({ A: issue }, { A: script }, { setup: ['mkdir -p lib; touch lib/made'] });
  expect([project.run().code, project.filesOn()]).toEqual([0, ['A.txt', 'README.md', 'lib/util.sh']]);
});
