// One parsed command line. Its flags already have the types that the command table gives them.
import { usageError, type CcwError } from '../model/errors';
import { oneLine } from '../model/text';
import { print, printJson } from './output';
import type { CommandSpec } from './spec';

export type FlagValue = string | number | boolean;

export class Call {
  constructor(
    readonly spec: CommandSpec,
    readonly args: string[],
    private readonly values: Map<string, FlagValue[]>,
  ) {}

  has(name: string): boolean {
    return this.values.has(name);
  }

  flag(name: string): boolean {
    return this.values.get(name)?.at(-1) === true;
  }

  /** The last value given. An `optional` flag with no value gives "", and a `choice` one of its words. */
  text<T extends string = string>(name: string): T | undefined {
    return this.texts(name).at(-1) as T | undefined;
  }

  texts(name: string): string[] {
    return this.values.get(name)?.filter((given) => typeof given === 'string') ?? [];
  }

  /** `--tag a,b --tag c` gives three. */
  list(name: string): string[] | undefined {
    return this.has(name) ? splitList(this.texts(name)) : undefined;
  }

  integer(name: string): number | undefined {
    return this.values.get(name)?.findLast((given) => typeof given === 'number');
  }

  requireText(name: string): string {
    const given = this.text(name);
    if (!given) throw this.needs(`--${name}`);
    return given;
  }

  /** The first positional, or "" if an optional one is left out. */
  get id(): string {
    return this.args[0] ?? '';
  }

  /** Positional ids, separated by spaces or commas. An empty argument is refused, since no id often means all. */
  idArgs(): string[] {
    const ids = splitList(this.args).filter((id) => id !== '-');
    if (ids.length === 0 && this.args.length > 0) throw this.needs('an id');
    return ids;
  }

  /** The item that the first positional and --queue name. */
  get item(): { item: string; queue: string | undefined } {
    return { item: this.id, queue: this.text('queue') };
  }

  get wantsJson(): boolean {
    return this.flag('json') || this.flag('brief');
  }

  /** Prints the result in the form that was asked for. */
  answer(json: unknown, text: string | string[]): void {
    if (this.wantsJson) printJson(json);
    else print(text);
  }

  /** A usage error whose hint is the command's first example. */
  misuse(message: string): CcwError {
    return usageError(message, `for example: ${this.spec.examples[0]}`);
  }

  needs(what: string): CcwError {
    return this.misuse(`ccw ${this.spec.name} needs ${what}`);
  }

  /** A lone `-` only says that input comes from stdin, so it is never one too many. */
  checkPositionals(): void {
    const { name, positionals = '' } = this.spec;
    const places = positionals.split(' ').filter(Boolean);
    const missing = places.find((place, at) => place.startsWith('<') && /^[\s,，-]*$/.test(this.args[at] ?? ''));
    if (missing) throw this.needs(missing);
    const surplus = positionals.includes('..') ? undefined : this.args.slice(places.length).find((arg) => arg !== '-');
    const takes = positionals ? `only ${positionals}` : 'no argument';
    if (surplus) throw this.misuse(`ccw ${name} takes ${takes}, so "${oneLine(surplus, 60)}" is one too many`);
  }
}

function splitList(texts: string[]): string[] {
  const parts = texts.flatMap((text) => text.split(/[,，]/)).map((part) => part.trim());
  return [...new Set(parts.filter(Boolean))];
}
