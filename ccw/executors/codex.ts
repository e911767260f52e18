// Codex, run as `codex exec --json`. It keeps its sandbox: it only edits files, and ccw commits from outside.
import { extraArgs, option, type Adapter, type Invocation } from './adapter';
import { judgeError, verdict } from './failures';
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

function permissions({ executor, mode, extraDirs }: Invocation): string[] {
  const neverAsk = '--config=approval_policy=never';
  // A command that one of the user's rules allows would run outside the sandbox.
  if (mode === 'analysis') return ['--sandbox=read-only', neverAsk, '--ignore-rules'];
  return [
    ...option('--sandbox', executor.sandbox ?? 'workspace-write'),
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
      // "Reconnecting…" can go on for ever, so it does not count as progress.
      return transcript.retrying(judgeError(event.message ?? ''));
    case 'turn.failed':
      transcript.verdict = judgeError(event.error?.message ?? 'the turn failed');
      return;
    case 'turn.completed':
      transcript.tokens = { input: event.usage?.input_tokens ?? 0, output: event.usage?.output_tokens ?? 0 };
      transcript.verdict = verdict('ok');
  }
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
  reader: (transcript) => ({ event: (event) => readEvent(event, transcript) }),
};
