// What `ccw auto` is about to do, for the user to confirm. Nothing here writes or runs a command of the project.
import type { IssueFilter } from '../backlog/issue-queries';
import { newQueue } from '../backlog/queue-form';
import { AUTO, runnerHold } from '../items/names';
import { CcwError, usageError } from '../model/errors';
import type { Issue } from '../model/records';
import { oneLine } from '../model/text';
import type { Commands } from '../project/detect-commands';
import { initProject } from '../project/init';
import { loadConfig } from '../store/config';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { needsReview, queueToFill, Scope, type ReviewRules } from './auto-scope';
import { planRun, type RunOptions, type RunPlan } from './preflight';
import type { Selection } from './selection';

export interface AutoOptions {
  /** Each is what to do, or the id of an issue. */
  sentences: string[];
  allPending?: boolean;
  watch?: boolean;
  filter?: IssueFilter;
  /** The executor that plans, if not the one that works. */
  planner?: string;
  batchSize?: number;
  /** Every plan waits for review. */
  review?: boolean;
  /** Plans for issues from outside do not. */
  trustOutside?: boolean;
  /** Where the user is, for detecting the project's commands. */
  cwd?: string;
  run: RunOptions;
}

export interface AutoProposal extends ReviewRules {
  /** The sentences that will become issues. */
  new_issues: string[];
  /** Issues that exist. With `review`, the plan waits for a person. */
  issues: { issue_id: string; title: string; status: Issue['status']; review: boolean }[];
  /** Those of them that the user named. */
  named: string[];
  planner: string;
  /** Init's commands, for a project that has no checks configured. */
  proposed?: Partial<Commands>;
  /** Its items are those that are queued already. Its queue may not exist yet. */
  run: RunPlan;
}

const LOOKS_LIKE_ID = /^[A-Z]+-[\w-]*\d[\w-]*$/;

export const takesBacklog = ({ sentences, allPending = false }: AutoOptions): boolean =>
  allPending || sentences.length === 0;

export function autoBusy(store: Store): CcwError | undefined {
  const holder = holderOf(store, runnerHold(AUTO));
  if (!holder) return undefined;
  return new CcwError(`ccw auto is running here already, as process ${holder.pid}, since ${holder.since}`, {
    code: 'busy',
    hint: 'if it watches, ccw issue create --title "…" gives it work; ccw issue abort stops it',
  });
}

/** The issue that it names, or that an earlier call made of it, so that a command can be repeated after a stop. */
function issueFor(db: Database, sentence: string): Issue | undefined {
  const named = LOOKS_LIKE_ID.test(sentence) ? db.issues.require(sentence) : db.issues.find(sentence);
  for (const issue of named ? [named] : db.issues.live()) {
    if (!named && (issue.source !== 'text' || issue.context !== sentence)) continue;
    if (issue.status !== 'completed' && issue.status !== 'paused') return issue;
    throw new CcwError(`${issue.id} is ${issue.status}: ${oneLine(issue.title, 80)}`, {
      hint: `ccw issue update ${issue.id} --status registered reopens it`,
    });
  }
  return undefined;
}

function sentencesOf(options: AutoOptions): string[] {
  const sentences = [...new Set(options.sentences.map((sentence) => sentence.trim()))];
  // No sentence means the whole backlog, which an unset shell variable must not bring about.
  if (sentences.includes(''))
    throw usageError('one of the sentences is empty', 'say what to do, or give none to take the pending backlog');
  const { tags, priorities, limit } = options.filter ?? {};
  if ((tags ?? priorities ?? limit) !== undefined && !takesBacklog(options) && !options.watch)
    throw usageError('--tags, --priority and --limit choose from the backlog', 'add --all-pending, or leave them out');
  return sentences;
}

export async function proposeAuto(opened: Store, options: AutoOptions): Promise<AutoProposal> {
  const sentences = sentencesOf(options);
  const busy = autoBusy(opened);
  if (busy) throw busy;
  const saved = loadConfig(opened);
  const init = saved.verify.length > 0 ? undefined : await initProject(opened, { dryRun: true, cwd: options.cwd });
  const proposed = init?.proposed.verify && init.proposed;
  const store = { ...opened, config: { ...saved, ...proposed } };
  const review = options.review ? 'all' : options.trustOutside ? 'none' : 'outside';
  const { watch = false } = options;
  const { scope, ...work } = read(store, (db) => {
    const found = sentences.map((sentence) => issueFor(db, sentence));
    const named = [...new Set(found.flatMap((issue) => issue?.id ?? []))];
    const rules = { named, takesBacklog: takesBacklog(options), watch: false, filter: options.filter ?? {} };
    const taken = new Scope(db, rules);
    const waits = (issue: Issue): boolean =>
      issue.status === 'registered' || issue.status === 'failed' || (issue.status === 'planned' && !issue.review)
        ? issue.review !== undefined || needsReview(issue, { review, watch })
        : issue.review?.state === 'awaiting';
    const issues = taken
      .open(db)
      .map((issue) => ({ issue_id: issue.id, title: issue.title, status: issue.status, review: waits(issue) }));
    return { scope: taken, new_issues: sentences.filter((_, at) => !found[at]), issues, named };
  });
  const select = (db: Database): Selection => {
    const queue = queueToFill(db, options.run.queue).queue ?? newQueue(db);
    return { queue, only: scope.itemsIn(queue).map((item) => item.item_id) };
  };
  const executor = options.run.executor ?? saved.executor;
  const planner = options.planner ?? executor;
  const run = await planRun(store, { ...options.run, select, laterExecutors: [executor, planner], planner });
  if (run.verify.length === 0)
    run.warnings.push(
      'the project has no check, so only the plans\' own tests decide what lands; ccw project accept --verify "<command>" names one',
    );
  return { ...work, planner, watch, review, proposed, run };
}
