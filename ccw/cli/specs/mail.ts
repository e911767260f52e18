import { flag, integer, value, type CommandSpec } from '../spec';

const queue = value('The queue that a bare item id is in (default: CCW_QUEUE_ID, or the active one)');
const limit = integer('At most this many messages (default: 20)', 1);
const to = value('Whose mail: an item, an issue id or a worker (default: CCW_ITEM_ID and CCW_WORKER)', 'for', 'worker');

export const MAIL_COMMANDS: CommandSpec[] = [
  {
    name: 'mail send',
    positionals: '[to] [message..]',
    summary: 'Leave a message for an item, an issue or a worker',
    options: {
      to: value('The recipient, in place of the first argument'),
      message: value('The text, or - for stdin', 'body', 'm'),
      file: value('Read the text from a file, or - for stdin'),
      subject: value('One line that says what it is about'),
      from: value('The sender (default: CCW_ITEM_ID, CCW_WORKER or "user")'),
      queue,
    },
    examples: ['ccw mail send S-2 "parse() now returns a promise"', 'ccw mail send --to reviewer --file notes.md'],
    load: async () => (await import('../commands/mail')).send,
  },
  {
    name: 'mail peek',
    positionals: '[recipients..]',
    summary: 'Show unread mail and leave it unread',
    options: { to, queue, limit },
    examples: ['ccw mail peek S-2'],
    load: async () => (await import('../commands/mail')).peek,
  },
  {
    name: 'mail check',
    positionals: '[recipients..]',
    summary: 'Take unread mail; each message is delivered once',
    options: { to, queue, limit },
    examples: ['ccw mail check S-2', 'ccw mail check reviewer --json'],
    load: async () => (await import('../commands/mail')).check,
  },
  {
    name: 'mail list',
    positionals: '[recipients..]',
    summary: 'List read and unread mail, newest first',
    options: {
      to: value("Whose mail (default: everyone's)", 'for', 'worker'),
      unread: flag('Only mail that has not been delivered'),
      offset: integer('Skip this many messages'),
      queue,
      limit,
    },
    examples: ['ccw mail list --unread'],
    load: async () => (await import('../commands/mail')).list,
  },
];
