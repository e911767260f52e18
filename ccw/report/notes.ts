// The report's judgement of an item: what needs the user, and what speaks for the work. Pure, so the page uses it too.
import type { ReviewFinding } from '../model/records';
import { dollars, duration, onHost, plural } from '../model/text';
import type { DiffTotals, ItemFacts, QueueReport } from './report';

/** Most urgent first, each with its short name. */
export const NOTE_LABELS = {
  failed: 'Failed',
  revision_failed: 'Revision failed',
  unchecked: 'Unchecked',
  check_failed: 'Check failed',
  changed_tests: 'Tests changed',
  flaky: 'Flaky',
  weak_tests: 'Weak tests',
  unplanned_files: 'Outside the plan',
  rewritten_files: 'Rewritten by checks',
  findings: 'Open findings',
  manual_acceptance: 'Needs acceptance',
  manual_checks: 'Check by hand',
  no_change: 'No change',
  waiting: 'Waiting',
};

export type NoteKind = keyof typeof NOTE_LABELS;

/** `text` is ccw's own and follows the item's id. The rest quotes an agent, a plan or a file. */
export interface Note {
  kind: NoteKind;
  text: string;
  entries: string[];
  /** A check's output, or the lines of a diff. */
  output?: string;
}

const KINDS = Object.keys(NOTE_LABELS);

export const urgencyOf = ([first]: Note[]): number => (first ? KINDS.indexOf(first.kind) : KINDS.length);

export function findingText({ file, line, problem }: ReviewFinding): string {
  return file ? `${file}${line ? `:${line}` : ''}: ${problem}` : problem;
}

function listing(kind: NoteKind, text: string, entries: (string | undefined)[] = [], output?: string): Note[] {
  const known = entries.filter((entry) => entry !== undefined);
  return known.length > 0 ? [{ kind, text, entries: known, output }] : [];
}

const stating = (kind: NoteKind, text: string, holds: boolean): Note[] => (holds ? [{ kind, text, entries: [] }] : []);

export function attentionFor(item: ItemFacts): Note[] {
  const { failure, new_tests: newTests } = item;
  const isCompleted = item.status === 'completed';
  const revision = item.revisions.at(-1)?.failure;
  const red = item.checks.filter((check) => isCompleted && !check.passed && !item.flaky.includes(check.command));
  return [
    ...listing('failed', 'failed', [failure?.message], failure?.stack_trace),
    ...listing(
      'revision_failed',
      'is as it was, since its revision failed',
      [revision?.message],
      revision?.stack_trace,
    ),
    ...stating('unchecked', 'was completed without a passing check', isCompleted && !item.verified),
    ...listing(
      'check_failed',
      'landed although a check of its plan failed',
      red.map(({ command }) => command),
    ),
    ...item.changed_tests.flatMap(({ file, lines, planned }) =>
      listing(
        'changed_tests',
        planned
          ? 'changed existing tests or checks, in a file that its plan names'
          : 'changed existing tests or checks outside its plan; the earlier version still passes',
        [file],
        lines,
      ),
    ),
    ...listing('flaky', 'has a flaky check, which failed and then passed on the same commit', item.flaky),
    ...listing(
      'weak_tests',
      'added tests that also pass without its change',
      newTests?.fail_without_change ? [] : newTests?.files,
    ),
    ...listing('unplanned_files', 'also changed files outside its plan', item.unplanned_files),
    ...listing('rewritten_files', 'has files that the checks rewrote; that did not land', item.rewritten_files),
    ...listing('findings', 'has open findings of the reviewer', item.review?.findings.map(findingText)),
    ...stating('manual_acceptance', 'asks for manual acceptance', item.manual_acceptance),
    ...listing('manual_checks', 'is to be checked by hand', item.manual_checks),
    ...listing('no_change', 'changed nothing', [item.no_change_reason]),
    ...listing('waiting', 'waits', [item.waiting]),
  ];
}

export function evidenceFor({ status, checks, new_tests: newTests, review }: ItemFacts): string[] {
  const passed = checks.filter((check) => check.passed).length;
  const rounds = review && review.rounds > 1 ? ` in round ${review.rounds}` : '';
  return [
    status === 'completed' && passed > 0 && `${plural(passed, 'check')} passed`,
    newTests?.fail_without_change && 'its new tests fail without its change',
    review?.verdict === 'approve' && `the reviewer approved it${rounds}`,
  ].filter((text) => typeof text === 'string');
}

export const sizeText = ({ files, insertions, deletions }: DiffTotals): string =>
  `${plural(files, 'file')}, +${insertions} -${deletions}`;

/** What the item took. */
export function effortOf(item: ItemFacts): string[] {
  const { executor = '', host, attempts, revisions, duration_ms: ms, cost_usd: cost } = item;
  const revised = revisions.length > 0 ? `, ${plural(revisions.length, 'revision')} included` : '';
  const work =
    attempts > 0 ? [`${plural(attempts, 'attempt')} by ${onHost(executor, host)}${revised}`, duration(ms)] : [];
  return cost === undefined ? work : [...work, dollars(cost)];
}

export function totalsOf(report: QueueReport): string[] {
  const { total, completed, failed, pending, dropped, diff, cost_usd: cost } = report;
  return [
    `${completed} of ${total} completed`,
    failed > 0 && `${failed} failed`,
    pending > 0 && `${pending} left`,
    dropped.length > 0 && `${dropped.length} dropped`,
    diff.files > 0 && sizeText(diff),
    cost !== undefined && dollars(cost),
  ].filter((text) => typeof text === 'string');
}

export const needsText = ({ needs_attention: count }: QueueReport): string =>
  count === 0 ? 'No item needs a closer look' : `${plural(count, 'item')} need${count === 1 ? 's' : ''} a look`;
