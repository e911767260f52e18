// Claude Code, run as `claude -p` with stream-json events.
import { extraArgs, option, type Adapter, type Invocation } from './adapter';
import { judgeError, verdict } from './failures';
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
  error?: string;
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
  permission_denials?: { tool_name: string }[];
}

const WIDENING = /^--(tools|allowed-?tools|permission-.*|.*dangerously-.*|mcp-config|agents?)$/i;
// The first retry may renew an expired login; the other nine only take minutes.
const LOGIN_RETRIES = 1;
const LIMIT_RETRIES = 3;
const LONGEST_RETRY_MS = 30_000;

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
  const trouble = judgeError(`API Error: ${status ?? 'no answer'} ${event.error ?? ''}`, status ?? undefined);
  const isLongWait = delayMs > LONGEST_RETRY_MS;
  if (trouble.outcome === 'rate_limited' && isLongWait) trouble.retryAfterMs = Math.ceil(delayMs);
  transcript.retrying(trouble);
  if (trouble.outcome === 'fatal' && attempt > LOGIN_RETRIES) transcript.control.stop(trouble);
  if (trouble.outcome === 'rate_limited' && (isLongWait || attempt > LIMIT_RETRIES)) transcript.control.stop(trouble);
}

/** Background work brings several results. Each has the totals so far, so the last one counts. */
function readResult(event: ClaudeEvent, transcript: Transcript): void {
  const usages = Object.values(event.modelUsage ?? {});
  const total = (key: keyof ModelUsage): number => usages.reduce((sum, usage) => sum + (usage[key] ?? 0), 0);
  if (usages.length > 0) {
    const input = total('inputTokens') + total('cacheReadInputTokens') + total('cacheCreationInputTokens');
    transcript.tokens = { input, output: total('outputTokens') };
    transcript.costUsd = event.total_cost_usd;
  }
  const denied = new Set(event.permission_denials?.map((denial) => denial.tool_name));
  if (denied.size > 0) transcript.remark('denied', [...denied].join(', '));
  if (event.is_error) {
    const message = event.errors?.join('; ') || event.result || event.subtype || 'an error without a message';
    transcript.verdict = judgeError(message, event.api_error_status ?? undefined);
  } else {
    transcript.finalText = event.result ?? '';
    transcript.verdict = verdict('ok');
  }
}

function readEvent(event: ClaudeEvent, transcript: Transcript): void {
  if (event.type === 'assistant' || event.type === 'user') readMessage(event, transcript);
  else if (event.type === 'result') readResult(event, transcript);
  else if (event.subtype === 'api_retry') readRetry(event, transcript);
  else if (event.subtype === 'init') transcript.named(event.session_id);
  else if (event.subtype?.startsWith('task_')) transcript.control.progress();
  else if (event.rate_limit_info?.status === 'rejected' && event.rate_limit_info.resetsAt) {
    transcript.retryAfterMs = Math.max(0, event.rate_limit_info.resetsAt * 1000 - Date.now());
  }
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
  reader: (transcript) => ({ event: (event) => readEvent(event, transcript) }),
};
