// Runs the project's and the plan's commands, and words their failure as feedback for an agent.
import { appendToLog, endTagged, runShell, type Environment, type ShellJob, type ShellResult } from '../executors';
import { isUnder, statusOf } from '../git/checkout';
import { gitEnv } from '../git/run';
import { itemLog, itemTag, type ItemKey } from '../items/names';
import type { Config } from '../model/config';
import { failure } from '../model/failure';
import { randomId } from '../model/ids';
import type { CheckRecord, Failure, Task } from '../model/records';
import { planCommands } from '../model/task';
import { duration } from '../model/text';
import { neverCommitted, projectFolder } from '../store/layout';
import type { Store } from '../store/location';
import { worktreeEnv } from './environment';
import { isolationFor } from './isolation/choice';

/** Where, and for which item, commands run. */
export interface CommandContext {
  store: Store;
  config: Config;
  /** The top of a checkout or worktree. Commands run in the project's folder there. */
  cwd: string;
  key: ItemKey & { issue_id?: string };
  port?: number;
  signal?: AbortSignal;
  /** Added to the environment of each command. */
  env?: Record<string, string>;
  /** One short line on what is being done. */
  onStep?: (step: string) => void;
}

export type Watch = Pick<CommandContext, 'signal' | 'onStep'>;

export type Check = Pick<CheckRecord, 'command' | 'source'>;

export function itemEnv(context: CommandContext, forAgent = false): Environment {
  const { store, key, port } = context;
  return {
    ...worktreeEnv(context, forAgent),
    CCW_QUEUE_ID: key.queue_id,
    CCW_ITEM_ID: key.item_id,
    CCW_ISSUE_ID: key.issue_id ?? '',
    CCW_MAIN_REPO: store.root,
    ...(port !== undefined && { PORT: String(port) }),
  };
}

/** Ends what a ccw that was killed had started for the item. Returns how many processes that was. */
export function endLeftovers(store: Store, key: ItemKey): Promise<number> {
  return endTagged(itemTag(store, key), { prefix: true });
}

/** Says what the commands that follow are for, to whoever watches and in the item's log. */
export function logStep({ store, key, onStep }: CommandContext, step: string): void {
  onStep?.(step);
  appendToLog(itemLog(store, key), `\nccw: ${step}\n`);
}

function jobOf(context: CommandContext): Omit<ShellJob, 'command'> {
  const { store, config, cwd, key } = context;
  return {
    cwd: projectFolder(store, cwd),
    env: { ...itemEnv(context), ...context.env },
    logFile: itemLog(store, key),
    timeoutMs: config.check_timeout_minutes * 60_000,
    tag: itemTag(store, key) + randomId(),
  };
}

/** `network` matters only in isolation, where a command has none of its own accord. */
export async function runCommand(
  context: CommandContext,
  command: string,
  { step = command, network = false } = {},
): Promise<ShellResult> {
  const { store, config, key, signal } = context;
  context.onStep?.(step);
  const [job, isolation] = [{ ...jobOf(context), command }, isolationFor(store, config, key.queue_id)];
  if (!isolation) return runShell(job, signal);
  return (await import('./isolation')).runShellInside({ ...context, isolation }, job, signal, { network });
}

/** For a git command that runs hooks or uses the network: it is logged, timed and stopped like a check. */
export async function runGit(context: CommandContext, args: string[], step: string): Promise<ShellResult> {
  const { store, config, cwd, key, env, signal } = context;
  context.onStep?.(step);
  const job = { ...jobOf({ ...context, env: { ...gitEnv(cwd), ...env } }), command: ['git', ...args] };
  const isolation = isolationFor(store, config, key.queue_id);
  if (!isolation) return runShell(job, signal);
  return (await import('./isolation')).runGitWithHooksInside({ ...context, isolation }, job, signal, env);
}

export function commandFailure(errorType: string, what: string, result: ShellResult): Failure {
  if (result.outcome === 'aborted') return failure('aborted', `${what} was stopped`);
  if (result.outcome === 'timeout')
    return failure('check_timeout', `${what} did not end within ${duration(result.durationMs)}`, result.tail);
  const ended = `${what} exited ${result.exitCode ?? 'on a signal'}`;
  return failure(errorType, result.denial ? `${ended}; ${result.denial}` : ended, result.tail);
}

export function checksFor(config: Config, tasks: Task[]): Check[] {
  const planned =
    config.plan_checks === 'skip' ? [] : planCommands(tasks).filter((command) => !config.verify.includes(command));
  return [
    ...config.verify.map((command): Check => ({ command, source: 'verify' })),
    ...planned.map((command): Check => ({ command, source: 'plan' })),
  ];
}

export interface CheckRun {
  checks: CheckRecord[];
  failure?: Failure;
  /** Tracked files that the checks have changed. */
  rewritten?: string[];
}

/** Stops at the first failure that counts. */
export async function runChecks(context: CommandContext, checks: Check[]): Promise<CheckRun> {
  const records: CheckRecord[] = [];
  for (const check of checks) {
    const result = await runCommand(context, check.command);
    records.push({ ...check, passed: result.outcome === 'ok', duration_ms: result.durationMs });
    if (result.outcome === 'ok') continue;
    const failed = commandFailure('test_failure', check.command, result);
    const onlyWarns = check.source === 'plan' && context.config.plan_checks === 'warn' && result.outcome !== 'aborted';
    if (!onlyWarns) return { checks: records, failure: failed };
    context.store.warn(`${context.key.item_id}: ${failed.message} (plan_checks is "warn")`);
  }
  return { checks: records };
}

/** For a working tree that is at the commit to check. */
export async function checkCommit(context: CommandContext, checks: Check[]): Promise<CheckRun> {
  const run = await runChecks(context, checks);
  if (run.failure || checks.length === 0) return run;
  const changes = (await statusOf(context.cwd, 'no')).changes.filter(
    ({ path, unstaged }) => unstaged && !isUnder(path, neverCommitted(context.store)),
  );
  return changes.length > 0 ? { ...run, rewritten: changes.map((change) => change.path) } : run;
}
