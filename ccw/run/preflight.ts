// What must hold before a run is left alone, and the summary that the user confirms.
import { existsSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { IssueFilter } from '../backlog/issue-queries';
import { dagOf } from '../backlog/queue-dag';
import { describeCommand, findProgram } from '../executors';
import { isPartialClone, nameOfHead, whyNoBase } from '../git/base';
import { isUnder, statusOf } from '../git/checkout';
import { gitFacts, LEAST_GIT } from '../git/facts';
import { gitDirOf } from '../git/folders';
import { findCommit, headOf } from '../git/refs';
import { git } from '../git/run';
import { byExecutionOrder, planOf } from '../items/constraints';
import { queueBranch, runnerHold } from '../items/names';
import { offerOfChecks } from '../landing/final-check';
import type { FinishMode } from '../landing/finish';
import { FlakyChecks, flakyNotice } from '../landing/flaky';
import type { EngineAddress } from '../model/engine-address';
import { CcwError, messageOf } from '../model/errors';
import type { Isolation } from '../model/isolation';
import { isUnfinished } from '../model/queue';
import { lastLines, plural, some } from '../model/text';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import { neverCommitted, projectFolder } from '../store/layout';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { executorNamed, isolationProblems } from '../workspace/agent';
import { hasWorkInCheckout, uncleanCheckout, usersChanges } from '../workspace/checkout';
import { checksFor, runChecks, type Watch } from '../workspace/checks';
import { setupProblem } from '../workspace/environment';
import { isolationFor } from '../workspace/isolation/choice';
import { baseCheckout } from '../workspace/queue-worktree';
import { checkAside } from '../workspace/remote';
import { worktreeRoot } from '../workspace/roots';
import { requireHead } from '../workspace/worktree-life';
import { itemsToAccept } from './report';
import { executorNameOf, isSubAgent, unattendedReviewer } from './routing';
import { selectItems, type Selection } from './selection';
import { whileMakingSlots } from './slot-upkeep';
import { slotsFor } from './turns';

export interface RunOptions {
  queue?: string;
  /** A queue's id, or those of items or issues. */
  ids?: string[];
  filter?: IssueFilter;
  executor?: string;
  reviewer?: string;
  parallel?: number;
  /** A path for the queue's worktree, or false to work in the checkout itself. */
  worktree?: string | false;
  finish?: FinishMode;
  noOverlap?: boolean;
  skipBaseCheck?: boolean;
  dryRun?: boolean;
  engine?: EngineAddress;
  /** Chooses in place of `queue`, `ids` and `filter`. Its queue need not be stored yet. */
  select?: (db: Database) => Selection;
  /** The executors of work that is not queued yet. */
  laterExecutors?: string[];
  /** It runs on this machine, also with an engine. */
  planner?: string;
}

export interface RunPlan {
  queue_id: string;
  /** With an engine, the workers' slots limit it too. */
  parallel: number;
  /** Its URL without the password. */
  engine?: string;
  attempts: number;
  executor: string;
  reviewer?: string;
  /** Absent for a run in the checkout itself. */
  branch?: string;
  /** The branch that the work builds on and is merged into, or the commit if there is none. */
  base?: string;
  finish: FinishMode;
  budget_usd?: number;
  items: { item_id: string; issue_id: string; title: string; executor: string; commands: string[] }[];
  /** The ids of the items to run, if the user chose some. */
  only?: string[];
  waves: string[][];
  /** An idle slot takes an item that shares files with running ones. */
  overlap: boolean;
  /** For each such item, those of earlier waves that it may run beside. */
  may_overlap: Record<string, string[]>;
  executors: Record<string, string>;
  /** Absent for a chat's sub-agent. */
  reviewer_command?: string;
  /** Where commands and agents are confined, if they are. */
  isolation?: Isolation;
  setup: string[];
  verify: string[];
  /** Commands by the type of event that starts them. */
  on: Record<string, string[]>;
  warnings: string[];
  /** A run does not start while there is one. */
  problems: string[];
}

const MOST_AGENTS = 64;
const SPARE_BYTES = 50 * 1024 * 1024;

export function runnerBusy(store: Store, queueId: string): CcwError | undefined {
  const holder = holderOf(store, runnerHold(queueId));
  if (!holder) return undefined;
  return new CcwError(`${queueId} is already being run by process ${holder.pid}, since ${holder.since}`, {
    code: 'busy',
    hint: 'ccw issue ps shows what it is doing; ccw issue abort stops it',
  });
}

function planFromStore(db: Database, options: RunOptions): RunPlan {
  const { config, store } = db;
  const { queue, only } = selectItems(db, options);
  const isChosen = (id: string): boolean => only?.includes(id) ?? true;
  const executor = options.executor ?? config.executor;
  // They call `next` and `done` themselves, so a run can only show their work.
  const isForChat = isSubAgent(config, executor);
  const items = byExecutionOrder(queue.solutions.filter((item) => isUnfinished(item) && isChosen(item.item_id))).map(
    (item) => ({
      item_id: item.item_id,
      issue_id: item.issue_id,
      title: db.issues.find(item.issue_id)?.title ?? item.issue_id,
      executor: isForChat ? executor : executorNameOf(db, item, executor),
      commands: checksFor(config, planOf(db, item)?.tasks ?? [])
        .filter(({ source }) => source === 'plan')
        .map(({ command }) => command),
    }),
  );
  const inPlace = options.worktree === false;
  const parallel = inPlace ? 1 : (options.parallel ?? (options.engine ? MOST_AGENTS : config.parallel));
  const overlap = config.overlap && !options.noOverlap && !inPlace;
  const dag = dagOf(db, queue);
  const overlaps = (overlap && parallel > 1 ? dag.nodes : [])
    .map(({ id, may_overlap: others = [] }) => [id, others.filter(isChosen)] as const)
    .filter(([id, others]) => isChosen(id) && others.length > 0);
  const plan: RunPlan = {
    queue_id: queue.id,
    parallel,
    engine: options.engine?.shown,
    attempts: config.attempts,
    executor,
    reviewer: unattendedReviewer(config, options.reviewer, executor),
    branch: inPlace ? undefined : (queue.worktree?.branch ?? queueBranch(queue.id)),
    base: queue.worktree && (queue.worktree.base_branch ?? queue.worktree.base_commit.slice(0, 12)),
    finish: options.finish ?? 'keep',
    budget_usd: config.budget_usd,
    items,
    only,
    waves: dag.parallel_batches.map((wave) => wave.filter(isChosen)).filter((wave) => wave.length > 0),
    overlap,
    may_overlap: Object.fromEntries(overlaps),
    executors: {},
    isolation: isolationFor(store, config, queue.id),
    setup: inPlace ? [] : config.setup,
    verify: config.verify,
    on: config.on,
    warnings: [],
    problems: [],
  };
  if (isForChat && !options.dryRun)
    plan.problems.push('the executor "agent" means the sub-agents of /issue:execute; here, use --executor claude');
  const workers = new Set(isForChat ? [] : items.map((item) => item.executor).concat(options.laterExecutors ?? []));
  const agents = [...workers].map((name) => ({ name, role: 'executor' }));
  if (plan.reviewer && !isSubAgent(config, plan.reviewer)) agents.push({ name: plan.reviewer, role: 'reviewer' });
  const isolated = plan.isolation !== undefined;
  for (const { name, role } of agents.filter((agent) => !plan.engine || agent.name === options.planner)) {
    try {
      const resolved = executorNamed(db, name);
      if (role === 'reviewer') plan.reviewer_command = describeCommand(resolved, 'analysis', isolated);
      else plan.executors[name] = describeCommand(resolved, 'write', isolated);
      if (!plan.isolation?.image && !findProgram(resolved, projectFolder(store)))
        plan.problems.push(
          `the ${role} ${name} is not installed: ${resolved.command?.[0] ?? name} was not found; install it, or choose another with --${role}`,
        );
    } catch (error) {
      plan.problems.push([messageOf(error), (error as CcwError).hint].filter(Boolean).join('; '));
    }
  }
  const unchecked =
    config.verify.length > 0 ? [] : items.filter((item) => item.commands.length === 0).map((item) => item.item_id);
  if (unchecked.length > 0) plan.warnings.push(`no check at all for ${some(unchecked)}: ${offerOfChecks(store)}`);
  const unfitSetup = setupProblem(plan.setup);
  if (unfitSetup) plan.problems.push(unfitSetup);
  const toAccept =
    plan.finish === 'merge' ? itemsToAccept(db, queue, (item) => Boolean(item.landed) || isChosen(item.item_id)) : [];
  if (toAccept.length > 0)
    plan.warnings.push(`${some(toAccept)} must be accepted by hand, so the branch will be kept and not merged`);
  if (inPlace && plan.isolation)
    plan.problems.push(
      '--no-worktree works in your own checkout, which cannot be isolated; leave it out, or add --isolation none',
    );
  if (inPlace && plan.engine)
    plan.problems.push('--no-worktree works on this machine; leave it out, or add --engine none');
  if (inPlace && queue.worktree)
    plan.problems.push(`${queue.id} already lands on ${queue.worktree.branch}; leave --no-worktree out`);
  if (inPlace && plan.finish !== 'keep')
    plan.problems.push(`--finish ${plan.finish} needs the branch that --no-worktree does without`);
  if (plan.finish === 'pr' && !findProgram({ name: 'gh', command: ['gh'] }, store.checkout))
    plan.problems.push('--finish pr needs gh, which was not found; install it');
  return plan;
}

async function diskProblem(store: Store, folder: string, worktrees: number): Promise<string[]> {
  let existing = folder;
  while (!existsSync(existing)) existing = dirname(existing);
  const { bavail, bsize } = statfsSync(existing);
  const list = ['ls-tree', '-r', '--format=%(objectsize)', 'HEAD'];
  const sizes = (await isPartialClone(store.main)) ? '' : await git(store.checkout, list);
  const needed = SPARE_BYTES + worktrees * sizes.split('\n').reduce((sum, size) => sum + (Number(size) || 0), 0);
  const megabytes = (bytes: number): string => `${Math.round(bytes / 1024 / 1024)} MB`;
  return bavail * bsize >= needed
    ? []
    : [
        `the disk of ${existing} has ${megabytes(bavail * bsize)} free and the run needs ${megabytes(needed)}; make room, or set worktree_root`,
      ];
}

async function repositoryProblems(store: Store, plan: RunPlan, folder: string): Promise<string[]> {
  const facts = await gitFacts(store.checkout);
  if (!facts.isRecentEnough)
    return [
      `git ${LEAST_GIT.major}.${LEAST_GIT.minor} or later is needed, and ${facts.version ?? 'none'} was found; install it`,
    ];
  const lack = await whyNoBase(store.checkout, store.prefix);
  if (lack) return [`${lack.cause}; ${lack.cure}`];
  const slots = plan.engine ? 0 : Math.min(slotsFor(plan.parallel), plan.items.length);
  const worktrees = plan.branch ? slots + 1 : 0;
  const problems = await diskProblem(store, folder, worktrees);
  if (!facts.hasIdentity)
    problems.push('git has no identity to commit under; set user.name and user.email with git config');
  if (!plan.branch) return problems.concat(uncleanCheckout(await usersChanges(store)) ?? []);
  const dirty = (await statusOf(store.checkout, 'no')).changes
    .map((change) => change.path)
    .filter((path) => !isUnder(path, neverCommitted(store)));
  if (dirty.length > 0)
    plan.warnings.push(`agents start from the last commit, without your uncommitted changes in ${some(dirty)}`);
  return problems;
}

/** Changes nothing and runs none of the project's commands. */
export async function planRun(store: Store, options: RunOptions): Promise<RunPlan> {
  const { plan, queue, folder } = read(store, (db) => ({
    plan: planFromStore(db, options),
    queue: selectItems(db, options).queue,
    folder: worktreeRoot(store, db.config),
  }));
  const busy = runnerBusy(store, plan.queue_id);
  if (busy) throw busy;
  plan.problems.unshift(...(await repositoryProblems(store, plan, folder)));
  const agents = Object.keys(plan.executors).concat((plan.reviewer_command && plan.reviewer) || []);
  if (plan.problems.length === 0) plan.problems.push(...(await isolationProblems(store, agents, plan.isolation)));
  if (gitDirOf(store.checkout)) plan.base ??= await nameOfHead(baseCheckout(store, options.worktree || undefined));
  if (plan.finish === 'pr' && plan.problems.length === 0)
    plan.warnings.push(...(await (await import('../landing/pull-request')).pullRequestWarnings(store, queue)));
  return plan;
}

export function refuseUnfitRun({ problems }: RunPlan): void {
  if (problems.length === 0) return;
  throw new CcwError(`the run cannot start: ${plural(problems.length, 'problem')}`, {
    details: problems,
    hint: 'nothing was changed; ccw issue run --dry-run checks again',
  });
}

export const BASE_CHECK = 'base';

/** A project that is red already would fail every item, after paying for it. */
export async function requireGreenBase(store: Store, plan: RunPlan, watch: Watch): Promise<void> {
  if (plan.verify.length === 0 || plan.items.length === 0 || (!plan.branch && hasWorkInCheckout(store))) return;
  const key = { queue_id: plan.queue_id, item_id: BASE_CHECK };
  const commit = (plan.branch && (await findCommit(store.checkout, headOf(plan.branch)))) || (await requireHead(store));
  const config = read(store, (db) => db.config);
  const checks = checksFor(config, []);
  const checking = new FlakyChecks((command) => store.warn(flakyNotice(command))).run(() =>
    plan.branch
      ? checkAside(store, key, commit, checks, watch)
      : runChecks({ store, config, cwd: store.checkout, key, ...watch }, checks),
  );
  const { failure } = await whileMakingSlots(store, plan, { key, commit }, checking);
  if (!failure) return;
  throw new CcwError(`verify is red on the base commit ${commit.slice(0, 12)}: ${failure.message}`, {
    details: lastLines(failure.stack_trace),
    hint: 'mend that first, or add "setup" if a new worktree lacks something; --skip-base-check runs anyway',
  });
}
