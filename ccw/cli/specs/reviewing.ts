import { choice, flag, isolation, queue, value, type CommandSpec } from '../spec';
import { caller } from './execution';

export const REVIEWING_COMMANDS: CommandSpec[] = [
  {
    name: 'issue report',
    summary: "Show each item's summary, checks, evidence and cost, with what needs you first",
    options: { queue, format: choice('text (default), markdown, html or json', ['text', 'markdown', 'html', 'json']) },
    examples: ['ccw issue report', 'ccw issue report --format html > report.html'],
    load: async () => (await import('../commands/reviewing')).report,
  },
  {
    name: 'issue drop',
    positionals: '<item>',
    summary: "Take a landed item out of the queue's branch, and reopen its issue",
    options: {
      queue,
      reason: value('Why; it reaches the next plan of the issue'),
      yes: flag('Also drop the items that depend on it, without asking', 'y'),
      isolation,
    },
    examples: ['ccw issue drop S-2 --reason "Keep the old error message"'],
    load: async () => (await import('../commands/reviewing')).drop,
  },
  {
    name: 'issue pause',
    summary: 'Let a live run start no more items; the running ones go on to their end',
    options: { queue: value('The queue (default: each one that is being run)') },
    examples: ['ccw issue pause'],
    load: async () => (await import('../commands/reviewing')).pause,
  },
  {
    name: 'issue resume',
    summary: 'Let a paused run go on',
    options: { queue: value('The queue (default: each one that is being run)') },
    examples: ['ccw issue resume'],
    load: async () => (await import('../commands/reviewing')).resume,
  },
  {
    name: 'issue release',
    positionals: '<item>',
    summary: 'Give a claim back without failing the item; its work waits for the next worker',
    options: { queue, ...caller, reason: value('Why, for the event log') },
    examples: ['ccw issue release S-1 --worker agent-1'],
    load: async () => (await import('../commands/reviewing')).release,
  },
];
