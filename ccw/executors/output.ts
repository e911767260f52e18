// Turns a running agent's output into a transcript, and its exit into a verdict.
import { stripVTControlCharacters } from 'node:util';
import { orNothing } from '../model/errors';
import type { Adapter } from './adapter';
import { judgeError, verdict, type Verdict } from './failures';
import { LineSplitter } from './lines';
import type { Transcript } from './transcript';
import type { AgentJob } from './types';

const MAX_EVENT_LENGTH = 16 * 1024 * 1024;
const MAX_STDERR_LINE_LENGTH = 4000;

export interface Exit {
  exitCode: number | undefined;
  signal: string | undefined;
}

export interface Output {
  push(stream: 'stdout' | 'stderr', text: string): void;
  /** Reads what is left once the streams have closed. */
  end(): void;
  judge(exit: Exit): Verdict;
}

export function parseObject(line: string): Record<string, unknown> | undefined {
  if (!line.trimStart().startsWith('{')) return undefined;
  return orNothing(() => JSON.parse(line) as Record<string, unknown>);
}

export function describeExit(name: string, { exitCode, signal }: Exit): string {
  return signal ? `${name} was ended by ${signal}` : `${name} exited ${exitCode}`;
}

/** The error lines of stderr if it has any, without the stack traces and usage text around them. */
function complaintIn(lines: string[]): string {
  const errors = lines.filter((line) => /^(error|unknown argument|invalid value)/i.test(line));
  return (errors.length > 0 ? errors : lines).slice(0, 5).join(' ');
}

export function clientOutput(adapter: Adapter, job: AgentJob, transcript: Transcript): Output {
  const { name } = job.executor;
  const reader = adapter.reader(transcript);
  const firstStderr: string[] = [];
  const streams = {
    stdout: new LineSplitter(MAX_EVENT_LENGTH, (line, isCut) => {
      const event = isCut ? undefined : parseObject(line);
      if (isCut) transcript.control.progress();
      if (!event) return transcript.remark(name, isCut ? `${line.slice(0, 200)}… (too long to read)` : line);
      transcript.hasEvents = true;
      try {
        reader.event(event as never);
      } catch {
        // A newer client may change an event's shape, which must not end the run.
        transcript.remark(name, line);
      }
    }),
    stderr: new LineSplitter(MAX_STDERR_LINE_LENGTH, (coloured) => {
      const line = stripVTControlCharacters(coloured);
      if (/^\s+at /.test(line)) return;
      if (firstStderr.length < 20) firstStderr.push(line);
      transcript.keepStderr(line);
      transcript.remark(name, line);
      reader.stderr?.(line);
    }),
  };

  function judge(exit: Exit): Verdict {
    const reported = transcript.verdict;
    if (reported?.outcome === 'ok' && exit.exitCode === 0) return reported;
    const failure = reported?.outcome === 'ok' ? undefined : reported;
    const complaint = failure?.message ?? complaintIn(firstStderr);
    if (job.resume && adapter.lostConversation.test(`${complaint}\n${transcript.stderr}`)) {
      return verdict('lost', complaint);
    }
    const status = adapter.statusOf?.(exit.exitCode ?? 0);
    if (failure) return status ? judgeError({ message: `${failure.message} (HTTP ${status})`, status }) : failure;
    if (exit.exitCode === 0) return verdict('failed', `${name} ended without a result`);
    if (!transcript.hasEvents && !exit.signal) {
      // It refused to start at all: a flag, its settings or the login.
      const refusal = judgeError({ message: complaint || describeExit(name, exit) });
      return refusal.outcome === 'rate_limited' ? refusal : { ...refusal, outcome: 'fatal' };
    }
    if (transcript.trouble) return transcript.trouble;
    return verdict('failed', [describeExit(name, exit), transcript.stderr.slice(-500)].filter(Boolean).join(': '));
  }

  return {
    push: (stream, text) => streams[stream].push(text),
    end: () => Object.values(streams).forEach((lines) => lines.flush()),
    judge,
  };
}
