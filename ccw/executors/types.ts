// Jobs and their results. An agent's result is plain JSON, so that a worker on another machine can send it back.
import type { ExecutorSettings } from '../model/generated/config';

export interface Executor extends ExecutorSettings {
  /** claude, codex, gemini, or the name of one of the user's own. */
  name: string;
}

/** Changes to ccw's own environment. `undefined` unsets a variable, and so does `null`, which JSON can carry. */
export type Environment = Record<string, string | undefined | null>;

export interface AgentJob {
  executor: Executor;
  /** Goes to the agent on stdin. */
  prompt: string;
  cwd: string;
  /** `analysis` cannot write. */
  mode: 'analysis' | 'write';
  env: Environment;
  /** More folders that the agent may use. */
  extraDirs?: string[];
  /** ccw confines it, and has made the folder read-only for an analysis. */
  isolated?: boolean;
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

/**
 * `rate_limited`: the provider cannot serve now (a limit, spent credit, an outage, no connection), so wait.
 * `fatal`: no retry can help (not installed, a refused account, a rejected flag). `lost`: nothing to resume.
 */
export type AgentOutcome = 'ok' | 'failed' | 'rate_limited' | 'fatal' | 'lost' | 'timeout' | 'stalled' | 'aborted';

export interface AgentResult {
  outcome: AgentOutcome;
  /** Why it is not `ok`, in the client's own words where it gave any. */
  message: string;
  finalText: string;
  /** The files that the client did not let the agent edit. Codex names no file, so its entry is the reason. */
  denied: string[];
  conversationId?: string;
  tokens?: { input: number; output: number };
  costUsd?: number;
  /** True if tokens and cost cover the whole conversation, not this call alone. */
  cumulative: boolean;
  retryAfterMs?: number;
  durationMs: number;
}

export interface ShellJob {
  /** A command line for bash, or a program and its arguments, which no shell reads. */
  command: string | readonly string[];
  /** Without it, stdin is closed. */
  input?: string;
  cwd: string;
  env: Environment;
  logFile: string;
  timeoutMs: number;
  tag: string;
}

export interface ShellResult {
  outcome: 'ok' | 'failed' | 'timeout' | 'aborted';
  exitCode: number | undefined;
  /** The end of stdout and stderr. Of a failure's long output: the failing lines, the end and the log's path. */
  tail: string;
  durationMs: number;
  /** What isolation seems to have denied it, and how to allow that. */
  denial?: string;
}
