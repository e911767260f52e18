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
import { randomId } from '../model/ids';
import { projectFolder } from '../store/layout';
import { itemEnv, type CommandContext } from './checks';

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
  return runAgent(job, observer);
}
