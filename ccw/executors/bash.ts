// Chooses the shell for a command line. Agents write and try their commands in bash, so ccw runs them in bash too.
import { spawnSync } from 'node:child_process';
import { posix, win32 } from 'node:path';
import { isProgram } from './resolve';
import type { Launch } from './supervise';

export type CommandLaunch = Pick<Launch, 'program' | 'args' | 'shell'> & Partial<Pick<Launch, 'env'>>;

/** Where Git Bash may be, best first. PATH is not searched: its bash.exe is often WSL's, which is another system. */
export function gitBashPaths(env: NodeJS.ProcessEnv, gitExecPath: string | undefined): string[] {
  const roots = [
    // Git's own programs are in <root>/mingw64/libexec/git-core.
    gitExecPath && win32.join(gitExecPath, '..', '..', '..'),
    env.ProgramFiles && win32.join(env.ProgramFiles, 'Git'),
    env.LOCALAPPDATA && win32.join(env.LOCALAPPDATA, 'Programs', 'Git'),
  ];
  const isWsl = (path: string): boolean => /[\\/](System32|Sysnative|WindowsApps)[\\/]bash\.exe$/i.test(path);
  return [env.CLAUDE_CODE_GIT_BASH_PATH, ...roots.map((root) => root && win32.join(root, 'bin', 'bash.exe'))].filter(
    (path): path is string => Boolean(path) && !isWsl(path ?? ''),
  );
}

function bashPaths(): string[] {
  if (process.platform === 'win32') {
    const git = spawnSync('git', ['--exec-path'], { encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] });
    return gitBashPaths(process.env, git.status === 0 ? git.stdout.trim() : undefined);
  }
  const folders = [...(process.env.PATH ?? '').split(':').filter(posix.isAbsolute), '/bin'];
  return folders.map((folder) => posix.join(folder, 'bash'));
}

let found: { bash: string | undefined } | undefined;

export const findBash = (): string | undefined => (found ??= { bash: bashPaths().find(isProgram) }).bash;

// A Windows program in the background shows no tag. This leaves a shell in its group that does (see windows.ts).
const MARK_BACKGROUND = `trap 'set +u; if [ -n "$!" ]; then { /usr/bin/sleep 60; :; } >/dev/null 2>&1 & fi' EXIT`;

export function shellLaunch(command: string): CommandLaunch {
  const bash = findBash();
  if (!bash) return { program: command, args: [], shell: true };
  // Without --norc, bash reads ~/.bashrc when it believes that sshd started it.
  if (process.platform !== 'win32') return { program: bash, args: ['--norc', '-c', command] };
  // Git Bash splits its arguments by rules of its own, which change backslashes. A variable arrives as it is.
  return {
    program: bash,
    args: ['--norc', '-c', `${MARK_BACKGROUND}; eval "$CCW_COMMAND"`],
    env: { CCW_COMMAND: command },
  };
}
