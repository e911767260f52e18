// Gives a worktree what git does not, and nothing more: the ignored files to copy, and whatever `setup` installs.
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, rmSync } from 'node:fs';
import { dirname, join, posix, resolve } from 'node:path';
import { copy } from 'fs-extra/esm';
import { isUnder, statusOf } from '../git/checkout';
import { guardOf } from '../git/guard';
import { diffSize, findCommit } from '../git/refs';
import { git, splitZ } from '../git/run';
import { isInside } from '../items/names';
import { failure } from '../model/failure';
import { matchesGlob } from '../model/glob';
import type { Failure } from '../model/records';
import { isSourceFile } from '../model/source-files';
import { commandFailure, runCommand, type CommandContext } from './checks';
import { linkToCheckout, pointLinksAtWorktree } from './links';
import { insideRoot, realPath, worktreeRoot } from './roots';
import { digestOfInstalled, listMade, sweep } from './untracked';
import { changeNote, forgetSetup, readNote, readSetup, writeSetup, type SetupRecord } from './worktree-notes';

const MANIFEST =
  /^(package(-lock)?\.json|npm-shrinkwrap\.json|pnpm-.*\.yaml|.*\.lockb?|\.npmrc|\.yarnrc.*|\.nvmrc|\.tool-versions|requirements.*\.txt|pyproject\.toml|setup\.(py|cfg)|Pipfile|go\.(mod|sum|work)|Cargo\.toml|Gemfile|.*\.gemspec|composer\.json|pom\.xml|.*\.gradle(\.kts)?|.*\.(cs|fs)proj|packages\.(config|lock\.json)|mix\.exs|pubspec\.yaml|Package\.(swift|resolved))$/;

export const isManifest = (path: string): boolean => MANIFEST.test(posix.basename(path));

export function exclude({ store, cwd }: CommandContext, paths: string[]): void {
  changeNote(store, cwd, { excluded: [...new Set([...(readNote(store, cwd)?.excluded ?? []), ...paths])] });
}

/** git reads such a pattern from the top of the repository, and the config means it from the project's folder. */
function excludeFlag(pattern: string, prefix: string): string {
  const [, not = '', rest = ''] = /^(!?)(.*)$/s.exec(pattern.replaceAll('\\', '/').replace(/^\.\//, '/')) ?? [];
  const folder = prefix.replace(/[\\*?[\]]/g, '\\$&');
  return `--exclude=${not}/${folder}${/\/./.test(rest) ? rest.replace(/^\//, '') : `**/${rest}`}`;
}

/** A linked worktree often lacks such files, so the main checkout gives what it does not have. */
export async function copyIgnoredFiles(context: CommandContext): Promise<Failure | undefined> {
  const { store, cwd } = context;
  const copied: string[] = [];
  for (const checkout of new Set([store.checkout, store.main])) {
    const paths = await pathsToCopy(context, checkout, copied);
    const environment = paths.find((path) => existsSync(join(checkout, path, 'pyvenv.cfg')));
    if (environment)
      return failure(
        'setup_failed',
        `a copy of the virtualenv ${environment} would still run the code of your checkout`,
        'Take it out of "copy" and .worktreeinclude, and let "setup" make one; ccw project init proposes how.',
      );
    copied.push(...paths);
    if (paths.length > 0) exclude(context, paths);
    for (const path of paths) {
      // A folder, such as installed dependencies, is copied once; a single file is kept up to date.
      const place = resolve(cwd, path);
      // An isolated command may have left a link on the way, to have ccw write elsewhere.
      if (guardOf(cwd) && !isInside(realPath(dirname(place)), cwd)) continue;
      if (path.endsWith('/') && lstatSync(place, { throwIfNoEntry: false })?.isDirectory()) continue;
      rmSync(place, { force: true, recursive: true });
      await copy(resolve(checkout, path), place);
      pointLinksAtWorktree(context, path);
    }
  }
  changeNote(store, cwd, { copied });
  return undefined;
}

async function pathsToCopy({ store, config }: CommandContext, checkout: string, copied: string[]): Promise<string[]> {
  const patterns = config.copy.map((pattern) => excludeFlag(pattern, store.prefix));
  if (existsSync(join(checkout, '.worktreeinclude'))) patterns.push('--exclude-from=.worktreeinclude');
  if (patterns.length === 0) return [];
  const listed = splitZ(
    await git(checkout, [
      'ls-files',
      '-z',
      '--others',
      '--ignored',
      '--directory',
      '--no-empty-directory',
      ...patterns,
    ]),
  );
  const ours = [worktreeRoot(store, config), insideRoot(store)];
  const isOurs = (path: string): boolean =>
    ours.some((root) => isInside(join(checkout, path), root) || isInside(root, join(checkout, path))) ||
    isUnder(path, [`${store.prefix}.workflow/issues`, ...copied]);
  // git also lists a folder whose files all match, beside those files.
  return listed.filter((path, at) => !isOurs(path) && !(path.endsWith('/') && listed[at + 1]?.startsWith(path)));
}

/** Covers the commands, the manifests and lockfiles, `setup_inputs`, and any file that a command names. */
async function setupHash({ store, config, cwd }: CommandContext): Promise<string> {
  const words = new Set(
    config.setup.flatMap((command) => command.split(/[\s"';&|<>=()]+/)).map((word) => word.replace(/^\.\//, '')),
  );
  const inputs = splitZ(await git(cwd, ['ls-tree', '-r', '-z', 'HEAD'])).filter((entry) => {
    const fromTop = entry.slice(entry.indexOf('\t') + 1);
    const path = store.prefix ? posix.relative(`/${store.prefix}`, `/${fromTop}`) : fromTop;
    return isManifest(path) || words.has(path) || config.setup_inputs.some((glob) => matchesGlob(glob, path));
  });
  return createHash('sha256')
    .update(JSON.stringify([config.setup, inputs]))
    .digest('hex');
}

const BUILT = /(^|\/)(dist|lib|out)\//;
const stemOf = (path: string): string => posix.basename(path).replace(/(?!^)\..*/, '');

/** True if `setup` seems to have built something from a source that has changed since. */
async function isBuiltFromChanged({ cwd }: CommandContext, { made, commit }: SetupRecord): Promise<boolean> {
  const output = made.filter(
    (path) => /\.([cm]?js|d\.ts|so|pyd|node|class|jar|wasm|py)$/.test(path) && !/(^|\/)\./.test(path),
  );
  if (output.length === 0) return false;
  if (!(await findCommit(cwd, commit))) return true;
  const changed = (await diffSize(cwd, commit, 'HEAD')).files.filter(isSourceFile);
  const stems = new Set(changed.map(stemOf));
  return changed.length > 0 && output.some((path) => BUILT.test(path) || stems.has(stemOf(path)));
}

async function isCurrent(context: CommandContext, record: SetupRecord, hash: string): Promise<boolean> {
  const isUntouched = Object.entries(record.installed).every(
    ([path, digest]) => digestOfInstalled(join(context.cwd, path)) === digest,
  );
  return record.hash === hash && isUntouched && !(await isBuiltFromChanged(context, record));
}

/**
 * Leaves a worktree that has nothing uncommitted as a fresh clone would be after `setup`, which runs only if what it
 * made is out of date. With no `setup`, an item's checks may use the dependencies that its own agent has installed.
 */
export async function provision(
  context: CommandContext,
  purpose: 'agent' | 'checks' | 'fresh',
): Promise<Failure | undefined> {
  const { store, config, cwd } = context;
  const caches = purpose !== 'fresh';
  if (config.setup.length === 0) return void (await sweep(context, { caches, dependencies: purpose === 'checks' }));
  const [hash, record] = [await setupHash(context), readSetup(store, cwd)];
  if (caches && record && (await isCurrent(context, record, hash)))
    return void (await sweep(context, { caches, ...record }));
  forgetSetup(store, cwd);
  await sweep(context, { caches });
  let failed: Failure | undefined;
  for (const command of config.setup) {
    const result = await runCommand(context, command, { network: true });
    if (result.outcome !== 'ok') failed = commandFailure('setup_failed', `setup command ${command}`, result);
    if (failed) break;
  }
  // What setup made or touched is not the agent's work.
  const { head, changes } = await statusOf(cwd);
  exclude(
    context,
    changes.filter((change) => change.untracked).map((change) => change.path),
  );
  if (changes.some((change) => !change.untracked)) await git(cwd, ['reset', '--quiet', '--hard']);
  if (failed) return failed;
  const made = await listMade(context);
  failed = linkToCheckout(context, made);
  if (!failed) writeSetup(store, cwd, { hash, commit: head, ...made });
  return failed;
}
