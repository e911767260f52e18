// --help and shell completion, from the command table. yargs writes all but the two overviews, since it has no sections.
import yargs from 'yargs/yargs';
import type { Argv } from 'yargs';
import { print } from './output';
import type { CommandSpec } from './spec';
import { COMMANDS } from './specs';
import { GROUPS, ISSUE_SECTIONS, TOP_SECTIONS, type Section } from './specs/sections';

const COMPLETION = 'Print a completion script for bash or zsh';
const WIDTH = Math.min(120, process.stdout.columns || 120);

function describeCommand(cli: Argv, spec: CommandSpec): void {
  for (const [name, { type, describe, alias }] of Object.entries(spec.options ?? {})) {
    cli.option(name, { type: type === 'boolean' ? 'boolean' : 'string', describe, alias, global: false });
  }
  const aliases = spec.aliases ? [`Also: ${spec.aliases.map((alias) => `ccw ${alias}`).join(', ')}`, ''] : [];
  cli.epilogue([...aliases, 'Examples:', ...spec.examples.map((example) => `  ${example}`)].join('\n'));
}

function addChildren(cli: Argv, prefix: string): Argv {
  const below = COMMANDS.filter((spec) => spec.name.startsWith(prefix));
  for (const word of new Set(below.map((spec) => spec.name.slice(prefix.length).split(' ')[0]))) {
    const name = prefix + word;
    const spec = COMMANDS.find((command) => command.name === name);
    cli.command(`${word} ${spec?.positionals ?? ''}`.trim(), spec?.summary ?? GROUPS[name] ?? '', (child) => {
      if (spec) describeCommand(child, spec);
      return addChildren(child, `${name} `);
    });
  }
  return cli;
}

function commandTree(): Argv {
  const cli = yargs([])
    .scriptName('ccw')
    .locale('en')
    .parserConfiguration({ 'boolean-negation': false })
    .version(false)
    .alias('help', 'h')
    .wrap(WIDTH)
    .completion('completion', COMPLETION);
  return addChildren(cli, '');
}

export async function runYargs(argv: string[]): Promise<void> {
  await commandTree().parseAsync(argv, {}, (_error: unknown, _argv: unknown, output: string) => print(output));
}

function overview(introduction: string, sections: Section[]): string {
  const summaries: Record<string, string> = { ...GROUPS, completion: COMPLETION };
  const groups = sections.map(({ title, names }) => ({
    title,
    rows: names.flatMap((name) => {
      const spec = COMMANDS.find((command) => command.name === name);
      const summary = summaries[name] ?? spec?.summary;
      return summary ? [{ usage: `  ccw ${name} ${spec?.positionals ?? ''}`, summary }] : [];
    }),
  }));
  const column = 2 + Math.max(...groups.flatMap(({ rows }) => rows.map(({ usage }) => usage.length)));
  const wrapped = new RegExp(`\\S.{0,${Math.max(30, WIDTH - column) - 1}}(?= |$)`, 'g');
  const line = ({ usage, summary }: { usage: string; summary: string }): string =>
    usage.padEnd(column) + (summary.match(wrapped) ?? []).join(`\n${' '.repeat(column)}`);
  const listed = groups.map(({ title, rows }) => [`${title}:`, ...rows.map(line)].join('\n'));
  return [introduction, ...listed, 'Add --help to a command for its flags and examples.'].join('\n\n');
}

const TOP = `ccw takes a backlog to merged, tested commits. In your repository:

  ccw auto "what to do"     plan it, have it written, and check it
  ccw issue report          see what was done
  ccw issue finish merge    merge it`;

const ISSUE = `An issue says what is wanted, and a solution is a plan for it.
A queue puts solutions in order. Each is an item there, named S-1, S-2 and so on.`;

export async function printHelp(words: string[]): Promise<void> {
  if (words.length === 0) return print(overview(TOP, TOP_SECTIONS));
  if (words.join(' ') === 'issue') return print(overview(ISSUE, ISSUE_SECTIONS));
  await runYargs([...words, '--help']);
}
