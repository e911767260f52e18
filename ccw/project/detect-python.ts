// Commands for a Python project. Setup makes `.venv` inside the worktree, because an environment of the user's has
// the user's checkout installed, and tests run there would import that.
import type { JsonObject } from '../model/decode';
import { asArray, asObject, asText, asTexts } from '../model/loose';
import { folderOf, isWindows, NOT_OWN, shellPath, shellWord, type Detector, type Proposal } from './detector';
import type { Tree } from './tree';

const MANIFEST = /^(pyproject\.toml|setup\.(py|cfg)|requirements[^/]*\.txt|Pipfile|pytest\.ini|tox\.ini|manage\.py)$/;
const TEST_FILE = /(^|\/)(test[^/]*|[^/]+_test)\.py$/;
const REQUIREMENTS =
  /^(((dev|tests?)[-_])?requirements([-_.](dev|tests?|testing))?|requirements\/(base|dev|tests?|testing)|tests?\/requirements)\.txt$/;
const TEST_SETS = ['test', 'tests', 'testing', 'dev'];
const PYTEST = /(?<![\w-])pytest(?!\w)/;
const MOST_TESTS_READ = 50;

interface Project {
  tree: Tree;
  pyproject: JsonObject;
  usesPytest: boolean;
}

interface Environment {
  setup: string[];
  python: string;
  /** Whether setup makes the project's own code importable. */
  installsProject: boolean;
}

const systemPython = (): string => (isWindows() ? 'python' : 'python3');
const venvPrograms = (): string => (isWindows() ? '.venv/Scripts' : '.venv/bin');
const venvPython = (): string => `${venvPrograms()}/python`;

const table = (document: JsonObject, ...keys: string[]): JsonObject =>
  keys.reduce((inner, key) => asObject(inner[key]), document);
const namesPytest = (value: unknown): boolean => PYTEST.test(JSON.stringify(value) ?? '');
const withoutComments = (text: string): string => text.replace(/^\s*#.*$/gm, '');

/** Which of a project's extras or dependency groups its tests need. */
function testSet(sets: JsonObject): string | undefined {
  const names = [...TEST_SETS.filter((name) => name in sets), ...Object.keys(sets)].filter((name) =>
    /^\w[\w.-]*$/.test(name),
  );
  return names.find((name) => namesPytest(sets[name])) ?? names.find((name) => TEST_SETS.includes(name));
}

function extrasOf({ tree, pyproject }: Project): JsonObject {
  const inCfg = /^\[options\.extras_require\]([^]*?)(?=^\[|$(?![^]))/m.exec(tree.text('setup.cfg'))?.[1] ?? '';
  const inPy = /extras_require\s*=\s*(?:\{|dict\()([^]*)/.exec(tree.text('setup.py'))?.[1] ?? '';
  const older = [
    ...inCfg.matchAll(/^([\w-]+)\s*=(.*(?:\r?\n[ \t].*)*)/gm),
    ...inPy.matchAll(/\b(tests?|testing|dev)["']?\s*[:=]\s*(\[[^\]]*|\w+)/g),
  ];
  return {
    ...Object.fromEntries(older.map(([, name = '', list = '']) => [name, list.split(/\s+/)])),
    ...table(pyproject, 'tool', 'poetry', 'extras'),
    ...table(pyproject, 'project', 'optional-dependencies'),
  };
}

/** A group with the groups that it includes. */
function groupRequirements(groups: JsonObject, name: string, seen: string[] = []): string[] {
  if (seen.includes(name)) return [];
  return asArray(groups[name]).flatMap(
    (entry) =>
      asText(entry) ?? groupRequirements(groups, asText(asObject(entry)['include-group']) ?? '', [...seen, name]),
  );
}

function withUv(project: Project): Environment {
  const { tree, pyproject, usesPytest } = project;
  const uv = table(pyproject, 'tool', 'uv');
  const group = testSet(table(pyproject, 'dependency-groups'));
  const extra = testSet(extrasOf(project));
  const isDefault = asTexts(uv['default-groups'] ?? 'dev').some((name) => name === group || name === 'all');
  const flags = [
    tree.locks('pyproject.toml', 'uv.lock') && '--locked',
    uv.workspace !== undefined && '--all-packages',
    group && !isDefault && `--group ${group}`,
    extra && `--extra ${extra}`,
  ];
  const isDeclared = /["']pytest\b/.test(tree.text('pyproject.toml') + tree.text('uv.lock'));
  return {
    setup: [['uv sync', ...flags].filter(Boolean).join(' ')],
    python: `uv run --no-sync${usesPytest && !isDeclared ? ' --with pytest' : ''} python`,
    installsProject: (uv.package ?? 'build-system' in pyproject) === true,
  };
}

function withPoetry(project: Project): Environment {
  const poetry = table(project.pyproject, 'tool', 'poetry');
  const group = testSet(table(poetry, 'group'));
  const extra = testSet(extrasOf(project));
  const command = [
    // Poetry would install into an environment that is active.
    'env -u VIRTUAL_ENV -u CONDA_PREFIX POETRY_VIRTUALENVS_CREATE=true POETRY_VIRTUALENVS_IN_PROJECT=true',
    'poetry install --no-interaction',
    group && table(poetry, 'group', group).optional === true && `--with ${group}`,
    extra && `--extras ${extra}`,
  ];
  return {
    setup: [command.filter(Boolean).join(' ')],
    python: venvPython(),
    installsProject: poetry['package-mode'] !== false,
  };
}

function withPipenv({ tree }: Project): Environment {
  const install = tree.locks('Pipfile', 'Pipfile.lock') ? 'sync' : 'install';
  return {
    setup: [`PIPENV_IGNORE_VIRTUALENVS=1 PIPENV_VENV_IN_PROJECT=1 pipenv ${install} --dev`],
    python: venvPython(),
    installsProject: false,
  };
}

function withPip(project: Project): Environment {
  const { tree, pyproject, usesPytest } = project;
  // Without a build system, setuptools has to guess the packages, and it refuses an application's several folders.
  const installsProject =
    'build-system' in pyproject ||
    /\bsetup\(/.test(tree.text('setup.py')) ||
    ('project' in pyproject && ('setuptools' in table(pyproject, 'tool') || tree.matching(/^src\/.*\.py$/).length > 0));
  const extras = extrasOf(project);
  const extra = testSet(extras);
  const groups = table(pyproject, 'dependency-groups');
  const files = tree.matching(REQUIREMENTS);
  const own = [...asTexts(table(pyproject, 'project').dependencies), ...asTexts(extra && extras[extra])];
  // A group is spelled out, since pip before 25.1 cannot read one.
  const listed = [...(installsProject ? [] : own), ...groupRequirements(groups, testSet(groups) ?? '')];
  const hasPytest = namesPytest([own, listed]) || files.some((file) => PYTEST.test(withoutComments(tree.text(file))));
  const fromFiles = files.map((file) => `-r ${shellPath(file)}`);
  const rest = [
    ...(installsProject ? [`-e ${shellWord(extra ? `.[${extra}]` : '.')}`] : []),
    ...listed.filter((requirement) => /^\w/.test(requirement)).map(shellWord),
    ...(usesPytest && !hasPytest ? ['pytest'] : []),
  ];
  // Apart, because a file with hashes allows nothing without one in the same call.
  const installs = [fromFiles, rest].filter((words) => words.length > 0);
  if (installs.length === 0) return { setup: [], python: systemPython(), installsProject };
  return {
    setup: [
      `${systemPython()} -m venv .venv`,
      ...installs.map((words) => `${venvPython()} -m pip install ${words.join(' ')}`),
    ],
    python: venvPython(),
    installsProject,
  };
}

function environmentOf(project: Project): Environment {
  const { tree, pyproject } = project;
  const tools = table(pyproject, 'tool');
  if (tree.has('uv.lock')) return withUv(project);
  if (tree.has('poetry.lock') || 'poetry' in tools) return withPoetry(project);
  if ('uv' in tools && 'project' in pyproject) return withUv(project);
  return tree.has('Pipfile', 'Pipfile.lock') ? withPipenv(project) : withPip(project);
}

/** Discovery enters only packages, so each folder of tests that is not inside one needs its own run. */
function unittestRuns(tree: Tree, tests: string[]): string[] {
  const runs = tests.map((file) => {
    let [start, top] = [folderOf(file), folderOf(file)];
    while (top !== '' && tree.has(`${top}__init__.py`)) [start, top] = [top, folderOf(top.slice(0, -1))];
    return [
      '-m unittest discover',
      start !== '' && `-s ${shellPath(start)}`,
      start !== top && `-t ${shellPath(top)}`,
      !/(^|\/)test[^/]*$/.test(file) && "-p '*_test.py'",
    ];
  });
  return [...new Set(runs.map((words) => words.filter(Boolean).join(' ')))];
}

function propose(tree: Tree): Proposal {
  const manifests = tree.matching(MANIFEST);
  const below = tree.files
    .filter((file) => file.includes('/') && MANIFEST.test(file.slice(folderOf(file).length)))
    .map(folderOf);
  const isOwn = (file: string): boolean =>
    manifests.length > 0 || !below.some((folder) => file.startsWith(folder) && !/^tests?\/$/.test(folder));
  const tests = tree
    .matching(TEST_FILE)
    .filter((file) => !NOT_OWN.test(file) && isOwn(file))
    .slice(0, MOST_TESTS_READ);
  if (tests.length === 0) return {};
  const pyproject = tree.toml('pyproject.toml');
  const usesPytest =
    tree.has('pytest.ini') ||
    tree.matching(/(^|\/)conftest\.py$/).some(isOwn) ||
    [...manifests, ...tree.matching(REQUIREMENTS)].some((file) => PYTEST.test(withoutComments(tree.text(file)))) ||
    tests.some((file) => /^((import|from) pytest\b|(async )?def test_|class Test\w*:)/m.test(tree.text(file)));
  const cases = tests.filter((file) => /^\s*class \w+\(.*TestCase\b/m.test(tree.text(file)));
  const isDjango = tree.has('manage.py') && /django/i.test(tree.text('manage.py'));
  const runs = usesPytest ? ['-m pytest'] : isDjango ? ['manage.py test --noinput'] : unittestRuns(tree, cases);
  if (runs.length === 0) return {};

  const { setup, python, installsProject } = environmentOf({ tree, pyproject, usesPytest });
  const hasPrograms =
    [table(pyproject, 'project'), table(pyproject, 'tool', 'poetry')].some((part) => 'scripts' in part) ||
    /console_scripts/.test(tree.text('setup.py') + tree.text('setup.cfg'));
  const variables = [
    !installsProject && tree.matching(/^src\/.*\.py$/).length > 0 && 'PYTHONPATH=src',
    // Tests that start the project's own program must get the worktree's.
    hasPrograms && python === venvPython() && `PATH="$PWD/${venvPrograms()}:$PATH"`,
  ];
  return {
    setup,
    verify: runs.map((run) => [...variables, python, run].filter(Boolean).join(' ')),
    covers: (folder) => manifests.length > 0 || /^tests?\/$/.test(folder),
  };
}

export const python: Detector = { manifest: MANIFEST, propose };
