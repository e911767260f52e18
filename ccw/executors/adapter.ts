// What ccw must know about a coding client: how to start it, and how to read its events.
import type { Transcript } from './transcript';
import type { AgentJob } from './types';

export interface Invocation extends Pick<
  AgentJob,
  'executor' | 'mode' | 'extraDirs' | 'resume' | 'effort' | 'isolated'
> {
  /** Where the adapter's `analysisPolicy` has been written. */
  policyFile?: string;
}

export interface Adapter<Event = never> {
  /** The npm package that provides the client. */
  npmPackage: string;
  /** True if the client's usage figures cover the whole conversation. */
  cumulative: boolean;
  /** Matches the client's complaint that the conversation to resume is gone. */
  lostConversation: RegExp;
  /** For a client that takes its limits only from a file. */
  analysisPolicy?: string;
  /** For a client whose exit code tells the HTTP status that ended it. */
  statusOf?(exitCode: number): number | undefined;
  args(invocation: Invocation): string[];
  /** Makes the reader of one run. */
  reader(transcript: Transcript): Reader<Event>;
}

export interface Reader<Event> {
  event(event: Event): void;
  stderr?(line: string): void;
}

/** One `--name=value` for each value, so that a value may start with a dash. */
export function option(name: string, values: string | string[] | undefined): string[] {
  return [values ?? []].flat().map((value) => `${name}=${value}`);
}

/** The user's extra arguments. For analysis, the flags that would allow more are left out, with their values. */
export function extraArgs({ executor, mode }: Invocation, widening: RegExp): string[] {
  let isDropping = false;
  return (executor.args ?? []).filter((arg) => {
    if (arg.startsWith('-')) isDropping = mode === 'analysis' && widening.test(arg.split('=')[0] ?? '');
    return !isDropping;
  });
}
