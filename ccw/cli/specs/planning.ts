import { flag, ids, json, value, type CommandSpec } from '../spec';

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
  {
    name: 'issue plan',
    positionals: '[ids..]',
    summary: 'Plan issues unattended: a read-only agent explores, and ccw registers its solutions',
    options: {
      'all-pending': flag('Every issue that has no plan yet (default)'),
      executor: value('claude, codex, gemini or your own (default: as configured)'),
      review: flag('Leave the plans awaiting approve or reject'),
      'batch-size': value('Issues for one planner (default: 3)'),
      parallel: value('Planners at once (default: as configured)'),
      json,
    },
    examples: ['ccw issue plan --all-pending --executor codex', 'ccw issue plan AUTH-1 --review'],
    load: async () => (await import('../commands/plan')).plan,
  },
];
