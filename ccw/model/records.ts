// The records as the rest of ccw sees them: the schemas' types, with what normalising always fills in.
import type { EventType } from './events';
import type { Feedback, IssueRecord } from './generated/issue';
import type { Attempt, Group, Item as ItemRecord, QueueRecord } from './generated/queue';
import type { SolutionRecord, TaskRecord } from './generated/solution';

export type { Feedback, IssueStatus } from './generated/issue';
export type * from './generated/queue';
export type { Workspace as WorkspaceRecord } from './generated/queue';

export interface Issue extends Omit<IssueRecord, 'created_at'> {
  priority: number;
  context: string;
  bound_solution_id: string | null;
  feedback?: Feedback[];
  created_at?: string;
  /** The word on disk, where it is not one of our statuses. */
  stored_status?: string;
}

/** A stored task may lack or misshape anything but these two, so the rest is read through ./task. */
export type Task = Pick<TaskRecord, 'id' | 'title'> & Record<string, unknown>;

export interface Solution extends Omit<SolutionRecord, 'tasks' | 'created_at'> {
  tasks: Task[];
  created_at?: string;
}

type LifeCycleKey =
  | ('status' | 'solution_id' | 'claim' | 'displaced_workers' | 'workspace' | 'hand_in' | 'landing' | 'landed')
  | (
      | 'verified'
      | 'review'
      | 'revisions'
      | 'races'
      | 'result'
      | `failure_${'reason' | 'details' | 'history'}`
      | `${'started' | 'completed' | 'retried' | 'afresh'}_at`
    );

/** The life-cycle fields are read-only, so that items/transitions.ts alone writes them. */
export interface Item extends Omit<ItemRecord, LifeCycleKey | 'attempts'>, Readonly<Pick<ItemRecord, LifeCycleKey>> {
  readonly attempts?: readonly Readonly<Attempt>[];
}

export interface Queue extends Omit<QueueRecord, 'solutions'> {
  solutions: Item[];
  execution_groups: Group[];
}

export interface IndexEntry {
  id: string;
  status: string;
  issue_ids: string[];
  created_at?: string;
  completed_at?: string;
  total_solutions?: number;
  completed_solutions?: number;
  total_tasks?: number;
  completed_tasks?: number;
  priority?: number;
}

export interface QueueIndex {
  active_queue_id: string | null;
  queues: IndexEntry[];
  active_queue_ids?: string[];
}

/** A line of the event log. The store adds `id` and `at`. */
export interface EventBody {
  type: EventType;
  queue_id?: string;
  item_id?: string;
  issue_id?: string;
  [detail: string]: unknown;
}

export function now(): string {
  return new Date().toISOString();
}
