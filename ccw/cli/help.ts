// --help and shell completion, by yargs, from the command table.
import yargs from 'yargs/yargs';
import type { Argv } from 'yargs';
import { print } from './output';
import type { CommandSpec } from './spec';
import { COMMANDS } from './specs';

const GROUPS: Record<string, string> = {
  issue: 'Issues, plans, queues and their execution',
  'issue worktree': 'Open, list and clean the worktrees that ccw makes',
  project: "The project's memory: its technology and its rules",
  mail: 'Messages between agents that run at once',
};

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
    .usage('ccw takes a backlog to merged, tested commits.\n\nUsage: ccw <command>')
    .parserConfiguration({ 'boolean-negation': false })
    .version(false)
    .alias('help', 'h')
    .wrap(Math.min(120, process.stdout.columns || 120))
    .completion('completion', 'Print a completion script for bash or zsh');
  return addChildren(cli, '');
}

export async function runYargs(argv: string[]): Promise<void> {
  await commandTree().parseAsync(argv, {}, (_error: unknown, _argv: unknown, output: string) => print(output));
}
