// Runs a project's check or setup command. The child writes straight to the log file, because inside Codex's
// sandbox a pipe from a Node child comes back empty.
import { existsSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { duration } from '../model/text';
import { Log } from './log';
import { supervise, type Ending } from './supervise';
import type { ShellJob, ShellResult } from './types';

const TAIL_BYTES = 8 * 1024;

/** What the command's own output cannot say. */
function remarkOn(ending: Ending, job: ShellJob): string | undefined {
  switch (ending.kind) {
    case 'exited':
      return ending.signal && `ended by ${ending.signal}`;
    case 'unstarted':
      return `could not start: ${existsSync(job.cwd) ? ending.message : `the folder ${job.cwd} is missing`}`;
    case 'timeout':
      return `stopped after ${duration(job.timeoutMs)}`;
    case 'aborted':
      return 'stopped before its end';
  }
}

export async function runShell(job: ShellJob, signal?: AbortSignal): Promise<ShellResult> {
  const startedAt = performance.now();
  const log = new Log(job.logFile);
  try {
    log.write(`$ ${job.command}\n`);
    const from = log.size();
    const ending = await supervise({
      ...job,
      program: job.command,
      args: [],
      shell: true,
      output: log.descriptor,
      signal,
    });
    const remark = remarkOn(ending, job);
    if (remark) log.write(`[ccw] ${remark}\n`);
    const exitCode = ending.kind === 'exited' ? ending.exitCode : undefined;
    const wasStopped = ending.kind === 'timeout' || ending.kind === 'aborted';
    return {
      outcome: wasStopped ? ending.kind : exitCode === 0 ? 'ok' : 'failed',
      exitCode,
      tail: stripVTControlCharacters(log.tail(from, TAIL_BYTES)),
      durationMs: Math.round(performance.now() - startedAt),
    };
  } finally {
    log.close();
  }
}
