import { flag, integer, value, type CommandSpec } from '../spec';

export const TOOL_COMMANDS: CommandSpec[] = [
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
    json: 'never',
    load: async () => (await import('../commands/view')).view,
  },
  {
    name: 'doctor',
    summary: 'Check the store, git and the clients; exits 1 while a problem is left',
    options: { fix: flag('Back up, then repair what can be repaired') },
    examples: ['ccw doctor', 'ccw doctor --fix'],
    load: async () => (await import('../commands/doctor')).doctor,
  },
  {
    name: 'demo',
    positionals: '[dir]',
    summary: 'Take a small sample backlog to merged commits; needs no key',
    options: {
      executor: value('A real agent, such as claude, in place of the scripted executor'),
      dir: value('A new folder for the project (default: a temporary one)'),
      pace: value('Seconds that the scripted executor takes over an item (default: 0.5)'),
      'no-run': flag('Only make the project and its queue'),
    },
    examples: ['ccw demo', 'ccw demo --executor claude'],
    load: async () => (await import('../commands/demo')).demo,
  },
];
