// Ways to get issues other than by writing them: discovery, and plans or ideas that exist.
import { choice, data, file, flag, ids, integer, value, type CommandSpec } from '../spec';

const review = flag('The plan is to await approve or reject');

export const INTAKE_COMMANDS: CommandSpec[] = [
  {
    name: 'issue discover start',
    positionals: '[globs..]',
    summary: 'Start a discovery over globs or folders, and print what each agent is to look for',
    options: {
      perspectives: value(
        'bug, ux, test, quality, security, performance, maintainability, best-practices (default: all, or none for a question)',
      ),
      question: value('What to look for, in your own words'),
    },
    examples: ["ccw issue discover start 'src/**' --perspectives bug,test"],
    json: 'always',
    load: async () => (await import('../commands/discover')).start,
  },
  {
    name: 'issue discover add',
    positionals: '<discovery>',
    summary: 'Store findings, dropping duplicates and those whose place does not exist',
    options: {
      perspective: value('The perspective, or a short name for a part of the question'),
      data,
      file,
      'keep-duplicates': flag('Keep those that seem to repeat a finding or an issue'),
    },
    examples: ['ccw issue discover add DSC-20260301-090000 --perspective bug --file findings.json'],
    json: 'always',
    load: async () => (await import('../commands/discover')).add,
  },
  {
    name: 'issue discover list',
    summary: "List the discoveries, newest first, upstream's too",
    options: { limit: integer('At most this many (default: 20)', 1) },
    examples: ['ccw issue discover list'],
    load: async () => (await import('../commands/discover')).list,
  },
  {
    name: 'issue discover show',
    positionals: '<discovery> [findings..]',
    summary: "List a discovery's findings, or show the named ones with their evidence",
    examples: ['ccw issue discover show DSC-20260301-090000 bug-1'],
    load: async () => (await import('../commands/discover')).show,
  },
  {
    name: 'issue discover pick',
    positionals: '<discovery> [findings..]',
    summary: 'Make an issue of each picked finding',
    options: {
      all: flag('Every open finding'),
      priority: choice('Every open finding of at least this priority', ['critical', 'high', 'medium', 'low']),
      force: flag('Also those whose place is gone, or that repeat an issue'),
      ids,
    },
    examples: [
      'ccw issue discover pick DSC-20260301-090000 bug-1 test-2',
      'ccw issue discover pick DSC-20260301-090000 --priority high',
    ],
    load: async () => (await import('../commands/discover')).pick,
  },
  {
    name: 'issue discover dismiss',
    positionals: '<discovery> <findings..>',
    summary: 'Mark findings as unwanted, so that later discoveries drop them',
    examples: ['ccw issue discover dismiss DSC-20260301-090000 quality-3'],
    load: async () => (await import('../commands/discover')).dismiss,
  },
  {
    name: 'issue convert',
    positionals: '<source>',
    summary: "Make an issue of a Markdown plan, or of upstream's JSON plan or session with a draft solution",
    options: {
      issue: value('Give the plan to this issue instead of a new one'),
      supplement: flag("Add to that issue's bound solution"),
      bind: flag("Bind a JSON plan's draft as it is, with no planner"),
      review,
      all: flag('Keep the tasks that the plan marks as finished'),
      'dry-run': flag('Show what was read, and store nothing'),
    },
    examples: ['ccw issue convert docs/cache-plan.md', 'ccw issue convert WFS-auth --issue GH-7 --bind'],
    load: async () => (await import('../commands/convert')).convert,
  },
  {
    name: 'issue brainstorm',
    positionals: '<session>',
    summary: "List the ideas in upstream's synthesis.json, or make an issue of one",
    options: {
      idea: integer('Take this idea, counted from 0'),
      auto: flag('Take the idea with the highest score'),
      review,
    },
    examples: ['ccw issue brainstorm BS-2026-03-01-caching --idea 0'],
    load: async () => (await import('../commands/convert')).brainstorm,
  },
  {
    name: 'issue publish',
    positionals: '<issue>',
    summary: 'Open an issue on GitHub through gh, after asking, and link the two',
    options: {
      repo: value('owner/name (default: GH_REPO, or the git remote)', 'R'),
      'dry-run': flag('Show the repository and the text, and send nothing'),
      yes: flag('Do not ask', 'y'),
    },
    examples: ['ccw issue publish AUTH-1 --dry-run', 'ccw issue publish AUTH-1 --yes'],
    load: async () => (await import('../commands/publish')).publish,
  },
];
