// Finds the command and reads its flags. This uses yargs' parser alone; yargs itself is loaded only for help.
import parser from 'yargs-parser';
import { usageError } from '../model/errors';
import { Call } from './call';
import type { CommandSpec, OptionSpec } from './spec';
import { COMMANDS } from './specs';
import { UPSTREAM_OPTIONS } from './specs/upstream';

export type Parsed = { kind: 'call'; call: Call } | { kind: 'help'; words: string[] };

const namesOf = (spec: CommandSpec): string[] => [spec.name, ...(spec.aliases ?? [])];

const NAMES = COMMANDS.flatMap(namesOf);

function childrenOf(words: string[]): string[] {
  const prefix = words.map((word) => `${word} `).join('');
  const below = NAMES.filter((name) => name.startsWith(prefix));
  return [...new Set(below.map((name) => name.slice(prefix.length).split(' ')[0] ?? ''))];
}

/** Takes the command's words out of argv. Upstream let flags stand before them. */
function splitCommand(argv: string[]): { words: string[]; rest: string[] } {
  const words: string[] = [];
  const rest: string[] = [];
  let at = 0;
  for (; at < argv.length && childrenOf(words).length > 0; at++) {
    const token = argv[at] ?? '';
    if (childrenOf(words).includes(token)) words.push(token);
    else if (!token.startsWith('-') || token === '--') break;
    else {
      rest.push(token);
      if (UPSTREAM_OPTIONS[token.slice(2)]?.type === 'string') rest.push(...argv.slice(++at, at + 1));
    }
  }
  return { words, rest: [...rest, ...argv.slice(at)] };
}

export function optionsOf(spec: CommandSpec): Map<string, [name: string, option: OptionSpec]> {
  const all = [
    ...Object.entries(spec.name.startsWith('issue') ? UPSTREAM_OPTIONS : {}),
    ...Object.entries(spec.options ?? {}),
  ];
  return new Map(all.flatMap(([name, option]) => [name, ...(option.alias ?? [])].map((key) => [key, [name, option]])));
}

/** Rewrites each flag as `--name=value`, so that a value may start with a dash, and refuses unknown flags. */
function joinValues(spec: CommandSpec, tokens: string[]): { flags: string[]; args: string[]; help: boolean } {
  const options = optionsOf(spec);
  const flags: string[] = [];
  const args: string[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] ?? '';
    if (token === '--') return { flags, args: [...args, ...tokens.slice(at + 1)], help: false };
    if (token === '--help' || token === '-h') return { flags, args, help: true };
    const [, key, inline] = /^--?([A-Za-z][\w-]*)(?:=(.*))?$/s.exec(token) ?? [];
    if (key === undefined) {
      args.push(token);
      continue;
    }
    const known = options.get(key);
    if (!known) throw usageError(`ccw ${spec.name} has no flag ${token.split('=')[0]}`, `ccw ${spec.name} --help`);
    const [name, { type }] = known;
    const next = tokens[at + 1];
    const nextIsFlag = next === undefined || (next.startsWith('--') && options.has(next.slice(2)));
    if (inline !== undefined) flags.push(`--${name}=${inline}`);
    else if (type === 'boolean') flags.push(`--${name}=true`);
    else if (type === 'optional' && (nextIsFlag || next.startsWith('-'))) flags.push(`--${name}=`);
    else if (nextIsFlag) throw usageError(`${token} needs a value`, `ccw ${spec.name} --help`);
    else flags.push(`--${name}=${tokens[++at]}`);
  }
  return { flags, args, help: false };
}

function readFlags(spec: CommandSpec, flags: string[]): Record<string, unknown> {
  if (flags.length === 0) return {};
  const options = [...optionsOf(spec).values()];
  const isBoolean = new Map(options.map(([name, option]) => [name, option.type === 'boolean']));
  const names = (boolean: boolean): string[] => [...isBoolean.keys()].filter((name) => isBoolean.get(name) === boolean);
  return parser(flags, {
    boolean: names(true),
    string: names(false),
    configuration: {
      'boolean-negation': false,
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-numbers': false,
    },
  });
}

export function parseCommandLine(argv: string[]): Parsed {
  const { words, rest } = splitCommand(argv[0] === 'help' ? [...argv.slice(1), '--help'] : argv);
  const group = ['ccw', ...words].join(' ');
  const spec = COMMANDS.find((command) => namesOf(command).includes(words.join(' ')));
  const unknown = (word: string): Error =>
    usageError(`unknown command: ${group} ${word}`, `${group} has: ${childrenOf(words).join(', ')}`);
  if (!spec) {
    if (rest.length === 0 || rest.includes('--help') || rest.includes('-h')) return { kind: 'help', words };
    throw unknown(rest.find((token) => !token.startsWith('-')) ?? rest[0] ?? '');
  }
  const { flags, args, help } = joinValues(spec, rest);
  if (help) return { kind: 'help', words: spec.name.split(' ') };
  if (args[0] && !spec.positionals && childrenOf(words).length > 0) throw unknown(args[0]);
  return { kind: 'call', call: new Call(spec, args, readFlags(spec, flags)) };
}
