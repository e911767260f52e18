import { oneLine, plural } from '../../model/text';
import { addressOf, checkMail, listMail, peekMail, sendMail, type MailPage, type Reader } from '../../items/mail';
import { ownNames, ownQueue } from '../../items/mail-identity';
import type { Call } from '../call';
import { readInputFile, readOption, readPipedInput } from '../input';
import { note, print, printJson } from '../output';
import { openStore } from '../store';
import { table } from '../table';

const queueOf = (call: Call): string | undefined => call.text('queue') ?? ownQueue();

function bodyOf(call: Call, words: string[]): string {
  const given = readOption(call, 'message');
  if (given && words.length > 0) throw call.misuse('the message was given twice');
  const text = words.join(' ');
  if (text === '-') return readInputFile('-').text;
  return given?.text ?? (words.length > 0 ? text : (readPipedInput()?.text ?? ''));
}

export async function send(call: Call): Promise<void> {
  const to = call.text('to') ?? call.id;
  if (!call.has('to') && !to) throw call.needs('a recipient');
  const mail = await sendMail(openStore(), {
    to,
    from: call.text('from') ?? ownNames()[0] ?? 'user',
    subject: call.text('subject'),
    body: bodyOf(call, call.args.slice(call.has('to') ? 0 : 1)),
    queue: queueOf(call),
  });
  call.answer(mail, `Sent ${mail.id} to ${addressOf(mail)}`);
}

function readerOf(call: Call, fallback: string[]): Reader {
  const given = [...call.args, ...call.texts('to')];
  return { names: given.length > 0 ? given : fallback, queue: queueOf(call), limit: call.integer('limit') };
}

function requireReader(call: Call): Reader {
  const reader = readerOf(call, ownNames());
  if (reader.names.length > 0) return reader;
  throw call.needs('a recipient, or CCW_ITEM_ID or CCW_WORKER');
}

function show(call: Call, page: MailPage): void {
  if (call.wantsJson) return printJson(page);
  if (page.messages.length === 0) return note('No unread mail.');
  const blocks = page.messages.map((mail) => {
    const head = `From ${mail.from} to ${addressOf(mail)}, ${mail.sent_at}${mail.subject ? `: ${mail.subject}` : ''}`;
    // The mark keeps a body from passing for the head of another message.
    return `${oneLine(head)}\n${mail.body.replace(/^/gm, '> ')}`;
  });
  print(blocks.join('\n\n'));
  if (page.remaining > 0) note(`${plural(page.remaining, 'more message')} unread; ccw mail check takes them in turn`);
}

export function peek(call: Call): void {
  show(call, peekMail(openStore(), requireReader(call)));
}

export async function check(call: Call): Promise<void> {
  show(call, await checkMail(openStore(), requireReader(call)));
}

export function list(call: Call): void {
  const offset = call.integer('offset') ?? 0;
  const page = listMail(openStore(), { ...readerOf(call, []), unread: call.flag('unread'), offset });
  if (call.wantsJson) return printJson(page);
  if (page.messages.length === 0) return note('No mail.');
  const rows = page.messages.map((mail) => [
    mail.sent_at,
    mail.from,
    addressOf(mail),
    mail.delivered_at ? 'read' : 'unread',
    oneLine(mail.subject ?? mail.body, 60),
  ]);
  print(table(['Sent', 'From', 'To', 'State', 'Message'], rows));
  if (page.remaining > 0) note(`${page.remaining} older; --offset ${offset + rows.length} shows the next`);
}
