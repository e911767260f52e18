// Runs an item's agent on this machine, with this machine's executors.
import { isAbsolute } from 'node:path';
import {
  findProgram,
  resolveExecutor,
  runAgent,
  type AgentJob,
  type AgentObserver,
  type AgentResult,
  type Executor,
} from '../executors';
import { itemLog, itemTag } from '../items/names';
import { SetupError } from '../model/errors';
import { randomId } from '../model/ids';
import { isolationOf, type Isolation } from '../model/isolation';
import { loadConfig } from '../store/config';
import { projectFolder } from '../store/layout';
import type { Store } from '../store/location';
import { itemEnv, type CommandContext } from './checks';
import { isolationFor } from './isolation/choice';

/** What an agent is asked to do. It says nothing of the machine, so any workspace can take it. */
export interface AgentTurn extends Pick<AgentJob, 'prompt' | 'mode' | 'resume'> {
  /** Its name. */
  executor: string;
  env: Record<string, string>;
}

/** A program given by a relative path is the main checkout's, where an agent cannot change it. */
export function executorNamed({ store, config }: Pick<CommandContext, 'store' | 'config'>, name: string): Executor {
  const executor = resolveExecutor(name, config.executors);
  const [program, ...args] = executor.command ?? [];
  const found = program && /[/\\]/.test(program) && !isAbsolute(program) && findProgram(executor, projectFolder(store));
  return found ? { ...executor, command: [found, ...args] } : executor;
}

/** Why the isolation, by default the config's, cannot be had here with these executors. It tries it out. */
export async function isolationProblems(
  store: Store,
  executors: string[],
  isolation = isolationOf(loadConfig(store)),
): Promise<string[]> {
  if (!isolation) return [];
  const config = loadConfig(store);
  const { requireIsolation } = await import('./isolation');
  try {
    await requireIsolation(
      store,
      isolation,
      executors.map((name) => executorNamed({ store, config }, name)),
    );
    return [];
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    return [[error.message, ...error.details, error.hint].join('; ')];
  }
}

export function runAgentIn(context: CommandContext, turn: AgentTurn, observer: AgentObserver): Promise<AgentResult> {
  const { store, config, cwd, key } = context;
  const job: AgentJob = {
    ...turn,
    executor: executorNamed(context, turn.executor),
    cwd: projectFolder(store, cwd),
    env: { ...itemEnv(context, true), ...context.env, ...turn.env },
    logFile: itemLog(store, key),
    timeoutMs: config.timeout_minutes * 60_000,
    stallMs: config.stall_minutes * 60_000,
    tag: itemTag(store, key) + randomId(),
  };
  return runAgentAt({ store, cwd, isolation: isolationFor(store, config, key.queue_id) }, job, observer);
}

/** Inside `isolation`, if there is any. `cwd` is the top of the worktree or checkout that the job's folder is in. */
export async function runAgentAt(
  { store, cwd, isolation }: { store: Store; cwd: string; isolation: Isolation | undefined },
  job: AgentJob,
  observer: AgentObserver,
): Promise<AgentResult> {
  if (!isolation) return runAgent(job, observer);
  return (await import('./isolation')).runAgentInside({ store, cwd, isolation }, job, observer);
}
