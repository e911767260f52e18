// Git commands that have hooks. Git itself stays outside, where the keys for signing and pushing are, with its hooks
// off. Each hook that it would have run is run inside, with the arguments and input of githooks(5).
import { copyFileSync, existsSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { isProgram, runShell, type ShellJob, type ShellResult } from '../../executors';
import { gitOnPaths } from '../../git/checkout';
import { commonDirOf } from '../../git/folders';
import { findCommit } from '../../git/refs';
import { askGit, git, gitEnv, splitZ, tryGit } from '../../git/run';
import { withSettings } from '../../git/settings';
import { isInside } from '../../items/names';
import type { Access, Place } from './confine';
import { filesLinkedFrom } from './host-programs';
import { GIT_DIR_INSIDE } from './private-git';
import { gitSettings, guardFor } from './outside-git';
import { runShellInside } from './run';

const PASSED: ShellResult = { outcome: 'ok', exitCode: 0, tail: '', durationMs: 0 };
const MESSAGE_FILE = 'COMMIT_EDITMSG';
const MOST_READ_BYTES = 1_000_000;
const LFS_LINE = /^(#.*|command -v git-lfs .*|git lfs [\w-]+ "\$@"|)$/;

/** What a hook left in its private repository could be a link to any file of the user's. */
const isPlainFile = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false })?.isFile() === true;

class Hooks {
  constructor(
    private readonly place: Place,
    private readonly job: ShellJob,
    private readonly signal: AbortSignal | undefined,
    private readonly folder: string,
  ) {}

  /** Empty if there is no such hook. */
  textOf(name: string): string {
    const file = join(this.folder, name);
    if (!isProgram(file)) return '';
    return statSync(file).size > MOST_READ_BYTES ? name : readFileSync(file, 'utf8');
  }

  async run(
    name: string,
    args: string[] = [],
    { input, ...access }: Access & { input?: string } = {},
  ): Promise<ShellResult> {
    const { place, job, folder } = this;
    const text = this.textOf(name);
    // Git LFS's own hooks need the network and the user's login; `push` does their work outside.
    const isLfs = text.includes('git lfs') && text.split('\n').every((line) => LFS_LINE.test(line));
    if (text === '' || isLfs) return PASSED;
    // Husky's hooks call scripts in the folder above them.
    const checkout = [place.store.checkout, place.store.main].find((top) => isInside(folder, top));
    const [outermost = ''] = checkout ? relative(checkout, folder).split('/') : [];
    const own = checkout && !['', '.git'].includes(outermost) ? join(checkout, outermost) : folder;
    const read = isInside(folder, place.cwd) ? [] : [own, ...filesLinkedFrom(folder)];
    const env = { ...job.env, GIT_EDITOR: ':', GIT_LFS_SKIP_PUSH: '1' };
    const command = [join(folder, name), ...args];
    return runShellInside(place, { ...job, command, cwd: place.cwd, env, input }, this.signal, { ...access, read });
  }

  /** For a hook whose first argument is the file with the message, which it may change. */
  onMessage(name: string, file: string, ...args: string[]): Promise<ShellResult> {
    return this.run(name, [`${GIT_DIR_INSIDE}/${MESSAGE_FILE}`, ...args], {
      before: (gitDir) => copyFileSync(file, join(gitDir, MESSAGE_FILE)),
      after: async (gitDir) => {
        if (isPlainFile(join(gitDir, MESSAGE_FILE))) copyFileSync(join(gitDir, MESSAGE_FILE), file);
      },
    });
  }
}

/** Stages, from the worktree's files, what a hook has staged in its private index. */
async function stageAsIn(cwd: string, gitDir: string): Promise<void> {
  const index = join(gitDir, 'index');
  if (!isPlainFile(index)) return;
  const list = ['ls-files', '--stage', '-z'];
  const [real, hooks] = await Promise.all([tryGit(cwd, list), tryGit(cwd, list, { GIT_INDEX_FILE: index })]);
  if (hooks.code !== 0) return;
  const [before, after] = [new Set(splitZ(real.stdout)), new Set(splitZ(hooks.stdout))];
  const pathsOnlyIn = (one: Set<string>, other: Set<string>): string[] =>
    [...one].filter((entry) => !other.has(entry)).map((entry) => entry.slice(entry.indexOf('\t') + 1));
  const staged = pathsOnlyIn(after, before).filter((path) => existsSync(join(cwd, path)));
  const removed = pathsOnlyIn(before, after).filter((path) => !staged.includes(path));
  await gitOnPaths(cwd, ['rm', '--cached', '--force', '--quiet'], removed);
  await gitOnPaths(cwd, ['add', '--force', '--sparse'], staged);
}

type Step = () => Promise<ShellResult>;

async function inOrder(...steps: Step[]): Promise<ShellResult> {
  let result = PASSED;
  for (const step of steps) if ((result = await step()).outcome !== 'ok') break;
  return result;
}

async function commit(cwd: string, hooks: Hooks, file: string, outside: Step): Promise<ShellResult> {
  const result = await inOrder(
    () => hooks.run('pre-commit', [], { after: (gitDir) => stageAsIn(cwd, gitDir) }),
    () => hooks.onMessage('prepare-commit-msg', file, 'message'),
    () => hooks.onMessage('commit-msg', file),
    outside,
  );
  if (result.outcome === 'ok') await hooks.run('post-commit');
  return result;
}

/** The remote's side is what was last fetched or pushed, since only git's own push learns the present one. */
async function prePush(cwd: string, hooks: Hooks, remote: string, ref: string): Promise<ShellResult> {
  const { stdout: url } = await tryGit(cwd, ['remote', 'get-url', '--push', '--', remote]);
  const commit = await git(cwd, ['rev-parse', '--verify', ref]);
  const known = await findCommit(cwd, ref.replace('refs/heads/', `refs/remotes/${remote}/`));
  const args = [remote, url || remote].map((name) => name.replace(/^(https?:\/\/)[^/]*@/, '$1'));
  return hooks.run('pre-push', args, { input: `${ref} ${commit} ${ref} ${known ?? '0'.repeat(commit.length)}\n` });
}

/** `job` is the command as it would run without isolation, and `gitVariables` what ccw adds for git itself. */
export async function runGitWithHooksInside(
  place: Place,
  job: Omit<ShellJob, 'command'> & { command: string[] },
  signal: AbortSignal | undefined,
  gitVariables: Record<string, string> = {},
): Promise<ShellResult> {
  const { cwd, store, isolation } = place;
  const args = job.command.slice(1);
  const at = args.findIndex((arg, index) => arg !== '-c' && args[index - 1] !== '-c');
  const [flags, [command, ...rest]] = [args.slice(0, at), args.slice(at)];
  const named = await askGit(cwd, [...flags, 'config', '--type=path', '--get', 'core.hooksPath']);
  const common = commonDirOf(cwd) ?? cwd;
  const hookJob = { ...job, env: { ...job.env, GIT_CONFIG_PARAMETERS: undefined } };
  const hooks = new Hooks(place, hookJob, signal, named ? resolve(cwd, named) : join(common, 'hooks'));
  const guard = guardFor(await gitSettings(cwd), isolation);
  // Not the job's environment, whose PATH leads into the worktree.
  const outside = (words: string[], dir = cwd): Promise<ShellResult> => {
    const env = withSettings({ ...gitEnv(dir), ...gitVariables }, guard);
    return runShell({ ...job, command: ['git', ...words], cwd: dir, env }, signal);
  };
  const itself: Step = () => outside(args.slice(at));
  const [first = '', second = '', ...more] = rest.slice(rest.indexOf('--') + 1);
  switch (command) {
    case 'commit':
      return commit(cwd, hooks, rest[rest.indexOf('--file') + 1] ?? '', itself);
    case 'hook':
      return hooks.onMessage(rest[rest.indexOf('--') - 1] ?? '', first, ...[second, ...more].filter(Boolean));
    case 'push': {
      const [ref = ''] = second.split(':');
      const usesLfs = /git[- ]lfs/.test(hooks.textOf('pre-push')) && existsSync(join(common, 'lfs', 'objects'));
      const lfs: Step[] = usesLfs ? [() => outside(['lfs', 'push', first, ref], store.checkout)] : [];
      return inOrder(() => prePush(cwd, hooks, first, ref), ...lfs, itself);
    }
    default:
      return itself();
  }
}
