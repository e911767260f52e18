// Gemini CLI, run headless with stream-json events.
import { extraArgs, option, type Adapter, type Invocation, type Reader } from './adapter';
import { blameBy, judgeError, verdict, type BlameRules, type Verdict } from './failures';
import { MAX_ANSWER_LENGTH, type Transcript } from './transcript';

interface GeminiEvent {
  type: string;
  session_id?: string;
  role?: string;
  content?: string;
  tool_name?: string;
  tool_id?: string;
  parameters?: { file_path?: string };
  output?: string;
  status?: string;
  message?: string;
  error?: { type?: string; message?: string };
  stats?: { input_tokens?: number; output_tokens?: number };
}

const WIDENING = /^(-y|--(yolo|approval-mode|allowed-tools|(admin-)?policy))$/;
const RETRY_NOTICE = /^Attempt (\d+) failed/;
const LIMIT_RETRIES = 1;
const EDIT_TOOLS = ['write_file', 'replace'];
// By a policy, or for a path that is outside the workspace or protected, such as `.env`.
const DENIAL = /^(policy_violation|path_not_in_workspace|tool_not_registered|\w+: Path not in workspace)/;

// The names of its error classes. Most errors of the API arrive as a plain Error, with the status in the exit code.
const ERROR_TYPES: BlameRules = [
  [/^(Terminal|Retryable)QuotaError$/, 'rate_limited'],
  [/^(Unauthorized|Forbidden|AccountSuspended|ValidationRequired|IneligibleTier|ProjectIdRequired)Error$/, 'fatal'],
  [/^(ModelNotFound|Fatal(Authentication|Config|Sandbox|UntrustedWorkspace))Error$/, 'fatal'],
];
// What Node's fetch says when it cannot connect, and when the connection is cut.
const LOST_CONNECTION = /\bfetch failed\b|(API Error|TypeError): terminated\b/;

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

function judge(message: string, type = ''): Verdict {
  const blame = blameBy(ERROR_TYPES, type) ?? (LOST_CONNECTION.test(message) ? 'rate_limited' : undefined);
  return judgeError({ message, blame });
}

function permissions({ executor, mode, policyFile = 'read-only.toml' }: Invocation): string[] {
  if (mode === 'analysis') return ['--approval-mode=default', ...option('--admin-policy', policyFile)];
  if (executor.approval_mode) return option('--approval-mode', executor.approval_mode);
  return ['--approval-mode=auto_edit', '--allowed-tools=run_shell_command'];
}

function reader(transcript: Transcript): Reader<GeminiEvent> {
  let speech = '';
  let lastError = '';
  /** The file of each edit that has no result yet. */
  const edits = new Map<string | undefined, string>();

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
      status === 'success'
        ? verdict('ok')
        : judge(error?.message || lastError || 'an error without a message', error?.type);
  }

  function readCall({ tool_name: tool = 'tool', tool_id: id, parameters }: GeminiEvent): void {
    transcript.called(tool, parameters);
    if (EDIT_TOOLS.includes(tool)) edits.set(id, parameters?.file_path ?? tool);
  }

  function readAnswer({ tool_id: id, output, error }: GeminiEvent): void {
    transcript.toolAnswered(output || (error?.message ?? ''));
    const file = edits.get(id);
    edits.delete(id);
    if (file && error && DENIAL.test(`${error.type}: ${error.message}`)) transcript.editDenied(file);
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
      else if (event.type === 'tool_use') readCall(event);
      else if (event.type === 'tool_result') readAnswer(event);
      else if (event.type === 'result') readResult(event);
    },
    // Retries make no event, only this notice.
    stderr(line) {
      const attempt = RETRY_NOTICE.exec(line)?.[1];
      if (!attempt) return;
      const trouble = judge(line);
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
