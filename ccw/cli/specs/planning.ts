import { IMPORT_FORMATS } from '../../model/import-formats';
import { choice, executor, flag, ids, integer, isolation, selection, value, type CommandSpec } from '../spec';

export const PLANNING_COMMANDS: CommandSpec[] = [
  {
    name: 'issue pull',
    positionals: '[refs..]',
    summary: 'Import GitHub issues through gh: those named by number or URL, or else a list',
    options: {
      repo: value('owner/name (default: GH_REPO, or the git remote)', 'R'),
      state: choice('open (default), closed or all', ['open', 'closed', 'all']),
      limit: integer('At most this many (default: 100)', 1, 100_000),
      labels: value('Only issues with all of these labels', 'label'),
      ids,
    },
    examples: ['ccw issue pull --labels bug --limit 500', "ccw issue pull '#12' --repo acme/shop"],
    load: async () => (await import('../commands/pull')).pull,
  },
  {
    name: 'issue import',
    positionals: '[source]',
    summary: 'Make issues from a backlog in a file, a folder or - (stdin); importing again follows its changes',
    options: {
      format: choice(`One of ${IMPORT_FORMATS.join(', ')} (default: by content)`, IMPORT_FORMATS),
      all: flag('Finished entries too'),
      'dry-run': flag('Show what would happen, and change nothing'),
      column: value('For CSV, field=header, such as title=Name; may be repeated'),
      done: value('Further statuses that mean finished, separated by commas'),
      encoding: value('The encoding of a file that is not UTF-8 or UTF-16, such as gbk'),
      'break-cycles': flag('Leave out each link that would close a dependency cycle'),
      ids,
    },
    examples: ['ccw issue import Jira.csv --dry-run', 'ccw issue import sheet.csv --column title=Name --done Live'],
    load: async () => (await import('../commands/import')).importIssues,
  },
  {
    name: 'issue plan',
    positionals: '[ids..]',
    summary: 'Plan issues unattended: a read-only agent explores, and ccw registers its solutions',
    options: {
      'all-pending': flag('Every issue that has no plan yet (default)'),
      ...selection,
      executor,
      review: flag('Leave the plans awaiting approve or reject'),
      'batch-size': integer('Issues for one planner (default: 3)', 1, 50),
      parallel: integer('Planners at once (default: as configured)', 1, 64),
      isolation,
    },
    examples: ['ccw issue plan --all-pending --executor codex', 'ccw issue plan AUTH-1 --review'],
    load: async () => (await import('../commands/plan')).plan,
  },
];
