// Issues in the shapes that the page and upstream's clients read.
import { briefIssue, selectIssues, wholeIssue, type BriefIssue, type IssueFilter } from '../backlog/issue-queries';
import { currentActivity } from '../items/activity';
import { itemsOfIssue } from '../items/locate';
import { ISSUE_STATUSES } from '../model/issue';
import type { Issue, IssueStatus, Item, Solution, Task } from '../model/records';
import { oneLine } from '../model/text';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';

export type FullIssue = Issue & { solutions: Solution[]; tasks: Task[]; solution_count: number; task_count: number };
export type IssueDetail = FullIssue & { items: { queue_id: string; item_id: string; status: Item['status'] }[] };
export type Card = BriefIssue & { review?: string; agent?: string; solution_count: number };

export interface Columns {
  columns: { status: IssueStatus; count: number; cards: Card[] }[];
  /** Of all issues, whatever the filter. */
  tags: string[];
  total: number;
}

export const DERIVED_KEYS = ['solutions', 'tasks', 'solution_count', 'task_count', 'items', 'stored_status'];
const COLUMN_ORDER: IssueStatus[] = [...ISSUE_STATUSES.filter((status) => status !== 'completed'), 'completed'];
const CARDS_A_COLUMN = 30;
const LONGEST_CARD_TITLE = 300;

export function fullIssue(db: Database, issue: Issue): FullIssue {
  const solutions = db.solutions.of(issue);
  const tasks = solutions.find((solution) => solution.is_bound)?.tasks ?? [];
  return { ...issue, solutions, tasks, solution_count: solutions.length, task_count: tasks.length };
}

export function issueDetail(store: Store, id: string): IssueDetail {
  return read(store, (db) => {
    const issue = db.issues.require(id);
    const items = itemsOfIssue(db, issue.id, db.queues.all()).map(({ queue, item }) => ({
      queue_id: queue.id,
      item_id: item.item_id,
      status: item.status,
    }));
    return { ...fullIssue(db, issue), items };
  });
}

/** Open issues come most urgent first, and then newest first; completed ones newest first. */
export function issueColumns(store: Store, filter: IssueFilter, limit = CARDS_A_COLUMN): Columns {
  const working = currentActivity(store).items.filter(({ state }) => state !== 'stale');
  const agents = new Map(
    working.map((item) => [item.issue_id, `${item.executor ?? item.worker ?? 'a worker'} has ${item.item_id}`]),
  );
  return read(store, (db) => {
    const everything = { statuses: ISSUE_STATUSES };
    const all = selectIssues(db, everything, wholeIssue).issues;
    const isNarrowed = filter.text || filter.tags || filter.priorities;
    const matching = isNarrowed ? selectIssues(db, { ...filter, ...everything }, wholeIssue).issues : all;
    const cardOf = (issue: Issue): Card => ({
      ...briefIssue(issue),
      title: oneLine(issue.title, LONGEST_CARD_TITLE),
      review: issue.review?.state,
      agent: agents.get(issue.id),
      solution_count: db.solutions.list(issue.id).length,
    });
    const columns = (filter.statuses ?? COLUMN_ORDER).map((status) => {
      const issues = matching.filter((issue) => issue.status === status).reverse();
      if (status !== 'completed') issues.sort((a, b) => a.priority - b.priority);
      return { status, count: issues.length, cards: issues.slice(0, limit).map(cardOf) };
    });
    return { columns, tags: [...new Set(all.flatMap((issue) => issue.tags ?? []))].sort(), total: all.length };
  });
}
