// What detection proposes, and what it leaves out. kinds.test.cjs runs the proposals.
const { makeRepo, Repo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const { detectedCommands } = loadSource('ccw/project/detect-commands.ts');

function detect(files) {
  const folder = new Repo(tempDir());
  for (const [file, content] of Object.entries(files)) folder.write(file, content);
  return detectedCommands(folder.dir);
}

const scripts = (all, rest) => ({ scripts: all, ...rest });
const TESTED = scripts({ test: 'node test.js' });
const WORKSPACE = { 'package.json': { workspaces: ['packages/*'] } };
const PYTEST = { 'tests/test_a.py': 'def test_a(): pass' };
const VENV = 'python3 -m venv .venv';
const PIP = '.venv/bin/python -m pip install';
const CMAKE_BUILD = [
  "mkdir -p build && echo '*' > build/.gitignore && cmake -S . -B build",
  'cmake --build build --config Debug',
];

test.each([
  ['a script that cannot fail', { 'package.json': scripts({ test: 'jest || true' }) }],
  ['a script that only prints', { 'package.json': scripts({ test: 'echo "none; yet" && exit 0' }) }],
  ['a linter that rewrites through another script', { 'package.json': scripts({ lint: 'npm run x', x: 'xo --fix' }) }],
  ['a build that watches', { 'package.json': scripts({ build: 'tsc -w' }) }],
  ['pytest without a test', { 'pyproject.toml': '[project]\ndependencies = ["pytest"]' }],
  ['a helper that is named like a test', { 'tools/test_data.py': 'DATA = 1' }],
  ['the tests inside an environment', { 'env/lib/site-packages/a/test_a.py': 'import pytest' }],
  ['examples and fixtures', { 'examples/a/package.json': TESTED, 'test/fixtures/b/go.mod': '' }],
  ['a CMake file that is no project', { 'CMakeLists.txt': 'add_library(a a.c)' }],
  ['a Makefile without a test target', { Makefile: 'test := 1\nall:\n' }],
])('nothing is proposed for %s', (_, files) => {
  expect(detect(files)).toEqual({ setup: [], verify: [] });
});

test.each([
  ['a runner that watches outside CI', { 'package.json': scripts({ test: 'vitest' }) }, ['CI=true npm test']],
  ['a runner that always watches', { 'package.json': scripts({ test: 'jest --watch' }) }, ['npx --no jest']],
  [
    'a linter that the tests run',
    { 'package.json': scripts({ lint: 'xo', pretest: 'npm run lint', test: 'ava' }) },
    ['npm test'],
  ],
  [
    'a root script that runs the members',
    {
      'package.json': scripts({ test: 'turbo run test' }, WORKSPACE['package.json']),
      'packages/a/package.json': TESTED,
    },
    ['npm test'],
  ],
  [
    'a root script that misses the members',
    { 'package.json': scripts({ test: 'mocha' }, WORKSPACE['package.json']), 'packages/a/package.json': TESTED },
    ['npm test', 'npm run test --workspaces --if-present'],
  ],
  [
    "a member with npm's placeholder",
    {
      ...WORKSPACE,
      'packages/a/package.json': TESTED,
      'packages/b/package.json': scripts({ test: 'echo "Error: no test specified" && exit 1' }),
    },
    ['cd packages/a && npm test'],
  ],
  [
    'builds, each after those that it needs',
    {
      ...WORKSPACE,
      'packages/a/package.json': scripts({ build: 'tsc' }, { name: 'a', dependencies: { b: '*' } }),
      'packages/b/package.json': scripts({ build: 'tsc' }, { name: 'b' }),
    },
    ['cd packages/b && npm run build', 'cd packages/a && npm run build'],
  ],
  [
    'yarn 4',
    {
      'package.json': { ...WORKSPACE['package.json'], packageManager: 'yarn@4.5.0' },
      'packages/a/package.json': TESTED,
    },
    ['yarn workspaces foreach -A --topological-dev run test'],
  ],
  [
    'a Cargo workspace',
    { 'Cargo.toml': '[workspace]', 'Cargo.lock': '', 'a/Cargo.toml': '' },
    ['cargo test --workspace --locked'],
  ],
  [
    'a Go module inside another',
    { 'go.mod': '', 'b/go.mod': '' },
    ['go vet ./...', 'go test ./...', 'cd b && go vet ./...', 'cd b && go test ./...'],
  ],
  ['CMake with no test yet', { 'CMakeLists.txt': 'project(a)\ninclude(CTest)' }, CMAKE_BUILD],
  [
    'CMake that enables testing in a subfolder',
    { 'CMakeLists.txt': 'project(a)', 'tests/CMakeLists.txt': 'enable_testing()\ngtest_discover_tests(a)' },
    [...CMAKE_BUILD, 'ctest --test-dir build/tests -C Debug --output-on-failure --no-tests=error'],
  ],
  ['a folder named like a flag', { '-x/package.json': TESTED }, ['cd ./-x && npm test']],
])('the checks for %s', (_, files, verify) => {
  expect(detect(files).verify).toEqual(verify);
});

test.each([
  [
    'an extra for tests',
    { 'pyproject.toml': '[build-system]\n[project.optional-dependencies]\ndocs = ["x"]\ntest = ["pytest"]' },
    [VENV, `${PIP} -e '.[test]'`],
    '.venv/bin/python -m pytest',
  ],
  [
    'a dependency group',
    { 'pyproject.toml': '[build-system]\n[dependency-groups]\na = ["x>1"]\ndev = ["pytest", {include-group = "a"}]' },
    [VENV, `${PIP} -e . pytest 'x>1'`],
    '.venv/bin/python -m pytest',
  ],
  [
    'requirements and a src folder that nothing installs',
    { 'requirements.txt': 'x', 'src/a.py': '' },
    [VENV, `${PIP} -r requirements.txt`, `${PIP} pytest`],
    'PYTHONPATH=src .venv/bin/python -m pytest',
  ],
  [
    'a program of its own',
    { 'pyproject.toml': '[build-system]\n[project.scripts]\na = "a:main"' },
    [VENV, `${PIP} -e . pytest`],
    'PATH="$PWD/.venv/bin:$PATH" .venv/bin/python -m pytest',
  ],
  [
    'uv and a group that is not synced by default',
    { 'uv.lock': '', 'pyproject.toml': '[build-system]\n[dependency-groups]\ndev = ["ruff"]\ntests = ["pytest"]' },
    ['uv sync --locked --group tests'],
    'uv run --no-sync python -m pytest',
  ],
])('Python with %s', (_, files, setup, check) => {
  expect(detect({ ...PYTEST, ...files })).toEqual({ setup, verify: [check] });
});

test('a lockfile that is not committed is not relied on', () => {
  const repo = makeRepo({ 'package.json': { dependencies: { a: '1' } } }).write('package-lock.json', {});
  expect(detectedCommands(repo.dir).setup).toEqual(['npm install --no-package-lock']);
});

describe('init', () => {
  const init = (repo, cwd) => repo.try(['project', 'init', '--dry-run', '--json'], { cwd }).json;

  test('proposes the project that the user is in, also in a linked worktree, and all of them at the top', () => {
    const repo = makeRepo({ 'js/package.json': TESTED, 'js/src/a.js': '', 'rust/Cargo.toml': '' });
    expect(init(repo).proposed.verify).toEqual(['cd js && npm test', 'cd rust && cargo test --workspace']);
    const { proposed, notes } = init(repo, repo.path('js/src'));
    expect(proposed.verify).toEqual(['cd js && npm test']);
    expect(notes[0]).toMatch(/do not check the other projects.*rust\/$/);

    const linked = new Repo(tempDir());
    repo.git('worktree', 'add', '-q', linked.dir);
    linked.write('go/go.mod', '');
    expect(init(repo, linked.path('go')).proposed.setup).toEqual(['cd go && go mod download']);
  });

  test('says what it left out and, as accept does, that there is no check', () => {
    const repo = makeRepo({ 'package.json': scripts({ lint: 'eslint --fix .' }) });
    expect(repo.ccw('project', 'init').stdout).toMatch(/lint script of package.json rewrites files[^]*no check/);
    expect(repo.ccw('project', 'accept').stderr).toContain('no check');
    expect(repo.ccw('project', 'accept', '--verify', 'true').stderr).not.toContain('no check');
  });

  test('names the files to commit, and with them the backlog outlives git clean', () => {
    const repo = makeRepo({ 'package.json': TESTED });
    const { commit, notes } = repo.ccw('project', 'init', '--json').json;
    expect(notes.at(-1)).toContain(`git clean deletes an untracked backlog: ${commit.join(' ')}`);
    repo.ccw('project', 'accept');
    repo.ccw('issue', 'create', '--data', '{"id": "A", "title": "Kept"}');
    repo.git('add', ...commit);
    repo.git('clean', '-fdx');
    expect(repo.ccw('issue', 'list').stdout).toContain('Kept');
    expect(JSON.parse(repo.read('.workflow/ccw.json')).verify).toEqual(['npm test']);
  });

  test('says which formatter would read the store, until it is told not to', () => {
    const repo = makeRepo({ 'package.json': { ...TESTED, devDependencies: { prettier: '3' } } });
    expect(init(repo).notes[0]).toContain('Have prettier ignore .workflow, in .prettierignore');
    expect(init(repo.write('.prettierignore', '.workflow/\n')).notes.join()).not.toContain('prettier');
  });

  test('says so when git ignores the backlog', () => {
    expect(init(makeRepo({ '.gitignore': '.workflow\n' })).notes.at(-1)).toContain('Git ignores the backlog');
  });
});
