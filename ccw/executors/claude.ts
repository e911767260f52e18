// Claude Code, run as `claude -p` with stream-json events.
import { extraArgs, option, type Adapter, type Invocation, type Reader } from './adapter';
import { blameBy, judgeError, verdict, type BlameRules } from './failures';
import type { Transcript } from './transcript';

interface Block {
  type: string;
  text?: string;
  name?: string;
  input?: unknown;
  content?: string | Block[];
}

interface ModelUsage {
  inputTokens?: number;
  outputTokens?: number;
  cacheReadInputTokens?: number;
  cacheCreationInputTokens?: number;
}

interface ClaudeEvent {
  type: string;
  subtype?: string;
  session_id?: string;
  message?: { content?: string | Block[] };
  parent_tool_use_id?: string | null;
  /** The broad type of an API error. `api_error` is the exact one, where Claude Code knows it. */
  error?: string;
  api_error?: string;
  error_status?: number | null;
  attempt?: number;
  retry_delay_ms?: number;
  rate_limit_info?: { status?: string; resetsAt?: number };
  is_error?: boolean;
  result?: string;
  errors?: string[];
  api_error_status?: number | null;
  total_cost_usd?: number;
  modelUsage?: Record<string, ModelUsage>;
  permission_denials?: { tool_name: string; tool_input?: { file_path?: string; notebook_path?: string } }[];
}

const WIDENING = /^--(tools|allowed-?tools|permission-.*|.*dangerously-.*|mcp-config|agents?)$/i;
// The first retry may renew an expired login; the other nine only take minutes.
const LOGIN_RETRIES = 1;
const LIMIT_RETRIES = 3;
const LONGEST_RETRY_MS = 30_000;
const EDIT_TOOLS = ['Write', 'Edit', 'MultiEdit', 'NotebookEdit'];

// Values of `api_error`. The others concern one request, or say no more than `error` does.
const EXACT_TYPES: BlameRules = [
  [/^(connection_failed|no_response|unexpected_response|usage_limit_reached)$/, 'rate_limited'],
  [/^(org_disabled_credential|api_key_auth_disabled|invalid_credential_header|provider_credentials)$/, 'fatal'],
  [/^(tls_|gateway_|claude_code_version_too_old$|effort_requires_thinking$)/, 'fatal'],
];
// Values of `error`. With `invalid_request` and `unknown`, the status decides.
const BROAD_TYPES: BlameRules = [
  [/^(rate_limit|overloaded|server_error|billing_error)$/, 'rate_limited'],
  [/^(authentication_failed|oauth_org_not_allowed|cloud_credential_error)$/, 'fatal'],
  [/^(account_on_hold|verification_required|model_not_found)$/, 'fatal'],
];

function permissions({ executor, mode }: Invocation): string[] {
  // Taking the tools away holds whatever the user's settings allow; plan mode would still run allowed commands.
  if (mode === 'analysis') return ['--permission-mode=dontAsk', '--tools=Read,Grep,Glob', '--strict-mcp-config'];
  return [
    ...option('--permission-mode', executor.permission_mode ?? 'acceptEdits'),
    ...option('--allowedTools', executor.allowed_tools ?? 'Bash'),
  ];
}

const blocksOf = (content: Block['content']): Block[] =>
  typeof content === 'string' ? [{ type: 'text', text: content }] : (content ?? []);

const textOf = (content: Block['content']): string =>
  blocksOf(content)
    .map((block) => block.text ?? '')
    .join('\n');

function readMessage(event: ClaudeEvent, transcript: Transcript): void {
  // An API error is dressed as a message of the assistant's.
  if (event.error) return transcript.remark('error', textOf(event.message?.content));
  transcript.advanced();
  for (const block of blocksOf(event.message?.content)) {
    if (block.type === 'tool_use') transcript.called(block.name ?? 'tool', block.input);
    else if (block.type === 'tool_result') transcript.toolAnswered(textOf(block.content));
    else if (block.type === 'text' && event.type === 'assistant') transcript.said(block.text ?? '');
  }
}

function readRetry(event: ClaudeEvent, transcript: Transcript): void {
  const { attempt = 1, retry_delay_ms: delayMs = 0, error_status: status } = event;
  const type = event.error === 'unknown' ? '' : (event.error ?? '');
  const trouble = judgeError({
    message: `API Error: ${status ?? 'no answer'} ${type}`,
    status: status ?? undefined,
    // A retry without a status follows a request that never got its answer.
    blame: blameBy(BROAD_TYPES, type) ?? (status ? undefined : 'rate_limited'),
  });
  const isLongWait = delayMs > LONGEST_RETRY_MS;
  if (trouble.outcome === 'rate_limited' && isLongWait) trouble.retryAfterMs = Math.ceil(delayMs);
  transcript.retrying(trouble);
  if (trouble.outcome === 'fatal' && attempt > LOGIN_RETRIES) transcript.control.stop(trouble);
  if (trouble.outcome === 'rate_limited' && (isLongWait || attempt > LIMIT_RETRIES)) transcript.control.stop(trouble);
}

/** Background work brings several results. Each has the totals so far, so the last one counts. */
function readResult(event: ClaudeEvent, errorType: string, transcript: Transcript): void {
  const usages = Object.values(event.modelUsage ?? {});
  const total = (key: keyof ModelUsage): number => usages.reduce((sum, usage) => sum + (usage[key] ?? 0), 0);
  if (usages.length > 0) {
    const input = total('inputTokens') + total('cacheReadInputTokens') + total('cacheCreationInputTokens');
    transcript.tokens = { input, output: total('outputTokens') };
    transcript.costUsd = event.total_cost_usd;
  }
  for (const { tool_name: tool, tool_input: input } of event.permission_denials ?? []) {
    if (EDIT_TOOLS.includes(tool)) transcript.editDenied(input?.file_path ?? input?.notebook_path ?? tool);
    else transcript.remark('denied', tool);
  }
  if (event.is_error) {
    const message = event.errors?.join('; ') || event.result || event.subtype || 'an error without a message';
    const blame = blameBy(EXACT_TYPES, event.api_error ?? '') ?? blameBy(BROAD_TYPES, errorType);
    transcript.verdict = judgeError({ message, status: event.api_error_status ?? undefined, blame });
  } else {
    transcript.finalText = event.result ?? '';
    transcript.verdict = verdict('ok');
  }
}

function readEvent(event: ClaudeEvent, transcript: Transcript): void {
  if (event.type === 'assistant' || event.type === 'user') readMessage(event, transcript);
  else if (event.subtype === 'api_retry') readRetry(event, transcript);
  else if (event.subtype === 'init') transcript.named(event.session_id);
  else if (event.subtype?.startsWith('task_')) transcript.control.progress();
  else if (event.rate_limit_info?.status === 'rejected' && event.rate_limit_info.resetsAt) {
    transcript.retryAfterMs = Math.max(0, event.rate_limit_info.resetsAt * 1000 - Date.now());
  }
}

function reader(transcript: Transcript): Reader<ClaudeEvent> {
  // The type of an error is not in the result, but in the main agent's last message.
  let errorType = '';
  return {
    event(event) {
      if (event.type === 'assistant' && !event.parent_tool_use_id) errorType = event.error ?? '';
      if (event.type === 'result') readResult(event, errorType, transcript);
      else readEvent(event, transcript);
    },
  };
}

export const claude: Adapter<ClaudeEvent> = {
  npmPackage: '@anthropic-ai/claude-code',
  cumulative: true,
  lostConversation: /No conversation found|--resume requires a valid session/i,
  args: (invocation) => [
    ...['-p', '--output-format=stream-json', '--verbose'],
    ...permissions(invocation),
    ...option('--model', invocation.executor.model),
    ...option('--effort', invocation.effort),
    ...option('--add-dir', invocation.extraDirs),
    ...option('--resume', invocation.resume),
    ...extraArgs(invocation, WIDENING),
  ],
  reader,
};
