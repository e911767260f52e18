// A job and its result are plain JSON, so that an attempt can be handed to another machine.
import type { ExecutorSettings } from '../model/generated/config';

export interface Executor extends ExecutorSettings {
  /** claude, codex, gemini, or the name of one of the user's own. */
  name: string;
}

export interface AgentJob {
  executor: Executor;
  /** Goes to the agent on stdin. */
  prompt: string;
  cwd: string;
  /** `analysis` cannot write. */
  mode: 'analysis' | 'write';
  /** Added to ccw's own environment. */
  env: Record<string, string>;
  /** More folders that the agent may use. */
  extraDirs?: string[];
  /** How hard Claude or Codex should think. */
  effort?: string;
  /** The conversation to go on with. */
  resume?: string;
  /** A readable transcript is appended here as it happens. */
  logFile: string;
  timeoutMs: number;
  /** The longest silence. */
  stallMs: number;
  /** Marks every process of the job, so that `endTagged` finds it even after ccw was killed. */
  tag: string;
}

export interface AgentObserver {
  signal?: AbortSignal;
  /** One short line on what the agent is doing now. */
  onActivity?: (line: string) => void;
  /** Called as soon as the client has named its conversation. */
  onConversation?: (id: string) => void;
}

/** `fatal`: no retry can help (not installed, not logged in, a rejected flag). `lost`: nothing to resume. */
export type AgentOutcome = 'ok' | 'failed' | 'rate_limited' | 'fatal' | 'lost' | 'timeout' | 'stalled' | 'aborted';

export interface AgentResult {
  outcome: AgentOutcome;
  /** Why it is not `ok`, in the client's own words where it gave any. */
  message: string;
  finalText: string;
  conversationId?: string;
  tokens?: { input: number; output: number };
  costUsd?: number;
  /** True if tokens and cost cover the whole conversation, not this call alone. */
  cumulative: boolean;
  retryAfterMs?: number;
  durationMs: number;
}

export interface ShellJob {
  command: string;
  cwd: string;
  env: Record<string, string>;
  logFile: string;
  timeoutMs: number;
  tag: string;
}

export interface ShellResult {
  outcome: 'ok' | 'failed' | 'timeout' | 'aborted';
  exitCode: number | undefined;
  /** The last 8 KB of stdout and stderr. */
  tail: string;
  durationMs: number;
}
