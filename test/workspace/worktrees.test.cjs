// worktree open, list and clean, and finish merge.
const fs = require('node:fs');
const path = require('node:path');
const { numberedIssues } = require('../support/plan.cjs');
const { Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { makeProject } = require('../support/project.cjs');

const FINISH = ['issue', 'finish', 'merge'];

test('clean removes only what ccw made and nothing runs in, and first saves every kind of work', () => {
  const project = makeProject().queue(numberedIssues(5));
  const [loose, committed, detached, deleted, running] = [1, 2, 3, 4, 5].map(() => project.claim().work);
  const own = project.worktreePath('slot-9');
  project.git('worktree', 'add', '-q', '--detach', own);
  loose.write('staged', 'first').git('add', 'staged');
  loose.write('staged', 'second').write('new dir/file', 'untracked');
  committed.write('committed', 'on its branch').commit();
  for (const work of [detached, deleted]) {
    work.git('switch', '-q', '--detach');
    work.write('detached', path.basename(work.dir)).commit();
  }
  fs.rmSync(deleted.dir, { recursive: true });
  for (const id of ['S-1', 'S-2', 'S-3', 'S-4']) project.ccw('issue', 'fail', id, '--reason', 'stuck');
  const { worktrees } = project.ccw('issue', 'worktree', 'list', '--json').json;
  expect(worktrees.map((one) => one.state)).toEqual(['running', ...Array(4).fill('failed'), 'running']);
  expect(project.ccw('issue', 'worktree', 'clean', '--idle', '--json').json.removed).toEqual([]);

  const { stdout } = project.ccw('issue', 'worktree', 'clean');

  const refs = [...stdout.matchAll(/saved as (\S+)/g)].map(([, ref]) => ref);
  const history = project.git('log', '-p', '-m', ...refs);
  for (const text of ['first', 'second', 'untracked', 'on its branch', 'slot-3', 'slot-4'])
    expect(history).toContain(`+${text}`);
  expect(fs.readdirSync(project.worktreePath())).toEqual([project.branch, 'slot-5', 'slot-9']);
  expect(running.git('status', '--porcelain')).toBe('');
});

test('a repository made inside a worktree is refused, and set aside whole when a retry reuses the slot', () => {
  const script = '[ -e "$SCRATCH/again" ] || { git init -q app/web; echo dear > app/web/file; }; echo $$ > A.txt';
  const project = makeProject().queue({ A: {} }, { A: script }, { attempts: 1 });
  project.run();
  expect(project.item('A').failure_details.message).toContain('app/web/ is a git repository of its own');
  project.scratch.write('again', '');
  project.ccw('issue', 'retry');

  const { code, stderr } = project.run();

  expect([code, project.filesOn()]).toEqual([0, ['A.txt', 'README.md']]);
  expect(fs.readFileSync(`${/is now in (.*)/.exec(stderr)[1]}/app/web/file`, 'utf8')).toBe('dear\n');
  expect(project.filesOn(/saved as (\S+)/.exec(stderr)[1])).toContain('A.txt');
});

test('conflict markers do not land from a worktree that was rebuilt', () => {
  const project = makeProject({ shared: 'old\n' }).queue({ A: {}, B: {} });
  const [a, b] = [project.claim().work, project.claim().work];
  a.write('shared', 'a\n');
  b.write('shared', 'b\n');
  project.ccw('issue', 'done', 'S-1');
  expect(project.try(['issue', 'done', 'S-2']).stderr).toContain('conflicts with work that landed');
  fs.rmSync(b.dir, { recursive: true });
  expect(project.try(['issue', 'done', 'S-2']).stderr).toContain('markers are still in shared');
});

test("the user's own worktree can collect the work, and is never removed; another folder is refused", () => {
  const root = tempDir();
  const project = makeProject().queue({ A: {} }, {}, { worktree_root: root });
  const own = new Repo(path.join(tempDir(), 'my feature'));
  project.git('worktree', 'add', '-q', '-b', 'feature', own.dir);
  own.write('README.md', 'an edit\n');
  expect(project.run('--worktree', project.scratch.write('file', '').dir).stderr).toContain('not a worktree');

  expect(project.run('--worktree', own.dir).code).toBe(0);
  project.ccw('issue', 'worktree', 'clean');

  expect([project.landings('feature'), own.read('A.txt'), own.git('status', '-s')]).toEqual([
    ['A'],
    'A\n',
    'M README.md',
  ]);
  expect(fs.readdirSync(root)).toEqual([expect.stringMatching(/^repo-/)]);
});

test("the queue's branch is never moved under edits or under the user's checkout", () => {
  const project = makeProject().queue({ A: {} });
  const shown = new Repo(project.ccw('issue', 'worktree', 'open', '--json').json.path);
  shown.write('A.txt', 'by hand');
  expect(project.run().stderr).toContain('are in the way');
  expect([shown.read('A.txt'), project.show('A.txt')]).toEqual(['by hand', 'A']);

  fs.rmSync(shown.path('A.txt'));
  project.git('switch', '-q', project.branch);
  expect(project.try(['issue', 'worktree', 'open']).stderr).toContain(`is checked out in ${project.dir}`);
  project.git('switch', '-q', 'main');
  project.ccw('issue', 'worktree', 'open');
  expect(shown.git('status', '-sb')).toBe(`## ${project.branch}`);
});

test('finish merge refuses, and changes nothing, until the checkout is clean and the result merges and passes', () => {
  const project = makeProject().queue({ A: {} }, {}, { verify: ['test ! -e A.txt -o ! -e clash'] });
  project.run();
  const start = project.git('rev-parse', 'HEAD');
  const commit = (file) => {
    project.write(file, 'mine').git('add', file);
    project.git('commit', '-qm', 'Mine');
  };
  const expectRefusal = (words) => {
    const state = () => [
      project.dirt(),
      project.git('rev-parse', 'main', project.branch),
      project.exists('.git/MERGE_HEAD'),
    ];
    const before = state();
    expect(project.try(FINISH)).toMatchObject({ code: 1, stderr: expect.stringContaining(words) });
    expect(state()).toEqual(before);
  };

  project.write('README.md', 'unsaved');
  expectRefusal('uncommitted changes in README.md');
  project.git('reset', '-q', '--hard');
  project.write('A.txt', 'mine');
  expectRefusal('would touch work');
  commit('A.txt');
  expectRefusal('conflict with main in A.txt');
  project.git('reset', '-q', '--hard', start);
  commit('clash');
  expectRefusal('the merged result fails its checks');
  project.git('reset', '-q', '--hard', start);
  commit('harmless');
  project.git('-c', 'sequence.editor=echo break >', 'rebase', '-qi', 'HEAD');
  expectRefusal('main is being rebased');
  project.git('rebase', '--abort');

  project.git('switch', '-qc', 'elsewhere');
  project.ccw(...FINISH);
  expect(project.git('rev-list', '--parents', '-1', 'main').split(' ')).toHaveLength(3);
  expect([project.filesOn('main'), project.exists('A.txt')]).toEqual([['A.txt', 'README.md', 'harmless'], false]);
  expect(project.git('branch', '--format=%(refname:short)')).toBe('elsewhere\nmain');
  expect(project.try(FINISH).code).toBe(0);
});

test('finish merge works from inside the worktree that it removes', () => {
  const project = makeProject().queue({ A: {} });
  project.ccw('issue', 'run', '--yes');
  const finished = project.try(['issue', 'finish', 'merge'], { cwd: project.worktreePath(project.branch) });
  expect([finished.code, project.git('branch', '--format=%(refname:short)')]).toEqual([0, 'main']);
});

test('refs that git has packed, and a branch with an unusual name, are followed', () => {
  const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] } }, { B: 'git pack-refs --all; touch B.txt' });
  project.git('switch', '-q', '-c', '功能/a+b');
  project.git('pack-refs', '--all');
  expect([project.run('--finish', 'merge').code, project.landings('功能/a+b')]).toEqual([0, ['A', 'B']]);
});
