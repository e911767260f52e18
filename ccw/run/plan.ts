// `ccw issue plan`: plans issues with no chat open. Planners only read; ccw registers what they return.
import { issueMatcher, selectIssues, type IssueFilter } from '../backlog/issue-queries';
import { itemsOfIssue, refuseWhileRunning } from '../items/locate';
import { CcwError } from '../model/errors';
import type { Issue } from '../model/records';
import type { Database } from '../store/database';
import { tryHold, type Hold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { executorNamed, isolationProblems } from '../workspace/agent';
import { PlanBatch, type PlanReport, type Planning } from './plan-batch';
import { settleDoubts } from './plan-links';
import { inPlannersFolder } from './planner';
import { AgentPool, pauseNotice } from './pool';

export const DEFAULT_BATCH_SIZE = 3;

export interface PlanOptions extends Pick<Planning, 'review' | 'signal' | 'onNotice'> {
  /** With none, every pending issue, the most urgent first. */
  ids: string[];
  filter?: IssueFilter;
  executor?: string;
  batchSize?: number;
  parallel?: number;
}

export type Due = Pick<Issue, 'id' | 'status' | 'priority' | 'bound_solution_id'>;

export const dueOf = ({ id, status, priority, bound_solution_id }: Issue): Due => ({
  id,
  status,
  priority,
  bound_solution_id,
});

function requirePlannable(db: Database, id: string): Issue {
  const issue = db.issues.require(id);
  if (issue.status === 'completed')
    throw new CcwError(`${issue.id} is completed`, {
      hint: `ccw issue update ${issue.id} --status registered reopens it`,
    });
  refuseWhileRunning(itemsOfIssue(db, issue.id), `change the plan of ${issue.id}`);
  return issue;
}

function chooseIssues(db: Database, { ids, filter = {} }: PlanOptions): Due[] {
  const { limit, ...wanted } = filter;
  const named = [...new Map(ids.map((id) => requirePlannable(db, id)).map((issue) => [issue.id, issue])).values()];
  const pending = (): Due[] =>
    selectIssues(db, { ...wanted, statuses: ['registered'] }, dueOf).issues.sort((a, b) => a.priority - b.priority);
  return (ids.length > 0 ? named.filter(issueMatcher(wanted)).map(dueOf) : pending()).slice(0, limit);
}

/** Runs from cron can overlap. The holds keep two of them from planning one issue, and end with their process. */
async function planHolding(planning: Planning, batch: Due[]): Promise<void> {
  const { store, report } = planning;
  const holds: Hold[] = [];
  try {
    const ids: string[] = [];
    for (const { id, status, bound_solution_id: bound } of batch) {
      const hold = await tryHold(store, `plan-${id}`);
      if (hold) holds.push(hold);
      const issue = read(store, (db) => db.issues.findLive(id));
      if (hold && issue?.status === status && issue.bound_solution_id === bound) ids.push(id);
      else
        report.skipped.push({ issue_id: id, reason: hold ? 'it has changed meanwhile' : 'another run is planning it' });
    }
    if (ids.length === 0) return;
    await inPlannersFolder(planning, (cwd) => new PlanBatch(planning, ids, cwd).run());
  } finally {
    for (const hold of holds) hold.release();
  }
}

/** Waits for a turn in the pool. Each issue of the batch ends up in the report. */
export async function planInTurn(planning: Planning, batch: Due[]): Promise<void> {
  const { pool, report, signal } = planning;
  const open = new Set(batch.map(({ id }) => id));
  const onDecided = (ids: string[]): void => {
    for (const id of ids) open.delete(id);
    planning.onDecided?.(ids);
  };
  const giveUp = (reason: string): void => {
    const undone = [...report.skipped, ...report.failed].map((entry) => entry.issue_id);
    report.failed.push(...[...open].filter((id) => !undone.includes(id)).map((id) => ({ issue_id: id, reason })));
  };
  await pool.take(batch);
  try {
    if (report.stopped !== undefined || signal.aborted) giveUp(`not started: ${report.stopped ?? 'interrupted'}`);
    else await planHolding({ ...planning, onDecided }, batch);
  } catch (error) {
    // The other planners finish, and the report still says what they achieved.
    if (!(error instanceof CcwError)) throw error;
    giveUp([error.message, ...error.details].join('\n'));
  } finally {
    pool.give(batch);
  }
}

export function emptyPlanReport(executor: string): PlanReport {
  return { executor, bound: [], skipped: [], failed: [], conflicts: [] };
}

export async function planIssues(store: Store, options: PlanOptions): Promise<PlanReport> {
  const { config, executor, due } = read(store, (db) => ({
    config: db.config,
    executor: executorNamed(db, options.executor ?? db.config.executor),
    due: chooseIssues(db, options),
  }));
  const problems = due.length > 0 ? await isolationProblems(store, [executor.name]) : [];
  if (problems.length > 0)
    throw new CcwError('planning cannot start', { details: problems, hint: 'nothing was changed' });
  const report = emptyPlanReport(executor.name);
  const pool = new AgentPool({ ...config, parallel: options.parallel ?? config.parallel });
  pool.onPause.add((pause) => options.onNotice(pauseNotice(pause)));
  const planning: Planning = { ...options, store, config, executor, report, pool, doubts: new Map() };
  const batches: Promise<void>[] = [];
  while (due.length > 0) batches.push(planInTurn(planning, due.splice(0, options.batchSize ?? DEFAULT_BATCH_SIZE)));
  await Promise.all(batches);
  await Promise.all([...planning.doubts.keys()].map((id) => settleDoubts(planning, id)));
  return report;
}
