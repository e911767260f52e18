// Runs one agent to its end and says how it went. A client's failure is a result, never an exception.
import { setMaxListeners } from 'node:events';
import { existsSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join, relative, sep } from 'node:path';
import { duration } from '../model/text';
import type { Invocation } from './adapter';
import { verdict, type Verdict } from './failures';
import { Log } from './log';
import { clientOutput, type Output } from './output';
import { ownEnvironment, ownOutput } from './own';
import { adapterOf, commandOf } from './resolve';
import { startTimer, supervise, withSignal, type Ending } from './supervise';
import { Transcript } from './transcript';
import type { AgentJob, AgentObserver, AgentResult } from './types';

// The machine is short of processes, descriptors or memory; the program itself may be fine.
const PASSING_ERRORS = ['EAGAIN', 'EMFILE', 'ENFILE', 'ENOMEM'];

function judgeUnstarted(job: AgentJob, code: string | undefined, message: string): Verdict {
  if (!existsSync(job.cwd)) return verdict('failed', `the working folder ${job.cwd} is missing`);
  const program = job.executor.command?.[0] ?? job.executor.name;
  const npmPackage = job.executor.command ? undefined : adapterOf(job.executor)?.npmPackage;
  const causes: Record<string, string> = {
    ENOENT: npmPackage ? `it is not installed (npm install -g ${npmPackage})` : 'no such program',
    EACCES: 'it is not executable',
  };
  const outcome = PASSING_ERRORS.includes(code ?? '') ? 'failed' : 'fatal';
  return verdict(outcome, `cannot start ${program}: ${causes[code ?? ''] ?? message}`);
}

function judgeSilence(outcome: 'stalled' | 'timeout', what: string, transcript: Transcript): Verdict {
  // It had given its answer, and only waited for something that it left running, such as a dev server.
  if (transcript.verdict) return transcript.verdict;
  // A client that was waiting for its provider has not failed at its task.
  const { trouble } = transcript;
  if (trouble && trouble.outcome !== 'failed') return trouble;
  return verdict(outcome, trouble ? `${what}; its last error: ${trouble.message}` : what);
}

function judge(job: AgentJob, ending: Ending, output: Output, transcript: Transcript): Verdict {
  switch (ending.kind) {
    case 'exited':
      return output.judge(ending);
    case 'unstarted':
      return judgeUnstarted(job, ending.code, ending.message);
    case 'timeout':
      return judgeSilence('timeout', `${job.executor.name} did not finish in ${duration(job.timeoutMs)}`, transcript);
    case 'aborted':
      return verdict('aborted', `${job.executor.name} was stopped`);
  }
}

/** From the working folder and with `/`, as git and plans name it. A client may have resolved the folder's links. */
function shortPath(file: string, cwd: string): string {
  if (!isAbsolute(file) || !existsSync(cwd)) return file;
  const ways = [cwd, realpathSync(cwd)].map((folder) => relative(folder, file));
  const inside = ways.find((way) => way.split(sep)[0] !== '..' && !isAbsolute(way));
  return inside ? inside.replaceAll(sep, '/') : file;
}

async function converse(
  job: AgentJob & Invocation,
  observer: AgentObserver,
  signal: AbortSignal,
  log: Log,
  start: typeof supervise,
): Promise<AgentResult> {
  const startedAt = performance.now();
  const adapter = adapterOf(job.executor);
  const stopper = new AbortController();
  let stoppedFor: Verdict | undefined;
  const stop = (reason?: Verdict): void => {
    if (!stopper.signal.aborted) stoppedFor = reason;
    stopper.abort();
  };
  const abort = (): void => stop();
  const stallTimer = startTimer(job.stallMs, () =>
    stop(judgeSilence('stalled', `${job.executor.name} made no progress for ${duration(job.stallMs)}`, transcript)),
  );
  const transcript = new Transcript(log, observer, { progress: () => stallTimer?.refresh(), stop });
  const output = adapter ? clientOutput(adapter, job, transcript) : ownOutput(job, transcript, log);
  const [program, ...args] = commandOf(job);

  setMaxListeners(0, signal);
  signal.addEventListener('abort', abort);
  if (signal.aborted) abort();
  transcript.remark('ccw', `${job.executor.name} ${job.resume ? 'resumes' : 'starts'} in ${job.cwd}`);
  const ending = await start({
    ...job,
    program,
    args,
    env: adapter ? job.env : { ...ownEnvironment(job), ...job.env },
    input: job.prompt,
    output: output.push,
    signal: stopper.signal,
  }).catch((error: unknown) => {
    clearTimeout(stallTimer);
    throw error;
  });
  signal.removeEventListener('abort', abort);
  output.end();
  clearTimeout(stallTimer);

  const { outcome, message, retryAfterMs } =
    (ending.kind === 'aborted' && stoppedFor) || judge(job, ending, output, transcript);
  transcript.remark('ccw', outcome === 'ok' ? `${job.executor.name} finished` : `${outcome}: ${message}`);
  const { finalText, conversationId, tokens, costUsd } = transcript;
  return {
    outcome,
    message,
    finalText,
    denied: [...new Set([...transcript.denied].map((file) => shortPath(file, job.cwd)))],
    conversationId: outcome === 'lost' ? undefined : (conversationId ?? job.resume),
    tokens,
    costUsd,
    cumulative: adapter?.cumulative ?? false,
    retryAfterMs: outcome === 'rate_limited' ? (transcript.retryAfterMs ?? retryAfterMs) : undefined,
    durationMs: Math.round(performance.now() - startedAt),
  };
}

async function withPolicyFile<T>(job: AgentJob, work: (file?: string) => Promise<T>): Promise<T> {
  const policy = job.mode === 'analysis' ? adapterOf(job.executor)?.analysisPolicy : undefined;
  if (policy === undefined) return work();
  const folder = mkdtempSync(join(tmpdir(), 'ccw-policy-'));
  try {
    const file = join(folder, 'read-only.toml');
    writeFileSync(file, policy);
    return await work(file);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** `start` may run it somewhere else, such as in a sandbox. */
export async function runAgent(job: AgentJob, observer: AgentObserver = {}, start = supervise): Promise<AgentResult> {
  const log = new Log(job.logFile);
  try {
    return await withSignal(observer.signal, (signal) =>
      withPolicyFile(job, (policyFile) => converse({ ...job, policyFile }, observer, signal, log, start)),
    );
  } finally {
    log.close();
  }
}
