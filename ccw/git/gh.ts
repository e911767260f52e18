// GitHub is reached only through the user's own gh, with its login and settings.
import { execa } from 'execa';
import { CcwError } from '../model/errors';
import { gitFailure, type GitResult } from './run';

const TIMEOUT_MS = 5 * 60_000;

// Everything that would colour, page, interrupt or add to what gh prints. These outrank gh's own config.
const PLAIN_OUTPUT = {
  NO_COLOR: '1',
  CLICOLOR_FORCE: undefined,
  GH_FORCE_TTY: undefined,
  GH_DEBUG: undefined,
  DEBUG: undefined,
  GH_PAGER: 'cat',
  GH_PROMPT_DISABLED: '1',
  GH_NO_UPDATE_NOTIFIER: '1',
};

export async function tryGh(dir: string, args: string[]): Promise<GitResult> {
  const result = await execa('gh', args, {
    cwd: dir,
    env: PLAIN_OUTPUT,
    stdin: 'ignore',
    reject: false,
    timeout: TIMEOUT_MS,
  });
  if (result.code === 'ENOENT')
    throw new CcwError('gh was not found', { hint: 'install the GitHub CLI, then gh auth login' });
  // Half an answer is none.
  if (result.timedOut || result.isMaxBuffer) return { code: -1, stdout: '', stderr: result.shortMessage ?? '' };
  return {
    code: result.exitCode ?? -1,
    stdout: result.stdout ?? '',
    stderr: result.stderr || (result.shortMessage ?? ''),
  };
}

export async function runGh(dir: string, args: string[]): Promise<string> {
  const result = await tryGh(dir, args);
  if (result.code === 0) return result.stdout;
  throw gitFailure(`gh ${args.slice(0, 2).join(' ')} failed`, result, 'check gh auth status');
}
