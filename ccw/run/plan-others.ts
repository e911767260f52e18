// The other open issues, as a planner is shown them, so that it can tell which of them its own issues need.
import { briefSolution } from '../backlog/issue-queries';
import { isFromOutside } from '../model/issue';
import type { Issue } from '../model/records';
import { oneLine, some } from '../model/text';
import type { Database } from '../store/database';
import type { Planning } from './plan-batch';

const MOST_OTHERS = 40;
const MOST_CHARACTERS = 300;
const MOST_COMPARED_CHARACTERS = 2000;

export type View = Pick<Planning, 'distrustsOutside' | 'review'>;

/** A stranger's text that nobody has vouched for by approving its plan. */
export const isUnvouched = (issue: Issue): boolean => isFromOutside(issue) && issue.review?.state !== 'approved';

/** Chinese and Japanese have no spaces, so there a word is two characters. */
function wordsOf({ id, title, context }: Issue): Set<string> {
  const text = `${title} ${context.slice(0, MOST_COMPARED_CHARACTERS)}`.toLowerCase();
  return new Set([id.toLowerCase(), ...(text.match(/\p{Script=Han}{2}|[\p{L}\p{N}_-]{4,}/gu) ?? [])]);
}

function entryOf(db: Database, issue: Issue): string {
  const plan = db.solutions.bound(issue);
  const files = plan ? briefSolution(db.store, plan).files_touched : [];
  const lines = [
    `${issue.id}: ${oneLine(issue.title, MOST_CHARACTERS)}`,
    issue.context !== issue.title && oneLine(issue.context, MOST_CHARACTERS),
    plan ? `plan: ${oneLine(plan.description ?? '', MOST_CHARACTERS)} (${oneLine(some(files, 10))})` : 'no plan yet',
  ];
  return lines.filter(Boolean).join('\n  ');
}

/** Of a long backlog, those that share the most words with `own`. */
export function otherIssuesText(db: Database, own: Issue[], { distrustsOutside, review }: View): string {
  const words = new Set(own.flatMap((issue) => [...wordsOf(issue)]));
  const others: { id: string; shared: number }[] = [];
  for (const issue of db.issues.live()) {
    const isHidden = distrustsOutside && !review && isUnvouched(issue);
    if (isHidden || ['paused', 'completed'].includes(issue.status) || own.some(({ id }) => id === issue.id)) continue;
    others.push({ id: issue.id, shared: [...wordsOf(issue)].filter((word) => words.has(word)).length });
  }
  return others
    .sort((a, b) => b.shared - a.shared)
    .slice(0, MOST_OTHERS)
    .map(({ id }) => entryOf(db, db.issues.require(id)))
    .join('\n');
}
