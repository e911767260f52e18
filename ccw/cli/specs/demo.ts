import { flag, json, value, type CommandSpec } from '../spec';

export const DEMO_COMMAND: CommandSpec = {
  name: 'demo',
  positionals: '[dir]',
  summary: 'Take a small sample backlog to merged commits; needs no key',
  options: {
    executor: value('A real agent, such as claude, in place of the scripted executor'),
    dir: value('A new folder for the project (default: a temporary one)'),
    pace: value('Seconds that the scripted executor takes over an item (default: 0.5)'),
    'no-run': flag('Only make the project and its queue'),
    json,
  },
  examples: ['ccw demo', 'ccw demo --executor claude'],
  load: async () => (await import('../commands/demo')).demo,
};
