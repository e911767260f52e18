// Puts a plan that exists on an issue, for a planner to check against the code. A JSON plan also becomes a draft solution.
import type { JsonObject } from '../../model/decode';
import { CcwError, usageError } from '../../model/errors';
import { asObject, withoutUndefined } from '../../model/loose';
import type { Issue } from '../../model/records';
import type { Database } from '../../store/database';
import type { Store } from '../../store/location';
import { fillTemplate } from '../../store/package-files';
import { transact } from '../../store/transaction';
import { refuseWhileRunning, itemsOfIssue } from '../../items/locate';
import { shortHash } from '../../items/names';
import { repoPathsOf } from '../../items/repo-files';
import { addIssue } from '../issues';
import { addSolution, requireOpenIssue, type BindOptions, type Registered } from '../solutions';
import { PLAN_FOLDERS, readPlan, type Plan } from './read-plan';
import { findSource, storedPath } from './source-files';

export interface ConvertOptions extends BindOptions {
  /** The issue that gets the plan; without it, a new one. */
  issue?: string;
  /** Add to the issue's bound solution. */
  supplement?: boolean;
  /** Bind a JSON plan's draft with no planner. */
  bind?: boolean;
  all?: boolean;
}

export interface Converted {
  issue_id: string;
  title: string;
  /** False for an issue that was named, or that an earlier call made from the same source. */
  created: boolean;
  /** The draft, or with `bound` the bound solution. */
  solution_id: string | null;
  bound: boolean;
  warnings: string[];
  /** What to tell the planner; absent once the solution is bound. */
  planner_prompt?: string;
}

/** The issue that was made from this very text, unless it is completed. */
export function issueMadeFrom(db: Database, digest: string): Issue | undefined {
  for (const issue of db.issues.live()) if (asObject(issue).source_digest === digest) return issue;
  return undefined;
}

export function plannerPrompt(store: Store, issueId: string, review: boolean | undefined, note: string): string {
  const input = { issue_ids: [issueId], project_root: repoPathsOf(store).roots[0], review: review === true };
  return `${JSON.stringify(input)}\n\n${note}`.trim();
}

function namedIssue(db: Database, id: string, { supplement }: ConvertOptions): Issue {
  const issue = requireOpenIssue(db, id);
  refuseWhileRunning(itemsOfIssue(db, issue.id), `change the plan of ${issue.id}`);
  const bound = db.solutions.bound(issue);
  if (!bound || supplement) return issue;
  throw new CcwError(`${issue.id} already has the bound solution ${bound.id}`, {
    hint: '--supplement adds the tasks to it',
  });
}

/** A draft that ccw refuses is left for the planner to write, unless there is to be no planner. */
function addDraft(db: Database, issue: Issue, draft: JsonObject, options: ConvertOptions): Registered | string[] {
  try {
    return addSolution(db, issue.id, draft, options);
  } catch (error) {
    if (options.bind || !(error instanceof CcwError) || error.code !== 'invalid') throw error;
    return [`no draft was made: ${error.message}`, ...error.details];
  }
}

function takeIn(db: Database, plan: Plan, source: JsonObject, options: ConvertOptions): Converted {
  const earlier = issueMadeFrom(db, source.source_digest as string);
  const named = options.issue === undefined ? undefined : db.issues.require(options.issue);
  const isRepeat = earlier && (!named || named.id === earlier.id);
  const bound = isRepeat ? db.solutions.bound(earlier) : undefined;
  // A supplement is done once the issue has another solution than the one that it was to be added to.
  if (earlier && bound && asObject(earlier).supplements !== bound.id) {
    const warnings = [`${earlier.id} was made from this plan before; nothing was changed`];
    return { issue_id: earlier.id, title: earlier.title, created: false, solution_id: bound.id, bound: true, warnings };
  }
  const existing = named ?? earlier;
  const base = existing && db.solutions.bound(namedIssue(db, existing.id, options));
  const issue = existing
    ? db.issues.update(existing.id, { ...source, supplements: base?.id } as Partial<Issue>)
    : addIssue(db, { title: plan.title, context: plan.summary, source: 'converted', ...source });
  if (existing) db.record({ type: 'issue_updated', issue_id: issue.id, keys: Object.keys(source) });
  const drafted = plan.draft ? addDraft(db, issue, plan.draft, { ...options, supplement: Boolean(base) }) : [];
  const draftId = Array.isArray(drafted) ? null : drafted.solution.id;
  const warnings = [
    ...plan.left_out.map((what) => `left out ${what}`),
    ...(Array.isArray(drafted) ? drafted : drafted.warnings),
  ];
  const template = draftId ? 'convert-draft.md' : base && 'convert-supplement.md';
  const note = template ? fillTemplate(template, { issue: issue.id, solution: draftId ?? base?.id ?? '' }) : '';
  return withoutUndefined({
    issue_id: issue.id,
    title: issue.title,
    created: !existing,
    solution_id: draftId,
    bound: options.bind === true,
    warnings,
    planner_prompt: options.bind ? undefined : plannerPrompt(db.store, issue.id, options.review, note),
  });
}

export function previewPlan(store: Store, given: string, all?: boolean): Plan & { source_path: string } {
  const path = findSource(store, given, PLAN_FOLDERS);
  return { ...readPlan(path, { all, exists: repoPathsOf(store).exists }), source_path: storedPath(store, path) };
}

export function convertPlan(store: Store, given: string, options: ConvertOptions): Promise<Converted> {
  if (options.supplement && !options.issue) throw usageError('--supplement needs --issue', 'name the issue to add to');
  const plan = previewPlan(store, given, options.all);
  if (options.bind && !plan.draft) {
    throw new CcwError('a Markdown plan needs a planner before it can be bound', {
      hint: 'leave out --bind, then run ccw issue plan with the new id',
    });
  }
  const source = { source_path: plan.source_path, source_digest: shortHash(plan.text), source_plan: plan.text };
  return transact(store, (db) => takeIn(db, plan, source, options));
}
