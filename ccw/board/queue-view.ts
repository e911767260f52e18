// Everything that the page shows of one queue: its graph, its order and its run.
import { BUILT_IN_EXECUTORS } from '../executors';
import { isInUse } from '../model/queue';
import type { Attempt, Item, Queue } from '../model/records';
import { oneLine } from '../model/text';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { currentActivity, type Activity, type RunningItem } from '../items/activity';
import { dagOf, type DagNode } from '../backlog/queue-dag';
import { byExecutionOrder, QueueConstraints } from '../items/constraints';
import { lastRunError } from './launch';
import { criticalPath, edgesOf, type CriticalPath, type Edge } from './queue-graph';

/** `ended_at` is known for an attempt that was refused or aborted. */
export type AttemptView = Attempt & { ended_at?: string };

export interface ItemView extends DagNode, Pick<Item, 'started_at' | 'completed_at' | 'verified' | 'landed'> {
  attempts: AttemptView[];
  state?: RunningItem['state'];
  /** The runner's slot that holds it now. */
  slot?: number;
  worker?: string;
  failure?: { type?: string; message: string; output?: string };
}

export interface QueueView extends Pick<Queue, 'id' | 'status' | 'worktree' | 'finished'> {
  is_current: boolean;
  in_use: boolean;
  /** In execution order. */
  items: ItemView[];
  edges: Edge[];
  critical_path: CriticalPath;
  runner?: Activity['runners'][number];
  run_error?: string;
}

export interface QueuesView {
  queues: { id: string; status: string; is_current: boolean }[];
  /** Those that a run can be given. */
  executors: string[];
  queue?: QueueView;
}

const LONGEST_TITLE = 300;

/** An attempt stores only the agent's time, so its end is that of the failure that it led to. */
function attemptViews({ attempts = [], failure_history = [], failure_details }: Item): AttemptView[] {
  const failures = [...failure_history, ...(failure_details ? [failure_details] : [])];
  return attempts.map((attempt) => {
    const cause = failures.find((one) => one.error_type === attempt.outcome && one.timestamp >= attempt.started_at);
    return { ...attempt, ended_at: cause?.timestamp };
  });
}

function itemView(item: Item, node: DagNode, running: RunningItem | undefined): ItemView {
  const message = item.failure_details?.message ?? item.failure_reason ?? 'no reason given';
  const { error_type: type, stack_trace: output } = item.failure_details ?? {};
  const state = item.status === 'executing' ? running?.state : undefined;
  const slot = item.claim?.runner && state && state !== 'stale' && /^run-(\d+)$/.exec(item.claim.worker ?? '')?.[1];
  return {
    ...node,
    title: oneLine(node.title, LONGEST_TITLE),
    started_at: item.started_at,
    completed_at: item.completed_at,
    verified: item.verified,
    landed: item.landed && { ...item.landed, result: undefined },
    attempts: attemptViews(item),
    state,
    slot: slot ? Number(slot) : undefined,
    worker: item.claim?.worker,
    failure: item.status === 'failed' ? { type, message, output } : undefined,
  };
}

function viewOf(db: Database, queue: Queue): QueueView {
  const nodes = new Map(dagOf(db, queue).nodes.map((node) => [node.id, node]));
  const edges = edgesOf(queue, nodes, new QueueConstraints(db, [queue]));
  const { runners, items: running } = currentActivity(db.store, queue.id);
  const live = new Map(running.map((one) => [one.item_id, one]));
  const view = (item: Item): ItemView => itemView(item, nodes.get(item.item_id) as DagNode, live.get(item.item_id));
  const items = byExecutionOrder(queue.solutions).map(view);
  const moments = [queue.finished?.at, ...items.map((item) => item.started_at)];
  const lastWorkAt = moments.reduce((last, at) => Math.max(last, Date.parse(at ?? '') || 0), 0);
  return {
    id: queue.id,
    status: queue.status,
    worktree: queue.worktree,
    finished: queue.finished,
    is_current: queue.id === db.queues.currentId(),
    in_use: isInUse(queue),
    items,
    edges,
    critical_path: criticalPath(nodes, edges),
    runner: runners[0],
    run_error: runners[0] ? undefined : lastRunError(db.store, queue.id, lastWorkAt),
  };
}

/** The named queue, or the current one, or the newest. */
export function queuesView(store: Store, id: string | undefined): QueuesView {
  return read(store, (db) => {
    const all = db.queues.all();
    const queue = id ? db.queues.require(id) : (db.queues.current() ?? all[0]);
    const current = db.queues.currentId();
    return {
      queues: all.map(({ id, status }) => ({ id, status, is_current: id === current })),
      executors: [...new Set([...BUILT_IN_EXECUTORS, ...Object.keys(db.config.executors)])],
      queue: queue && viewOf(db, queue),
    };
  });
}
