// `ccw auto` before and after, as people read it.
import { dollars, oneLine, plural, some } from '../model/text';
import type { AutoProposal } from '../run/auto-proposal';
import type { AutoReport } from '../run/auto-round';
import { planLines, reportLines } from './run-text';
import { table } from './table';

const MOST_LISTED = 30;
// A sentence that is cut here looks as if the rest were lost.
const LONGEST_SENTENCE = 2000;

const UNSEEN =
  'Each plan brings test commands of its own, which will run unseen; --review lets you read the plans first.';

function reviewLines({ review, watch, issues }: AutoProposal): string[] {
  if (review === 'all') return ['Every new plan waits for ccw issue approve.'];
  if (review === 'none')
    return [UNSEEN, 'That holds for pulled and imported issues too, which a stranger may have written.'];
  const mayWait = watch || issues.some((issue) => issue.review);
  return [UNSEEN, ...(mayWait ? ['Plans for pulled or imported issues wait for ccw issue approve.'] : [])];
}

export function proposalLines(proposal: AutoProposal): string[] {
  const { new_issues: sentences, issues, run } = proposal;
  const rows = [
    ...sentences.map((sentence) => [
      '(new)',
      proposal.review === 'all' ? 'waits for review' : 'to be planned',
      sentence,
    ]),
    ...issues.map((issue) => [issue.issue_id, issue.review ? 'waits for review' : issue.status, issue.title]),
  ];
  const later = proposal.watch ? ' and those that come later' : '';
  const budget = run.budget_usd === undefined ? '' : `, within ${dollars(run.budget_usd)}`;
  // The queue may not exist yet, and its branch is named after it.
  const [, ...rest] = planLines(run.branch && !run.items.length ? { ...run, branch: "the queue's branch" } : run);
  return [
    `${plural(rows.length, 'issue')}${later}, planned by ${proposal.planner}, ${run.engine ? 'up to ' : ''}${plural(run.parallel, 'agent')} at once${budget}`,
    ...(rows.length > 0
      ? ['', ...table(['Issue', 'State', 'Title'], rows.slice(0, MOST_LISTED), LONGEST_SENTENCE)]
      : []),
    ...(rows.length > MOST_LISTED ? [`and ${rows.length - MOST_LISTED} more`] : []),
    '',
    ...rest,
    '',
    ...(proposal.proposed
      ? [
          'ccw found the setup and verify commands in this project. It tries them first, and saves them in .workflow/ccw.json.',
        ]
      : []),
    ...reviewLines(proposal),
  ];
}

export function roundLines(report: AutoReport): string[] {
  const { planning, run, replanned, awaits_review: waiting, left, cost_usd: cost } = report;
  const totals = [
    `${plural(planning.bound.length, 'plan')} made`,
    replanned.length > 0 && `planned a second time: ${some(replanned)}`,
    left.length > 0 && `still open: ${some(left)}`,
    cost !== undefined && `${dollars(cost)} in all`,
  ];
  return [
    ...(run ? reportLines(run) : []),
    ...planning.skipped.map(({ issue_id: id, reason }) => `${id}: skipped: ${oneLine(reason, 500)}`),
    ...planning.conflicts.map(
      ({ issue_ids: ids, reason }) => `${some(ids)} contradict each other: ${oneLine(reason, 500)}`,
    ),
    ...report.unqueued.map(({ issue_id: id, reason }) => `${id} was not queued: ${oneLine(reason, 500)}`),
    ...(waiting.length > 0
      ? [
          `Waiting for plan review: ${some(waiting, MOST_LISTED)}; ccw issue solution <id> shows a plan, ccw issue approve <id> lets it run`,
        ]
      : []),
    totals.filter(Boolean).join('; '),
  ];
}
