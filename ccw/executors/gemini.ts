// Gemini CLI, run headless with stream-json events.
import { extraArgs, option, type Adapter, type Invocation, type Reader } from './adapter';
import { judgeError, verdict } from './failures';
import { MAX_ANSWER_LENGTH, type Transcript } from './transcript';

interface GeminiEvent {
  type: string;
  session_id?: string;
  role?: string;
  content?: string;
  tool_name?: string;
  parameters?: unknown;
  output?: string;
  status?: string;
  message?: string;
  error?: { message?: string };
  stats?: { input_tokens?: number; output_tokens?: number };
}

const WIDENING = /^(-y|--(yolo|approval-mode|allowed-tools|(admin-)?policy))$/;
const RETRY_NOTICE = /^Attempt (\d+) failed/;
const LIMIT_RETRIES = 1;

// An admin policy outranks the user's settings and policies, which the approval mode does not.
const ANALYSIS_POLICY = `[[rule]]
toolName = "*"
decision = "deny"
priority = 998

[[rule]]
toolName = ["read_file", "read_many_files", "list_directory", "glob", "grep_search"]
decision = "allow"
priority = 999
`;

function permissions({ executor, mode, policyFile = 'read-only.toml' }: Invocation): string[] {
  if (mode === 'analysis') return ['--approval-mode=default', ...option('--admin-policy', policyFile)];
  if (executor.approval_mode) return option('--approval-mode', executor.approval_mode);
  return ['--approval-mode=auto_edit', '--allowed-tools=run_shell_command'];
}

function reader(transcript: Transcript): Reader<GeminiEvent> {
  let speech = '';
  let lastError = '';

  /** The answer arrives in pieces, and is what was said after the last tool call. */
  function endSpeech(): void {
    if (speech === '') return;
    transcript.finalText = speech;
    transcript.said(speech);
    speech = '';
  }

  function readResult({ stats, status, error }: GeminiEvent): void {
    if (stats) transcript.tokens = { input: stats.input_tokens ?? 0, output: stats.output_tokens ?? 0 };
    transcript.verdict =
      status === 'success' ? verdict('ok') : judgeError(error?.message || lastError || 'an error without a message');
  }

  return {
    event(event) {
      if (event.type === 'message') {
        if (event.role !== 'assistant') return;
        if (speech.length < MAX_ANSWER_LENGTH) speech += event.content ?? '';
        return transcript.advanced();
      }
      if (event.type === 'error') return transcript.remark('error', (lastError = event.message ?? ''));
      endSpeech();
      if (event.type === 'init') transcript.named(event.session_id);
      else if (event.type === 'tool_use') transcript.called(event.tool_name ?? 'tool', event.parameters);
      else if (event.type === 'tool_result') transcript.toolAnswered(event.output || (event.error?.message ?? ''));
      else if (event.type === 'result') readResult(event);
    },
    // Retries make no event, only this notice.
    stderr(line) {
      const attempt = RETRY_NOTICE.exec(line)?.[1];
      if (!attempt) return;
      const trouble = judgeError(line);
      transcript.trouble = trouble;
      if (trouble.outcome === 'rate_limited' && Number(attempt) > LIMIT_RETRIES) transcript.control.stop(trouble);
    },
  };
}

export const gemini: Adapter<GeminiEvent> = {
  npmPackage: '@google/gemini-cli',
  cumulative: false,
  lostConversation: /Error resuming session/i,
  analysisPolicy: ANALYSIS_POLICY,
  // It exits with the status modulo 256. Below 144 are its own codes, and those of signals.
  statusOf: (exitCode) => (exitCode >= 144 ? exitCode + 256 : undefined),
  args: (invocation) => [
    // A fresh worktree is never among the trusted folders.
    ...['--output-format=stream-json', '--skip-trust'],
    ...permissions(invocation),
    ...option('--model', invocation.executor.model),
    ...option('--include-directories', invocation.extraDirs),
    ...option('--resume', invocation.resume),
    ...extraArgs(invocation, WIDENING),
  ],
  reader,
};
