// Every process of a job inherits a tag in its environment. Unlike a pid or a process group, the tag follows a
// grandchild that detaches itself, and still identifies the job after the ccw that started it was killed.
import { setTimeout as sleep } from 'node:timers/promises';
import { loadProcessTable, TAG_VARIABLE, type ProcessEntry } from './process-table';
import { endTreesOnWindows } from './windows';

export const GRACE_MS = 3000;
// A process in uninterruptible sleep outlasts even SIGKILL.
const GIVE_UP_MS = 5000;

export interface EndOptions {
  /** Ends every tag that starts with the one given. */
  prefix?: boolean;
  /** The time between SIGTERM and SIGKILL. */
  graceMs?: number;
  /** The job's first process, whose group is ended too. */
  leader?: number;
}

/** Leaves no comma or space, and keeps prefixes. */
const encode = (tag: string): string => encodeURIComponent(tag.toWellFormed());

/** Outer tags are kept, so that ending a job also ends the jobs that it started. */
export function tagEnvironment(tag: string): Record<string, string> {
  return { [TAG_VARIABLE]: [process.env[TAG_VARIABLE], encode(tag)].filter(Boolean).join(',') };
}

function send(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

function selfAndAncestors(entries: ProcessEntry[]): Set<number> {
  const parents = new Map(entries.map((entry) => [entry.pid, entry.parent]));
  const line = new Set<number>();
  for (let pid: number | undefined = process.pid; pid && !line.has(pid); pid = parents.get(pid)) line.add(pid);
  return line;
}

/** The chosen processes, with the children and group members that have cleared their environment. */
function withFollowers(entries: ProcessEntry[], isChosen: (entry: ProcessEntry) => boolean): ProcessEntry[] {
  const spared = selfAndAncestors(entries);
  const others = entries.filter((entry) => !spared.has(entry.pid));
  const found = new Set(others.filter(isChosen));
  for (const { pid } of found) {
    for (const entry of others) if (entry.parent === pid || entry.group === pid) found.add(entry);
  }
  return [...found];
}

async function endGroupUnseen(leader: number, graceMs: number): Promise<number> {
  if (!send(-leader, 'SIGTERM')) return 0;
  for (const deadline = Date.now() + graceMs; Date.now() < deadline && send(-leader, 0);) await sleep(20);
  send(-leader, 'SIGKILL');
  return 1;
}

/** Ends every process that carries the tag, gently and then firmly. Returns how many there were. */
export async function endTagged(tag: string, options: EndOptions = {}): Promise<number> {
  if (tag === '') return 0;
  const { prefix, leader, graceMs = GRACE_MS } = options;
  const wanted = encode(tag);
  const matches = (other: string): boolean => (prefix ? other.startsWith(wanted) : other === wanted);
  if (process.platform === 'win32') return endTreesOnWindows(matches);

  const signalled = new Set<string>();
  const identity = (entry: ProcessEntry): string => `${entry.pid} ${entry.started}`;
  const firmAt = performance.now() + graceMs;
  for (let pauseMs = 2; performance.now() < firmAt + GIVE_UP_MS; pauseMs = Math.min(pauseMs * 2, 100)) {
    const table = loadProcessTable();
    if (!table) return leader ? endGroupUnseen(leader, graceMs) : 0;
    if (signalled.size === 0 && !table.tags.some(matches) && !(leader && send(-leader, 0))) break;
    const alive = withFollowers(
      table.entries(),
      (entry) => entry.tags.some(matches) || entry.group === leader || signalled.has(identity(entry)),
    ).filter((entry) => send(entry.pid, 0));
    // A process that forked and ended between the two reads leaves its tag in the table, so look once more.
    if (alive.length === 0 && (pauseMs > 2 || !table.tags.some(matches))) break;
    for (const entry of alive) {
      if (performance.now() >= firmAt) send(entry.pid, 'SIGKILL');
      else if (!signalled.has(identity(entry))) send(entry.pid, 'SIGTERM');
      signalled.add(identity(entry));
    }
    await sleep(pauseMs);
  }
  return signalled.size;
}
