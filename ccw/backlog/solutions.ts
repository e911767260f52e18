// Registering solutions, binding one, and editing the bound one's tasks.
import { itemsOfIssue, refuseWhileRunning } from '../items/locate';
import { repoPathsOf } from '../items/repo-files';
import { amendPlan, changePlan } from '../items/transitions';
import { isObject, type JsonObject } from '../model/decode';
import { CcwError, notFound } from '../model/errors';
import { newSolutionId, requireValidId } from '../model/ids';
import { MAX_ID_LENGTH } from '../model/limits';
import { asArray, asProse, withoutUndefined } from '../model/loose';
import { amended, supplemented } from '../model/plan-tasks';
import { now, type Issue, type Solution, type Task } from '../model/records';
import { readSolution } from '../model/solution';
import { solutionProblems, solutionWarnings, tidySolution } from '../model/solution-check';
import { refuseProblems } from '../model/validate';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { relink } from './queue-links';

export interface BindOptions {
  /** Leave the plan awaiting `approve` or `reject`. */
  review?: boolean;
}

export interface RegisterOptions extends BindOptions {
  bind?: boolean;
  /** The given tasks come after those of the bound solution, if there is one. */
  supplement?: boolean;
  /** The id of the solution that the given JSON corrects. */
  amend?: string;
}

export interface Registered {
  issue_id: string;
  solution: Solution;
  warnings: string[];
}

export function requireOpenIssue(db: Database, id: string): Issue {
  const issue = db.issues.require(id);
  if (db.issues.findLive(id)) return issue;
  throw new CcwError(`${issue.id} is completed`, {
    hint: `ccw issue update ${issue.id} --status registered reopens it`,
  });
}

function relinkPending(db: Database, issueId: string): void {
  const pending = itemsOfIssue(db, issueId).filter(({ item }) => item.status === 'pending');
  for (const queue of new Set(pending.map((found) => found.queue))) relink(db, queue);
}

function bind(db: Database, issue: Issue, solutionId: string, options: BindOptions): Solution {
  const { id } = db.solutions.require(issue.id, solutionId);
  const items = itemsOfIssue(db, issue.id);
  refuseWhileRunning(items, `change the plan of ${issue.id}`);
  for (const other of db.solutions.list(issue.id)) {
    if (other.id === id) db.solutions.update(issue.id, id, (raw) => ({ ...raw, is_bound: true, bound_at: now() }));
    else if (other.is_bound) db.solutions.update(issue.id, other.id, (raw) => ({ ...raw, is_bound: false }));
  }
  // An issue under review stays so until a person approves the very plan that is bound.
  const isApproved = issue.review?.state === 'approved' && issue.review.solution_id === id;
  const awaits = options.review || (issue.review && !isApproved);
  const waiting = items.filter(({ item }) => item.status === 'pending' && !item.task_id);
  db.issues.update(issue.id, {
    status: waiting.length > 0 ? 'queued' : 'planned',
    bound_solution_id: id,
    planned_at: now(),
    ...(awaits && { review: { state: 'awaiting', solution_id: id, at: now() } }),
  });
  for (const found of waiting) changePlan(db, found, id);
  relinkPending(db, issue.id);
  db.record({ type: 'solution_bound', issue_id: issue.id, solution_id: id });
  return db.solutions.require(issue.id, id);
}

export function bindSolution(
  store: Store,
  issueId: string,
  solutionId: string,
  options: BindOptions = {},
): Promise<{ issue: Issue; solution: Solution }> {
  return transact(store, (db) => {
    const solution = bind(db, requireOpenIssue(db, issueId), solutionId, options);
    return { issue: db.issues.require(issueId), solution };
  });
}

/** The solution that the given JSON builds on, if any. */
function baseOf(db: Database, issue: Issue, { amend, supplement }: RegisterOptions): Solution | undefined {
  if (amend !== undefined) return db.solutions.require(issue.id, amend);
  return supplement ? db.solutions.bound(issue) : undefined;
}

/** For use inside a transaction. Refuses with every problem listed; doubts come back as warnings. */
export function addSolution(db: Database, issueId: string, given: JsonObject, options: RegisterOptions): Registered {
  const issue = requireOpenIssue(db, issueId);
  const repoPaths = repoPathsOf(db.store);
  const base = baseOf(db, issue, options);
  const whole = base ? (options.amend === undefined ? supplemented : amended)(base, given) : given;
  const { id: named, bound_at: _boundAt, ...fields } = tidySolution(whole, repoPaths.roots);
  const id = named ? requireValidId(asProse(named), 'solution', 2 * MAX_ID_LENGTH) : newSolutionId(issue.id);
  if (db.solutions.find(issue.id, id)) {
    throw new CcwError(`${issue.id} already has a solution ${id}`, { hint: 'leave the id out to get a new one' });
  }
  const record = { id, ...fields, is_bound: false, created_at: now() };
  // Upstream stored solutions that would be refused today, and they can still be built on.
  const inherited = base ? solutionProblems({ ...base }, repoPaths) : [];
  const problems = solutionProblems(record, repoPaths).filter((problem) => !inherited.includes(problem));
  refuseProblems('the solution', 'solution', problems);
  db.solutions.add(issue.id, record);
  db.record({ type: 'solution_registered', issue_id: issue.id, solution_id: id });
  const solution = options.bind ? bind(db, issue, id, options) : readSolution(record);
  return { issue_id: issue.id, solution, warnings: solutionWarnings(solution.tasks, repoPaths) };
}

export function registerSolution(
  store: Store,
  issueId: string,
  given: JsonObject,
  options: RegisterOptions = {},
): Promise<Registered> {
  return transact(store, (db) => addSolution(db, issueId, given, options));
}

/** It brings no check of its own: one that nobody asked for could keep the item from landing. */
function manualTask(id: string, fields: JsonObject & { title: string }): JsonObject {
  const { title } = fields;
  return {
    id,
    scope: '',
    action: 'Implement',
    modification_points: [],
    implementation: [],
    test: { commands: [] },
    regression: [],
    acceptance: { criteria: [title], verification: [] },
    commit: { type: 'feat', scope: 'core', message_template: `feat(core): ${title}` },
    depends_on: [],
    ...fields,
  };
}

function changeTasks(db: Database, issue: Issue, solution: Solution, change: (tasks: unknown[]) => unknown[]): Task[] {
  db.solutions.update(issue.id, solution.id, (raw) => ({ ...raw, tasks: change(asArray(raw.tasks)) }));
  db.record({ type: 'solution_changed', issue_id: issue.id, solution_id: solution.id });
  for (const found of itemsOfIssue(db, issue.id)) if (found.item.status === 'pending') amendPlan(db, found);
  return db.solutions.require(issue.id, solution.id).tasks;
}

/** Adds to the bound solution, making one if there is none. */
export function addTask(store: Store, issueId: string, fields: JsonObject & { title: string }): Promise<Task> {
  return transact(store, (db) => {
    const issue = requireOpenIssue(db, issueId);
    refuseWhileRunning(itemsOfIssue(db, issue.id), `change the plan of ${issue.id}`);
    let solution = db.solutions.bound(issue);
    if (!solution) {
      const id = newSolutionId(issue.id);
      db.solutions.add(issue.id, { id, description: 'Manual tasks', tasks: [], is_bound: false, created_at: now() });
      solution = bind(db, issue, id, {});
    }
    const taken = new Set(solution.tasks.map((task) => task.id));
    let number = solution.tasks.length + 1;
    while (taken.has(`T${number}`)) number++;
    const tasks = changeTasks(db, issue, solution, (stored) => [...stored, manualTask(`T${number}`, fields)]);
    if (issue.review?.state === 'approved')
      db.issues.update(issue.id, { review: { ...issue.review, state: 'awaiting' } });
    relinkPending(db, issue.id);
    return tasks.at(-1) as Task;
  });
}

export function editTask(store: Store, issueId: string, taskId: string, fields: JsonObject): Promise<Task> {
  return transact(store, (db) => {
    const issue = requireOpenIssue(db, issueId);
    const solution = db.solutions.bound(issue);
    const position = solution?.tasks.findIndex((task) => task.id.toLowerCase() === taskId.toLowerCase()) ?? -1;
    if (!solution || position < 0) {
      throw notFound(`task ${taskId} not found in the bound solution of ${issue.id}`, `ccw issue list ${issue.id}`);
    }
    const edit = (task: unknown): unknown => ({
      ...(isObject(task) ? task : solution.tasks[position]),
      ...withoutUndefined(fields),
    });
    return changeTasks(db, issue, solution, (stored) =>
      stored.map((task, at) => (at === position ? edit(task) : task)),
    )[position] as Task;
  });
}
