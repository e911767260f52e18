// Turns problems that were seen beside an item into paused issues, so that nothing plans them before a person agrees.
import type { Located } from '../items/locate';
import type { FollowUp } from '../model/follow-ups';
import type { Database } from '../store/database';
import { addIssue } from './issues';

const MOST_FOLLOW_UPS = 10;

const keyOf = (title: string): string =>
  title
    .toLowerCase()
    .replace(/[\s.`'"]+/g, ' ')
    .trim();

/** Returns the issues' ids. Work is often handed in again, and workers see the same problem, so a title is filed once. */
export function fileFollowUps(db: Database, { queue, item }: Located, followUps: FollowUp[]): string[] {
  if (followUps.length === 0) return [];
  if (followUps.length > MOST_FOLLOW_UPS)
    db.warn(
      `${item.item_id} handed in ${followUps.length} follow-ups; only the first ${MOST_FOLLOW_UPS} became issues`,
    );
  const known = new Map<string, string>();
  for (const issue of db.issues.live()) if (issue.id !== item.issue_id) known.set(keyOf(issue.title), issue.id);
  for (const issue of (item.follow_ups ?? []).flatMap((id) => db.issues.find(id) ?? []))
    known.set(keyOf(issue.title), issue.id);
  const ids = followUps.slice(0, MOST_FOLLOW_UPS).map(({ title, context, file }) => {
    const id =
      known.get(keyOf(title)) ??
      addIssue(db, {
        title,
        context: [context, `Seen during the work on ${item.issue_id}.`].filter(Boolean).join('\n\n'),
        status: 'paused',
        tags: ['follow-up'],
        affected_components: file && [file],
        follow_up_of: item.issue_id,
      }).id;
    known.set(keyOf(title), id);
    return id;
  });
  item.follow_ups = [...new Set([...(item.follow_ups ?? []), ...ids])];
  db.queues.save(queue);
  return ids;
}
