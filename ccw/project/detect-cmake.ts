// Commands for a CMake project. Configuring is part of the check and not of setup, so that it sees every change.
import { folderOf, NOT_OWN, shellPath, type Detector, type Proposal } from './detector';
import type { Tree } from './tree';

const BUILD_FOLDERS = ['build', '_build', 'cmake-build-debug', 'out'];
const ENABLES_TESTS = /\benable_testing\s*\(|\binclude\s*\(\s*CTest\s*\)/i;
const ADDS_TESTS = /(add_\w*test|discover_tests)\w*\s*\(/i;
const MOST_FILES_READ = 200;

/** The options that are off by default and that stand before the tests. */
function testOptions(text: string): string[] {
  const off = text.matchAll(/\boption\s*\(\s*(\w*TEST(?:S|ING)?)\s+"[^"]*"\s*(?:OFF|FALSE|NO|0)?\s*\)/gi);
  const guardsTests = (name: string): boolean =>
    new RegExp(
      String.raw`\bif\s*\([^)]*(?<!NOT\s)\b${name}\b(?:(?!\bendif\b)[^])*?(enable_testing|add_test|CTest\s*\)|add_subdirectory\s*\(\s*"?(unit_?)?tests?"?\s*\))`,
      'i',
    ).test(text);
  return [...new Set([...off].map(([, name = '']) => name))].filter(guardsTests);
}

function propose(tree: Tree): Proposal {
  const code = (file: string): string => tree.text(file).replace(/^\s*#.*$/gm, '');
  if (!/\bproject\s*\(/i.test(code('CMakeLists.txt'))) return {};
  const free = BUILD_FOLDERS.filter(
    (name) => !tree.files.some((file) => file.startsWith(`${name}/`) && tree.tracks(file)),
  );
  const ignored = free.find((name) => tree.ignores(`${name}/CMakeCache.txt`));
  const build = ignored ?? free[0] ?? 'build-checks';
  const options = testOptions(code('CMakeLists.txt')).map((name) => ` -D${name}=ON`);
  const keepOutOfGit = ignored ? '' : `mkdir -p ${build} && echo '*' > ${build}/.gitignore && `;
  const verify = [`${keepOutOfGit}cmake -S . -B ${build}${options.join('')}`, `cmake --build ${build} --config Debug`];

  const files = tree
    .matching(/(^|\/)CMakeLists\.txt$|\.cmake$/)
    .filter((file) => !NOT_OWN.test(file))
    .slice(0, MOST_FILES_READ);
  // Project templates enable testing before there is a test.
  const hasTests = files.length === MOST_FILES_READ || files.some((file) => ADDS_TESTS.test(code(file)));
  const enabling = hasTests && files.find((file) => ENABLES_TESTS.test(code(file)));
  // Beside another manifest, a CMake file without tests is a part of that build.
  if (!enabling) return tree.has('package.json', 'pyproject.toml', 'setup.py', 'Cargo.toml') ? {} : { verify };
  // CTest finds the tests only from the folder that enables them.
  const folder = shellPath(`${build}/${enabling.endsWith('.cmake') ? '' : folderOf(enabling)}`);
  return { verify: [...verify, `ctest --test-dir ${folder} -C Debug --output-on-failure --no-tests=error`] };
}

export const cmake: Detector = { manifest: /^CMakeLists\.txt$/, propose };
