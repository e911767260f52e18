// One small project of each kind that detection knows. In each, `source` holds a 42 that the tests expect.
const NODE_TEST = (from) => `require('node:assert').equal(require('${from}'), 42);\n`;
const SEEN_BY_UNITTEST = `import unittest
from answer import VALUE

class AnswerTest(unittest.TestCase):
    def test_value(self):
        self.assertEqual(VALUE, 42)
`;

// Makes the editable wheel itself, so that installing needs no registry.
const PYTHON_BACKEND = `import os, zipfile

def build_editable(folder, config_settings=None, metadata_directory=None):
    name, info = "answer-1-py3-none-any.whl", "answer-1.dist-info/"
    with zipfile.ZipFile(os.path.join(folder, name), "w") as wheel:
        wheel.writestr("answer.pth", os.path.abspath("src"))
        wheel.writestr(info + "METADATA", "Metadata-Version: 2.1\\nName: answer\\nVersion: 1\\n")
        wheel.writestr(info + "WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr(info + "RECORD", "")
    return name
`;
const PYPROJECT = `[project]
name = "answer"
version = "1"
requires-python = ">=3.8"
[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]
`;

/** Only `app` has a test, and it reaches `lib` through the link that the install makes. */
const workspace = (root, range) => ({
  source: 'packages/lib/index.js',
  files: {
    '.gitignore': 'node_modules\n',
    'packages/lib/package.json': { name: 'ccw-test-lib', version: '1.0.0' },
    'packages/lib/index.js': 'module.exports = 42;\n',
    'packages/app/package.json': {
      name: 'ccw-test-app',
      version: '1.0.0',
      scripts: { test: 'node test.js' },
      dependencies: { 'ccw-test-lib': range },
    },
    'packages/app/test.js': NODE_TEST('ccw-test-lib'),
    ...root,
  },
});

const srcLayout = (pyproject) => ({
  source: 'src/answer/__init__.py',
  files: {
    'pyproject.toml': pyproject,
    'backend.py': PYTHON_BACKEND,
    'src/answer/__init__.py': 'VALUE = 42\n',
    'tests/test_answer.py': SEEN_BY_UNITTEST,
  },
});

const WORKSPACES = { private: true, workspaces: ['packages/*'] };
const UNITTEST = 'python -m unittest discover -s tests';

module.exports = {
  'an npm workspace': {
    ...workspace({ 'package.json': WORKSPACES }, '1.0.0'),
    proposed: { setup: ['npm install --no-package-lock'], verify: ['npm run test --workspaces --if-present'] },
  },
  'a pnpm workspace': {
    ...workspace(
      { 'package.json': { private: true }, 'pnpm-workspace.yaml': "packages:\n  # all\n  - 'packages/*'\n" },
      'workspace:*',
    ),
    programs: ['pnpm'],
    proposed: { setup: ['pnpm install --no-lockfile'], verify: ['pnpm -r run test'] },
  },
  'a yarn workspace': {
    ...workspace({ 'package.json': WORKSPACES, 'yarn.lock': '# yarn lockfile v1\n' }, '1.0.0'),
    programs: ['yarn'],
    proposed: { setup: ['yarn install --frozen-lockfile'], verify: ['cd packages/app && yarn test'] },
  },
  'a project in a subfolder': {
    source: "it's here/index.js",
    files: {
      "it's here/package.json": { scripts: { test: 'node test.js' } },
      "it's here/index.js": 'module.exports = 42;\n',
      "it's here/test.js": NODE_TEST('./index.js'),
    },
    proposed: { verify: [`cd 'it'\\''s here' && npm test`] },
  },
  'Python with venv': {
    ...srcLayout(PYPROJECT),
    programs: ['python3'],
    probe: 'python3 -c "import ensurepip"',
    proposed: {
      setup: ['python3 -m venv .venv', '.venv/bin/python -m pip install -e .'],
      verify: [`.venv/bin/${UNITTEST}`],
    },
  },
  'Python with uv': {
    ...srcLayout(`${PYPROJECT}[tool.uv]\n`),
    programs: ['uv', 'python3'],
    proposed: { setup: ['uv sync'], verify: [`uv run --no-sync ${UNITTEST}`] },
  },
  'Python with Poetry': {
    ...srcLayout('[tool.poetry]\nname = "answer"\nversion = "1"\ndescription = ""\nauthors = []\n'),
    programs: ['poetry', 'python3'],
    proposed: {
      setup: [
        'env -u VIRTUAL_ENV -u CONDA_PREFIX POETRY_VIRTUALENVS_CREATE=true POETRY_VIRTUALENVS_IN_PROJECT=true poetry install --no-interaction',
      ],
      verify: [`.venv/bin/${UNITTEST}`],
    },
  },
  'CMake with CTest': {
    source: 'answer.c',
    files: {
      'CMakeLists.txt': `cmake_minimum_required(VERSION 3.20)
project(answer C)
option(ANSWER_TESTS "Build the tests" OFF)
if(ANSWER_TESTS)
  enable_testing()
  add_executable(check check.c answer.c)
  add_test(NAME check COMMAND check)
endif()
`,
      'answer.c': 'int answer = 42;\n',
      'check.c': 'extern int answer;\nint main(void) { return answer != 42; }\n',
    },
    programs: ['cmake', 'ctest', 'cc', 'make'],
    proposed: {
      verify: [
        "mkdir -p build && echo '*' > build/.gitignore && cmake -S . -B build -DANSWER_TESTS=ON",
        'cmake --build build --config Debug',
        'ctest --test-dir build -C Debug --output-on-failure --no-tests=error',
      ],
    },
  },
  Rust: {
    source: 'src/lib.rs',
    files: {
      '.gitignore': '/target\n',
      'Cargo.toml': '[package]\nname = "answer"\nversion = "1.0.0"\nedition = "2021"\n',
      'src/lib.rs': 'pub const VALUE: u8 = 42;\n',
      'tests/value.rs': '#[test]\nfn value() { assert_eq!(answer::VALUE, 42); }\n',
    },
    programs: ['cargo', 'rustc', 'rustdoc'],
    proposed: { verify: ['cargo test --workspace'] },
  },
  Go: {
    source: 'answer.go',
    files: {
      'go.mod': 'module answer\n\ngo 1.18\n',
      'answer.go': 'package answer\n\nconst Value = 42\n',
      'answer_test.go':
        'package answer\n\nimport "testing"\n\nfunc TestValue(t *testing.T) {\n\tif Value != 42 {\n\t\tt.Fail()\n\t}\n}\n',
    },
    programs: ['go'],
    proposed: { setup: ['go mod download'], verify: ['go vet ./...', 'go test ./...'] },
  },
};
