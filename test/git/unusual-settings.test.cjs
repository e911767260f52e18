// Landing once more, with ccw under every git setting and inherited variable that it has to override.
const { makeProject } = require('../support/project.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { useUnusualGit } = require('../support/unusual-git.cjs');

useUnusualGit();

describe.each(['workspace/checkout', 'workspace/worktrees'])('%s', (file) => void require(`../${file}.test.cjs`));

test("a commit that is made again on the tip keeps its message, and has the user's name and today's date", () => {
  const project = makeProject().queue({ A: { title: '修复导出' }, B: { title: 'Größe ändern' } });
  const [a, b] = [project.claim().work, project.claim().work];
  a.write('A.txt', 'a\r\n');
  b.write('B.txt', 'b\n');
  for (const item of ['S-1', 'S-2']) project.ccw('issue', 'done', item);
  const log = (format) => project.git('log', '--reverse', `--format=${format}`, `main..${project.branch}`).split('\n');
  expect(log('%an|%e|%s')).toEqual(['Test||feat: 修复导出', 'Test||feat: größe ändern']);
  expect(log('%b')).toContain('- Make the change');
  expect(log('%at%n%ct').filter((time) => time < Date.now() / 1000 - 3600)).toEqual([]);
});

test('an edit after the agent staged the file lands, and a store that git rolled back lands nothing twice', () => {
  const script = 'echo first > A.txt; git add A.txt; echo "and last" >> A.txt';
  const project = makeProject().queue({ A: {} }, { A: script });
  project.commit('Track the backlog');
  expect(project.run('--finish', 'merge').code).toBe(0);
  expect(project.read('A.txt')).toBe('first\nand last\n');
  project.git('checkout', '--', '.workflow');
  expect([project.run('--finish', 'merge').code, project.landings('main')]).toEqual([0, ['A']]);
});

test('a submodule that git is told to ignore can still be moved', () => {
  const [project, library] = [makeProject(), makeRepo()];
  const first = library.git('rev-parse', 'HEAD');
  library.commit('Second');
  project.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', library.dir, 'lib');
  project.git('config', '--file', '.gitmodules', 'submodule.lib.ignore', 'all');
  project.commit('Add a library');
  const { work } = project.queue({ A: { files: ['lib'] } }).claim();
  new Repo(work.path('lib')).git('checkout', '-q', first);
  project.ccw('issue', 'done', 'S-1');
  expect(project.git('rev-parse', `${project.branch}:lib`)).toBe(first);
});
