// The shape of the command table. Parsing, --help, completion and docs/cli.md are all made from that table.
import { usageError } from '../model/errors';
import type { Call } from './call';

export interface OptionSpec {
  /** `optional` is a flag that may be given with or without a value. */
  type: 'boolean' | 'string' | 'optional';
  describe: string;
  alias?: string[];
  /** Gives the value its type, or throws. `flag` names it in the error. */
  read?: (text: string, flag: string) => string | number;
}

/** Returns the exit code, or nothing for 0. */
export type Handler = (call: Call) => number | void | Promise<number | void>;

export interface CommandSpec {
  /** The words after `ccw`, such as "issue queue form". */
  name: string;
  aliases?: string[];
  /** In yargs' notation: `<required>`, `[optional]`, `[many..]`. Too few or too many are refused. */
  positionals?: string;
  summary: string;
  options?: Record<string, OptionSpec>;
  examples: string[];
  /** Every command has --json, unless this is `never`. With `always`, a failure is printed as JSON too, for agents. */
  json?: 'always' | 'never';
  /** Imports the handler, so that a call loads only the code that it needs. */
  load: () => Promise<Handler>;
}

export const flag = (describe: string, ...alias: string[]): OptionSpec => ({ type: 'boolean', describe, alias });
export const value = (describe: string, ...alias: string[]): OptionSpec => ({ type: 'string', describe, alias });
export const optional = (describe: string): OptionSpec => ({ type: 'optional', describe });

export function integer(describe: string, least = 0, most = Number.MAX_SAFE_INTEGER, ...alias: string[]): OptionSpec {
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  const read = (text: string, name: string): number => {
    const number = /^\s*-?\d+\s*$/.test(text) ? Number(text) : NaN;
    if (number >= least && number <= most) return number;
    throw usageError(`${name} must be a whole number ${range}, not "${text}"`, describe);
  };
  return { ...value(describe, ...alias), read };
}

export function choice(describe: string, choices: readonly string[]): OptionSpec {
  const read = (text: string, name: string): string => {
    if (choices.includes(text.toLowerCase())) return text.toLowerCase();
    throw usageError(`${name} cannot be "${text}"`, `use one of: ${choices.join(', ')}`);
  };
  return { ...value(describe), read };
}

export const json = flag('Print JSON');
export const brief = flag('Print short JSON');
export const ids = flag('Print only ids, one a line');
export const queue = value('The queue (default: the active one)');
export const data = value('JSON, or - for stdin');
export const file = value('Read the JSON from a file, or - for stdin');
/** main.ts passes it on as CCW_ISOLATION, so that it holds wherever the config is read. */
export const isolation = value('Confine commands and agents: sandbox, image:NAME or none; it stays with the queue');
export const engine = value(
  'Run agents and checks on the workers of this redis:// or postgres:// URL, or none (default: CCW_ENGINE)',
);
export const executor = value('claude, codex, gemini or your own (default: as configured)');

/** The flags that narrow a command down to some of the issues. `issueFilterOf` reads them. */
export const selection = {
  tags: value('Only issues with all of these tags', 'tag', 'labels'),
  priority: value('Only these priorities, separated by commas'),
  limit: integer('At most this many'),
};
