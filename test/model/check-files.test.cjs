const { loadSource } = require('../support/source.cjs');

const { checkFileOf } = loadSource('ccw/model/check-files.ts');
const { excerptOf, gainsTests, judgeEdit } = loadSource('ccw/model/test-edits.ts');

test.each([
  ['test/a.js', 'test'],
  ['src/a.spec.ts', 'test'],
  ['pkg/a_test.go', 'test'],
  ...['jest.config.cjs', '.mocharc.yml', '.eslintrc', '.eslintignore', 'eslint.config.mjs', 'a/vitest.config.ts']
    .concat(['pytest.ini', 'tests/conftest.py', '.flake8', 'ruff.toml', 'tsconfig.json', '.golangci.yml'])
    .concat(['check.sh', 'scripts/lint.mjs', 'tools/gate.js', 'package.json', 'Makefile'])
    .map((path) => [path, 'definition']),
  ...['src/a.js', 'app.js', 'src/coverage.ts', 'src/standard.js', 'src/check.js', 'test/README.md']
    .concat(['.github/workflows/test.yml', 'package-lock.json'])
    .map((path) => [path, undefined]),
])('%s is %s', (path, kind) => {
  expect(checkFileOf(path, ['node tools/gate.js && node app.js'])?.kind).toBe(kind);
});

describe('the earlier version of a file that holds more than checks', () => {
  const earlier = (path, own, old, commands = []) => checkFileOf(path, commands).graft(own, old);

  test('package.json keeps new dependencies and scripts, and loses what changes the checks', () => {
    const old = { scripts: { all: 'npm run unit', unit: 'mocha', start: 'a', test: 'x' }, mocha: { bail: true } };
    const scripts = { all: 'npm run unit', unit: 'true', start: 'b', test: 'x', pretest: 'rm -r test', fresh: 'c' };
    const own = { scripts, dependencies: { ms: '2' }, eslintIgnore: ['src'] };
    expect(JSON.parse(earlier('package.json', JSON.stringify(own), JSON.stringify(old), ['npm run all']))).toEqual({
      scripts: { ...old.scripts, start: 'b', fresh: 'c' },
      dependencies: { ms: '2' },
      mocha: { bail: true },
    });
  });

  test.each([
    ['package.json', '{"scripts": {"test": "a"}, "version": "2"}', '{"scripts": {"test": "a"}}'],
    ['package.json', '{"scripts": {"test": "a"}}', '{"scripts": {"test": "echo no test specified && exit 1"}}'],
    ['package.json', '{"scripts": ', '{}'],
    ['pyproject.toml', '[tool.ruff]\na = 1\n\n[project]\nb = 2', '[project]\nb = 1\n[tool.ruff]\na = 1'],
    ['Makefile', 'SRC := a b\ntest: all\n\t./t\ntest-b:\n\t./b', 'SRC := a\ntest: all\n\t./t'],
    ['CMakeLists.txt', 'add_library(x a.c b.c)\nadd_test(t)\nadd_test(u)', 'add_library(x a.c)\nadd_test(t)'],
    ['src/a.rs', 'fn b() {}\n#[cfg(test)]\nmod t {\n  a\n}', 'fn a() {}\n#[cfg(test)]\nmod t {\n  a\n}'],
  ])('%s is left as it is when its checks are: %j', (path, own, old) => {
    expect(earlier(path, own, old)).toBe(own);
  });

  test.each([
    [
      'pyproject.toml',
      '[project]\nb = 2\n[tool.pytest.ini_options]\naddopts = "-k x"',
      '[project]',
      '[project]\nb = 2',
    ],
    ['setup.cfg', '[flake8]\nignore = E\n[options]\nb', '[flake8]\n[options]\na', '[flake8]\n[options]\nb'],
    ['Makefile', 'SRC = b\ntest:\n\ttrue', 'SRC = a\ntest:\n\t./t', 'SRC = b\ntest:\n\t./t'],
    ['CMakeLists.txt', '# add_test(t)', 'add_test(t)', 'add_test(t)'],
    ['src/a.rs', 'fn b() {}', 'fn a() {}\n#[cfg(test)]\nmod t {\n  a\n}', 'fn b() {}\n\n#[cfg(test)]\nmod t {\n  a\n}'],
  ])('%s gets its checks back: %j', (path, own, old, expected) => {
    expect(earlier(path, own, old)).toBe(expected);
  });
});

test.each([
  ['adds', "+it('skips blanks', () => {\n+  return check()\n+})"],
  ['adds', "+  })\n+\n+  it('b', () => {\n+    b()"],
  ['adds', "-import { a } from './a'\n+import { a, b } from './a'"],
  ['adds', '+@pytest.mark.parametrize("a", [1])\n+def test_b(a):\n+    assert a'],
  ['adds', '+    #[test]\n+    fn b() {\n+        assert!(b());\n+    }'],
  ['adds', '+    assert.equal(b(), 2)'],
  ['adds', '-a()\n\\ No newline at end of file\n+a()\n+expect(b).toBe(1)'],
  ['unclear', '+const sum = () => 3'],
  ['unclear', '+def test_a():\n+    pass'],
  ['changes', '-  assert.equal(a(), 1)\n+  assert.ok(a())'],
  ['changes', "-import { a } from './a'\n+import { a } from './fake'"],
  ['changes', "+it.only('b', () => {})"],
  ['changes', '+    return'],
  ['changes', '+@pytest.mark.skip\n def test_a():'],
  ['changes', '+/*\n a()\n+*/'],
  ['changes', '+assert.equal = () => {}'],
  ['changes', '+process.exit(0)\r'],
])('an edit %s: %j', (edit, lines) => {
  expect(judgeEdit(`@@ -1 +1 @@\n${lines}`, 'def test_a():')).toBe(edit);
});

test('a comment or an import is no new test', () => {
  expect(['+// why\n+import a from "a"', '+  [1, 2],'].map(gainsTests)).toEqual([false, true]);
});

test('an excerpt leaves out the new tests, and is bounded', () => {
  const excerpt = excerptOf(`@@ -1 +1 @@\n+it('new', () => {})\n@@ -9 +9 @@\n${`-${'x'.repeat(999)}\n`.repeat(99)}`);
  expect(excerpt).toMatch(/^@@ -9 \+9 @@\n(-x{199}\n){39}… 60 more lines$/);
});
