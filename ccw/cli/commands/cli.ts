// `ccw cli`: one prompt to one agent. The answer goes to stdout and all else to stderr.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { isatty } from 'node:tty';
import { CcwError, messageOf, usageError } from '../../model/errors';
import { duration } from '../../model/text';
import { ask, type Answer, type Question } from '../../run/ask';
import type { Call } from '../call';
import { readInputFile, readPipedInput } from '../input';
import { EXIT_INTERRUPTED, interruptSignal } from '../interrupt';
import { note, print, printJson, warn } from '../output';
import { openStore } from '../store';

// Sent on as prompts, these would cost money and answer nothing.
const UPSTREAM_SUBCOMMANDS = ['status', 'history', 'show', 'watch', 'detail', 'output', 'storage', 'test-parse'];

function readPrompt(call: Call): string | undefined {
  const file = call.text('file');
  if (file !== undefined) return readInputFile(file).text;
  const inline = call.text('prompt');
  if (inline !== undefined) return [inline === '-' ? readInputFile('-').text : inline, ...call.args].join(' ');
  const [first = ''] = call.args;
  if (UPSTREAM_SUBCOMMANDS.includes(first) && call.args.length <= 2) {
    throw usageError(
      `ccw cli has no command "${first}"`,
      'transcripts are in .workflow/issues/.ccw/cli; to send these words as a prompt, use -p',
    );
  }
  return call.args.length > 0 ? call.args.join(' ') : readPipedInput()?.text;
}

function reviewRequest(call: Call): string {
  const [base, commit, title] = ['base', 'commit', 'title'].map((name) => call.text(name));
  let subject = 'the uncommitted changes, staged, unstaged and untracked';
  if (base) subject = `the changes since this branch left ${base}`;
  if (commit) subject = `the commit ${commit}`;
  return `Review ${subject}${title ? ` (${title})` : ''}. List the defects, worst first, each with its file and line.`;
}

function readQuestion(call: Call): Question {
  const mode = call.text('mode') ?? 'analysis';
  const isReview = mode === 'review';
  const tool = call.text('tool') ?? (isReview ? 'codex' : undefined);
  if (isReview && tool !== 'codex') {
    throw usageError('--mode review needs codex, which can run git without being able to write', 'use --tool codex');
  }
  const resume = call.text('resume');
  if (resume?.includes(',')) throw call.misuse('--resume takes one id: conversations cannot be merged');
  const prompt = [isReview && reviewRequest(call), readPrompt(call)].filter(Boolean).join('\n\n');
  if (prompt.trim() === '') throw call.needs('a prompt in -p, --file or stdin');
  return {
    prompt,
    mode: mode === 'write' || mode === 'auto' ? 'write' : 'analysis',
    tool,
    resume,
    cwd: process.cwd(),
    cd: call.text('cd'),
    extraDirs: call.list('includeDirs'),
    model: call.text('model'),
    effort: call.text('effort'),
    id: call.text('id'),
  };
}

function failureOf({ outcome, message, tool, logFile, retryAfterMs }: Answer): CcwError {
  const hints: Partial<Record<Answer['outcome'], string>> = {
    rate_limited: `try again ${retryAfterMs ? `in ${duration(retryAfterMs)}` : 'later'}, or use another --tool`,
    lost: 'leave out --resume to start a new conversation',
    timeout: 'raise timeout_minutes in .workflow/ccw.json',
  };
  return new CcwError(`${tool} gave no answer: ${message}`, {
    hint: hints[outcome] ?? `the transcript is in ${logFile}`,
  });
}

function saveAnswer(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${text}\n`);
  } catch (error) {
    throw new CcwError(`cannot write ${path}: ${messageOf(error)}`, { hint: 'the answer is on stdout' });
  }
}

function toJson({ id, tool, outcome, message, finalText, tokens, costUsd, durationMs, logFile: log }: Answer): object {
  return { id, tool, outcome, message, answer: finalText, tokens, cost_usd: costUsd, duration_ms: durationMs, log };
}

export async function cli(call: Call): Promise<number | void> {
  const question = readQuestion(call);
  for (const name of ['rule', 'cache', 'raw', 'inject-mode', 'no-native', 'timeout'])
    if (call.has(name)) warn(`--${name} has no effect on ccw cli`);
  const signal = interruptSignal();
  const showsActivity = !call.flag('final') && (call.flag('stream') || call.flag('debug') || isatty(2));

  const answer = await ask(openStore(), question, {
    signal,
    onStart: (id) => note(`[CCW_EXEC_ID=${id}]`),
    onActivity: showsActivity ? note : undefined,
  });

  if (call.wantsJson) printJson(toJson(answer));
  if (answer.outcome === 'aborted') {
    note(`interrupted${answer.conversationId ? `; go on with --resume ${answer.id}` : ''}`);
    return EXIT_INTERRUPTED;
  }
  if (answer.outcome !== 'ok') throw failureOf(answer);
  if (!call.wantsJson) print(answer.finalText);
  const path = call.text('to-file');
  if (path) saveAnswer(path, answer.finalText);
}
