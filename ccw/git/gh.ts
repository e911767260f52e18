// GitHub is reached only through the user's own gh, with its login and settings.
import { execa } from 'execa';
import { CcwError } from '../model/errors';
import { gitFailure, type GitResult } from './run';

const TIMEOUT_MS = 5 * 60_000;

export async function tryGh(dir: string, args: string[]): Promise<GitResult> {
  const env = { GH_PROMPT_DISABLED: '1', GH_NO_UPDATE_NOTIFIER: '1', NO_COLOR: '1' };
  const result = await execa('gh', args, { cwd: dir, env, stdin: 'ignore', reject: false, timeout: TIMEOUT_MS });
  if (result.code === 'ENOENT')
    throw new CcwError('gh was not found', { hint: 'install the GitHub CLI, then gh auth login' });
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

/** `host/owner/name` from a remote's address; undefined for a local path. */
export function githubRepoOf(url: string): string | undefined {
  const [, host, name] =
    /^(?:(?:https?|ssh|git):\/\/(?:[^@/]+@)?|[\w.-]+@)([\w.-]+)(?::\d+(?=\/))?[:/]([\w.-]+\/[\w.-]+?)(?:\.git)?\/?$/.exec(
      url,
    ) ?? [];
  return name && `${host}/${name}`;
}
