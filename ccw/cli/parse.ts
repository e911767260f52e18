// Finds the command and checks its arguments against the command table. yargs' parser splits the line into flags and
// values; yargs itself is loaded only for help.
import parser from 'yargs-parser';
import { usageError } from '../model/errors';
import { Call, type FlagValue } from './call';
import { warn } from './output';
import { flag, type CommandSpec, type OptionSpec } from './spec';
import { COMMANDS } from './specs';
import { UPSTREAM_OPTIONS } from './specs/upstream';

/** A call, or the words of the command whose help is wanted. */
export type Parsed = Call | string[];

const namesOf = (spec: CommandSpec): string[] => [spec.name, ...(spec.aliases ?? [])];

const NAMES = COMMANDS.flatMap(namesOf);
const FLAG = /^(--$|--?[A-Za-z][\w-]*(=|$))/;
// The parser would take "- a list" for a flag and "true" for a flag's value. No argument can hold this mark itself.
const TEXT_MARK = '\0';
const unmarked = (token: unknown): string => String(token).replace(TEXT_MARK, '');

function childrenOf(words: string[]): string[] {
  const prefix = words.map((word) => `${word} `).join('');
  const below = NAMES.filter((name) => name.startsWith(prefix));
  return [...new Set(below.map((name) => name.slice(prefix.length).split(' ', 1)[0] ?? ''))];
}

/** Takes the command's words out of argv. Upstream let flags stand before them. */
function splitCommand(argv: string[]): { words: string[]; rest: string[] } {
  const words: string[] = [];
  const rest: string[] = [];
  let at = 0;
  for (let children; at < argv.length && (children = childrenOf(words)).length > 0; at++) {
    const token = argv[at] ?? '';
    if (children.includes(token)) words.push(token);
    else if (!token.startsWith('-') || token === '--') break;
    else {
      rest.push(token);
      if (UPSTREAM_OPTIONS[token.slice(2)]?.type === 'string') rest.push(...argv.slice(++at, at + 1));
    }
  }
  return { words, rest: [...rest, ...argv.slice(at)] };
}

/** By every name and alias. A command's own flag hides upstream's of the same name. */
function optionsOf(spec: CommandSpec): Map<string, [name: string, option: OptionSpec]> {
  const all = Object.entries(spec.name.startsWith('issue') ? UPSTREAM_OPTIONS : {});
  all.push(['help', flag('', 'h')], ...Object.entries(spec.options ?? {}));
  return new Map(all.flatMap(([name, option]) => [name, ...(option.alias ?? [])].map((key) => [key, [name, option]])));
}

function tokenise(options: ReturnType<typeof optionsOf>, tokens: string[]): parser.DetailedArguments {
  const types = [...options.values()];
  const named = (type: OptionSpec['type']): string[] =>
    types.filter(([, option]) => option.type === type).map(([name]) => name);
  return parser.detailed(
    tokens.map((token) => (FLAG.test(token) ? token : TEXT_MARK + token)),
    {
      alias: Object.fromEntries(types.flatMap(([name, { alias }]) => (alias?.length ? [[name, alias]] : []))),
      boolean: named('boolean'),
      string: named('optional'),
      narg: Object.fromEntries(named('string').map((name) => [name, 1])),
      configuration: {
        'boolean-negation': false,
        'camel-case-expansion': false,
        'nargs-eats-options': true,
        'parse-numbers': false,
        'short-option-groups': false,
        'strip-aliased': true,
      },
    },
  );
}

function readCall(spec: CommandSpec, tokens: string[]): Parsed {
  // Starting the parser is a twentieth of a short call.
  if (!tokens.some((token) => token.startsWith('-'))) return new Call(spec, tokens, new Map());
  const options = optionsOf(spec);
  const { argv, error } = tokenise(options, tokens);
  const { _: args, help, ...given } = argv;
  if (help) return spec.name.split(' ');
  const seeHelp = `ccw ${spec.name} --help`;
  if (error) throw usageError(`${tokens.at(-1)} needs a value`, seeHelp);
  const isFlag = (text: string): boolean =>
    text.startsWith('--') && options.has(text.slice(2)) && !tokens.some((token) => token.endsWith(`=${text}`));
  const values = new Map<string, FlagValue[]>();
  for (const [key, value] of Object.entries(given)) {
    const [name, option] = options.get(key) ?? [];
    const shown = key.length === 1 ? `-${key}` : `--${key}`;
    if (!name || !option) throw usageError(`ccw ${spec.name} has no flag ${shown}`, seeHelp);
    const texts = [value].flat().map(unmarked);
    if (option.type === 'string' && texts.some(isFlag)) throw usageError(`${shown} needs a value`, seeHelp);
    // Where there is no shorter form, --brief gives the JSON.
    if (spec.options?.[name] ?? (name === 'brief' && spec.options?.json))
      values.set(name, option.type === 'boolean' ? [value] : texts.map((text) => option.read?.(text, shown) ?? text));
    else warn(`${shown} has no effect on ccw ${spec.name}`);
  }
  return new Call(spec, args.map(unmarked), values);
}

export function parseCommandLine(argv: string[]): Parsed {
  const { words, rest } = splitCommand(argv[0] === 'help' ? [...argv.slice(1), '--help'] : argv);
  const group = ['ccw', ...words].join(' ');
  const spec = COMMANDS.find((command) => namesOf(command).includes(words.join(' ')));
  const unknown = (word: string): Error =>
    usageError(`unknown command: ${group} ${word}`, `${group} has: ${childrenOf(words).join(', ')}`);
  if (!spec) {
    if (rest.length === 0 || rest.includes('--help') || rest.includes('-h')) return words;
    throw unknown(rest.find((token) => !token.startsWith('-')) ?? rest[0] ?? '');
  }
  const call = readCall(spec, rest);
  if (Array.isArray(call)) return call;
  if (call.args[0] && !spec.positionals && childrenOf(words).length > 0) throw unknown(call.args[0]);
  return call;
}
