// What `detail` and `next` tell an agent about an item: the plan, the issue's own words, and what failed before.
import { notFound } from '../model/errors';
import type { Failure, Issue, Item, Solution, WorkspaceRecord } from '../model/records';
import { estimatedMinutes } from '../model/task';
import { guidelinesText } from '../project/guidelines';
import type { Database } from '../store/database';
import { projectFolder } from '../store/layout';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { planOf } from './constraints';
import { idsOf, locateItem, type ItemIds, type ItemRef, type Located } from './locate';
import { openRevision } from './revisions';

const ISSUE_KEYS = [
  'id',
  'title',
  'context',
  'problem_statement',
  'reproduction_steps',
  'extended_context',
  'notes',
  'expected_behavior',
  'actual_behavior',
  'affected_components',
  'source_url',
  'lifecycle_requirements',
  'feedback',
] as const;
const MOST_FAILURES = 3;

export interface Assignment extends ItemIds {
  solution_id: string;
  solution: Pick<Solution, 'id' | 'description' | 'approach' | 'tasks' | 'exploration_context'>;
  issue?: Partial<Issue>;
  previous_failures: Failure[];
  /** The item has landed, and this is what the user wants changed in it. */
  revision?: string;
  guidelines?: string;
  /** The project's checks, which run beside the plan's own before the work lands. */
  verify?: string[];
  execution_hints: { task_count: number; estimated_minutes: number };
  workspace?: WorkspaceRecord;
  /** For a project in a subfolder: that folder in the worktree. The plan's paths and the checks start there. */
  project_path?: string;
}

export function requirePlanOf(db: Database, item: Item): Solution {
  const plan = planOf(db, item);
  if (plan) return plan;
  throw notFound(
    `solution ${item.solution_id} of ${item.item_id} not found`,
    `/issue:plan ${item.issue_id}, or ccw issue queue remove ${item.item_id}`,
  );
}

function issueText(issue: Issue, { queue, item }: Located): Partial<Issue> {
  // This item's own failures are listed apart.
  const ownMark = JSON.stringify({ queue_id: queue.id, item_id: item.item_id }).slice(1);
  const feedback = issue.feedback?.filter((entry) => !entry.content.endsWith(ownMark));
  const shown: Record<string, unknown> = { ...issue, feedback: feedback?.length ? feedback : undefined };
  return Object.fromEntries(ISSUE_KEYS.flatMap((key) => (shown[key] === undefined ? [] : [[key, shown[key]]])));
}

export function assignmentOf(db: Database, found: Located): Assignment {
  const { item } = found;
  const { id, description, approach, tasks, exploration_context = {} } = requirePlanOf(db, item);
  const issue = db.issues.find(item.issue_id);
  const failures = [...(item.failure_history ?? []), ...(item.failure_details ? [item.failure_details] : [])];
  return {
    ...idsOf(found),
    solution_id: id,
    solution: { id, description, approach, tasks, exploration_context },
    issue: issue && issueText(issue, found),
    previous_failures: failures.slice(-MOST_FAILURES),
    revision: openRevision(item)?.message,
    guidelines: guidelinesText(db) || undefined,
    verify: db.config.verify.length > 0 ? db.config.verify : undefined,
    execution_hints: { task_count: tasks.length, estimated_minutes: estimatedMinutes(tasks) },
    workspace: item.workspace,
    project_path: item.workspace && db.store.prefix ? projectFolder(db.store, item.workspace.path) : undefined,
  };
}

export function itemDetail(store: Store, ref: ItemRef): Assignment & { status: Item['status'] } {
  return read(store, (db) => {
    const found = locateItem(db, ref);
    const { queue_id, item_id, issue_id, solution_id, ...rest } = assignmentOf(db, found);
    return { queue_id, item_id, issue_id, solution_id, status: found.item.status, ...rest };
  });
}
