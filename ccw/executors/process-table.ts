// Reads other processes' tags and parents: from /proc on Linux, from ps on macOS and the BSDs, and from
// PowerShell on Windows.
import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readdirSync, readSync } from 'node:fs';
import { uptime } from 'node:os';
import { readWindowsProcesses } from './windows';

export const TAG_VARIABLE = 'CCW_PROCESS_TAG';

export interface ProcessEntry {
  pid: number;
  parent: number;
  group: number;
  /** Tells a process from a later one that was given its pid. */
  started: string;
  /** The same moment in milliseconds since 1970, as exactly as the system tells. */
  startedAt: number;
  tags: string[];
}

export interface ProcessTable {
  /** Every tag in use. Much cheaper than `entries`, and all that a clean finish needs. */
  tags: string[];
  /** Live processes only: a zombie has already ended. */
  entries(): ProcessEntry[];
}

const chunk = Buffer.allocUnsafe(64 * 1024);
// Positions in /proc/<pid>/stat, counted from the field after the program's name.
const STAT = { state: 0, parent: 1, group: 2, started: 19, memory: 20, environmentEnd: 48 };
const TICK_MS = 10;
const TAG_IN_ENVIRON = new RegExp(`(?:^|\0)${TAG_VARIABLE}=([^\0]*)`);
const TAG_IN_PS = new RegExp(` ${TAG_VARIABLE}=(\\S*)`, 'g');

function readProcFile(pid: string, name: string): string | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(`/proc/${pid}/${name}`, 'r');
    let text = '';
    for (let count; (count = readSync(descriptor, chunk)) > 0;) text += chunk.toString('latin1', 0, count);
    return text;
  } catch {
    // It has ended, or belongs to another user.
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function readStat(pid: string): string[] | undefined {
  const text = readProcFile(pid, 'stat');
  return text?.slice(text.lastIndexOf(')') + 2).split(' ');
}

function readTags(pid: string): string[] {
  let environ = readProcFile(pid, 'environ');
  // The environment reads as empty for an instant while a process starts another program.
  for (let tries = 0; environ === '' && tries < 20; tries++) {
    const stat = readStat(pid);
    if (!stat || stat[STAT.memory] === '0') break;
    const isStarting = stat[STAT.environmentEnd] === '0';
    if (isStarting) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    environ = readProcFile(pid, 'environ');
    if (!isStarting) break;
  }
  return TAG_IN_ENVIRON.exec(environ ?? '')?.[1]?.split(',') ?? [];
}

function readFromProc(): ProcessTable {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  const tagsByPid = new Map(pids.map((pid) => [pid, readTags(pid)]));
  const entryOf = (pid: string, bootedAt: number): ProcessEntry[] => {
    const stat = readStat(pid);
    if (!stat || stat[STAT.state] === 'Z' || stat[STAT.state] === 'X') return [];
    const [parent, group] = [Number(stat[STAT.parent]), Number(stat[STAT.group])];
    const started = stat[STAT.started] ?? '';
    const startedAt = bootedAt + Number(started) * TICK_MS;
    return [{ pid: Number(pid), parent, group, started, startedAt, tags: tagsByPid.get(pid) ?? [] }];
  };
  const entries = (): ProcessEntry[] => {
    const bootedAt = Date.now() - uptime() * 1000;
    return pids.flatMap((pid) => entryOf(pid, bootedAt));
  };
  return { tags: [...tagsByPid.values()].flat(), entries };
}

/** Lines of `pid ppid pgid stat lstart command`, with times in UTC and the environment after the command. */
export function parsePs(output: string): ProcessEntry[] {
  return output.split('\n').flatMap((line) => {
    const [, pid, parent, group, state, started = ''] =
      /^\s*(\d+)\s+(\d+)\s+(\d+)\s+(\S+)\s+((?:\S+\s+){4}\d{4})\s/.exec(line) ?? [];
    if (!state || state.startsWith('Z')) return [];
    const tags = [...line.matchAll(TAG_IN_PS)].at(-1)?.[1]?.split(',') ?? [];
    const startedAt = Date.parse(`${started} UTC`);
    return [{ pid: Number(pid), parent: Number(parent), group: Number(group), started, startedAt, tags }];
  });
}

function readFromPs(): ProcessTable {
  const withEnvironment = process.platform === 'darwin' ? '-E' : '-e';
  const output = execFileSync('/bin/ps', ['-axww', withEnvironment, '-o', 'pid=,ppid=,pgid=,stat=,lstart=,command='], {
    encoding: 'latin1',
    env: { LC_ALL: 'C', TZ: 'UTC0' },
    stdio: ['ignore', 'pipe', 'ignore'],
    maxBuffer: 2 ** 28,
  });
  const entries = parsePs(output);
  return { tags: entries.flatMap((entry) => entry.tags), entries: () => entries };
}

/** Nothing where a sandbox hides the other processes. */
export async function loadProcessTable(): Promise<ProcessTable | undefined> {
  try {
    if (process.platform === 'win32') {
      const entries = await readWindowsProcesses(TAG_VARIABLE);
      return entries && { tags: entries.flatMap((entry) => entry.tags), entries: () => entries };
    }
    return process.platform === 'linux' ? readFromProc() : readFromPs();
  } catch {
    return undefined;
  }
}
