import { data, file, flag, isolation, json, value, type CommandSpec } from '../spec';

export const PROJECT_COMMANDS: CommandSpec[] = [
  {
    name: 'project init',
    summary: 'Record the languages and tools of this project, and propose setup and verify commands',
    options: {
      regenerate: flag('Back up project-tech.json and write it anew'),
      data: value('A reading of the architecture as JSON, or - for stdin'),
      file,
      'dry-run': flag('Show what is detected and write nothing'),
    },
    examples: ['ccw project init', `ccw project init --regenerate --data '{"description": "A link shortener"}'`],
    load: async () => (await import('../commands/project')).init,
  },
  {
    name: 'project accept',
    summary: 'Save the proposed setup and verify commands, or your own, in .workflow/ccw.json',
    options: {
      setup: value('A command that prepares a worktree; repeat for more'),
      verify: value('A check that every change must pass; repeat for more'),
      reviewer: value('The executor that is to review each item, or agent'),
      force: flag('Replace commands that are already there'),
    },
    examples: ['ccw project accept', 'ccw project accept --setup "npm ci" --verify "npm run lint" --verify "npm test"'],
    load: async () => (await import('../commands/project')).accept,
  },
  {
    name: 'project check',
    summary: 'Run setup and verify in a fresh worktree, then break the source there and see which commands notice',
    options: {
      setup: value('Try this setup command in place of the saved ones; repeat for more'),
      verify: value('Try this check in place of the saved ones; repeat for more'),
      json,
      isolation,
    },
    examples: ['ccw project check', 'ccw project check --setup "npm ci" --verify "npm test"'],
    load: async () => (await import('../commands/project-check')).check,
  },
  {
    name: 'project solidify',
    positionals: '[rule..]',
    summary: 'Add a convention, constraint or learning to the guidelines',
    options: {
      type: value('convention, constraint or learning (default: what the category implies, or convention)'),
      category: value('Such as coding_style, architecture or testing'),
      context: value('For a learning: where it was learned'),
      data,
      file: value('Read the rule, as text or JSON, from a file, or - for stdin'),
    },
    examples: ['ccw project solidify "Handlers never query the database" --type constraint --category architecture'],
    load: async () => (await import('../commands/project')).solidify,
  },
  {
    name: 'project forget',
    positionals: '[rule..]',
    summary: 'Remove a rule from the guidelines',
    options: { data, file: value('Read the rule, as text or JSON, from a file, or - for stdin') },
    examples: ['ccw project forget "Handlers never query the database"'],
    load: async () => (await import('../commands/project')).forget,
  },
  {
    name: 'project context',
    summary: 'Print what planners are told: the technology, the guidelines and the checks',
    examples: ['ccw project context'],
    load: async () => (await import('../commands/project')).context,
  },
];
