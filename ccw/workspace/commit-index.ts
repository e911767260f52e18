// Commits the way a person would, with the repository's hooks and signing, and tells whose fault a refusal is.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { gitDirOf } from '../git/folders';
import { configValue } from '../git/refs';
import { askGit, git, splitZ } from '../git/run';
import { SetupError } from '../model/errors';
import type { Failure } from '../model/records';
import { lastLines } from '../model/text';
import { whileHolding } from '../store/holds';
import { inUsersCheckouts } from '../store/layout';
import { commandFailure, runGit, type CommandContext } from './checks';

// lint-staged and its like keep a backup on the stash, which all worktrees share, and drop it by its position.
const ONE_AT_A_TIME = 'git-commit';

/** Runs `work` with the message in a file, and the flags that give git the repository's hooks. */
async function withMessage<T>(
  { store, cwd }: CommandContext,
  message: string,
  work: (file: string, flags: string[]) => Promise<T>,
): Promise<T> {
  const settings = splitZ(
    (await askGit(cwd, ['config', '-z', '--get-regexp', '^(core\\.hookspath|format\\.signoff)$'])) ?? '',
  );
  const has = (key: string): boolean => settings.some((setting) => setting.startsWith(key));
  const signsOff = has('format') && (await configValue(cwd, 'format.signOff', 'bool')) === 'true';
  const signOff = signsOff
    ? `Signed-off-by: ${(await git(cwd, ['var', 'GIT_COMMITTER_IDENT'])).replace(/>[^>]*$/, '>')}\n`
    : '';
  // Husky and its like keep hooks in an ignored folder, which a new worktree does not have.
  const hooks = has('core') ? await configValue(cwd, 'core.hooksPath', 'path') : undefined;
  const borrowed = hooks && !isAbsolute(hooks) && !existsSync(join(cwd, hooks)) && inUsersCheckouts(store, hooks);
  const file = join(gitDirOf(cwd) ?? cwd, 'CCW_MESSAGE');
  writeFileSync(file, message.includes(signOff) ? message : message + signOff);
  try {
    return await work(file, borrowed ? ['-c', `core.hooksPath=${borrowed}`] : []);
  } finally {
    rmSync(file, { force: true });
  }
}

/** Signs a commit that nothing will point to. */
export async function requireSigning(context: CommandContext): Promise<void> {
  if ((await configValue(context.cwd, 'commit.gpgSign', 'bool')) !== 'true') return;
  const result = await runGit(
    context,
    ['commit-tree', '-S', '-m', 'A test of signing', 'HEAD^{tree}'],
    'trying to sign a commit',
  );
  if (result.outcome === 'ok' || result.outcome === 'aborted') return;
  throw new SetupError('commit.gpgSign is on, but git cannot sign a commit unattended', {
    details: lastLines(result.tail),
    hint: 'unlock the key, and have its agent keep it for the length of the run; then run again',
  });
}

export function requireAcceptedMessage(context: CommandContext, message: string): Promise<void> {
  return withMessage(context, message, async (file, flags) => {
    for (const [hook = '', ...args] of [
      ['prepare-commit-msg', file, 'message'],
      ['commit-msg', file],
    ]) {
      const result = await runGit(
        context,
        [...flags, 'hook', 'run', '--ignore-missing', hook, '--', ...args],
        `trying the ${hook} hook`,
      );
      if (result.outcome === 'ok' || result.outcome === 'aborted') continue;
      throw new SetupError(
        `the repository's ${hook} hook refuses the message "${message.split('\n')[0]}", which ccw writes`,
        {
          details: lastLines(result.tail),
          hint: 'set "commit_message" in .workflow/ccw.json to a template that it accepts; git config format.signOff true adds a sign-off',
        },
      );
    }
  });
}

/** Returns a refusal that the agent may be able to mend, and throws for any other. */
export function commitIndex(context: CommandContext, message: string): Promise<Failure | undefined> {
  return whileHolding(context.store, ONE_AT_A_TIME, async () => {
    const commit = ['commit', '--quiet', '--cleanup=whitespace', '--file'];
    const result = await withMessage(context, message, (file, flags) =>
      runGit(context, [...flags, ...commit, file], 'committing'),
    );
    if (result.outcome === 'ok') return undefined;
    await requireSigning(context);
    await requireAcceptedMessage(context, message);
    return commandFailure('commit_refused', "git commit, with the repository's hooks,", result);
  });
}
