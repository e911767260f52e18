// Attributes, hooks, branch names and ref formats that a repository may have.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { makeProject } = require('../support/project.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const FINISH = ['issue', 'finish', 'merge'];

test('a merge counts only if the branch has it afterwards, whatever hooks and options do', () => {
  const project = makeProject();
  project.git('switch', '-qc', "it's=odd");
  project.git('config', "branch.it's=odd.mergeOptions", '--squash -s ours');
  project.queue({ A: {} }).run();
  project.hook('post-merge', 'git reset -q --hard ORIG_HEAD');
  expect(project.try(FINISH)).toMatchObject({ code: 1, stderr: expect.stringContaining('does not have the merge') });
  expect([project.landings(), project.dirt()]).toEqual([['A'], '']);
  project.hook('post-merge', 'git commit -q --allow-empty -m Afterwards');
  project.ccw(...FINISH);
  expect([project.landings('HEAD'), project.read('A.txt'), project.dirt()]).toEqual([['A'], 'A\n', '']);
});

test("items run beside a branch named ccw, and clean takes items' branches of either form and no others", () => {
  const project = makeProject().queue({ A: {} });
  project.git('branch', 'ccw');
  expect(project.run().code).toBe(0);
  project.git('branch', '-D', 'ccw');
  for (const branch of ['ccw/QUE-1/S-1-abcd', 'ccw-QUE-1/S-1-abcd', 'ccw-mine/work']) project.git('branch', branch);
  project.ccw('issue', 'worktree', 'clean');
  expect(project.git('branch', '--format=%(refname:short)')).toBe(`ccw-mine/work\nmain\n${project.branch}`);
});

test('line ends and filters apply, and a file that was committed before its attribute is no change', () => {
  const project = makeProject({ 'old.bat': 'one\r\n', 'old.up': 'lower\n' });
  project.write('.gitattributes', '*.bat text\n*.up filter=upper -text\n').git('add', '.gitattributes');
  project.git('commit', '-qm', 'Set attributes');
  const settings = { 'core.autocrlf': 'true', 'core.safecrlf': 'true', 'filter.upper.clean': 'tr a-z A-Z' };
  for (const setting of Object.entries(settings)) project.git('config', ...setting);
  const touch = 'touch old.bat old.up';
  const scripts = { A: `${touch}; echo lf > A.txt; echo new > new.up`, idle: touch };
  const run = project.queue({ A: {}, idle: {} }, scripts, { attempts: 1 }).run('--finish', 'keep');
  expect([run.json.completed, project.item('idle').failure_details.error_type]).toEqual([1, 'no_change']);
  project.write('old.bat', 'one\r\n').ccw(...FINISH);
  expect(project.git('diff', '--name-only', 'main^', 'main')).toBe('A.txt\nnew.up');
  expect([project.show('new.up', 'main'), project.read('A.txt')]).toEqual(['NEW', 'lf\r\n']);
});

test('conflict markers of another length or encoding do not land', () => {
  const wide = (text) => Buffer.from(text, 'utf16le');
  const project = makeProject({
    '.gitattributes': 'long conflict-marker-size=32\nwide working-tree-encoding=UTF-16LE\n',
    long: 'old\n',
    wide: wide('old\n'),
  }).queue({ A: {}, B: {} });
  const [a, b] = [project.claim().work, project.claim().work];
  a.write('long', 'a\n').write('wide', wide('a\n'));
  b.write('long', 'b\n').write('wide', wide('b\n'));
  project.ccw('issue', 'done', 'S-1');
  const handIn = () => project.try(['issue', 'done', 'S-2']);
  expect(handIn().stderr).toContain('conflicts with work that landed');
  expect(handIn().stderr).toContain('markers are still in long, wide');
  b.write('long', '<<<<<<< is only text here\n').write('wide', wide('both\n'));
  expect(handIn().code).toBe(0);
});

const hasReftable = spawnSync('git', ['init', '-h'], { encoding: 'utf8' }).stdout.includes('ref-format');

(hasReftable ? test : test.skip)(
  "a sandbox's worktree has a HEAD in a reftable repository (needs git 2.45)",
  async () => {
    const repo = new Repo(tempDir());
    repo.git('clone', '-q', '--ref-format=reftable', makeRepo().dir, '.');
    const [first, second] = [repo.git('rev-parse', 'HEAD'), repo.commit('Second')];
    const aside = new Repo(path.join(tempDir(), 'slot-1'));
    await loadSource('ccw/git/worktrees.ts').linkWorktreeAside(repo.dir, aside.dir, first);
    expect([aside, repo].map((one) => one.git('rev-parse', 'HEAD'))).toEqual([first, second]);
  },
);
