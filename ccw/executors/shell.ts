// Runs a project's check or setup command. The child writes straight to the log file, because inside Codex's
// sandbox a pipe from a Node child comes back empty.
import { existsSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { duration } from '../model/text';
import { shellLaunch, type CommandLaunch } from './bash';
import { failureExcerpt } from './excerpt';
import { Log } from './log';
import { describeWords } from './resolve';
import { supervise, type Ending } from './supervise';
import type { ShellJob, ShellResult } from './types';

const TAIL_BYTES = 8 * 1024;

const programLaunch = ([program = '', ...args]: readonly string[]): CommandLaunch => ({ program, args });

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

/** `start` may run it somewhere else, such as in a sandbox. */
export async function runShell(job: ShellJob, signal?: AbortSignal, start = supervise): Promise<ShellResult> {
  const startedAt = performance.now();
  const log = new Log(job.logFile);
  try {
    const { command } = job;
    log.write(`$ ${typeof command === 'string' ? command : describeWords(command)}\n`);
    const from = log.size();
    const launch = typeof command === 'string' ? shellLaunch(command) : programLaunch(command);
    const env = { ...job.env, ...launch.env };
    // Git Bash cannot write to a file that Node has opened for appending.
    const output = process.platform === 'win32' ? (_: string, text: string): void => log.write(text) : log.descriptor;
    const ending = await start({ ...job, ...launch, env, output, signal });
    const durationMs = Math.round(performance.now() - startedAt);
    const remark = remarkOn(ending, job);
    if (remark) log.write(`[ccw] ${remark}\n`);
    const exitCode = ending.kind === 'exited' ? ending.exitCode : undefined;
    const wasStopped = ending.kind === 'timeout' || ending.kind === 'aborted';
    const outcome = wasStopped ? ending.kind : exitCode === 0 ? 'ok' : 'failed';
    const tail =
      outcome === 'failed' || outcome === 'timeout'
        ? await failureExcerpt(log, from)
        : stripVTControlCharacters(log.tail(from, TAIL_BYTES));
    return { outcome, exitCode, tail, durationMs };
  } finally {
    log.close();
  }
}
