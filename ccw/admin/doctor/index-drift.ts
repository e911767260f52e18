// The queue index against the queue files, which are the truth.
import type { JsonObject } from '../../model/decode';
import { asNames, asObjects } from '../../model/loose';
import { countItems, readQueueStatus, statusFromItems } from '../../model/queue';
import type { Queue } from '../../model/records';
import { entryIdOf, INDEX_FILE, LEGACY_ID } from '../../store/queues';
import type { Checkup } from './checkup';

function driftedKeys(entry: JsonObject, queue: Queue): string[] {
  const { total_tasks: total, completed_count: completed } = countItems(queue.solutions);
  const agrees: Record<string, boolean> = {
    status: readQueueStatus(entry.status) === queue.status,
    issue_ids: asNames(entry.issue_ids).sort().join() === queue.issue_ids.toSorted().join(),
    total_solutions: entry.total_solutions === total,
    completed_solutions: entry.completed_solutions === completed,
  };
  // Beside the counts of solutions, some planners put a count of the tasks inside them.
  if (!('total_solutions' in entry) && queue.solutions.some((item) => item.task_id)) {
    Object.assign(agrees, {
      total_tasks: entry.total_tasks === total,
      completed_tasks: entry.completed_tasks === completed,
    });
  }
  return Object.keys(agrees).filter((key) => key in entry && !agrees[key]);
}

export function checkIndex(checkup: Checkup): void {
  const { queues } = checkup.db;
  const report = (message: string, repair: string, file = INDEX_FILE): void =>
    checkup.report({ kind: 'index_drift', file, message, repair });
  const entries = asObjects(queues.rawIndex.queues);
  for (const queue of queues.all()) {
    const entry = entries.find((candidate) => entryIdOf(candidate) === queue.id);
    if (statusFromItems(queue) !== queue.status) {
      const repair = `mark it as ${statusFromItems(queue)}`;
      report(`${queue.id} says ${queue.status}, but its items do not`, repair, queues.fileOf(queue.id));
      queues.save(queue);
    } else if (entry ? driftedKeys(entry, queue).length > 0 : queue.id !== LEGACY_ID) {
      const fault = entry ? `has the wrong ${driftedKeys(entry, queue).join(', ')} in` : 'is missing from';
      report(`${queue.id} ${fault} the index`, 'take it from the queue file');
      queues.setEntry(queue);
    }
  }
  const present = new Set(queues.ids());
  const listed = asObjects(queues.rawIndex.queues);
  const kept = listed.filter((entry) => present.delete(entryIdOf(entry)));
  for (const entry of listed.filter((candidate) => !kept.includes(candidate))) {
    const id = entryIdOf(entry);
    report(`${id} is listed ${queues.ids().includes(id) ? 'twice' : 'but has no file'}`, 'drop the entry');
    queues.changeIndex({ queues: kept });
  }
  for (const id of queues.activeIds().filter((active) => !queues.find(active))) {
    report(`${id} is active but has no file`, 'make it inactive');
    queues.deactivate(id);
  }
}
