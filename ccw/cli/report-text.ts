// The report in a terminal: in full, and in the short form that ends a run.
import { lastLines, oneLine, some } from '../model/text';
import { effortOf, needsText, sizeText, totalsOf, type Note } from '../report/notes';
import type { QueueReport, ReportItem } from '../report/report';

type Noted = Pick<ReportItem, 'item_id' | 'attention' | 'follow_ups' | 'workspace' | 'work_branch'>;

const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`.trimEnd());
const sentence = ({ text, entries }: Note): string =>
  entries.length > 0 ? `${text}: ${oneLine(some(entries), 300)}` : text;

function nextStep({ item_id: id, workspace: folder, work_branch: branch }: Noted): string {
  const workspace = branch ? `the branch ${branch}` : folder;
  return `ccw issue logs ${id}, then ccw issue retry ${id}${workspace ? `; its work is in ${workspace}` : ''}`;
}

const followUpLines = ({ follow_ups: filed }: Noted): string[] =>
  filed.map(({ issue_id: id, title, status }) => `${id} (${status}): ${oneLine(title, 200)}`);

const followUpAdvice = (items: Noted[]): string[] =>
  items.some((item) => item.follow_ups.some(({ status }) => status === 'paused'))
    ? ['What an agent files stays paused until you want it done: ccw issue update <id> --status registered']
    : [];

/** A line for each thing that needs the user. */
export function shortReportLines(items: Noted[]): string[] {
  const notes = items.flatMap((item) =>
    item.attention.flatMap((note) => [
      `${item.item_id} ${sentence(note)}`,
      ...(note.kind === 'failed' ? indented([nextStep(item)]) : []),
    ]),
  );
  const filed = items.flatMap((item) => followUpLines(item).map((line) => `${item.item_id} filed ${line}`));
  return [...notes, ...filed, ...followUpAdvice(items)];
}

function noteLines(note: Note): string[] {
  const { kind, text, entries, output } = note;
  const quoted = kind === 'changed_tests' ? (output?.trimEnd().split('\n') ?? []) : lastLines(output, 10);
  const listed = entries.length > 1 ? entries.map((entry) => `- ${oneLine(entry)}`) : [];
  return [`! ${listed.length > 0 ? `${text}:` : sentence(note)}`, ...indented(indented([...listed, ...quoted]))];
}

const quotedLines = (text: string | undefined): string[] =>
  text ? ['the agent said:', ...text.split('\n').map((line) => `> ${line}`)] : [];

function itemLines(item: ReportItem): string[] {
  const facts = [item.status, item.commit?.slice(0, 10), item.diff && sizeText(item.diff), ...effortOf(item)];
  return [
    '',
    `${item.item_id}  ${oneLine(item.title, 200)} (${item.issue_id})`,
    ...indented([
      facts.filter(Boolean).join(' · '),
      ...item.attention.flatMap(noteLines),
      ...quotedLines(item.summary),
      ...item.revisions.flatMap(({ message, summary }) => [
        `revision: ${oneLine(message, 300)}`,
        ...quotedLines(summary),
      ]),
      ...item.checks.map(({ command, passed }) => `${passed ? 'passed' : 'FAILED'}: ${oneLine(command, 200)}`),
      ...(item.evidence.length > 0 ? [`evidence: ${item.evidence.join('; ')}`] : []),
      ...followUpLines(item).map((line) => `follow-up ${line}`),
      ...(item.failure ? [nextStep(item)] : []),
    ]),
  ];
}

export function fullReportLines(report: QueueReport): string[] {
  const dropped = report.dropped.flatMap(({ item_id: id, issue_id: issue, title, reason, ref }) => [
    '',
    `${id}  ${oneLine(title, 200)} (${issue})`,
    ...indented([`dropped: ${oneLine(reason, 300)}`, ...(ref ? [`its work is saved as ${ref}`] : [])]),
  ]);
  return [
    `${report.queue_id}${report.branch ? ` on ${report.branch}` : ''}`,
    `${totalsOf(report).join(' · ')}. ${needsText(report)}.`,
    ...report.items.flatMap(itemLines),
    ...dropped,
    ...followUpAdvice(report.items),
  ];
}
