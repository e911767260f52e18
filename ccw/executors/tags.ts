// Every process of a job inherits a tag in its environment. Unlike a pid or a process group, the tag follows a
// grandchild that detaches itself, and still identifies the job after the ccw that started it was killed.
// Where the system hides the environment, the job's record (records.ts) stands in for the tag.
import { setTimeout as sleep } from 'node:timers/promises';
import { loadProcessTable, TAG_VARIABLE, type ProcessEntry } from './process-table';
import { belongsTo, findRecords, forgetRecord, type Lifetime } from './records';
import { endTree } from './windows';

export const GRACE_MS = 3000;
// A process in uninterruptible sleep outlasts even SIGKILL.
const GIVE_UP_MS = 5000;

interface Leader {
  pid: number;
  isRunning(): boolean;
}

export interface EndOptions {
  /** Ends every tag that starts with the one given. */
  prefix?: boolean;
  /** The time between SIGTERM and SIGKILL. */
  graceMs?: number;
  /** The job's first process, for the ccw that started it. Its group is ended too. */
  leader?: Leader;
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

/** On Windows, the pid of a parent that has ended may have gone to a younger process. */
const isChildOf = (parent: ProcessEntry, entry: ProcessEntry): boolean =>
  entry.parent === parent.pid && !(entry.startedAt < parent.startedAt);

function selfAndAncestors(entries: ProcessEntry[]): Set<ProcessEntry> {
  const line = new Set(entries.filter((entry) => entry.pid === process.pid));
  for (const child of line) {
    for (const entry of entries) if (isChildOf(entry, child)) line.add(entry);
  }
  return line;
}

/** The chosen processes, with the children and group members that have cleared their environment. */
function withFollowers(entries: ProcessEntry[], isChosen: (entry: ProcessEntry) => boolean): ProcessEntry[] {
  const spared = selfAndAncestors(entries);
  const others = entries.filter((entry) => !spared.has(entry));
  const found = new Set(others.filter(isChosen));
  for (const chosen of found) {
    for (const entry of others) if (isChildOf(chosen, entry) || entry.group === chosen.pid) found.add(entry);
  }
  return [...found];
}

/** Without a process table, only the caller's own child can be ended safely. */
async function endUnseen(leader: Leader, graceMs: number): Promise<number> {
  const { pid } = leader;
  if (process.platform === 'win32') {
    if (!leader.isRunning()) return 0;
    await endTree(pid);
    // Whatever forbids PowerShell may forbid taskkill too.
    if (leader.isRunning()) send(pid, 'SIGKILL');
    return 1;
  }
  if (!send(-pid, 'SIGTERM')) return 0;
  for (const deadline = Date.now() + graceMs; Date.now() < deadline && send(-pid, 0);) await sleep(20);
  send(-pid, 'SIGKILL');
  return 1;
}

/** False spares reading the whole table. Windows has no groups to ask about. */
const mayHaveProcesses = ({ pid }: { pid: number }): boolean => process.platform === 'win32' || send(-pid, 0);

const identity = (entry: ProcessEntry): string => `${entry.pid} ${entry.started}`;

/** Tells the processes of some jobs from all others, by what is known of them so far. */
class Search {
  readonly signalled = new Set<string>();
  private readonly lifetimes: Lifetime[];
  private readonly groups: Set<number>;

  constructor(
    private readonly matches: (tag: string) => boolean,
    private readonly records: Lifetime[],
    private readonly leader: Leader | undefined,
  ) {
    this.lifetimes = [...records];
    this.groups = new Set(leader && [leader.pid]);
  }

  find(entries: ProcessEntry[]): ProcessEntry[] {
    // A group's number is not reused while it has a member, so one proven member proves them all.
    for (const record of this.records) {
      if (entries.some((entry) => entry.group === record.pid && belongsTo(record, entry))) this.groups.add(record.pid);
    }
    return withFollowers(entries, (entry) => this.has(entry)).filter((entry) => send(entry.pid, 0));
  }

  end(entry: ProcessEntry, isFirm: boolean): void {
    const { pid, startedAt } = entry;
    const isNew = !this.signalled.has(identity(entry));
    // It may have started another process since the table was read.
    if (isNew) this.lifetimes.push({ pid, started: [startedAt, startedAt], aliveAt: Date.now() });
    if (isFirm || isNew) send(pid, isFirm ? 'SIGKILL' : 'SIGTERM');
    this.signalled.add(identity(entry));
  }

  private has(entry: ProcessEntry): boolean {
    return (
      entry.tags.some(this.matches) ||
      this.groups.has(entry.group) ||
      this.signalled.has(identity(entry)) ||
      this.lifetimes.some((lifetime) => belongsTo(lifetime, entry)) ||
      (entry.pid === this.leader?.pid && this.leader.isRunning())
    );
  }
}

/** Ends every process of the jobs that have the tag, gently and then firmly. Returns how many there were. */
export async function endTagged(tag: string, options: EndOptions = {}): Promise<number> {
  if (tag === '') return 0;
  const { prefix, leader, graceMs = GRACE_MS } = options;
  const wanted = encode(tag);
  const matches = (other: string): boolean => (prefix ? other.startsWith(wanted) : other === wanted);
  const records = findRecords(matches);
  if (process.platform === 'win32' && records.length === 0) return leader ? endUnseen(leader, graceMs) : 0;

  const search = new Search(matches, records, leader);
  const leaders = leader ? [leader, ...records] : records;
  const firmAt = performance.now() + graceMs;
  let entries: ProcessEntry[] = [];
  for (let pauseMs = 2; performance.now() < firmAt + GIVE_UP_MS; pauseMs = Math.min(pauseMs * 2, 100)) {
    const table = await loadProcessTable();
    if (!table) {
      records.filter(({ pid }) => pid === leader?.pid).forEach(forgetRecord);
      return leader ? endUnseen(leader, graceMs) : search.signalled.size;
    }
    const hasTag = table.tags.some(matches);
    if (search.signalled.size === 0 && !hasTag && !leaders.some(mayHaveProcesses)) break;
    entries = table.entries();
    const alive = search.find(entries);
    // A process that forked and ended between the two reads leaves its tag in the table, so look once more.
    if (alive.length === 0 && (pauseMs > 2 || !hasTag)) break;
    for (const entry of alive) search.end(entry, performance.now() >= firmAt);
    await sleep(pauseMs);
  }
  for (const record of records) if (!entries.some((entry) => belongsTo(record, entry))) forgetRecord(record);
  return search.signalled.size;
}
