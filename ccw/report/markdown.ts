// The report as Markdown, also for a pull request. Whatever an agent or a stranger wrote is set as code, where it can
// neither mention people, nor close issues, nor add markup.
import { fenced, oneLine, printable } from '../model/text';
import { effortOf, needsText, NOTE_LABELS, sizeText, totalsOf, type Note } from './notes';
import type { QueueReport, ReportItem } from './report';

export const asCode = (text: string, most = 160): string => `\`${oneLine(text, most).replaceAll('`', "'") || ' '}\``;

const MOST_ENTRIES = 30;
const LONGEST_ENTRY = 500;

/** A code block does not wrap by itself. */
const wrapped = (text: string): string => printable(text).replace(/(?=.{101})(.{40,100}) /g, '$1\n');

function noteBlocks({ kind, text, entries, output }: Note, isPublic: boolean): string[] {
  const rest = entries.length - MOST_ENTRIES;
  const listed = entries.slice(0, MOST_ENTRIES).map((entry) => `- ${asCode(entry, LONGEST_ENTRY)}`);
  const isDiff = kind === 'changed_tests';
  return [
    kind === 'failed' ? '**Failed**' : `**${NOTE_LABELS[kind]}:** it ${text}.`,
    [...listed, ...(rest > 0 ? [`- and ${rest} more`] : [])].join('\n'),
    // A check's output may hold paths and secrets of this machine.
    output && (isDiff || !isPublic) ? fenced(printable(output), isDiff ? 'diff' : 'text') : '',
  ];
}

function itemText(item: ReportItem, isPublic: boolean): string {
  const facts = [
    item.commit && /^[0-9a-f]+$/.test(item.commit) ? item.commit.slice(0, 10) : item.status,
    ...(item.diff ? [sizeText(item.diff)] : []),
    ...item.evidence,
    ...effortOf(item),
  ];
  const revised = item.revisions.filter(({ outcome }) => outcome === 'landed');
  return [
    `### ${asCode(item.item_id)} ${asCode(item.title)}`,
    [asCode(item.issue_id), ...facts].join(' · '),
    ...item.attention.flatMap((note) => noteBlocks(note, isPublic)),
    item.summary && fenced(wrapped(item.summary), 'text'),
    ...revised.flatMap(({ message, summary }) => [
      `Revised on request: ${asCode(message, LONGEST_ENTRY)}`,
      summary && fenced(wrapped(summary), 'text'),
    ]),
    item.checks.map(({ command, passed }) => `- ${passed ? 'Passed' : 'Failed'}: ${asCode(command)}`).join('\n'),
    item.follow_ups.map(({ issue_id: id, title }) => `- Follow-up ${asCode(id)}: ${asCode(title)}`).join('\n'),
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** Without a heading. With `room`, it is for a pull request: the least urgent items are left out to fit. */
export function reportMarkdown(report: QueueReport, room?: number): string {
  const dropped = report.dropped.map(
    ({ item_id: id, title, reason }) => `Dropped ${asCode(id)} ${asCode(title)}: ${asCode(reason, LONGEST_ENTRY)}`,
  );
  const sections = [...report.items.map((item) => itemText(item, room !== undefined)), ...dropped];
  let left = room ?? Infinity;
  const shown = sections.filter(({ length }) => length + 2 <= left && (left -= length + 2) >= 0);
  const rest = sections.length - shown.length;
  return [
    `${totalsOf(report).join(' · ')}. ${needsText(report)}.`,
    ...shown,
    ...(rest > 0 ? [`${rest} more did not fit here; \`ccw issue report\` has them all.`] : []),
  ].join('\n\n');
}
