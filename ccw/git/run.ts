// Runs git and reads it through exit codes and plumbing. A landing takes some twenty calls, so they go straight to
// spawn: execa adds a quarter to each, and simple-git waits 50 ms after a silent one and pipes stdin, which Codex's
// sandbox forbids.
import { spawn } from 'node:child_process';
import { dirname } from 'node:path';
import type { Readable } from 'node:stream';
import { CcwError, systemCode } from '../model/errors';
import { firstAndLastLines } from '../model/text';
import { guardOf } from './guard';
import { dropInheritedVariables, settingsEnv, withSettings } from './settings';

dropInheritedVariables(process.env);

export interface GitResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** For every git that ccw starts. Without the ceiling, a broken worktree would pass commands on to a checkout above. */
export function gitEnv(dir: string, command?: string): Record<string, string> {
  return { GIT_CEILING_DIRECTORIES: dirname(dir), GIT_TERMINAL_PROMPT: '0', ...settingsEnv(command) };
}

const commandOf = (args: string[]): string | undefined =>
  args.find((arg, at) => !arg.startsWith('-') && args[at - 1] !== '-c');

const MOST_OUTPUT_BYTES = 100_000_000;

/** Gives what has arrived, without its final newline. Past the limit the pipe is closed, which ends git. */
function collect(pipe: Readable | null): () => string {
  const chunks: Buffer[] = [];
  let size = 0;
  pipe
    ?.on('error', () => {})
    .on('data', (chunk: Buffer) => ((size += chunk.length) > MOST_OUTPUT_BYTES ? pipe.destroy() : chunks.push(chunk)));
  return () =>
    Buffer.concat(chunks)
      .toString()
      .replace(/\r?\n$/, '');
}

/** `dir` is the top of a checkout or worktree. */
export function tryGit(dir: string, args: string[], env: Record<string, string> = {}): Promise<GitResult> {
  const command = commandOf(args);
  const guard = command === 'config' ? undefined : guardOf(dir);
  return new Promise((resolve, reject) => {
    const child = spawn('git', ['-C', dir, '--no-optional-locks', ...args], {
      env: { ...process.env, ...withSettings({ ...gitEnv(dir, command), ...env }, guard ?? {}) },
      stdio: ['ignore', 'pipe', 'pipe'],
      // In a group of its own, so that Ctrl-C lets a short git command finish.
      detached: process.platform !== 'win32',
      windowsHide: true,
    });
    const [stdout, stderr] = [child.stdout, child.stderr].map(collect) as [() => string, () => string];
    child.once('error', (error) => {
      if (systemCode(error) === 'ENOENT')
        reject(new CcwError('git was not found', { hint: 'install git 2.38 or later' }));
      else resolve({ code: -1, stdout: '', stderr: error.message });
    });
    child.once('close', (code, signal) =>
      resolve({ code: code ?? -1, stdout: stdout(), stderr: stderr() || (signal ? `git was ended by ${signal}` : '') }),
    );
  });
}

export function gitFailure(
  what: string,
  result: GitResult,
  hint = 'ccw doctor checks the repository and its worktrees',
): CcwError {
  return new CcwError(what, { details: firstAndLastLines(`${result.stderr}\n${result.stdout}`), hint });
}

export async function git(dir: string, args: string[], env?: Record<string, string>): Promise<string> {
  const result = await tryGit(dir, args, env);
  if (result.code === 0) return result.stdout;
  throw gitFailure(`git ${commandOf(args)} failed in ${dir}`, result);
}

export const splitZ = (output: string): string[] => output.split('\0').filter(Boolean);

/** For a question that git answers "no" to with exit code 1, which gives undefined. Any other failure is an error. */
export async function askGit(dir: string, args: string[]): Promise<string | undefined> {
  const result = await tryGit(dir, args);
  if (result.code === 0 || (result.code === 1 && !/^(error|fatal): /m.test(result.stderr)))
    return result.code ? undefined : result.stdout;
  throw gitFailure(`git ${args[0]} failed in ${dir}`, result);
}
