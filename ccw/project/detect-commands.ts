// What to propose as `setup` and `verify`: finds the repository's projects and joins their commands, each written to
// run in bash from the top of the repository. Nothing of the project is run here.
import { posix, resolve } from 'node:path';
import { oneLine, some } from '../model/text';
import { cmake } from './detect-cmake';
import { node } from './detect-node';
import { python } from './detect-python';
import { folderOf, inFolder, NOT_OWN, type Commands, type Detector, type Proposal } from './detector';
import { gitOutput, Tree } from './tree';

export type { Commands };

export interface Detection extends Commands {
  /** What was left out, and why. */
  notes: string[];
}

interface Found extends Proposal {
  /** '' for the top, and otherwise with a slash at its end. */
  folder: string;
  detector: Detector;
}

const MOST_FOLDERS_READ = 100;
const MOST_PROJECTS = 12;
/** A manifest here is a part of the project above it. */
const PART_OF_PARENT = /(^|\/)(_*tests?_*|e2e|android|ios)\//i;

const go: Detector = {
  manifest: /^go\.mod$/,
  // `./...` stops at another module.
  propose: () => ({ setup: ['go mod download'], verify: ['go vet ./...', 'go test ./...'], covers: () => false }),
};

const rust: Detector = {
  manifest: /^Cargo\.toml$/,
  propose: (tree) => ({
    verify: [`cargo test --workspace${tree.locks('Cargo.toml', 'Cargo.lock') ? ' --locked' : ''}`],
    covers: () => 'workspace' in tree.toml('Cargo.toml'),
  }),
};

const make: Detector = {
  manifest: /^(GNUm|M|m)akefile$/,
  propose: (tree) => {
    const text = tree.text(tree.matching(make.manifest)[0] ?? '');
    const target = ['test', 'check'].find((name) => new RegExp(`^${name}\\s*:(?!=)`, 'm').test(text));
    return { verify: target ? [`make ${target}`] : [] };
  },
};

const DETECTORS: Detector[] = [
  node,
  python,
  go,
  rust,
  cmake,
  { manifest: /^pom\.xml$/, propose: (tree) => ({ verify: [`${tree.has('mvnw') ? './mvnw' : 'mvn'} -B test`] }) },
  {
    manifest: /^(build|settings)\.gradle(\.kts)?$/,
    propose: (tree) => ({ verify: [`${tree.has('gradlew') ? './gradlew' : 'gradle'} test`] }),
  },
  {
    manifest: /\.(sln|slnx|csproj|fsproj)$/,
    propose: () => ({ setup: ['dotnet restore'], verify: ['dotnet build', 'dotnet test'] }),
  },
  {
    manifest: /^Gemfile$/,
    propose: (tree) => {
      const rake = tree.has('Rakefile') && tree.matching(/^test\/.*\.rb$/).length > 0 ? ['bundle exec rake test'] : [];
      return {
        setup: ['bundle install'],
        verify: tree.matching(/_spec\.rb$/).length > 0 ? ['bundle exec rspec'] : rake,
      };
    },
  },
  {
    manifest: /^composer\.json$/,
    propose: (tree) => ({
      setup: ['composer install --no-interaction'],
      verify: tree.text('composer.json').includes('phpunit') ? ['composer exec phpunit'] : [],
    }),
  },
  { manifest: /^mix\.exs$/, propose: () => ({ setup: ['mix deps.get'], verify: ['mix test'] }) },
  { manifest: /^Package\.swift$/, propose: () => ({ verify: ['swift test'] }) },
  make,
];

const checks = (found: Proposal): boolean => (found.verify ?? []).length > 0;

/** The folders that hold a manifest, the shallowest first, with the kinds of each. */
function candidates(tree: Tree, start: string): [string, Detector[]][] {
  // Python's tests need no manifest.
  const kinds = new Map([['', new Set([python])]]);
  for (const file of tree.files) {
    const folder = folderOf(file);
    const detector = DETECTORS.find(({ manifest }) => manifest.test(file.slice(folder.length)));
    if (!detector || /\p{Cc}/u.test(folder)) continue;
    const below = start.startsWith(folder) ? '' : folder.slice(folder.startsWith(start) ? start.length : 0);
    if (!NOT_OWN.test(below) && !PART_OF_PARENT.test(below))
      kinds.set(folder, (kinds.get(folder) ?? new Set()).add(detector));
  }
  return [...kinds]
    .sort(([a], [b]) => a.split('/').length - b.split('/').length || (a < b ? -1 : 1))
    .map(([folder, found]) => [folder, DETECTORS.filter((detector) => found.has(detector))]);
}

function findProjects(tree: Tree, start: string): Found[] {
  const all: Found[] = [];
  let foldersRead = 0;
  for (const [folder, detectors] of candidates(tree, start)) {
    for (const detector of detectors) {
      const above = all.filter((found) => folder.startsWith(found.folder));
      const covers = (found: Found): boolean =>
        detector === make
          ? checks(found)
          : found.detector === detector && (found.covers?.(folder.slice(found.folder.length)) ?? checks(found));
      if (above.some(covers) || (++foldersRead > MOST_FOLDERS_READ && !start.startsWith(folder))) continue;
      all.push({ ...detector.propose(tree.within(folder)), folder, detector });
    }
  }
  // At the top, an install is wanted even without a check: it brings the commit hooks and the agent's tools.
  return all.filter((found) => checks(found) || start.startsWith(found.folder));
}

/** The top of the checkout that holds `dir`, and the way from there to `dir`. Outside git, `dir` is the top. */
function locate(dir: string): { top: string; start: string } {
  const start = gitOutput(dir, 'rev-parse', '--show-prefix')?.replace(/\n$/, '') ?? '';
  return { top: resolve(dir, start.replace(/[^/]+/g, '..')), start };
}

/** If `dir` is inside a project that is one of several, only that one is proposed. Commands start in the folder `prefix`. */
export function detectProject(dir: string, prefix = ''): Detection {
  const { top, start } = locate(dir);
  const all = findProjects(Tree.at(top), start);

  const around = all.findLast((found) => checks(found) && start.startsWith(found.folder))?.folder ?? '';
  const wanted = all
    .filter((found) => found.folder.startsWith(around) || (!checks(found) && around.startsWith(found.folder)))
    .filter(({ folder }) => folder.startsWith(prefix) || prefix.startsWith(folder));
  const wayTo = (folder: string): string => posix.relative(`/${prefix}`, `/${folder}`).replace(/.$/, '$&/');
  const chosen = wanted.slice(0, MOST_PROJECTS);
  const others = new Set(
    all.filter((found) => checks(found) && !chosen.includes(found)).map(({ folder }) => oneLine(folder) || './'),
  );
  const commands = (key: keyof Commands): string[] =>
    chosen.flatMap((found) => (found[key] ?? []).map((command) => inFolder(wayTo(found.folder), command)));
  const leftOut = chosen.flatMap(({ folder, notes = [] }) =>
    notes.map((note) => `Left out${folder && ` in ${oneLine(folder)}`}: ${note}.`),
  );
  return {
    setup: commands('setup'),
    verify: commands('verify'),
    notes: [
      ...leftOut.slice(0, MOST_PROJECTS),
      ...(others.size > 0
        ? [`These commands do not check the other projects of this repository: ${some([...others], 10)}`]
        : []),
    ],
  };
}

/** It lists the files and reads the manifests, and runs only git. */
export function detectedCommands(root: string, prefix = ''): Commands {
  const { setup, verify } = detectProject(root, prefix);
  return { setup, verify };
}
