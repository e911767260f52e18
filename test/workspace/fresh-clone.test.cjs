// A check counts only if it ran on the item's code, with nothing that a fresh clone would lack.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { RUN, makeProject } = require('../support/project.cjs');
const { tempDir } = require('../support/temp.cjs');

const ONCE = { attempts: 1, parallel: 1 };
const outcomes = (project, ...ids) =>
  ids.map((id) => project.item(id).failure_details?.error_type ?? project.item(id).status);

test('worktrees lie outside the checkout, with no dot-folder in their path, and go with their folder', () => {
  const project = makeProject(undefined, { folder: '.my repo' }).queue({ A: {} });
  const { work } = project.claim();
  expect([path.relative(project.env.HOME, work.dir), project.exists('.ccw')]).toEqual([
    expect.stringMatching(/^ccw-worktrees\/[^./ ]+\/slot-1$/),
    false,
  ]);
  project.ccw('issue', 'abort');
  project.ccw('issue', 'worktree', 'clean');
  expect(fs.existsSync(path.dirname(work.dir))).toBe(false);
});

test("work from a worktree inside the checkout is checked outside, without the user's node_modules", () => {
  const config = { ...ONCE, worktree_root: '.ccw/worktrees', verify: ['node app.js'] };
  const project = makeProject({ 'app.js': '', '.gitignore': 'node_modules\n' });
  project.queue({ A: {}, B: {} }, { A: `echo "require('pad')" > app.js; node app.js` }, config);
  project.write('node_modules/pad/index.js', '');
  project.run();
  expect(outcomes(project, 'A', 'B')).toEqual(['test_failure', 'completed']);
  expect(project.item('A').workspace.path).toContain(project.path('.ccw/worktrees'));
});

test('PATH and NODE_PATH lead to the worktree', () => {
  const files = { 'bin/tool': '#!/bin/sh\n', 'lib/own.js': '' };
  const scripts = { A: 'echo "exit 1" >> bin/tool', B: 'rm lib/own.js' };
  const project = makeProject(files);
  fs.chmodSync(project.path('bin/tool'), 0o755);
  project.commit();
  project.queue({ A: {}, B: {} }, scripts, { ...ONCE, verify: ['tool', `node -e "require('own')"`] });
  project.try(RUN, { env: { PATH: `${project.path('bin')}:${project.env.PATH}`, NODE_PATH: project.path('lib') } });
  expect(outcomes(project, 'A', 'B')).toEqual(['test_failure', 'test_failure']);
});

test.each([
  ['a path', (dir) => `${dir}/src\n`],
  ['an import hook', () => 'import editable_finder\n'],
])('an editable install by %s, in an active virtualenv elsewhere, imports the worktree', (_kind, pth) => {
  const project = makeProject({ 'pyproject.toml': '', 'src/shop.py': 'total = 3\n', '.gitignore': '__pycache__\n' });
  const venv = tempDir();
  execFileSync('python3', ['-m', 'venv', '--without-pip', venv]);
  const packages = path.join(venv, 'lib', fs.readdirSync(path.join(venv, 'lib'))[0], 'site-packages');
  fs.writeFileSync(path.join(packages, 'shop.pth'), pth(project.dir));
  const finder = `import sys, importlib.util
class Finder:
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        return importlib.util.spec_from_file_location(name, "${project.dir}/src/shop.py") if name == "shop" else None
sys.meta_path.append(Finder)\n`;
  fs.writeFileSync(path.join(packages, 'editable_finder.py'), finder);
  const scripts = { A: 'echo "total = 4" > src/shop.py', B: 'rm src/shop.py' };
  project.queue({ A: {}, B: {}, C: {} }, scripts, {
    ...ONCE,
    verify: ['python -c "import shop; assert shop.total == 3"'],
  });
  project.try(RUN, { env: { PATH: `${venv}/bin:${project.env.PATH}`, VIRTUAL_ENV: venv } });
  expect(outcomes(project, 'A', 'B', 'C')).toEqual(['test_failure', 'test_failure', 'completed']);
});

test("a workspace's link in copied dependencies is pointed at the worktree, and one in linked dependencies is refused", () => {
  const project = makeProject({ 'packages/own/index.js': '', '.gitignore': 'node_modules\n' });
  project.queue(
    { A: {} },
    { A: 'echo "throw 1" > packages/own/index.js' },
    { ...ONCE, verify: [`node -e "require('own')"`] },
  );
  project.write('node_modules/other/index.js', '');
  fs.symlinkSync(project.path('packages/own'), project.path('node_modules/own'));
  project.configure({ setup: ['ln -s "$CCW_MAIN_REPO/node_modules" node_modules'] });
  expect(project.run().stderr).toContain('node_modules/own leads to');
  project.configure({ setup: [], copy: ['node_modules'] });
  project.run();
  expect(outcomes(project, 'A')).toEqual(['test_failure']);
});

describe('ignored files', () => {
  const FILES = {
    'src/main.js': "require('./util')",
    'src/util.js': '',
    '.gitignore': 'dist\nnode_modules\n.objects\n',
  };
  const BUILD = 'mkdir -p dist && cp src/*.js dist/';

  test.each([
    ['the base check', { verify: [BUILD, 'node dist/main.js'] }],
    ['a check, in a folder of setup', { setup: ['mkdir -p dist'], verify: [BUILD, 'node dist/main.js'] }],
    ['a setup that builds', { setup: [BUILD], verify: ['node dist/main.js'] }],
  ])('that %s left cannot make a check pass', (_who, config) => {
    const project = makeProject(FILES).queue({ A: {} }, { A: 'mv src/util.js src/helpers.js' }, { ...ONCE, ...config });
    project.run();
    expect(outcomes(project, 'A')).toEqual(['test_failure']);
  });

  test('a package that an agent installs without declaring it is gone for the checks', () => {
    const script = `mkdir node_modules/pad; touch node_modules/pad/index.js; echo "require('pad')" > src/util.js`;
    const config = { ...ONCE, setup: ['mkdir -p node_modules/own'], verify: ['node src/main.js'] };
    const project = makeProject(FILES).queue({ A: {} }, { A: script }, config);
    project.run();
    expect(outcomes(project, 'A')).toEqual(['test_failure']);
  });

  test('a cache in a folder that ignores itself is not taken for work', () => {
    const verify = ["mkdir -p build/CMakeFiles && echo '*' > build/.gitignore && echo >> build/CMakeFiles/a.o"];
    const project = makeProject(FILES).queue({ A: {}, B: {} }, {}, { ...ONCE, verify });
    project.run();
    expect(project.git('diff', '--name-only', 'main', project.branch)).toBe('A.txt\nB.txt');
  });

  test('a tracked file in an ignored folder can be changed and deleted, and brings nothing else', () => {
    const project = makeProject(FILES).write('dist/a.js', '').write('dist/b.js', 'b');
    project.git('add', '--force', 'dist');
    project.commit();
    const script = 'echo 1 > dist/a.js; rm dist/b.js; touch dist/c.js; mkdir -p new/dist; touch new/x new/dist/y';
    project.queue({ A: { files: ['dist/a.js'] } }, { A: script }, { ...ONCE, verify: ['echo 2 >> dist/a.js'] }).run();
    const changes = project.git('diff', '--name-status', '--no-renames', 'main', project.branch);
    expect([changes, project.show('dist/a.js')]).toEqual(['M\tdist/a.js\nD\tdist/b.js\nA\tnew/x', '1']);
  });

  test('caches and what setup made stay from item to item, and the merge is checked once without them', () => {
    const config = {
      ...ONCE,
      setup: ['mkdir -p node_modules/own; printf s >> "$SCRATCH/log"'],
      verify: ['test -d node_modules/own; mkdir .objects 2>/dev/null && printf c >> "$SCRATCH/log"; true'],
      cache: ['.objects/'],
    };
    const project = makeProject({ '.gitignore': FILES['.gitignore'] }).queue({ A: {}, B: {} }, {}, config);
    expect([project.run().code, project.scratch.read('log')]).toEqual([0, 'sc']);
    project.write('README.md', 'in the way').git('add', 'README.md');
    project.git('commit', '-qm', 'Add a readme');
    project.write('A.txt', 'in the way');
    expect(project.try(['issue', 'finish', 'merge']).code).toBe(1);
    fs.rmSync(project.path('A.txt'));
    expect([project.try(['issue', 'finish', 'merge']).code, project.scratch.read('log')]).toEqual([0, 'scsc']);
  });

  test('work that passed only thanks to a cache is not merged', () => {
    const config = { ...ONCE, verify: [BUILD, 'node dist/main.js'], cache: ['dist'] };
    const project = makeProject(FILES).queue({ A: {} }, { A: 'mv src/util.js src/helpers.js' }, config);
    project.ccw('issue', 'next', '--worktree');
    const work = project.item('A').workspace.path;
    execFileSync('sh', ['-c', `${BUILD}; mv src/util.js src/helpers.js`], { cwd: work });
    project.ccw('issue', 'done', 'S-1');
    const finish = project.try(['issue', 'finish', 'merge']);
    expect([finish.stderr, project.landings('main')]).toEqual([expect.stringContaining('in a fresh checkout'), []]);
  });
});

test('a check that rewrites a tracked file is noticed', () => {
  const project = makeProject({ schema: '1', made: '1' }).queue(
    { A: { commands: ['cp schema made'] } },
    { A: 'echo 2 > schema' },
  );
  expect(project.run().stderr).toContain('the checks rewrote made');
  expect(project.item('A').landed.rewritten_files).toEqual(['made']);
});

test('a link that leaves the repository does not land', () => {
  const scripts = { A: 'ln -s "$CCW_MAIN_REPO" away; ln -s README.md near', B: 'ln -s ../../x B.txt' };
  const project = makeProject().queue({ A: {}, B: {} }, scripts, ONCE);
  project.run();
  expect([outcomes(project, 'A', 'B'), project.filesOn()]).toEqual([
    ['completed', 'outside_link'],
    ['README.md', 'near'],
  ]);
});
