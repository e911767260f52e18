// One prompt to one agent, outside any queue: `ccw cli`. Each execution leaves a log and the record that resuming needs.
import { existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { BUILT_IN_EXECUTORS, resolveExecutor, runAgent } from '../executors';
import type { AgentJob, AgentObserver, AgentResult } from '../executors';
import { CcwError, messageOf, usageError } from '../model/errors';
import { randomId, requireValidId } from '../model/ids';
import { isolationOf } from '../model/isolation';
import { loadConfig } from '../store/config';
import { ensureLocalDir, localPath, type Store } from '../store/location';

const FOLDER = 'cli';
const MINUTE_MS = 60_000;
const ID_PREFIXES = new Map(Object.entries({ claude: 'cld', codex: 'cdx', gemini: 'gem' }));

export interface Question {
  prompt: string;
  mode: AgentJob['mode'];
  /** Where the caller is. `cd` and `extraDirs` are relative to it. */
  cwd: string;
  cd?: string;
  extraDirs?: string[];
  tool?: string;
  model?: string;
  effort?: string;
  id?: string;
  /** The execution to go on with; "" means the latest. */
  resume?: string;
}

export interface Answer extends AgentResult {
  id: string;
  tool: string;
  logFile: string;
}

export interface AskObserver extends Omit<AgentObserver, 'onConversation'> {
  onStart?: (id: string) => void;
}

interface Execution {
  id: string;
  tool: string;
  cwd: string;
  model?: string;
  conversation_id: string;
  started_at: string;
}

const recordPath = (store: Store, id: string): string => localPath(store, FOLDER, `${id}.json`);

function loadExecution(path: string): Execution | undefined {
  try {
    const record = JSON.parse(readFileSync(path, 'utf8')) as Execution;
    const needed = [record.tool, record.cwd, record.conversation_id, record.started_at];
    return needed.every((value) => typeof value === 'string') ? record : undefined;
  } catch {
    return undefined;
  }
}

function saveExecution(store: Store, execution: Execution): void {
  const path = recordPath(store, execution.id);
  const staged = `${path}.${randomId()}`;
  try {
    writeFileSync(staged, `${JSON.stringify(execution, null, 2)}\n`);
    renameSync(staged, path);
  } catch (error) {
    // The agent's answer is worth more than the chance to resume it.
    store.warn(`${execution.id} cannot be resumed later: ${messageOf(error)}`);
  }
}

function loadLatest(store: Store, tool: string | undefined): Execution | undefined {
  const folder = localPath(store, FOLDER);
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.endsWith('.json'))
    .flatMap((name) => loadExecution(resolve(folder, name)) ?? [])
    .filter((execution) => tool === undefined || execution.tool === tool)
    .sort((a, b) => a.started_at.localeCompare(b.started_at))
    .at(-1);
}

function requireResumable(store: Store, id: string, tool: string | undefined): Execution {
  const earlier = id ? loadExecution(recordPath(store, requireValidId(id, 'execution'))) : loadLatest(store, tool);
  if (!earlier) {
    const which = id ? `conversation of ${id}` : `earlier ${tool ? `${tool} ` : ''}conversation`;
    throw new CcwError(`there is no ${which} to resume in ${store.root}`, {
      code: 'not_found',
      hint: 'leave out --resume to start a new one',
    });
  }
  if (tool !== undefined && tool !== earlier.tool) {
    throw usageError(`${id} was a conversation with ${earlier.tool}, so ${tool} cannot resume it`, 'leave out --tool');
  }
  return earlier;
}

function requireFolder(path: string, flag: string): string {
  if (existsSync(path) && statSync(path).isDirectory()) return path;
  throw new CcwError(`${path} is not a folder`, { code: 'not_found', hint: `give ${flag} a folder that exists` });
}

function newExecutionId(tool: string): string {
  const time = new Date().toTimeString().slice(0, 8).replaceAll(':', '');
  return `${ID_PREFIXES.get(tool) ?? 'own'}-${time}-${randomId(4)}`;
}

/** Throws only before the agent starts. How the agent fared is in the answer. */
export async function ask(store: Store, question: Question, observer: AskObserver): Promise<Answer> {
  const config = loadConfig(store);
  const earlier = question.resume === undefined ? undefined : requireResumable(store, question.resume, question.tool);
  const executor = resolveExecutor(question.tool ?? earlier?.tool ?? config.executor, config.executors);
  const tool = executor.name;
  const id = question.id === undefined ? newExecutionId(tool) : requireValidId(question.id, 'execution');
  const cwd = requireFolder(resolve(question.cwd, question.cd ?? earlier?.cwd ?? '.'), '--cd');
  const extraDirs = question.extraDirs?.map((dir) => requireFolder(resolve(question.cwd, dir), '--includeDirs'));
  if (question.mode === 'analysis' && !BUILT_IN_EXECUTORS.includes(tool)) {
    store.warn(`ccw cannot keep your own executor "${tool}" from writing; it is only told CCW_MODE=analysis`);
  }
  if (isolationOf(config)) store.warn('"isolation" does not cover ccw cli, whose agent works in your own folder');

  const logFile = resolve(ensureLocalDir(store, FOLDER), `${id}.log`);
  const model = question.model ?? earlier?.model;
  const execution = { id, tool, cwd, model, started_at: new Date().toISOString() };
  const remember = (conversation: string): void =>
    saveExecution(store, { ...execution, conversation_id: conversation });
  const job: AgentJob = {
    executor: { ...executor, model: model ?? executor.model },
    prompt: question.prompt,
    mode: question.mode,
    effort: question.effort,
    cwd,
    extraDirs,
    env: {},
    resume: earlier?.conversation_id,
    logFile,
    timeoutMs: config.timeout_minutes * MINUTE_MS,
    stallMs: config.stall_minutes * MINUTE_MS,
    // Callers reuse ids, and one execution's end must not end another's processes.
    tag: `cli:${id}:${randomId()}`,
  };
  observer.onStart?.(id);
  // Remembered as soon as it is named, so that it can be resumed even if ccw is killed.
  const result = await runAgent(job, { ...observer, onConversation: remember });
  if (result.conversationId) remember(result.conversationId);
  return { ...result, id, tool, logFile };
}
