// The shape of the command table. Parsing, --help, completion and docs/cli.md are all made from that table.
import type { Call } from './call';

export interface OptionSpec {
  /** `optional` is a flag that may be given with or without a value. */
  type: 'boolean' | 'string' | 'optional';
  describe: string;
  alias?: string[];
}

/** Returns the exit code, or nothing for 0. */
export type Handler = (call: Call) => number | void | Promise<number | void>;

export interface CommandSpec {
  /** The words after `ccw`, such as "issue queue form". */
  name: string;
  aliases?: string[];
  /** In yargs' notation: `<required>`, `[optional]`, `[many..]`. */
  positionals?: string;
  summary: string;
  options?: Record<string, OptionSpec>;
  examples: string[];
  /** Agents parse this command's stdout, so a failure is printed there as JSON too. */
  alwaysJson?: boolean;
  /** Imports the handler, so that a call loads only the code that it needs. */
  load: () => Promise<Handler>;
}

export const flag = (describe: string, ...alias: string[]): OptionSpec => ({ type: 'boolean', describe, alias });
export const value = (describe: string, ...alias: string[]): OptionSpec => ({ type: 'string', describe, alias });
export const optional = (describe: string): OptionSpec => ({ type: 'optional', describe });

export const json = flag('Print JSON');
export const brief = flag('Print short JSON');
export const ids = flag('Print only ids, one a line');
export const queue = value('The queue (default: the active one)');
export const data = value('JSON, or - for stdin');
export const file = value('Read the JSON from a file, or - for stdin');
