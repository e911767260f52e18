// Runs one process in a group of its own, and returns only when it and all that it started have ended.
import { execa, type Options, type ResultPromise } from 'execa';
import { setMaxListeners } from 'node:events';
import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { messageOf, systemCode } from '../model/errors';
import { TAG_VARIABLE } from './process-table';
import { recordProcess } from './records';
import { findProgram } from './resolve';
import { endTagged, GRACE_MS, tagEnvironment } from './tags';
import type { Environment } from './types';
import { behindShim } from './windows-command';

const LEFTOVER_GRACE_MS = 300;
const DRAIN_MS = 200;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface Launch {
  program: string;
  args: string[];
  shell?: boolean;
  cwd: string;
  env: Environment;
  tag: string;
  timeoutMs: number;
  /** Without it, stdin is closed. */
  input?: string;
  /** A descriptor for both streams, or a function that is given what arrives on their pipes. */
  output: number | ((stream: 'stdout' | 'stderr', text: string) => void);
  signal?: AbortSignal;
}

export type Ending =
  | { kind: 'exited'; exitCode: number | undefined; signal: string | undefined }
  | { kind: 'unstarted'; code: string | undefined; message: string }
  | { kind: 'timeout' | 'aborted' };

/** A limit of zero or less means none. */
export function startTimer(limitMs: number, action: () => void): NodeJS.Timeout | undefined {
  return limitMs > 0 ? setTimeout(action, Math.min(limitMs, LONGEST_TIMER_MS)) : undefined;
}

function environmentWith(changes: Environment): Record<string, string> {
  // On Windows, `PATH` replaces `Path`.
  const keyOf = (name: string): string => (process.platform === 'win32' ? name.toUpperCase() : name);
  const variables = new Map<string, [string, string]>();
  for (const [name, value] of [...Object.entries(process.env), ...Object.entries(changes)]) {
    if (value === undefined || value === null) variables.delete(keyOf(name));
    else variables.set(keyOf(name), [name, value]);
  }
  // It may hold a password, and a command that prints its environment would put that in a log.
  variables.delete('CCW_ENGINE');
  return Object.fromEntries(variables.values());
}

const isWindowsProgram = (launch: Launch): boolean => process.platform === 'win32' && !launch.shell;
const fileOf = (launch: Launch): string | undefined => findProgram({ name: launch.program }, launch.cwd);

function start(launch: Launch): ResultPromise {
  const tagged = tagEnvironment(launch.tag);
  const output = typeof launch.output === 'number' ? launch.output : 'pipe';
  // Given only a name, Windows would prefer a file in the working folder to the installed program.
  const file = isWindowsProgram(launch) && fileOf(launch);
  const [program, ...leading] = file ? behindShim(file) : [launch.program];
  const spawnedAt = Date.now();
  const child = execa(program, [...leading, ...launch.args], {
    cwd: launch.cwd,
    env: environmentWith({ PWD: resolve(launch.cwd), ...launch.env, ...tagged }),
    extendEnv: false,
    shell: launch.shell,
    // On Windows a detached process would open a console of its own.
    detached: process.platform !== 'win32',
    ...(launch.input === undefined ? { stdin: 'ignore' } : { input: launch.input }),
    stdout: output,
    stderr: output,
    buffer: false,
    reject: false,
  } as Options);
  if (child.pid) recordProcess(child, tagged[TAG_VARIABLE]?.split(',') ?? [], spawnedAt);
  return child;
}

function unstarted(error: unknown): Ending {
  const { originalMessage } = error as { originalMessage?: string };
  return { kind: 'unstarted', code: systemCode(error), message: originalMessage ?? messageOf(error) };
}

/** Reads what is left in a pipe, without waiting for a stranger who may still hold its other end. */
function drain(pipe: Readable | null): Promise<void> | undefined {
  if (!pipe || pipe.closed) return undefined;
  return new Promise((done) => {
    const timer = setTimeout(() => setImmediate(() => pipe.destroy()), DRAIN_MS);
    pipe.once('close', () => {
      clearTimeout(timer);
      done();
    });
  });
}

async function runToEnd(launch: Launch, signal: AbortSignal): Promise<Ending> {
  if (signal.aborted) return { kind: 'aborted' };
  let child: ResultPromise;
  try {
    child = start(launch);
  } catch (error) {
    return unstarted(error);
  }
  if (child.pid === undefined) return unstarted(await child);
  const { output } = launch;
  if (typeof output === 'function') {
    for (const name of ['stdout', 'stderr'] as const) {
      child[name]?.setEncoding('utf8').on('data', (text: string) => output(name, text));
    }
  }

  let end: (ending: Ending) => void;
  const ended = new Promise<Ending>((settle) => (end = settle));
  const abort = (): void => end({ kind: 'aborted' });
  const timer = startTimer(launch.timeoutMs, () => end({ kind: 'timeout' }));
  setMaxListeners(0, signal);
  signal.addEventListener('abort', abort);
  // Not execa's promise, which also waits for the pipes to close.
  child.once('exit', (code, name) => end({ kind: 'exited', exitCode: code ?? undefined, signal: name ?? undefined }));
  const ending = await ended;
  clearTimeout(timer);
  signal.removeEventListener('abort', abort);

  const leader = { pid: child.pid, isRunning: () => child.exitCode === null && child.signalCode === null };
  await endTagged(launch.tag, { leader, graceMs: ending.kind === 'exited' ? LEFTOVER_GRACE_MS : GRACE_MS });
  child.stdin?.destroy();
  await Promise.all([drain(child.stdout), drain(child.stderr)]);
  // execa leaves a program that it cannot find to cmd.exe, which starts well and then fails.
  if (ending.kind === 'exited' && ending.exitCode !== 0 && isWindowsProgram(launch) && !fileOf(launch))
    return { kind: 'unstarted', code: 'ENOENT', message: `${launch.program} was not found` };
  return ending;
}

const unguarded = new Set<AbortController>();
let receivedSignal: NodeJS.Signals | undefined;

function abortUnguarded(name: NodeJS.Signals): void {
  receivedSignal = name;
  for (const controller of unguarded) controller.abort();
}

/**
 * A terminal's Ctrl-C does not reach another process group. For a caller that gives no signal of its own, this
 * ends the job first and then lets ccw die as it would have.
 */
export async function withSignal<T>(
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (signal) return work(signal);
  const controller = new AbortController();
  if (unguarded.size === 0) for (const name of ENDING_SIGNALS) process.on(name, abortUnguarded);
  unguarded.add(controller);
  if (receivedSignal) controller.abort();
  try {
    return await work(controller.signal);
  } finally {
    unguarded.delete(controller);
    if (unguarded.size === 0) {
      for (const name of ENDING_SIGNALS) process.off(name, abortUnguarded);
      if (receivedSignal && process.listenerCount(receivedSignal) === 0) process.kill(process.pid, receivedSignal);
      receivedSignal = undefined;
    }
  }
}

export function supervise(launch: Launch): Promise<Ending> {
  return withSignal(launch.signal, (signal) => runToEnd(launch, signal));
}
