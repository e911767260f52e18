// Gives a worktree what git does not: the ignored files to copy, and whatever `setup` installs.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { copy } from 'fs-extra/esm';
import { isUnder, statusOf } from '../git/checkout';
import { git, splitZ } from '../git/run';
import { matchesGlob } from '../model/glob';
import type { Failure } from '../model/records';
import { commandFailure, runCommand, type CommandContext } from './checks';
import { isInside, worktreeRoot } from '../items/names';
import { changeNote, readNote } from './worktree-notes';

const MANIFEST =
  /^(package(-lock)?\.json|npm-shrinkwrap\.json|pnpm-.*\.yaml|.*\.lockb?|\.npmrc|\.yarnrc.*|\.nvmrc|\.tool-versions|requirements.*\.txt|pyproject\.toml|setup\.(py|cfg)|Pipfile|go\.(mod|sum|work)|Cargo\.toml|Gemfile|.*\.gemspec|composer\.json|pom\.xml|.*\.gradle(\.kts)?|.*\.(cs|fs)proj|packages\.(config|lock\.json)|mix\.exs|pubspec\.yaml|Package\.(swift|resolved))$/;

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
export async function copyIgnoredFiles(context: CommandContext): Promise<void> {
  const copied: string[] = [];
  for (const checkout of new Set([context.store.checkout, context.store.main]))
    copied.push(...(await copyFrom(context, checkout, copied)));
}

async function copyFrom(context: CommandContext, checkout: string, copied: string[]): Promise<string[]> {
  const { store, config, cwd } = context;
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
  const worktrees = worktreeRoot(store, config);
  const isOurs = (path: string): boolean =>
    isInside(join(checkout, path), worktrees) ||
    isInside(worktrees, join(checkout, path)) ||
    isUnder(path, [`${store.prefix}.workflow/issues`, ...copied]);
  // git also lists a folder whose files all match, beside those files.
  const paths = listed.filter((path, at) => !isOurs(path) && !(path.endsWith('/') && listed[at + 1]?.startsWith(path)));
  exclude(context, paths);
  for (const path of paths) {
    // A folder, such as installed dependencies, is copied once; a single file is kept up to date.
    if (!path.endsWith('/') || !existsSync(join(cwd, path))) await copy(join(checkout, path), join(cwd, path));
  }
  return paths;
}

/** Covers the commands, the manifests and lockfiles, `setup_inputs`, and any file that a command names. */
async function setupHash({ store, config, cwd }: CommandContext): Promise<string> {
  const words = new Set(
    config.setup.flatMap((command) => command.split(/[\s"';&|<>=()]+/)).map((word) => word.replace(/^\.\//, '')),
  );
  const inputs = splitZ(await git(cwd, ['ls-tree', '-r', '-z', 'HEAD'])).filter((entry) => {
    const fromTop = entry.slice(entry.indexOf('\t') + 1);
    const path = store.prefix ? posix.relative(`/${store.prefix}`, `/${fromTop}`) : fromTop;
    return (
      MANIFEST.test(posix.basename(path)) ||
      words.has(path) ||
      config.setup_inputs.some((glob) => matchesGlob(glob, path))
    );
  });
  return createHash('sha256')
    .update(JSON.stringify([config.setup, inputs]))
    .digest('hex');
}

/** For a worktree with nothing uncommitted in it. Returns the failure, if a command failed. */
export async function runSetupIfStale(context: CommandContext): Promise<Failure | undefined> {
  const { store, config, cwd } = context;
  if (config.setup.length === 0) return undefined;
  const hash = await setupHash(context);
  if (readNote(store, cwd)?.setup_hash === hash) return undefined;
  changeNote(store, cwd, { setup_hash: undefined });
  let failure: Failure | undefined;
  for (const command of config.setup) {
    const result = await runCommand(context, command);
    if (result.outcome !== 'ok') failure = commandFailure('setup_failed', `setup command ${command}`, result);
    if (failure) break;
  }
  // What setup made or touched is not the agent's work.
  const { changes } = await statusOf(cwd);
  exclude(
    context,
    changes.filter((change) => change.untracked).map((change) => change.path),
  );
  if (changes.some((change) => !change.untracked)) await git(cwd, ['reset', '--quiet', '--hard']);
  if (!failure) changeNote(store, cwd, { setup_hash: hash });
  return failure;
}
