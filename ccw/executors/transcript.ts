// What one run of an agent has said and reported so far. Adapters fill it in; it writes the readable log.
import { stripVTControlCharacters } from 'node:util';
import { oneLine, printable } from '../model/text';
import type { Verdict } from './failures';
import type { Log } from './log';
import type { AgentObserver } from './types';

const ACTIVITY_LENGTH = 120;
const TOOL_OUTPUT_LENGTH = 4000;
const STDERR_LENGTH = 8000;
const MOST_DENIED = 50;
const DENIED_LENGTH = 500;
export const MAX_ANSWER_LENGTH = 4 * 1024 * 1024;

export interface RunControl {
  /** Restarts the stall timer. */
  progress(): void;
  /** Ends the client now, with this verdict. */
  stop(verdict: Verdict): void;
}

const clean = (text: string): string => printable(stripVTControlCharacters(text));

function shortened(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  const half = maxLength / 2;
  return `${text.slice(0, half)}\n[${text.length - maxLength} characters left out]\n${text.slice(-half)}`;
}

/** The part of a tool's input that tells a reader what the call does. */
function gist(input: unknown): string {
  if (typeof input === 'string') return input;
  const fields = (input ?? {}) as Record<string, unknown>;
  const telling = ['command', 'file_path', 'pattern', 'path', 'dir_path', 'url', 'query', 'description'];
  return telling.map((key) => fields[key]).find((value) => typeof value === 'string') ?? JSON.stringify(fields);
}

export class Transcript {
  finalText = '';
  conversationId: string | undefined;
  tokens: { input: number; output: number } | undefined;
  costUsd: number | undefined;
  /** How the client said that it ended. */
  verdict: Verdict | undefined;
  /** An error that the client is still retrying. It explains a silence that follows. */
  trouble: Verdict | undefined;
  /** When the limit that the client last reported will lift. */
  retryAfterMs: number | undefined;
  /** The files that the client did not let the agent edit, as the client names them. */
  readonly denied = new Set<string>();
  hasEvents = false;
  stderr = '';

  constructor(
    private readonly log: Log,
    private readonly observer: AgentObserver,
    readonly control: RunControl,
  ) {}

  named(id: unknown): void {
    if (typeof id !== 'string' || id === '' || id === this.conversationId) return;
    this.conversationId = id;
    this.observer.onConversation?.(id);
  }

  /** The model has answered or a tool has run, so any earlier trouble or ending is over. */
  advanced(): void {
    this.verdict = undefined;
    this.trouble = undefined;
    this.control.progress();
  }

  said(text: string): void {
    this.advanced();
    if (text.trim() === '') return;
    this.log.write(`${clean(text).trimEnd()}\n`);
    this.showActivity(text);
  }

  called(tool: string, input: unknown): void {
    this.advanced();
    const line = `${tool}: ${shortened(gist(input), TOOL_OUTPUT_LENGTH)}`;
    this.log.write(`> ${clean(line)}\n`);
    this.showActivity(line);
  }

  toolAnswered(output: string): void {
    this.advanced();
    const text = clean(shortened(output, TOOL_OUTPUT_LENGTH)).trimEnd();
    if (text !== '') this.log.write(`${text.replace(/^/gm, '    ')}\n`);
  }

  /** A remark of ccw's or of the client's, as opposed to the agent's own words. */
  remark(source: string, text: string): void {
    this.log.write(`[${source}] ${clean(shortened(text, TOOL_OUTPUT_LENGTH)).trimEnd()}\n`);
  }

  editDenied(file: string): void {
    this.remark('denied', file);
    if (this.denied.size < MOST_DENIED) this.denied.add(oneLine(file, DENIED_LENGTH));
  }

  retrying(trouble: Verdict): void {
    this.trouble = trouble;
    this.remark('retry', trouble.message);
    this.showActivity(`retrying: ${trouble.message}`);
  }

  keepStderr(line: string): void {
    this.stderr = `${this.stderr}${clean(line)}\n`.slice(-STDERR_LENGTH);
  }

  showActivity(text: string): void {
    this.observer.onActivity?.(oneLine(stripVTControlCharacters(text.slice(0, 1000)), ACTIVITY_LENGTH));
  }
}
