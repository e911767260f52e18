// Where an item is worked on and checked. The pipeline and the runner know no more of a place than this.
import type { AgentObserver, AgentResult } from '../executors';
import type { Move } from '../git/refs';
import type { Failure, Lockfile, Race } from '../model/records';
import type { AgentTurn } from './agent';
import type { Check, CheckRun, CommandContext } from './checks';
import type { CommitPlan } from './commit-work';

/** What the agent did, as commits on top of `base`, oldest first. */
export interface CommittedWork {
  base: string;
  commits: string[];
}

export const headOfWork = ({ base, commits }: CommittedWork): string => commits.at(-1) ?? base;

/** The work, put on `onto` and checked there. */
export interface Candidate extends CheckRun {
  onto: string;
  /** After a conflict, a commit that holds the markers. */
  commit: string;
  conflicts?: string[];
  /** The failure is another item's doing. */
  race?: Race;
}

export interface Workspace {
  readonly context: CommandContext;
  /** What stands for the top of the agent's worktree in a prompt, where that is not `context.cwd`. */
  readonly agentTop?: string;
  /** Makes it ready for the agent, keeping the item's work. Returns why it cannot be, such as a failed `setup`. */
  prepare(): Promise<Failure | undefined>;
  /** Runs the item's agent on its work. An `analysis` reads the commit that was checked last. */
  runAgent(turn: AgentTurn, observer: AgentObserver): Promise<AgentResult>;
  /** Whether the agent's last turn changed anything, where the files in `context.cwd` do not show that. */
  hasEdits?(): Promise<boolean>;
  /** True if work that was handed in before an interruption is gone. */
  hasLostWork?(): Promise<boolean>;
  /** Called twice a second while ccw drives the item. */
  keepAlive?(): void;
  /** Returns the work, or why it is unfit to land. No branch that the user builds on has moved afterwards. */
  commit(plan: CommitPlan, mayBeEmpty: boolean): Promise<CommittedWork | Failure>;
  /** The tip of the branch that items land on side by side. Absent where work stays on its own base. */
  tip?(): Promise<string>;
  /** Makes lockfiles again in the agent's files, from their versions in `onto`. */
  regenerateLockfiles?(onto: string, files: Lockfile[]): Promise<unknown>;
  /** The same for a tree, once the work is committed. Returns the new tree, unless a command failed. */
  withNewLockfiles?(tree: string, onto: string, files: Lockfile[], signal?: AbortSignal): Promise<string | undefined>;
  /** Runs the checks on exactly this commit: the work, or a variant of it. With none, it only puts the files there. */
  check(commit: string, checks: Check[], signal: AbortSignal | undefined): Promise<CheckRun>;
  /** Leaves the files as the agent should find them: at the candidate, or at its own work if the checks were cut short. */
  endChecks?(work: CommittedWork, candidate: Candidate | undefined): Promise<void>;
  /** Moves the branch if it is still at `from`. Absent where the worker commits by itself. */
  advance?(move: Move): Promise<boolean>;
  /** The item has landed as this commit. */
  release?(landed: string): Promise<void>;
  /** The item starts again from nothing. Returns the ref that keeps its work. */
  discard?(): Promise<string | undefined>;
  /** The item was put back, or has failed. */
  suspend?(hasFailed: boolean): Promise<void>;
}
