// Runs git and reads it through exit codes and plumbing. This uses execa rather than simple-git, which waits 50 ms
// after each silent call and gives git a piped stdin that Codex's sandbox forbids.
import { execa } from 'execa';
import { dirname } from 'node:path';
import { CcwError } from '../model/errors';

// Set when ccw is started from a git hook. They would send every call to the wrong index or repository.
for (const name of ['GIT_DIR', 'GIT_WORK_TREE', 'GIT_INDEX_FILE', 'GIT_COMMON_DIR', 'GIT_PREFIX'])
  delete process.env[name];

export interface GitResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** Worktrees lie inside the main checkout. Without the ceiling, a broken one would pass its commands on to that. */
export function gitEnv(dir: string): Record<string, string> {
  return { GIT_CEILING_DIRECTORIES: dirname(dir), GIT_TERMINAL_PROMPT: '0' };
}

/** `dir` is the top of a checkout or worktree. */
export async function tryGit(dir: string, args: string[], env: Record<string, string> = {}): Promise<GitResult> {
  const result = await execa('git', ['-C', dir, '--no-optional-locks', ...args], {
    env: { ...gitEnv(dir), ...env },
    stdin: 'ignore',
    reject: false,
    // In a group of its own, so that Ctrl-C lets a short git command finish.
    detached: process.platform !== 'win32',
    cleanup: false,
  });
  if (result.code === 'ENOENT') throw new CcwError('git was not found', { hint: 'install git 2.38 or later' });
  return {
    code: result.exitCode ?? -1,
    stdout: result.stdout ?? '',
    stderr: result.stderr || (result.exitCode === undefined ? (result.shortMessage ?? '') : ''),
  };
}

export function gitFailure(
  what: string,
  result: GitResult,
  hint = 'ccw doctor checks the repository and its worktrees',
): CcwError {
  return new CcwError(what, { details: `${result.stderr}\n${result.stdout}`.trim().split('\n').slice(-12), hint });
}

export async function git(dir: string, args: string[], env?: Record<string, string>): Promise<string> {
  const result = await tryGit(dir, args, env);
  if (result.code === 0) return result.stdout;
  const verb = args.find((arg, at) => !arg.startsWith('-') && args[at - 1] !== '-c');
  throw gitFailure(`git ${verb} failed in ${dir}`, result);
}

export const splitZ = (output: string): string[] => output.split('\0').filter(Boolean);
