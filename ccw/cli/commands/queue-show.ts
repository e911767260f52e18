// queue and queue list.
import type { IndexEntry, Queue } from '../../model/records';
import { plural, some } from '../../model/text';
import { listQueues, showQueue } from '../../backlog/queue-admin';
import type { Call } from '../call';
import { print, printJson } from '../output';
import { openStore } from '../store';
import { printTable, table } from '../table';

const NO_QUEUE = { status: 'empty', message: 'No active queue', id: null, issue_ids: [], total: 0, items: [] };

export function queueHeading({ id, status, solutions, _metadata: counts, worktree }: Queue): string {
  const parts = (['pending', 'executing', 'completed', 'failed'] as const)
    .filter((state) => counts[`${state}_count`])
    .map((state) => `, ${counts[`${state}_count`]} ${state}`);
  const branch = worktree ? `; lands on ${worktree.branch}` : '';
  return `${id} (${status}): ${plural(solutions.length, 'item')}${parts.join('')}${branch}`;
}

function briefQueue({ id, issue_ids, solutions, _metadata: counts }: Queue): object {
  return {
    id,
    issue_ids,
    total: solutions.length,
    pending: counts.pending_count,
    executing: counts.executing_count,
    completed: counts.completed_count,
    failed: counts.failed_count,
    items: solutions.map(({ item_id, issue_id, solution_id, status, task_count = 1 }) => ({
      item_id,
      issue_id,
      solution_id,
      status,
      task_count,
    })),
  };
}

export function show(call: Call): void {
  const queue = showQueue(openStore(), call.text('queue'));
  const items = queue?.solutions.toSorted((a, b) => a.execution_order - b.execution_order) ?? [];
  if (call.flag('ids')) return print(items.map((item) => item.item_id));
  if (call.wantsJson) return printJson(queue ? (call.flag('brief') ? briefQueue(queue) : queue) : NO_QUEUE);
  if (!queue) return print('No active queue; ccw issue queue form makes one from the planned issues.');
  const rows = items.map((item) => [
    item.item_id,
    item.issue_id,
    item.status === 'completed' && item.verified === false ? 'completed, unverified' : item.status,
    item.execution_group,
    some(item.depends_on),
    item.landed?.commit.slice(0, 10) ?? item.failure_details?.message ?? item.claim?.worker ?? '',
  ]);
  print([queueHeading(queue), '', ...table(['Item', 'Issue', 'Status', 'Group', 'After', 'Note'], rows)]);
}

function briefEntry(entry: IndexEntry): IndexEntry {
  return {
    id: entry.id,
    status: entry.status,
    issue_ids: entry.issue_ids,
    total_solutions: entry.total_solutions ?? entry.total_tasks,
    completed_solutions: entry.completed_solutions ?? entry.completed_tasks,
  };
}

export function list(call: Call): void {
  const index = listQueues(openStore());
  const queues = index.queues.map(briefEntry);
  if (call.flag('ids')) return print(queues.map((entry) => entry.id));
  if (call.wantsJson) return printJson(call.flag('brief') ? { active_queue_id: index.active_queue_id, queues } : index);
  const roleOf = (id: string): string =>
    id === index.active_queue_id ? 'current' : index.active_queue_ids?.includes(id) ? 'active' : '';
  const rows = queues.map((entry) => [
    entry.id,
    roleOf(entry.id),
    entry.status,
    `${entry.completed_solutions ?? 0}/${entry.total_solutions ?? 0}`,
    some(entry.issue_ids, 3),
  ]);
  const none = 'No queues yet; ccw issue queue form makes one from the planned issues.';
  printTable(['Queue', 'Role', 'Status', 'Done', 'Issues'], rows, none);
}
