// A person's verdict on a bound plan.
import { itemsOfIssue, refuseWhileRunning } from '../items/locate';
import { CcwError, usageError } from '../model/errors';
import { now, type Issue, type Solution } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';

function requirePlan(db: Database, id: string): { issue: Issue; solution: Solution } {
  const issue = db.issues.require(id);
  if (issue.status === 'completed')
    throw new CcwError(`${issue.id} is completed`, { hint: 'there is no plan left to review' });
  const solution = db.solutions.bound(issue);
  if (solution) return { issue, solution };
  throw new CcwError(`${issue.id} has no bound plan to review`, {
    hint: `ccw issue bind ${issue.id} lists its solutions`,
  });
}

export function approvePlans(store: Store, ids: string[]): Promise<Issue[]> {
  return transact(store, (db) =>
    ids.map((id) => {
      const { issue, solution } = requirePlan(db, id);
      db.record({ type: 'plan_approved', issue_id: issue.id, solution_id: solution.id });
      return db.issues.update(issue.id, { review: { state: 'approved', solution_id: solution.id, at: now() } });
    }),
  );
}

/** The issue goes back to be planned, with the message as feedback. Its queue item, if any, waits for the new plan. */
export function rejectPlan(store: Store, id: string, message: string): Promise<Issue> {
  return transact(store, (db) => {
    if (message.trim() === '')
      throw usageError('a rejection needs a message', 'say what the next plan must do differently');
    const { issue, solution } = requirePlan(db, id);
    refuseWhileRunning(itemsOfIssue(db, issue.id), `reject the plan of ${issue.id}`);
    for (const { id: bound } of db.solutions.list(issue.id).filter((stored) => stored.is_bound)) {
      db.solutions.update(issue.id, bound, (raw) => ({ ...raw, is_bound: false }));
    }
    db.issues.addFeedback(issue.id, { type: 'rejection', stage: 'plan', content: message });
    db.record({ type: 'plan_rejected', issue_id: issue.id, solution_id: solution.id });
    const review = { state: 'rejected', solution_id: solution.id, at: now() } as const;
    return db.issues.update(issue.id, { status: 'registered', bound_solution_id: null, review });
  });
}
