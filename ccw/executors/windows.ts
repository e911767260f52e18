// Windows' process table. It has no groups and shows no environment, but keeps the pid of a parent that has ended.
// Git Bash, where checks and agents' commands run, knows more of its own processes.
import { execa } from 'execa';
import { join } from 'node:path';
import { findBash } from './bash';
import type { ProcessEntry } from './process-table';

const QUERY_MS = 30_000;
// Without double quotes, which PowerShell's command line would take away.
const QUERY = [
  'Get-CimInstance Win32_Process -Property ProcessId,ParentProcessId,CreationDate',
  'Where-Object CreationDate',
  "ForEach-Object { '{0} {1} {2}' -f $_.ProcessId, $_.ParentProcessId, $_.CreationDate.ToFileTimeUtc() }",
].join(' | ');
// A file time counts tenths of a microsecond from 1601.
const FILE_TIME_EPOCH_MS = Date.UTC(1601, 0, 1);

async function outputOf(program: string, args: string[]): Promise<string> {
  const { stdout = '' } = await execa(program, args, { stdin: 'ignore', reject: false, timeout: QUERY_MS });
  return stdout;
}

/**
 * Git Bash starts a script through a process that ends at once, so Windows loses its parent. But Git Bash has process
 * groups of its own, and shows the environment of its own programs. Gives, by Windows' pid, the tags in each one's group.
 */
async function readGitBashTags(variable: string): Promise<Map<number, string[]>> {
  const bash = findBash();
  if (!bash) return new Map();
  const tool = (name: string): string => join(bash, '..', /usr[\\/]bin/i.test(bash) ? '' : '../usr/bin', name);
  const rows = (await outputOf(tool('ps.exe'), ['-W'])).matchAll(/^\D?\s*(\d+)\s+\d+\s+([1-9]\d*)\s+(\d+)\s.*$/gm);
  const members = [...rows]
    .filter(([row]) => !/\/usr\/bin\/ps\s*$/.test(row))
    .map(([, pid, group, windowsPid]) => ({ file: `/proc/${pid}/environ`, group, windowsPid: Number(windowsPid) }));
  if (members.length === 0) return new Map();
  const found = await outputOf(tool('grep.exe'), ['-azsH', `^${variable}=`, ...members.map(({ file }) => file)]);
  const lines = found.split('\0');
  const tagsOf = ({ file }: { file: string }): string[] => {
    const start = `${file}:${variable}=`;
    return lines.flatMap((line) => (line.startsWith(start) ? line.slice(start.length).split(',') : []));
  };
  const tagsIn = (group?: string): string[] => members.filter((other) => other.group === group).flatMap(tagsOf);
  return new Map(members.map(({ windowsPid, group }) => [windowsPid, tagsIn(group)]));
}

/** `variable` is the one that holds the tags. Nothing where PowerShell is missing or forbidden. */
export async function readWindowsProcesses(variable: string): Promise<ProcessEntry[] | undefined> {
  const askedAt = Date.now();
  const [listing, tagsByPid] = await Promise.all([
    outputOf('powershell.exe', ['-NoProfile', '-NonInteractive', '-Command', QUERY]),
    readGitBashTags(variable),
  ]);
  const entries = [...listing.matchAll(/^(\d+) (\d+) (\d+)\r?$/gm)].map(([, pid, parent, started = '']) => {
    const startedAt = Number(started) / 10_000 + FILE_TIME_EPOCH_MS;
    // A process that began while the two lists were made may have the pid of another in Git Bash's.
    const tags = (startedAt <= askedAt && tagsByPid.get(Number(pid))) || [];
    return { pid: Number(pid), parent: Number(parent), group: -1, started, startedAt, tags };
  });
  return entries.length > 0 ? entries : undefined;
}

/** Only for a child of this process that still runs, whose pid therefore cannot have been reused. */
export async function endTree(pid: number): Promise<void> {
  // Without /F, taskkill only closes windows, and a console program has none.
  await execa('taskkill', ['/PID', String(pid), '/T', '/F'], { reject: false, stdio: 'ignore' });
}
