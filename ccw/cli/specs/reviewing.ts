import { choice, queue, type CommandSpec } from '../spec';

export const REVIEWING_COMMANDS: CommandSpec[] = [
  {
    name: 'issue report',
    summary: "Show each item's summary, checks, evidence and cost, with what needs you first",
    options: { queue, format: choice('text (default), markdown, html or json', ['text', 'markdown', 'html', 'json']) },
    examples: ['ccw issue report', 'ccw issue report --format html > report.html'],
    load: async () => (await import('../commands/report')).report,
  },
];
