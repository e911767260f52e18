import { flag, integer, value, type CommandSpec } from '../spec';

export const BOARD_COMMANDS: CommandSpec[] = [
  {
    name: 'view',
    aliases: ['serve'],
    positionals: '[repos..]',
    summary: 'Show the backlog, the queue and running agents in a browser',
    options: {
      port: integer(
        'The port on 127.0.0.1; 0 picks a free one (default: 3456, or a free one if that is taken)',
        0,
        65_535,
        'p',
      ),
      'no-open': flag('Print the address without opening a browser', 'no-browser'),
      repo: value('A repository to show, or several (default: this one)', 'path'),
    },
    examples: ['ccw view', 'ccw view --no-open --port 0 --repo . ../api'],
    load: async () => (await import('../commands/view')).view,
  },
];
