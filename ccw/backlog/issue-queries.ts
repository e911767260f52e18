// Reading issues. Nothing here writes.
import { issueIdIn } from '../model/ids';
import type { Issue, IssueStatus, Solution } from '../model/records';
import { areasOf, pathsOf } from '../schedule/areas';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { fileTreeOf } from '../items/repo-files';

export interface IssueFilter {
  /** With `completed`, the history is searched too. */
  statuses?: IssueStatus[];
  /** An issue must have all of them. */
  tags?: string[];
  priorities?: number[];
  /** Every word must be in the id, title, context or tags. */
  text?: string;
  limit?: number;
  offset?: number;
}

export interface IssueList<T = Issue> {
  /** `total` and `by_status` count the live issues, whatever the filter; `matched` is before the limit. */
  _summary: { total: number; by_status: Partial<Record<IssueStatus, number>>; matched: number };
  issues: T[];
}

export function issueMatcher({ statuses, tags, priorities, text }: IssueFilter): (issue: Issue) => boolean {
  const words = text?.toLowerCase().split(/\s+/) ?? [];
  const hasWords = (issue: Issue): boolean => {
    const all = `${issue.id} ${issue.title} ${issue.context} ${issue.tags ?? ''}`.toLowerCase();
    return words.every((word) => all.includes(word));
  };
  const hasTags = (issue: Issue, wanted: string[]): boolean =>
    wanted.every((tag) => issue.tags?.some((own) => own.toLowerCase() === tag.toLowerCase()));
  return (issue) =>
    (!statuses || statuses.includes(issue.status)) &&
    (!priorities || priorities.includes(issue.priority)) &&
    (!tags || hasTags(issue, tags)) &&
    (words.length === 0 || hasWords(issue));
}

/** `shape` lets a caller keep only what it will print. */
export function selectIssues<T>(db: Database, filter: IssueFilter, shape: (issue: Issue) => T): IssueList<T> {
  const list: IssueList<T> = { _summary: { total: 0, by_status: {}, matched: 0 }, issues: [] };
  const { _summary: summary } = list;
  const matches = issueMatcher(filter);
  const offer = (issue: Issue): void => {
    if (!matches(issue)) return;
    if (summary.matched++ >= (filter.offset ?? 0) && list.issues.length < (filter.limit ?? Infinity))
      list.issues.push(shape(issue));
  };
  for (const issue of db.issues.live()) {
    summary.total++;
    summary.by_status[issue.status] = (summary.by_status[issue.status] ?? 0) + 1;
    offer(issue);
  }
  if (filter.statuses?.includes('completed')) {
    const latest = new Map<string, Issue>();
    for (const issue of db.issues.history()) latest.set(issue.id, issue);
    for (const issue of latest.values()) if (!db.issues.findLive(issue.id)) offer(issue);
  }
  return list;
}

export const wholeIssue = (issue: Issue): Issue => issue;

export type BriefIssue = Pick<Issue, 'id' | 'title' | 'status' | 'priority' | 'bound_solution_id'> & { tags: string[] };

export function briefIssue({ id, title, status, priority, tags = [], bound_solution_id }: Issue): BriefIssue {
  return { id, title, status, priority, tags, bound_solution_id };
}

export function listIssues<T>(store: Store, filter: IssueFilter, shape: (issue: Issue) => T): IssueList<T> {
  return read(store, (db) => selectIssues(db, filter, shape));
}

/** Oldest first; a limit keeps the newest. */
export function listHistory(store: Store, limit?: number): Issue[] {
  const all = read(store, (db) => [...db.issues.history()]);
  return limit === undefined ? all : all.slice(Math.max(0, all.length - limit));
}

export interface IssueView {
  issue: Issue;
  solutions: Solution[];
  bound?: Solution;
}

export function showIssue(store: Store, id: string): IssueView {
  return read(store, (db) => {
    const issue = db.issues.require(id);
    const solutions = db.solutions.of(issue);
    return { issue, solutions, bound: solutions.find((solution) => solution.is_bound) };
  });
}

/** Upstream's prompts give a solution's id where its CLI wants the issue's, so `id` may be either. */
export function showSolutions(store: Store, id: string, solutionId?: string): Omit<IssueView, 'bound'> {
  return read(store, (db) => {
    const owner = db.issues.find(id) ? undefined : db.issues.find(issueIdIn(id) ?? id);
    const issue = owner ?? db.issues.require(id);
    const named = solutionId ?? (owner && id);
    const wanted = named && db.solutions.require(issue.id, named).id;
    return { issue, solutions: db.solutions.of(issue).filter((solution) => !wanted || solution.id === wanted) };
  });
}

export interface BriefSolution {
  solution_id: string;
  is_bound: boolean;
  task_count: number;
  files_touched: string[];
}

export function briefSolution(store: Store, solution: Solution): BriefSolution {
  const files = pathsOf(areasOf(solution.tasks, fileTreeOf(store)));
  const { id: solution_id, is_bound, tasks } = solution;
  return { solution_id, is_bound, task_count: tasks.length, files_touched: files };
}

export type BoundSolution = BriefSolution & { issue_id: string; priority: number };

export function listBoundSolutions(store: Store, filter: IssueFilter, ids: string[]): BoundSolution[] {
  return read(store, (db) => {
    const all = { ...filter, limit: undefined };
    const issues =
      ids.length > 0
        ? db.issues.requireEach(ids).filter(issueMatcher(filter))
        : selectIssues(db, all, wholeIssue).issues;
    const found: BoundSolution[] = [];
    for (const issue of issues) {
      if (found.length === filter.limit) break;
      const bound = db.solutions.bound(issue);
      if (bound) found.push({ issue_id: issue.id, ...briefSolution(store, bound), priority: issue.priority });
    }
    return found;
  });
}
