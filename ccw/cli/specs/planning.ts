import { ids, json, value, type CommandSpec } from '../spec';

export const PLANNING_COMMANDS: CommandSpec[] = [
  {
    name: 'issue pull',
    positionals: '[refs..]',
    summary: 'Import GitHub issues through gh: those named by number or URL, or else a list',
    options: {
      repo: value('owner/name (default: GH_REPO, or the git remote)', 'R'),
      state: value('open (default), closed or all'),
      limit: value('At most this many (default: 100)'),
      labels: value('Only issues with all of these labels', 'label'),
      json,
      ids,
    },
    examples: ['ccw issue pull --labels bug --limit 500', "ccw issue pull '#12' --repo acme/shop"],
    load: async () => (await import('../commands/pull')).pull,
  },
];
