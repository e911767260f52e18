// `ccw issue plan`: plans issues with no chat open. Planners only read; ccw registers what they return.
import { issueMatcher, selectIssues, type IssueFilter } from '../backlog/issue-queries';
import { BUILT_IN_EXECUTORS } from '../executors';
import { itemsOfIssue, refuseWhileRunning } from '../items/locate';
import { CcwError } from '../model/errors';
import type { Issue } from '../model/records';
import type { Database } from '../store/database';
import { tryHold, type Hold } from '../store/holds';
import { projectFolder } from '../store/layout';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { executorNamed } from '../workspace/agent';
import { PlanBatch, type PlanReport, type Planning } from './plan-batch';
import { inScratchCopy } from './plan-copy';
import { AgentPool, pauseNotice } from './pool';

const DEFAULT_BATCH_SIZE = 3;

export interface PlanOptions extends Pick<Planning, 'review' | 'signal' | 'onNotice'> {
  /** With none, every pending issue, the most urgent first. */
  ids: string[];
  filter?: IssueFilter;
  executor?: string;
  batchSize?: number;
  parallel?: number;
}

type Due = Pick<Issue, 'id' | 'status' | 'priority' | 'bound_solution_id'>;

const dueOf = ({ id, status, priority, bound_solution_id }: Issue): Due => ({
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
  const { store, executor, report } = planning;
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
    const planIn = (cwd: string): Promise<void> => new PlanBatch(planning, ids, cwd).run();
    await (BUILT_IN_EXECUTORS.includes(executor.name) ? planIn(projectFolder(store)) : inScratchCopy(store, planIn));
  } finally {
    for (const hold of holds) hold.release();
  }
}

export async function planIssues(store: Store, options: PlanOptions): Promise<PlanReport> {
  const { config, executor, due } = read(store, (db) => ({
    config: db.config,
    executor: executorNamed(db, options.executor ?? db.config.executor),
    due: chooseIssues(db, options),
  }));
  const report: PlanReport = { executor: executor.name, bound: [], skipped: [], failed: [], conflicts: [] };
  const pool = new AgentPool({ ...config, parallel: options.parallel ?? config.parallel });
  pool.onPause.add((pause) => options.onNotice(pauseNotice(pause)));
  const planning = { ...options, store, config, executor, report, pool };

  async function planInTurn(batch: Due[]): Promise<void> {
    const giveUp = (reason: string): void => {
      const decided = [...report.bound, ...report.skipped, ...report.failed].map((entry) => entry.issue_id);
      report.failed.push(
        ...batch.filter(({ id }) => !decided.includes(id)).map(({ id }) => ({ issue_id: id, reason })),
      );
    };
    await pool.take(batch);
    try {
      if (report.stopped !== undefined || options.signal.aborted)
        giveUp(`not started: ${report.stopped ?? 'interrupted'}`);
      else await planHolding(planning, batch);
    } catch (error) {
      // The other planners finish, and the report still says what they achieved.
      if (!(error instanceof CcwError)) throw error;
      giveUp([error.message, ...error.details].join('\n'));
    } finally {
      pool.give(batch);
    }
  }

  const batches: Promise<void>[] = [];
  while (due.length > 0) batches.push(planInTurn(due.splice(0, options.batchSize ?? DEFAULT_BATCH_SIZE)));
  await Promise.all(batches);
  return report;
}
