// What to propose as `setup` and `verify`, from the manifests at the root. Nothing here runs a command, and no
// text of the project gets into one.
import type { Stack } from '../model/generated/project-tech';
import { asObject, asText } from '../model/loose';
import type { Tree } from './tree';

export interface Commands {
  setup: string[];
  verify: string[];
}

type Detector = (tree: Tree, stack: Stack) => Partial<Commands>;

const LOCKFILES = { pnpm: ['pnpm-lock.yaml'], yarn: ['yarn.lock'], bun: ['bun.lock', 'bun.lockb'] };

/** `folder` is '' or ends in a slash. */
export function packageManagerOf(tree: Tree, folder = ''): string {
  const declared = /^(npm|pnpm|yarn|bun)@/.exec(asText(tree.json(`${folder}package.json`).packageManager) ?? '')?.[1];
  const locked = Object.entries(LOCKFILES).find(([, files]) => tree.has(...files.map((file) => folder + file)));
  return declared ?? locked?.[0] ?? 'npm';
}

function nodeInstall(tree: Tree, manager: string): string {
  // A lockfile that setup wrote would be committed with the item.
  if (manager === 'npm') {
    return tree.has('package-lock.json', 'npm-shrinkwrap.json') ? 'npm ci' : 'npm install --no-package-lock';
  }
  if (manager === 'yarn' && tree.has('.yarnrc.yml')) return 'yarn install --immutable';
  return `${manager} install${tree.has(...Object.values(LOCKFILES).flat()) ? ' --frozen-lockfile' : ''}`;
}

const node: Detector = (tree) => {
  if (!tree.has('package.json')) return {};
  const manifest = tree.json('package.json');
  const manager = packageManagerOf(tree);
  const script = (name: string): string => asText(asObject(manifest.scripts)[name]) ?? '';
  // A check must end by itself and leave the files as they are.
  const isCheck = (name: string): boolean =>
    script(name) !== '' && !/no test specified|--watch(All)?(?![\w=])|--fix\b|--write\b/.test(script(name));
  const runByTest = (name: string): boolean => isCheck('test') && script('test').includes(`run ${name}`);
  const others = ['lint', 'typecheck', 'type-check', 'build'].filter((name) => isCheck(name) && !runByTest(name));
  const test = manager === 'bun' ? 'bun run test' : `${manager} test`;
  const needsPackages =
    tree.has('pnpm-workspace.yaml') ||
    ['dependencies', 'devDependencies', 'workspaces'].some((key) => Object.keys(manifest[key] ?? {}).length > 0);
  return {
    setup: needsPackages ? [nodeInstall(tree, manager)] : [],
    verify: [...others.map((name) => `${manager} run ${name}`), ...(isCheck('test') ? [test] : [])],
  };
};

const python: Detector = (tree, { test_frameworks: runners }) => {
  const unittest = `unittest discover${tree.matching(/^tests\/test[^/]*\.py$/).length > 0 ? ' -s tests' : ''}`;
  const runner = runners.includes('pytest') ? 'pytest' : runners.includes('unittest') ? unittest : undefined;
  const using = (setup: string[], interpreter: string): Commands => ({
    setup,
    verify: runner ? [`${interpreter} -m ${runner}`] : [],
  });
  if (tree.has('uv.lock')) return using(['uv sync --locked'], 'uv run python');
  if (tree.has('poetry.lock')) return using(['poetry install'], 'poetry run python');
  if (tree.has('Pipfile.lock')) return using(['pipenv sync --dev'], 'pipenv run python');
  // Plain pip would install into the user's own environment, so no setup is proposed for it.
  return using([], process.platform === 'win32' ? 'python' : 'python3');
};

const when =
  (file: RegExp, commands: Partial<Commands> | Detector): Detector =>
  (tree, stack) => {
    if (!tree.files.some((name) => file.test(name))) return {};
    return typeof commands === 'function' ? commands(tree, stack) : commands;
  };

const wrapper = (name: string): string => (process.platform === 'win32' ? name : `./${name}`);

const DETECTORS: Detector[] = [
  node,
  python,
  when(/^go\.mod$/, { setup: ['go mod download'], verify: ['go vet ./...', 'go test ./...'] }),
  when(/^Cargo\.toml$/, { verify: ['cargo test --workspace'] }),
  when(/^pom\.xml$/, (tree) => ({ verify: [`${tree.has('mvnw') ? wrapper('mvnw') : 'mvn'} -B test`] })),
  when(/^(build|settings)\.gradle(\.kts)?$/, (tree) => ({
    verify: [`${tree.has('gradlew') ? wrapper('gradlew') : 'gradle'} test`],
  })),
  when(/^[^/]+\.(sln|slnx|csproj|fsproj)$/, { setup: ['dotnet restore'], verify: ['dotnet build', 'dotnet test'] }),
  when(/^Gemfile$/, (tree, stack) => {
    const rake = tree.has('Rakefile') ? ['bundle exec rake test'] : [];
    return {
      setup: ['bundle install'],
      verify: stack.test_frameworks.includes('RSpec') ? ['bundle exec rspec'] : rake,
    };
  }),
  when(/^composer\.json$/, (_, stack) => ({
    setup: ['composer install --no-interaction'],
    verify: stack.test_frameworks.includes('PHPUnit') ? ['composer exec phpunit'] : [],
  })),
  when(/^mix\.exs$/, { setup: ['mix deps.get'], verify: ['mix test'] }),
  when(/^Package\.swift$/, { verify: ['swift test'] }),
];

export function detectCommands(tree: Tree, stack: Stack): Commands {
  const found = DETECTORS.map((detector) => detector(tree, stack));
  const verify = found.flatMap((commands) => commands.verify ?? []);
  const target = ['test', 'check'].find((name) => new RegExp(`^${name}\\s*:(?!=)`, 'm').test(tree.text('Makefile')));
  return {
    setup: found.flatMap((commands) => commands.setup ?? []),
    verify: verify.length === 0 && target ? [`make ${target}`] : verify,
  };
}
