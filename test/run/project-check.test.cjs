// Checks that cannot fail, and queues that have none.
const { makeProject } = require('../support/project.cjs');

const FILES = {
  'lib.js': 'exports.add = (a, b) => a + b;',
  'test.js': "require('assert').equal(require('./lib').add(1, 2), 3);",
  'package.json': '{"scripts": {"test": "node test.js"}}',
};
const check = (project, ...flags) => project.try(['project', 'check', '--json', ...flags]);

test('project check says which commands notice broken source, and leaves nothing behind', () => {
  const project = makeProject(FILES);
  expect(check(project, '--verify', 'node test.js', '--verify', 'true')).toMatchObject({
    code: 0,
    json: {
      success: true,
      broken_files: 1,
      verify: [
        { passed: true, noticed: true },
        { passed: true, noticed: false },
      ],
    },
  });
  expect([
    project.dirt(),
    project.git('worktree', 'list').split('\n').length,
    project.git('for-each-ref', 'refs/ccw'),
  ]).toEqual(['', 1, '']);
});

test.each([
  ["tests the user's checkout", ['--verify', 'cd "$CCW_MAIN_REPO" && node test.js'], 'no check failed'],
  ['is red already', ['--verify', 'test -f absent'], 'fails in a fresh worktree'],
  ['has a setup that fails', ['--setup', 'exit 3', '--verify', 'true'], 'exited 3'],
])('a config that %s does not hold', (_what, flags, problem) => {
  expect(check(makeProject(FILES), ...flags)).toMatchObject({
    code: 1,
    json: { success: false, problem: expect.stringContaining(problem) },
  });
});

test('a run says that no check noticed, and finds that out once for each config', () => {
  const verify = ['grep -q broke lib.js && printf x >> "$SCRATCH/proofs"; true'];
  const project = makeProject(FILES).queue({ A: {}, B: {} }, {}, { verify });
  for (const id of ['A', 'B'])
    expect(project.run(id)).toMatchObject({
      json: { completed: 1, checks_can_fail: false },
      stderr: expect.stringContaining('proves nothing'),
    });
  expect(project.scratch.read('proofs')).toBe('x');
});

test('a queue without checks is called unchecked, with the detected commands on offer', () => {
  const project = makeProject(FILES).queue({ A: {} }, {}, { plan_checks: 'skip' });
  expect(project.ccw('issue', 'run', '--yes').stdout).toMatch(/UNCHECKED: S-1 .*npm test/);
  expect(project.ccw('issue', 'finish', 'merge')).toMatchObject({
    stdout: expect.stringContaining('S-1 unchecked'),
    stderr: expect.stringContaining('npm test'),
  });
});
