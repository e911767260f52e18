// From an executor's name to the program and arguments that run it.
import { accessSync, constants, statSync } from 'node:fs';
import { basename, delimiter, resolve } from 'node:path';
import { CcwError } from '../model/errors';
import type { ExecutorSettings } from '../model/generated/config';
import type { Adapter, Invocation } from './adapter';
import { claude } from './claude';
import { codex } from './codex';
import { gemini } from './gemini';
import type { AgentJob, Executor } from './types';
import { windowsWord } from './windows-command';

const ADAPTERS = new Map<string, Adapter>(Object.entries({ claude, codex, gemini }));

export const BUILT_IN_EXECUTORS: readonly string[] = [...ADAPTERS.keys()];

/** Nothing for one of the user's own. */
export const adapterOf = (executor: Executor): Adapter | undefined => ADAPTERS.get(executor.name);

export function resolveExecutor(name: string, configured: Record<string, ExecutorSettings> | undefined): Executor {
  const settings = configured && Object.hasOwn(configured, name) ? configured[name] : undefined;
  if (ADAPTERS.has(name) || settings?.command?.[0]) return { ...settings, name };
  const example = `"executors": {${JSON.stringify(name)}: {"command": ["program", "argument"]}}`;
  if (settings) {
    throw new CcwError(`the executor "${name}" has no command`, {
      code: 'invalid',
      hint: `give it one in .workflow/ccw.json: ${example}`,
    });
  }
  const known = new Set([...BUILT_IN_EXECUTORS, ...Object.keys(configured ?? {})]);
  throw new CcwError(`unknown executor "${name}"; the known ones are ${[...known].join(', ')}`, {
    code: 'not_found',
    hint: `use one of those, or add it to .workflow/ccw.json: ${example}`,
  });
}

export function commandOf(invocation: Invocation): [program: string, ...args: string[]] {
  const { executor } = invocation;
  const [program = executor.name, ...leading] = executor.command ?? [];
  return [program, ...leading, ...(adapterOf(executor)?.args(invocation) ?? executor.args ?? [])];
}

/** As a POSIX shell reads them. */
export function describeWords(words: readonly string[]): string {
  const quote = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  return words.map(quote).join(' ');
}

/** For people to read, in their own system's quotes: it is never given to a shell. */
export function describeCommand(executor: Executor, mode: AgentJob['mode'], isolated = false): string {
  const words = commandOf({ executor, mode, isolated });
  return process.platform === 'win32' ? words.map(windowsWord).join(' ') : describeWords(words);
}

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The full path of the executor's program, if it is installed. */
export function findProgram(executor: Executor, cwd: string): string | undefined {
  const program = executor.command?.[0] ?? executor.name;
  const folders = basename(program) === program ? (process.env.PATH ?? '').split(delimiter) : [''];
  let names = [program];
  if (process.platform === 'win32') {
    const endings = (process.env.PATHEXT ?? '.COM;.EXE;.BAT;.CMD').split(';').filter(Boolean);
    // npm puts a shell script without an ending beside each .cmd file, and Windows cannot run that one.
    names = [...endings.map((ending) => program + ending), ...(basename(program).includes('.') ? names : [])];
  }
  const unquoted = folders.map((folder) => folder.replace(/^"(.*)"$/, '$1'));
  return unquoted.flatMap((folder) => names.map((name) => resolve(cwd, folder, name))).find(isProgram);
}
