// What runners and workers send each other. A change to any of it must raise PROTOCOL.
import type { AgentResult } from '../executors';
import type { Config } from '../model/config';
import type { Failure, Lockfile } from '../model/records';
import type { AgentTurn } from '../workspace/agent';
import type { Check, CheckRun, CommandContext } from '../workspace/checks';
import type { CommitPlan } from '../workspace/commit-work';

declare const CCW_VERSION: string;

const PROTOCOL = 1;
export const VERSION = `${CCW_VERSION}+${PROTOCOL}`;

/** The settings that belong to the project, so the runner's count. All others are the worker's own. */
const SHARED_SETTINGS = [
  'setup',
  'setup_inputs',
  'cache',
  'verify',
  'plan_checks',
  'commit_message',
  'timeout_minutes',
  'stall_minutes',
  'check_timeout_minutes',
  'engine_bundle_mb',
] as const;

export type Settings = Pick<Config, (typeof SHARED_SETTINGS)[number]>;

export const sharedSettings = (config: Settings): Settings =>
  Object.fromEntries(SHARED_SETTINGS.map((name) => [name, config[name]])) as Settings;

export const mostWorkBytes = ({ engine_bundle_mb: megabytes }: Settings): number => Math.ceil(megabytes * 2 ** 20);

export interface AgentInput {
  turn: AgentTurn;
  /** Stands for the worktree in the prompt. */
  top: string;
}

/** Each task works on one commit. `owner` names the work, for which a worker keeps a worktree. */
export interface Tasks {
  agent: { input: AgentInput & { owner: string; hasWork: boolean }; output: AgentResult };
  analysis: { input: AgentInput; output: AgentResult };
  commit: {
    input: { owner: string; base: string; plan: CommitPlan; mayBeEmpty: boolean; conflicted?: string[] };
    output: { failure?: Failure };
  };
  lockfiles: { input: { owner: string; onto: string; files: Lockfile[] }; output: boolean };
  check: { input: { checks: Check[] }; output: CheckRun };
  aside: { input: { checks: Check[]; fresh?: boolean }; output: CheckRun };
  prove: { input: { files: string[] }; output: string[] };
}

export type TaskKind = keyof Tasks;
export type Input<K extends TaskKind> = Tasks[K]['input'];
export type Output<K extends TaskKind> = Tasks[K]['output'];

export const executorOf = (input: Input<TaskKind>): string | undefined =>
  'turn' in input ? input.turn.executor : undefined;

/** The data of a job. Each delivery is a job of its own, so a late one can be told from its successor. */
export interface Request<K extends TaskKind = TaskKind> {
  kind: K;
  input: Input<K>;
  key: CommandContext['key'];
  settings: Settings;
  /** A worker without isolation must not take it. Which kind is the worker's choice. */
  needsIsolation: boolean;
  runner: { id: string; started: number };
  number: number;
  commit: string;
  /** In base64. Absent if the worker should have the commit. */
  bundle?: string;
}

/** It replaces the job's data, since a return value would stay in the stream of events with its bundle. */
export interface Reply<K extends TaskKind = TaskKind> {
  /** Absent if the task was stopped, or did not run. */
  output?: Output<K>;
  /** The commit that the task made, as a bundle in base64. */
  bundle?: string;
  /** The worker lacks the commit. These are some that it has. */
  has?: string[];
  /** A fault of the worker's, and not of the work. */
  error?: { message: string; details: string[]; hint?: string };
  warnings?: string[];
}

export interface JobProgress {
  worker: string;
  /** How many rows the job's log has. */
  rows: number;
  step?: string;
  conversation?: string;
}

/** The ref in a job's bundles, which ties them to it. */
export const bundleRef = (jobId: string): string => `refs/ccw/job/${jobId}`;

export interface RunnerBeat {
  id: string;
  /** A later run with the same id replaces this one. */
  started: number;
  /** Of the jobs with a number up to `upTo`, only those in `open` are still wanted. */
  open: number[];
  upTo: number;
  /** Work that needs its worktree no more. */
  released: string[];
}

export interface WorkerBeat {
  id: string;
  host: string;
  /** 0 once it is stopping. */
  slots: number;
  executors: string[];
  /** What confines its agents and commands, in words. */
  isolation?: string;
  /** Its clone's HEAD. */
  head: string;
}

export const AGENTS_QUEUE = 'agents';
export const CHECKS_QUEUE = 'checks';
export const ownQueue = (workerId: string): string => `worker-${workerId}`;
