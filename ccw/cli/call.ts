// One parsed command line, with typed access to its flags.
import { usageError } from '../model/errors';
import type { CommandSpec } from './spec';

export class Call {
  constructor(
    readonly spec: CommandSpec,
    readonly args: string[],
    private readonly values: Record<string, unknown>,
  ) {}

  has(name: string): boolean {
    return this.values[name] !== undefined;
  }

  flag(name: string): boolean {
    return this.values[name] === true;
  }

  /** True for `--no-<name>`. */
  negated(name: string): boolean {
    return this.values[name] === false || this.values[`no-${name}`] === true;
  }

  /** The last value given. An `optional` flag with no value gives "". */
  text(name: string): string | undefined {
    return this.texts(name).at(-1);
  }

  texts(name: string): string[] {
    return [this.values[name]].flat().filter((given) => typeof given === 'string');
  }

  /** `--tag a,b --tag c` gives three. */
  list(name: string): string[] | undefined {
    return this.has(name) ? splitList(this.texts(name)) : undefined;
  }

  integer(name: string, least = 0, most = Number.MAX_SAFE_INTEGER): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const number = /^\s*-?\d+\s*$/.test(text) ? Number(text) : NaN;
    if (number >= least && number <= most) return number;
    const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
    throw usageError(`--${name} must be a whole number ${range}, not "${text}"`, this.example());
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const chosen = choices.find((choice) => choice === text.toLowerCase());
    if (!chosen) throw usageError(`--${name} cannot be "${text}"`, `use one of: ${choices.join(', ')}`);
    return chosen;
  }

  requireArg(position: number, what: string): string {
    const given = this.args[position];
    if (!given) throw usageError(`ccw ${this.spec.name} needs ${what}`, this.example());
    return given;
  }

  requireText(name: string): string {
    const given = this.text(name);
    if (!given) throw usageError(`ccw ${this.spec.name} needs --${name}`, this.example());
    return given;
  }

  /** Positional ids, separated by spaces or commas. */
  idArgs(from = 0): string[] {
    return splitList(this.args.slice(from)).filter((id) => id !== '-');
  }

  requireIds(what: string): string[] {
    const ids = this.idArgs();
    if (ids.length === 0) throw usageError(`ccw ${this.spec.name} needs ${what}`, this.example());
    return ids;
  }

  get wantsJson(): boolean {
    return this.flag('json') || this.flag('brief');
  }

  example(): string {
    return `for example: ${this.spec.examples[0]}`;
  }
}

function splitList(texts: string[]): string[] {
  const parts = texts.flatMap((text) => text.split(/[,，]/)).map((part) => part.trim());
  return [...new Set(parts.filter(Boolean))];
}
