// Windows' process table. It has no groups and shows no environment, but keeps the pid of a parent that has ended.
import { execa } from 'execa';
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

/** Nothing where PowerShell is missing or forbidden. */
export async function readWindowsProcesses(): Promise<ProcessEntry[] | undefined> {
  const { stdout = '' } = await execa('powershell.exe', ['-NoProfile', '-NonInteractive', '-Command', QUERY], {
    stdin: 'ignore',
    reject: false,
    timeout: QUERY_MS,
  });
  const entries = [...stdout.matchAll(/^(\d+) (\d+) (\d+)\r?$/gm)].map(([, pid, parent, started = '']) => {
    const startedAt = Number(started) / 10_000 + FILE_TIME_EPOCH_MS;
    return { pid: Number(pid), parent: Number(parent), group: -1, started, startedAt, tags: [] };
  });
  return entries.length > 0 ? entries : undefined;
}

/** Only for a child of this process that still runs, whose pid therefore cannot have been reused. */
export async function endTree(pid: number): Promise<void> {
  // Without /F, taskkill only closes windows, and a console program has none.
  await execa('taskkill', ['/PID', String(pid), '/T', '/F'], { reject: false, stdio: 'ignore' });
}
