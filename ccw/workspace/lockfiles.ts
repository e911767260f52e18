// A lockfile that two items changed is made again by its package manager, from the landed one and the merged manifests.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { withConflictMarkers } from '../git/attributes';
import { textAt } from '../git/blobs';
import { stagePaths } from '../git/checkout';
import { scratchCommit } from '../git/refs';
import { git, tryGit } from '../git/run';
import { isInside } from '../items/names';
import type { Lockfile } from '../model/records';
import { folderOf } from '../project/detector';
import { runCommand, type CommandContext } from './checks';
import { resetTo } from './own-work';
import { realPath } from './roots';
import { moveTo } from './worktree-life';

const NPM = 'npm install --package-lock-only --ignore-scripts --no-audit --no-fund';

/** The file's name, how its text shows the tool, the manifest, and a command that keeps the versions that are locked. */
const TOOLS: [string, RegExp, string, string][] = [
  ['package-lock.json', /"lockfileVersion"/, 'package.json', NPM],
  ['npm-shrinkwrap.json', /"lockfileVersion"/, 'package.json', NPM],
  [
    'pnpm-lock.yaml',
    /^lockfileVersion:/m,
    'package.json',
    'pnpm install --lockfile-only --ignore-scripts --no-frozen-lockfile',
  ],
  ['yarn.lock', /^__metadata:/m, 'package.json', 'yarn install --mode=update-lockfile'],
  ['yarn.lock', /^# yarn lockfile v1/m, 'package.json', 'yarn install --ignore-scripts --non-interactive'],
  ['bun.lock', /"lockfileVersion"/, 'package.json', 'bun install --lockfile-only --ignore-scripts'],
  ['Cargo.lock', /^\[\[package]]/m, 'Cargo.toml', 'cargo update --workspace'],
  ['uv.lock', /^\[\[package]]/m, 'pyproject.toml', 'uv lock'],
  ['poetry.lock', /^# .*Poetry 1\./, 'pyproject.toml', 'poetry lock --no-update'],
  ['poetry.lock', /^# .*Poetry /, 'pyproject.toml', 'poetry lock'],
  ['go.sum', / h1:/, 'go.mod', 'go mod tidy'],
  ['Gemfile.lock', /^DEPENDENCIES/m, 'Gemfile', 'bundle lock'],
];

/**
 * Those of `conflicts` that a command can make again. An item that changed a lockfile and no manifest, as an update
 * does, would lose that change.
 */
export async function findLockfiles(
  dir: string,
  onto: string,
  conflicts: string[],
  changed: string[],
): Promise<Lockfile[]> {
  const found: Lockfile[] = [];
  for (const path of conflicts) {
    const changes = (manifest: string): boolean =>
      changed.some((file) => file.startsWith(folderOf(path)) && posix.basename(file) === manifest);
    const tools = TOOLS.filter(([name, , manifest]) => name === posix.basename(path) && changes(manifest));
    const text = tools.length > 0 ? await textAt(dir, onto, path) : undefined;
    const command = tools.find(([, sign]) => text && sign.test(text))?.[3];
    if (command) found.push({ path, command });
  }
  return found;
}

/** In the worktree as it stands. A lockfile whose command fails is left as it was, and gives false. */
export async function regenerateLockfiles(context: CommandContext, onto: string, files: Lockfile[]): Promise<boolean> {
  const { store, cwd } = context;
  // The list comes from the store, which may have come from elsewhere.
  const isKnown = ({ command }: Lockfile): boolean => TOOLS.some((tool) => tool[3] === command);
  for (const { path, command } of files.filter(isKnown)) {
    const file = join(cwd, path);
    // An agent, or the command, may have put a link in its place.
    const isOwn = (): boolean => existsSync(file) && isInside(realPath(file), realPath(cwd));
    if (!isOwn() || (await tryGit(cwd, ['cat-file', '-e', `${onto}:${path}`])).code !== 0) return false;
    const before = readFileSync(file);
    if ((await withConflictMarkers(cwd, [path])).length > 0)
      await git(cwd, ['--literal-pathspecs', 'restore', `--source=${onto}`, '--', path]);
    const inFolder = { ...context, store: { ...store, prefix: folderOf(path) } };
    if ((await runCommand(inFolder, command, { step: `regenerating ${path}`, network: true })).outcome === 'ok')
      continue;
    if (isOwn()) writeFileSync(file, before);
    return false;
  }
  return true;
}

/** `tree` with its lockfiles made again. For a worktree whose own work is committed, since it is moved. */
export async function withNewLockfiles(
  context: CommandContext,
  tree: string,
  onto: string,
  files: Lockfile[],
): Promise<string | undefined> {
  const { store, cwd } = context;
  const commit = await scratchCommit(cwd, tree, [onto], 'Work with lockfiles to regenerate');
  await resetTo(context, commit);
  try {
    if (!(await regenerateLockfiles(context, onto, files))) return undefined;
    await stagePaths(
      cwd,
      files.map(({ path }) => path),
    );
    return await git(cwd, ['write-tree']);
  } finally {
    await moveTo(store, cwd, commit);
  }
}
