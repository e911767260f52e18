// Codex, run as `codex exec --json`. It keeps its sandbox: it only edits files, and ccw commits from outside.
import { extraArgs, option, type Adapter, type Invocation, type Reader } from './adapter';
import { blameBy, judgeError, verdict, type BlameRules, type Verdict } from './failures';
import type { Transcript } from './transcript';

interface Item {
  type: string;
  text?: string;
  message?: string;
  command?: string;
  aggregated_output?: string;
  changes?: { path: string }[];
  tool?: string;
  query?: string;
}

interface CodexEvent {
  type: string;
  thread_id?: string;
  item?: Item;
  message?: string;
  error?: { message?: string };
  usage?: { input_tokens?: number; output_tokens?: number };
}

const WIDENING = /^(-s.*|--(sandbox|yolo|full-auto|approve-for-me|dangerously-.*|add-dir|ignore-rules))$/;

// A bounded retry is announced as "Reconnecting... 2/5". Without a network there is no count, and no end.
const ENDLESS_RETRY = /^Reconnecting\W+(?!\d+\/\d)\w/;
const NETWORK_RETRIES = 2;
const REJECTED_PATCH = /\berror=patch rejected: ([^;]+)/;

// Codex reports an error only as text, but each variant of its CodexErr has a fixed one. The variants that carry an
// HTTP status name it, and are judged by that.
const ERROR_TEXTS: BlameRules = [
  [/^(Codex ran out of room|stream disconnected before completion: Incomplete response)/, 'failed'],
  [/^(stream disconnected before completion|Connection failed|Error while reading the server)/, 'rate_limited'],
  [/^(request timed out|We.re currently experiencing high demand)/, 'rate_limited'],
  [/^(Selected model is at capacity|Policy-restricted capacity is unavailable)/, 'rate_limited'],
  [/^(You.ve hit your usage limit|Quota exceeded|Your workspace is out of credits|You hit your spend)/, 'rate_limited'],
  [/^(To use Codex with your ChatGPT plan|Your access token could not be refreshed)/, 'fatal'],
  [/^Missing environment variable/, 'fatal'],
];

function judge(message: string): Verdict {
  const cause = /^Reconnecting[^(]*\((.*)/s.exec(message)?.[1] ?? message;
  // Of a 400 it prints only the body.
  const status = cause.startsWith('{') ? 400 : undefined;
  return judgeError({
    message,
    status,
    blame: ENDLESS_RETRY.test(message) ? 'rate_limited' : blameBy(ERROR_TEXTS, cause),
  });
}

function permissions({ executor, mode, extraDirs, isolated }: Invocation): string[] {
  // Its own sandbox needs namespaces, which it may not make inside ccw's. Each command would fail there.
  const unconfined = isolated ? 'danger-full-access' : undefined;
  const neverAsk = '--config=approval_policy=never';
  // A command that one of the user's rules allows would run outside the sandbox.
  if (mode === 'analysis') return [`--sandbox=${unconfined ?? 'read-only'}`, neverAsk, '--ignore-rules'];
  return [
    ...option('--sandbox', executor.sandbox ?? unconfined ?? 'workspace-write'),
    neverAsk,
    ...option('--config=sandbox_workspace_write.network_access', executor.network?.toString()),
    ...option('--add-dir', extraDirs),
  ];
}

function readItem(item: Item, isComplete: boolean, transcript: Transcript): void {
  // An error item is only a warning: a real failure ends the turn.
  if (item.type === 'error') return transcript.remark('warning', item.message ?? '');
  transcript.advanced();
  if (item.type === 'command_execution') {
    if (isComplete) transcript.toolAnswered(item.aggregated_output ?? '');
    else transcript.called('shell', item.command);
  } else if (!isComplete) {
    return;
  } else if (item.type === 'agent_message') {
    transcript.finalText = item.text ?? '';
    transcript.said(transcript.finalText);
  } else if (item.type === 'file_change') {
    transcript.called('edit', item.changes?.map((change) => change.path).join(', '));
  } else if (item.tool ?? item.query) {
    transcript.called(item.type, item.tool ?? item.query);
  }
}

function readEvent(event: CodexEvent, transcript: Transcript): void {
  // A sub-agent or a command may report after the turn has ended.
  if (transcript.verdict && event.item) return;
  if (event.item) return readItem(event.item, event.type === 'item.completed', transcript);
  switch (event.type) {
    case 'thread.started':
      return transcript.named(event.thread_id);
    case 'error':
      return transcript.retrying(judge(event.message ?? ''));
    case 'turn.failed':
      transcript.verdict = judge(event.error?.message ?? 'the turn failed');
      return;
    case 'turn.completed':
      transcript.tokens = { input: event.usage?.input_tokens ?? 0, output: event.usage?.output_tokens ?? 0 };
      transcript.verdict = verdict('ok');
  }
}

function reader(transcript: Transcript): Reader<CodexEvent> {
  let networkRetries = 0;
  return {
    event(event) {
      readEvent(event, transcript);
      const { trouble } = transcript;
      if (!trouble) networkRetries = 0;
      else if (ENDLESS_RETRY.test(event.message ?? '') && ++networkRetries > NETWORK_RETRIES) {
        transcript.control.stop(trouble);
      }
    },
    // A rejected patch makes no event, and this notice does not name its files.
    stderr(line) {
      const reason = REJECTED_PATCH.exec(line)?.[1];
      if (reason) transcript.editDenied(`a patch (${reason})`);
    },
  };
}

export const codex: Adapter<CodexEvent> = {
  npmPackage: '@openai/codex',
  cumulative: true,
  lostConversation: /no rollout found|(thread|session) not found|no saved session/i,
  args: (invocation) => [
    ...['exec', '--json', '--skip-git-repo-check'],
    ...extraArgs(invocation, WIDENING),
    ...permissions(invocation),
    ...option('--model', invocation.executor.model),
    ...option('--config=model_reasoning_effort', invocation.effort),
    // Flags count only before the word `resume`.
    ...(invocation.resume ? ['resume', invocation.resume] : []),
    '-',
  ],
  reader,
};
