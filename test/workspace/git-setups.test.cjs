// Repositories that are not one plain checkout with the project at its top. In each, work has to land.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Project, makeProject } = require('../support/project.cjs');
const { Repo, cleanEnv } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const testWith = (program) => (spawnSync(program, ['--version'], { env: cleanEnv() }).error ? test.skip : test);

function merge(project, ...flags) {
  expect(project.run('--finish', 'merge', ...flags)).toMatchObject({ code: 0 });
}

function cloneOf(origin, ...flags) {
  const folder = path.join(tempDir(), 'clone');
  origin.git('config', 'uploadpack.allowFilter', 'true');
  origin.git('clone', '-q', ...flags, `file://${origin.dir}`, folder);
  return new Project(folder);
}

/** A new worktree on the branch `feature`, with a commit of its own. */
function featureOf(project, folder = path.join(tempDir(), 'feature')) {
  project.git('worktree', 'add', '-q', '-b', 'feature', folder);
  const feature = new Project(folder).write('feature.txt', 'groundwork\n');
  feature.commit();
  return feature;
}

describe('a project in a subfolder', () => {
  const FILES = { '.gitignore': '.env\nbuilt\n', 'a.txt': 'top\n', 'services/my api/a.txt': '1\n' };
  const inSubfolder = (top) => new Project(top.path('services/my api'));

  test('has its agents, commands, copied files and plan paths there', () => {
    const top = makeProject(FILES).write('.env', 'top').write('services/my api/.env', 'own');
    const project = inSubfolder(top).queue(
      { A: { files: ['a.txt'], commands: ['grep -q 2 a.txt'] }, B: { files: ['built'] }, C: {} },
      {
        A: 'echo 2 > a.txt; mkdir -p .workflow; echo x > .workflow/stray; echo shared > ../../lock.txt',
        B: 'echo x > built; echo x > b.txt',
        C: 'echo C > C.txt; echo broken > a.txt',
      },
      {
        attempts: 1,
        parallel: 1,
        copy: ['.env'],
        setup: ['cp .env made'],
        verify: ['grep -q own made && test ! -e ../../.env && grep -q "[12]" a.txt'],
      },
    );

    expect(project.run().code).toBe(1);
    project.ccw('issue', 'finish', 'merge');

    expect(top.git('diff', '--name-only', 'HEAD^', 'HEAD')).toBe('lock.txt\nservices/my api/a.txt');
    expect([project.read('a.txt'), top.read('a.txt'), project.dirt()]).toEqual(['2\n', 'top\n', '']);
    expect(project.item('A').landed.unplanned_files).toEqual(['lock.txt']);
    expect(['B', 'C'].map((id) => project.item(id).failure_details.error_type)).toEqual([
      'ignored_file',
      'test_failure',
    ]);
    expect(project.scratch.read('A.1.brief')).toMatch(/Your folder is .*slot-1\/services\/my api\./);
  });

  test('is found by a worker from the top of its worktree', () => {
    const project = inSubfolder(makeProject(FILES)).queue({ A: { commands: ['test -f A.txt'] } });
    const { work, project_path: folder } = project.claim();
    expect(folder).toBe(work.path('services/my api'));
    new Repo(folder).write('A.txt', 'A');
    expect(work.ccw('issue', 'done', 'S-1', '--json').json).toMatchObject({ status: 'completed', verified: true });
  });

  test('runs without worktrees, in the linked worktree that it was started in', () => {
    const top = makeProject(FILES);
    const feature = featureOf(top);
    inSubfolder(top).queue({ A: { commands: ['test -f A.txt'] } });
    expect(inSubfolder(feature).run('--no-worktree').code).toBe(0);
    expect(feature.show('services/my api/A.txt', 'feature')).toBe('A');
    expect([top.landings('main'), inSubfolder(top).exists('A.txt')]).toEqual([[], false]);
  });

  test('is proposed commands that start there', () => {
    const scripts = { test: 'mocha' };
    const top = makeProject({ 'web/package.json': { scripts }, 'api/go.mod': '', 'docs/index.md': '' });
    const proposedIn = (folder) =>
      new Repo(top.path(folder)).write('.workflow/ccw.json', {}).ccw('project', 'init', '--json').json.proposed.verify;
    expect([proposedIn('web'), proposedIn('docs')]).toEqual([['npm test'], undefined]);
    const preview = new Project(top.path('web')).queue({ A: {} }, {}, { plan_checks: 'skip' }).run('--dry-run').json;
    expect(preview.warnings).toEqual([expect.stringMatching(/detected commands: npm test$/)]);
    top.write('package.json', { scripts }).commit();
    expect(proposedIn('docs')).toEqual(['cd .. && npm test']);
  });

  test('has to be committed', () => {
    const project = new Project(makeProject().write('new/a.txt', '').path('new')).queue({ A: {} });
    expect(project.run().stderr).toContain('has no file of the project');
  });
});

describe('a linked worktree', () => {
  test('is the base, which the preview names, and gets the merge', () => {
    const config = { copy: ['.env', '.key'], verify: ['cat feature.txt && grep -q linked .env && grep -q main .key'] };
    const project = makeProject({ '.gitignore': '.env\n.key\n' }).queue({ A: {} }, {}, config);
    const feature = featureOf(project.write('.env', 'main').write('.key', 'main')).write('.env', 'linked');
    const before = project.git('rev-parse', 'main');
    expect(feature.ccw('issue', 'run', '--dry-run').stdout).toContain('starting from feature');
    expect(project.ccw('issue', 'run', '--dry-run', '--json').json.base).toBe('main');

    merge(feature);

    expect([feature.read('A.txt'), feature.dirt(), project.git('rev-parse', 'main')]).toEqual(['A\n', '', before]);
  });

  test("stays the base when the queue is taken up elsewhere, and ccw's own worktrees never are one", () => {
    const project = makeProject().queue({ A: {} });
    const feature = featureOf(project);
    const shown = new Project(feature.ccw('issue', 'worktree', 'open', '--json').json.path);
    expect(project.ccw('issue', 'run', '--dry-run', '--json').json.base).toBe('feature');
    merge(shown);
    expect([feature.read('A.txt'), project.exists('A.txt'), shown.exists('.')]).toEqual(['A\n', false, false]);
  });
});

describe('a bare repository', () => {
  function bareLayout(name) {
    const home = new Project(tempDir());
    home.git('clone', '-q', '--bare', makeProject().dir, name);
    if (name === '.bare') home.write('.git', 'gitdir: ./.bare\n');
    return home;
  }

  test.each(['.bare', '.git'])('in %s has one store for all its worktrees', (name) => {
    const home = bareLayout(name).queue({ A: {} }, {}, { copy: ['.env'] });
    expect(home.run().stderr).toContain('is a bare repository');
    home.git('worktree', 'add', '-q', 'main', 'main');
    const feature = featureOf(home, home.path('feature'));
    expect(home.ccw('issue', 'run', '--dry-run', '--json').json.base).toBe('main');
    merge(feature);
    expect([feature.read('A.txt'), home.landings('main')]).toEqual(['A\n', []]);
  });

  test.each(['.bare', 'repo.git'])("in %s leaves a worktree's own store to it", (name) => {
    const home = bareLayout(name);
    home.git('-C', name, 'worktree', 'add', '-q', home.path('main'), 'main');
    const project = new Project(home.path('main')).queue({ A: {} });
    const { work } = project.claim();
    work.write('A.txt', 'A').ccw('issue', 'done', 'S-1');
    project.ccw('issue', 'finish', 'merge');
    expect([project.read('A.txt'), home.exists('.workflow')]).toEqual(['A', false]);
  });
});

describe('a clone that lacks something', () => {
  const FILES = { 'app/a.txt': '1\n', 'other/o.txt': '1\n' };
  const ISSUES = { A: { files: ['docs/new.md', 'other/o.txt', 'app/a.txt'] } };
  const SCRIPTS = { A: 'mkdir docs; echo new > docs/new.md; echo 2 >> other/o.txt; echo 2 > app/a.txt' };

  test.each([
    ['sparse', ['--sparse'], []],
    ['sparse without cones', ['--sparse'], ['--no-cone']],
    ['partial, with a sparse index', ['--sparse', '--filter=blob:none'], ['--sparse-index']],
  ])('%s: agents and checks see every file, and the checkout stays sparse', (_, cloning, narrowing) => {
    const project = cloneOf(makeProject(FILES), ...cloning);
    project.git('sparse-checkout', 'set', ...narrowing, 'app');
    project.queue(ISSUES, SCRIPTS, { verify: ['test -f other/o.txt'] });
    const missing = () => project.git('rev-list', '--objects', '--missing=print', 'HEAD');
    const before = missing();
    project.ccw('issue', 'run', '--dry-run');
    expect(missing()).toBe(before);

    merge(project);

    expect(['docs/new.md', 'other/o.txt'].map((file) => project.show(file, 'main'))).toEqual(['new', '1\n2']);
    expect([project.read('app/a.txt'), project.exists('other'), project.dirt()]).toEqual(['2\n', false, '']);
  });

  test('sparse, without worktrees: a new file outside the cone lands, and a failed one is stashed', () => {
    const project = makeProject(FILES);
    project.git('sparse-checkout', 'set', 'app');
    const script = 'mkdir -p docs; echo new > docs/$CCW_ISSUE_ID.md';
    project.queue(
      { A: { commands: ['test -f docs/A.md'] }, B: { commands: ['false'] } },
      { A: script, B: script },
      { attempts: 1 },
    );
    expect(project.run('--no-worktree').json).toMatchObject({ completed: 1, failed: 1 });
    expect(project.filesOn('main')).toEqual(['app/a.txt', 'docs/A.md', 'other/o.txt']);
    expect([project.show('docs/B.md', 'stash^3'), project.dirt()]).toEqual(['new', '']);
  });

  test.each([['--depth=1'], ['--filter=tree:0']])('%s: items land side by side, on a base that has moved', (flag) => {
    const origin = makeProject(FILES);
    origin.write('app/a.txt', '2\n').commit();
    const project = cloneOf(origin, flag).queue({ A: {}, B: {} });
    expect(project.run().code).toBe(0);
    project.write('mine.txt', '').commit();
    project.ccw('issue', 'finish', 'merge');
    expect(project.landings('main').sort()).toEqual(['A', 'B']);
  });
});

describe('files that git converts', () => {
  /** The agent and the check see the plain file, and the commit holds the converted one. */
  function landThrough(project, filter) {
    project.write('.gitattributes', `*.dat filter=${filter} -text\n`).write('old.dat', 'plain\n').commit();
    const issues = { A: { files: ['old.dat', 'new.dat'] }, B: {} };
    project.queue(issues, { A: 'cp old.dat new.dat; echo more >> old.dat' }, { verify: ['grep -qx plain old.dat'] });
    merge(project);
    expect([project.read('old.dat'), project.read('new.dat'), project.dirt()]).toEqual([
      'plain\nmore\n',
      'plain\n',
      '',
    ]);
    return project.show('new.dat', 'main');
  }

  test('a filter of your own', () => {
    const project = makeProject();
    for (const way of ['clean', 'smudge']) project.git('config', `filter.rot.${way}`, 'tr a-z n-za-m');
    expect(landThrough(project, 'rot')).toBe('cynva');
  });

  testWith('git-crypt')('git-crypt, whose keys outlive the worktrees', () => {
    const project = makeProject();
    project.git('crypt', 'init');
    expect(landThrough(project, 'git-crypt')).toContain('GITCRYPT');
    expect(fs.readdirSync(project.path('.git/git-crypt/keys'))).toEqual(['default']);
  });

  testWith('git-lfs')('Git LFS', () => {
    const project = makeProject();
    project.git('lfs', 'install', '--local');
    expect(landThrough(project, 'lfs')).toContain('oid sha256:');
  });

  test.each([
    ['core.autocrlf', '', { 'core.autocrlf': 'true', 'core.safecrlf': 'true' }],
    ['eol=crlf', '* text eol=crlf\n', {}],
  ])('line ends under %s, with a file that was committed before', (_, attributes, settings) => {
    const origin = makeProject({ 'a.txt': 'one\n', 'legacy.txt': 'old\r\n' }).write('.gitattributes', attributes);
    origin.git('add', '.gitattributes');
    origin.git('commit', '-qm', 'Set the line ends');
    const project = cloneOf(origin, ...Object.entries(settings).flatMap((pair) => ['-c', pair.join('=')]));
    project.queue({ A: { files: ['a.txt'] }, B: {} }, { A: 'echo two >> a.txt' });

    merge(project);

    expect([project.show('a.txt', 'main'), project.read('a.txt')]).toEqual(['one\ntwo', 'one\r\ntwo\r\n']);
    expect(project.git('diff', '--name-only', 'HEAD^', 'HEAD')).toBe('B.txt\na.txt');
  });
});
