import { flag, value, type CommandSpec } from '../spec';
import { EXECUTION_COMMANDS } from './execution';
import { PLANNING_COMMANDS } from './planning';

const optionsOf = (commands: CommandSpec[], name: string): CommandSpec['options'] =>
  commands.find((spec) => spec.name === name)?.options;

export const AUTO_COMMANDS: CommandSpec[] = [
  {
    name: 'auto',
    positionals: '[sentences..]',
    summary: 'Make an issue of each sentence, or take the pending backlog; then plan, queue and run in one loop',
    options: {
      watch: flag('Stay, and take new issues as they come'),
      'trust-outside': flag('Run the plans of pulled and imported issues without review'),
      planner: value('The executor that plans (default: the one that works)'),
      ...optionsOf(PLANNING_COMMANDS, 'issue plan'),
      ...optionsOf(EXECUTION_COMMANDS, 'issue run'),
      'all-pending': flag('Take the pending backlog as well as the sentences'),
    },
    examples: ['ccw auto "Export fails for an empty report" --finish merge', 'ccw auto --watch --tags auto --yes'],
    load: async () => (await import('../commands/auto')).auto,
  },
];
