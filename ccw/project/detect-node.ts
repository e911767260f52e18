// Commands for a Node package or workspace, under npm, pnpm, yarn or bun.
import type { JsonObject } from '../model/decode';
import { matchesGlob } from '../model/glob';
import { asObject, asText, asTexts } from '../model/loose';
import { oneLine } from '../model/text';
import { folderOf, inFolder, NOT_OWN, type Detector, type Proposal } from './detector';
import { Scripts } from './node-scripts';
import type { Tree } from './tree';

const LOCKFILES = {
  pnpm: ['pnpm-lock.yaml'],
  yarn: ['yarn.lock'],
  bun: ['bun.lock', 'bun.lockb'],
  npm: ['package-lock.json', 'npm-shrinkwrap.json'],
};
type Manager = keyof typeof LOCKFILES;

/** The scripts that may do each job, the best first. */
const JOBS = {
  lint: ['lint', 'lint:check', 'lint:ci', 'eslint', 'eslint-check', 'eslint:check'],
  build: ['build', 'compile'],
  types: ['typecheck', 'type-check', 'check-types', 'check:types'],
  test: ['test', 'test:ci', 'ci-test', 'test:run', 'test:once', 'test:unit'],
};
type Job = keyof typeof JOBS;

const RUNS_IN_MEMBERS =
  /\s(--workspaces?|-ws?|--recursive|-r|--filter|-F)(?![\w-])|\b(turbo|lerna|nx|wsrun|yarn workspaces?)\s/;
const OUTPUT_FOLDER = /^(dist|build|out|lib)\/.*\.[cm]?js$/;

interface Package {
  /** '' for the root, and otherwise with a slash at its end. */
  folder: string;
  manifest: JsonObject;
  scripts: Scripts;
}

interface Project {
  tree: Tree;
  manager: Manager;
  /** 0 for another manager. */
  yarnMajor: number;
  root: Package;
  /** Each comes after those that it depends on. */
  members: Package[];
}

/** A script to run in a package. */
interface Step {
  owner: Package;
  name: string;
}

/** `folder` is '' or ends in a slash. */
export function packageManagerOf(tree: Tree, folder = ''): Manager {
  const managers = Object.keys(LOCKFILES) as Manager[];
  const declared = asText(tree.json(`${folder}package.json`).packageManager) ?? '';
  return (
    managers.find((name) => declared.startsWith(`${name}@`)) ??
    managers.find((name) => tree.locks(`${folder}package.json`, ...LOCKFILES[name].map((file) => folder + file))) ??
    (tree.has(`${folder}pnpm-workspace.yaml`) ? 'pnpm' : tree.has(`${folder}.yarnrc.yml`) ? 'yarn' : 'npm')
  );
}

function yarnMajorOf(tree: Tree, manifest: JsonObject): number {
  const declared = /^yarn@(\d+)/.exec(asText(manifest.packageManager) ?? '')?.[1];
  if (declared) return Number(declared);
  return tree.has('.yarnrc.yml') || /^__metadata:/m.test(tree.text('yarn.lock')) ? 2 : 1;
}

const dependenciesOf = (manifest: JsonObject): string[] =>
  ['dependencies', 'devDependencies', 'optionalDependencies', 'peerDependencies'].flatMap((key) =>
    Object.keys(asObject(manifest[key])),
  );

function packageAt(tree: Tree, folder: string): Package {
  const manifest = tree.json(`${folder}package.json`);
  return { folder, manifest, scripts: new Scripts(manifest) };
}

function memberGlobs(tree: Tree, manager: Manager, { workspaces }: JsonObject): string[] {
  if (manager !== 'pnpm') return asTexts(asObject(workspaces).packages ?? workspaces);
  const yaml = tree.text('pnpm-workspace.yaml').replace(/(^|\s)#.*$/gm, '');
  const list = /^packages:\s*(\[[^\]]*|(?:-.*\s*)+)/m.exec(yaml)?.[1] ?? '';
  const entries = list.startsWith('[') ? list.slice(1).split(',') : list.split(/^\s*-/m);
  return entries.map((entry) => entry.trim().replace(/^["']|["']$/g, '')).filter(Boolean);
}

function membersOf(tree: Tree, globs: string[]): Package[] {
  const matches = (glob: string, file: string): boolean =>
    matchesGlob(`${glob.replace(/^!?(\.\/)?|\/$/g, '')}/package.json`, file);
  const found = tree
    .matching(/\/package\.json$/)
    .filter((file) => globs.findLast((glob) => matches(glob, file))?.startsWith('!') === false)
    .map((file) => packageAt(tree, folderOf(file)));
  const named = new Map(found.map((member) => [member.manifest.name, member]));
  const seen = new Set<Package>();
  const afterDependencies = (member: Package | undefined): Package[] => {
    if (!member || seen.has(member)) return [];
    seen.add(member);
    return [...dependenciesOf(member.manifest).flatMap((name) => afterDependencies(named.get(name))), member];
  };
  return found.flatMap(afterDependencies);
}

function install({ tree, manager, yarnMajor, root, members }: Project): string[] {
  // Yarn 2 and later run no script before an install.
  if (yarnMajor < 2 && members.length === 0 && dependenciesOf(root.manifest).length === 0) return [];
  const isLocked = tree.locks('package.json', ...LOCKFILES[manager]);
  if (manager === 'npm') return [isLocked ? 'npm ci' : 'npm install --no-package-lock'];
  if (yarnMajor >= 2) return [`yarn install ${isLocked ? '--immutable' : '--no-immutable'}`];
  return [`${manager} install ${isLocked ? '--frozen-lockfile' : manager === 'bun' ? '--no-save' : '--no-lockfile'}`];
}

/** The step itself, and those that a root script starts in the members under the same names. */
function withMemberSteps({ root, members }: Project, step: Step): Step[] {
  if (step.owner !== root) return [step];
  const names = [...root.scripts.reach(step.name)].filter((name) => RUNS_IN_MEMBERS.test(root.scripts.text(name)));
  return [step, ...members.flatMap((owner) => names.map((name) => ({ owner, name })))];
}

function faultOf(project: Project, step: Step): string | undefined {
  return withMemberSteps(project, step)
    .map(({ owner, name }) => owner.scripts.fault(name))
    .find(Boolean);
}

function stepIn(project: Project, owner: Package, job: Job): Step[] {
  const steps = JOBS[job].filter((name) => owner.scripts.has(name)).map((name) => ({ owner, name }));
  return steps.filter((step) => !faultOf(project, step)).slice(0, 1);
}

/** Jest and Vitest search the whole tree, and another runner gets to the members only by their path. */
function testsMembers({ root, members }: Project, { name }: Step): boolean {
  const text = root.scripts.fullText(name);
  return (
    RUNS_IN_MEMBERS.test(text) ||
    /\b(jest|vitest)\b/.test(text) ||
    members.some(({ folder }) => text.includes(folder.slice(0, folder.indexOf('/') + 1)))
  );
}

function stepsFor(project: Project, job: Job): Step[] {
  const atRoot = stepIn(project, project.root, job);
  if (atRoot.some((step) => job !== 'test' || testsMembers(project, step))) return atRoot;
  const own = project.members.filter(({ folder }) => !NOT_OWN.test(folder));
  return [...atRoot, ...own.flatMap((member) => stepIn(project, member, job))];
}

/** One command for all members, which also covers those added later, where it would run exactly these steps. */
function inAllMembers({ manager, yarnMajor, root, members }: Project, steps: Step[], job: Job): string | undefined {
  const name = steps[0]?.name ?? '';
  const having = members.filter(({ scripts }) => scripts.text(name) !== '');
  const isPlain = (step: Step): boolean => step.name === name && !step.owner.scripts.onceFlag(name);
  if (steps.length === 0 || steps.length !== having.length || !steps.every(isPlain)) return undefined;
  if (manager === 'pnpm') return `pnpm -r run ${name}`;
  if (yarnMajor >= 4 && root.scripts.text(name) === '')
    return `yarn workspaces foreach -A --topological-dev run ${name}`;
  // npm and yarn 1 take the members in the order of their names, which is wrong for a build.
  if (job === 'build') return undefined;
  if (manager === 'npm') return `npm run ${name} --workspaces --if-present`;
  return yarnMajor === 1 && having.length === members.length ? `yarn workspaces run ${name}` : undefined;
}

function commandsFor(project: Project, steps: Step[], job: Job): string[] {
  const { manager, root } = project;
  const ci = (some: Step[]): string =>
    some.flatMap((step) => withMemberSteps(project, step)).some(({ owner, name }) => owner.scripts.needsCi(name))
      ? 'CI=true '
      : '';
  const alone = (step: Step): string => {
    const flag = step.owner.scripts.onceFlag(step.name);
    const run = step.name === 'test' && manager !== 'bun' ? 'test' : `run ${step.name}`;
    const flags = flag ? `${manager === 'npm' ? ' --' : ''} ${flag}` : '';
    return inFolder(step.owner.folder, `${ci([step])}${manager} ${run}${flags}`);
  };
  const inMembers = steps.filter(({ owner }) => owner !== root);
  const together = inAllMembers(project, inMembers, job);
  if (!together) return steps.map(alone);
  return [...steps.filter(({ owner }) => owner === root).map(alone), ci(inMembers) + together];
}

/** A build whose output is committed rewrites tracked files, so it is worth that only if the tests read the output. */
function isUnwantedBuild({ tree }: Project, { owner, name }: Step, tests: Step[]): boolean {
  const own = tree.within(owner.folder);
  const told = `${owner.scripts.fullText(name)} ${asText(/"outDir".*/.exec(own.text('tsconfig.json'))?.[0]) ?? ''}`;
  const output = own
    .matching(OUTPUT_FOLDER)
    .filter((file) => own.tracks(file))
    .map((file) => file.slice(0, file.indexOf('/')))
    .find((folder) => folder === 'dist' || new RegExp(String.raw`(-d|-o|out-?dir)\W+${folder}\b`, 'i').test(told));
  if (!output) return false;
  const testFiles = own.matching(/(^|[/._])(tests?|spec)[/._].*[jt]sx?$/).slice(0, 50);
  const texts = [
    ...tests.map((step) => step.owner.scripts.fullText(step.name)),
    ...testFiles.map((file) => own.text(file)),
  ];
  return !texts.some((text) => text.includes(`${output}/`) || /(require\(|from )["']\.\.\/?["']/.test(text));
}

/** `jest --watch` and its like are a check without the flag. */
function withoutWatching({ manager, root }: Project): string[] {
  const runner = /^(jest|mocha|ava|vitest) (--watch(All)?|-w|watch)$/.exec(root.scripts.text('test'))?.[1];
  const exec = { npm: 'npx --no', pnpm: 'pnpm exec', yarn: 'yarn run', bun: 'bun run' }[manager];
  return runner ? [`${exec} ${runner === 'vitest' ? 'vitest run' : runner}`] : [];
}

function propose(tree: Tree): Proposal {
  const manager = packageManagerOf(tree);
  const root = packageAt(tree, '');
  const members = membersOf(tree, memberGlobs(tree, manager, root.manifest));
  const yarnMajor = manager === 'yarn' ? yarnMajorOf(tree, root.manifest) : 0;
  const project: Project = { tree, manager, yarnMajor, root, members };

  const tests = stepsFor(project, 'test');
  const isRunByTest = ({ owner, name }: Step): boolean =>
    tests.some((test) => test.owner === owner && owner.scripts.reach(test.name).has(name));
  // A member's build stays, since the tests of another member may need it first.
  const isWanted = (job: Job, step: Step): boolean =>
    job === 'build'
      ? !(step.owner === root && isRunByTest(step)) && !isUnwantedBuild(project, step, tests)
      : !isRunByTest(step);
  // The linter of a workspace resolves one member's imports through another's build.
  const jobs: Job[] = members.length > 0 ? ['build', 'lint', 'types'] : ['lint', 'build', 'types'];
  const others = jobs.flatMap((job) =>
    commandsFor(
      project,
      stepsFor(project, job).filter((step) => isWanted(job, step)),
      job,
    ),
  );
  const notes = [root, ...members].flatMap((owner) =>
    Object.keys(JOBS).flatMap((name) => {
      const fault = owner.scripts.has(name) && owner.scripts.fault(name);
      return fault ? [`the ${name} script of ${oneLine(owner.folder)}package.json ${fault}`] : [];
    }),
  );
  return {
    setup: install(project),
    verify: [...others, ...(tests.length > 0 ? commandsFor(project, tests, 'test') : withoutWatching(project))],
    notes,
    covers: (folder) => members.some((member) => folder.startsWith(member.folder)),
  };
}

export const node: Detector = { manifest: /^package\.json$/, propose };
