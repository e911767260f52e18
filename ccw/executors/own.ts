// A user's own executor: any program that reads the brief on stdin. Its contract is in docs/executors.md.
import { verdict } from './failures';
import type { Log } from './log';
import { describeExit, parseObject, type Output } from './output';
import { MAX_ANSWER_LENGTH, type Transcript } from './transcript';
import type { AgentJob } from './types';

/** EX_TEMPFAIL of sysexits.h. */
const EXIT_RATE_LIMITED = 75;
const REPORT_KEYS = ['cost_usd', 'tokens', 'conversation_id', 'retry_after_seconds'];
const MESSAGE_LENGTH = 500;

const amount = (value: unknown): number | undefined =>
  typeof value === 'number' && Number.isFinite(value) && value >= 0 ? value : undefined;

/** Set even when empty, so that an outer job's values never reach an inner one. */
export function ownEnvironment(job: AgentJob): Record<string, string> {
  return { CCW_MODE: job.mode, CCW_RESUME: job.resume ?? '', CCW_MODEL: job.executor.model ?? '' };
}

/** Takes the report off the last line, if there is one, and returns the text before it. */
function takeReport(stdout: string, transcript: Transcript): string {
  const lastLineAt = stdout.lastIndexOf('\n') + 1;
  const report = parseObject(stdout.slice(lastLineAt));
  if (!report || !REPORT_KEYS.some((key) => key in report)) return stdout;
  transcript.costUsd = amount(report.cost_usd);
  transcript.named(report.conversation_id);
  const tokens = report.tokens as Record<string, unknown> | null | undefined;
  if (tokens) transcript.tokens = { input: amount(tokens.input) ?? 0, output: amount(tokens.output) ?? 0 };
  const waitSeconds = amount(report.retry_after_seconds);
  if (waitSeconds !== undefined) transcript.retryAfterMs = waitSeconds * 1000;
  // A reviewer may give its cost in the same object as its answer.
  if ('verdict' in report) return stdout;
  const { summary, follow_ups } = report;
  return (stdout.slice(0, lastLineAt) + (follow_ups ? JSON.stringify({ summary, follow_ups }) : '')).trimEnd();
}

export function ownOutput(job: AgentJob, transcript: Transcript, log: Log): Output {
  const kept = { stdout: '', stderr: '' };
  let endsInNewline = true;
  return {
    push(stream, text) {
      log.write(text);
      endsInNewline = text.endsWith('\n');
      transcript.advanced();
      kept[stream] += text;
      if (kept[stream].length > 2 * MAX_ANSWER_LENGTH) kept[stream] = kept[stream].slice(-MAX_ANSWER_LENGTH);
      const trimmed = text.trimEnd();
      if (trimmed) transcript.showActivity(trimmed.slice(trimmed.lastIndexOf('\n') + 1));
    },
    end() {
      if (!endsInNewline) log.write('\n');
      transcript.finalText = takeReport(kept.stdout.slice(-MAX_ANSWER_LENGTH).trimEnd(), transcript);
    },
    judge(exit) {
      if (exit.exitCode === 0) return verdict('ok');
      const lastWords = (kept.stderr.trimEnd() || transcript.finalText).slice(-MESSAGE_LENGTH);
      const message = [describeExit(job.executor.name, exit), lastWords].filter(Boolean).join(': ');
      return verdict(exit.exitCode === EXIT_RATE_LIMITED ? 'rate_limited' : 'failed', message);
    },
  };
}
