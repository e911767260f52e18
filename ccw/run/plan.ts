// `ccw issue plan`: plans issues with no chat open. Planners only read; ccw registers what they return.
import { BUILT_IN_EXECUTORS } from '../executors';
import { CcwError } from '../model/errors';
import type { Issue } from '../model/records';
import type { Database } from '../store/database';
import { tryHold, type Hold } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { selectIssues } from '../backlog/issue-queries';
import { itemsOfIssue, refuseWhileRunning } from '../items/locate';
import { PlanBatch, type Planning, type PlanReport } from './plan-batch';
import { inScratchCopy } from './plan-copy';
import { executorNamed } from './routing';

const DEFAULT_BATCH_SIZE = 3;

export interface PlanOptions extends Pick<Planning, 'review' | 'signal' | 'onNotice'> {
  /** With none, every pending issue, the most urgent first. */
  ids: string[];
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

function requirePlannable(db: Database, id: string): Due {
  const issue = db.issues.require(id);
  if (issue.status === 'completed')
    throw new CcwError(`${issue.id} is completed`, {
      hint: `ccw issue update ${issue.id} --status registered reopens it`,
    });
  refuseWhileRunning(itemsOfIssue(db, issue.id), `change the plan of ${issue.id}`);
  return dueOf(issue);
}

function chooseIssues(db: Database, ids: string[]): Due[] {
  if (ids.length === 0)
    return selectIssues(db, { statuses: ['registered'] }, dueOf).issues.sort((a, b) => a.priority - b.priority);
  return [...new Map(ids.map((id) => requirePlannable(db, id)).map((issue) => [issue.id, issue])).values()];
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
    await (BUILT_IN_EXECUTORS.includes(executor.name) ? planIn(store.root) : inScratchCopy(store.root, planIn));
  } finally {
    for (const hold of holds) hold.release();
  }
}

export async function planIssues(store: Store, options: PlanOptions): Promise<PlanReport> {
  const { config, executor, due } = read(store, (db) => ({
    config: db.config,
    executor: executorNamed(db, options.executor ?? db.config.executor),
    due: chooseIssues(db, options.ids),
  }));
  const report: PlanReport = { executor: executor.name, bound: [], skipped: [], failed: [], conflicts: [] };
  const planning = { ...options, store, config, executor, report };
  const isStopped = (): boolean => report.stopped !== undefined || options.signal.aborted;

  async function takeBatches(): Promise<void> {
    while (due.length > 0 && !isStopped()) {
      const batch = due.splice(0, options.batchSize ?? DEFAULT_BATCH_SIZE);
      await planHolding(planning, batch).catch((error: unknown) => {
        // The other planners finish, and the report still says what they achieved.
        if (!(error instanceof CcwError)) throw error;
        const settled = [...report.bound, ...report.skipped, ...report.failed].map((entry) => entry.issue_id);
        const lost = batch.filter(({ id }) => !settled.includes(id));
        report.failed.push(
          ...lost.map(({ id }) => ({ issue_id: id, reason: [error.message, ...error.details].join('\n') })),
        );
      });
    }
  }

  await Promise.all(Array.from({ length: options.parallel ?? config.parallel }, takeBatches));
  const reason = `not started: ${report.stopped ?? 'interrupted'}`;
  report.failed.push(...due.map(({ id }) => ({ issue_id: id, reason })));
  return report;
}
