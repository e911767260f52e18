// A file on disk for each running job, by which its processes are found where a tag cannot be read: Windows shows no
// process's environment, and macOS hides that of its own shells. A pid alone would be unsafe, since it may have gone
// to another program, so a record also says when the process started and when it was last seen alive.
// Records are only a second way to find processes, so a full disk or a sandbox must not stop the job.
import type { ChildProcess } from 'node:child_process';
import {
  lstatSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { orNothing } from '../model/errors';
import type { ProcessEntry } from './process-table';

const TOUCH_EVERY_MS = 250;
const KEEP_MS = 30 * 86_400_000;

/** A time in which a pid surely meant one process. Times are milliseconds since 1970. */
export interface Lifetime {
  pid: number;
  /** The process started between these two. */
  started: [from: number, to: number];
  aliveAt: number;
}

export interface ProcessRecord extends Lifetime {
  tags: string[];
  file: string;
}

/** ps gives whole seconds. Windows, which reuses pids far sooner, gives the time of its last clock tick. */
const clockError = (): { early: number; late: number } =>
  process.platform === 'win32' ? { early: 50, late: 50 } : { early: 2000, late: 500 };

/** Is this the very process, or one that it started? A stranger with the same pid started after `aliveAt`. */
export function belongsTo({ pid, started: [from, to], aliveAt }: Lifetime, entry: ProcessEntry): boolean {
  const { early, late } = clockError();
  if (!(entry.startedAt >= from - early)) return false;
  if (entry.pid === pid) return entry.startedAt <= to + late;
  // An orphan keeps its parent's pid on Windows, and its process group elsewhere.
  return (entry.parent === pid || entry.group === pid) && entry.startedAt <= aliveAt + late;
}

/** Pids mean nothing on another machine or in another container, which may share the temp folder. */
function pidScope(): string {
  return process.platform === 'linux' ? `${hostname()} ${readlinkSync('/proc/self/ns/pid')}` : '';
}

/** Throws unless the folder is this user's alone: whoever can write there could have ccw end any process. */
function privateFolder(): string {
  const user = process.getuid?.();
  const folder = join(tmpdir(), user === undefined ? 'ccw-processes' : `ccw-processes-${user}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stat = lstatSync(folder);
  const isShared = user !== undefined && (stat.uid !== user || (stat.mode & 0o022) !== 0);
  if (!stat.isDirectory() || isShared) throw new Error(`${folder} is not private`);
  return folder;
}

/** Call it straight after the spawn that began at `spawnedAt`. The file's time of change is its `aliveAt`. */
export function recordProcess(child: ChildProcess, tags: string[], spawnedAt: number): void {
  const started = [spawnedAt, Date.now()];
  orNothing(() => {
    const file = join(privateFolder(), `${child.pid}-${spawnedAt}.json`);
    writeFileSync(file, JSON.stringify({ pid: child.pid, started, tags, scope: pidScope() }));
    const touch = (): void => orNothing(() => utimesSync(file, new Date(), new Date()));
    const timer = setInterval(touch, TOUCH_EVERY_MS).unref();
    child.once('exit', () => {
      clearInterval(timer);
      touch();
    });
  });
}

export function forgetRecord({ file }: Pick<ProcessRecord, 'file'>): void {
  orNothing(() => unlinkSync(file));
}

function readRecord(file: string, scope: string): ProcessRecord | undefined {
  const aliveAt = statSync(file).mtimeMs;
  if (aliveAt < Date.now() - KEEP_MS) return void forgetRecord({ file });
  const stored = JSON.parse(readFileSync(file, 'utf8')) as ProcessRecord & { scope: string };
  const { pid, started, tags } = stored;
  const isValid = Number.isInteger(pid) && pid > 1 && started.length === 2 && started.every(Number.isFinite);
  return isValid && stored.scope === scope ? { pid, started, tags, aliveAt, file } : undefined;
}

export function findRecords(matches: (tag: string) => boolean): ProcessRecord[] {
  const found = orNothing(() => {
    const [folder, scope] = [privateFolder(), pidScope()];
    return readdirSync(folder).flatMap(
      (name) =>
        orNothing(() => {
          const record = readRecord(join(folder, name), scope);
          return record?.tags.some(matches) ? [record] : [];
        }) ?? [],
    );
  });
  return found ?? [];
}
