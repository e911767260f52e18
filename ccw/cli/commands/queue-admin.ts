// switch, activate, priority, archive and delete.
import { activateQueues, archiveQueue, deleteQueue, setQueuePriority, showQueue } from '../../backlog/queue-admin';
import type { Call } from '../call';
import { requireConsent } from '../confirm';
import { print, printJson } from '../output';
import { openStore } from '../store';

export async function activate(call: Call): Promise<void> {
  const active = await activateQueues(openStore(), call.spec.name.endsWith('switch') ? [call.id] : call.idArgs());
  call.answer({ success: true, active_queue_id: active[0], active_queue_ids: active }, `Active: ${active.join(', ')}`);
}

export async function priority(call: Call): Promise<void> {
  const rank = call.integer('priority') ?? 0;
  const id = await setQueuePriority(openStore(), call.id, rank);
  call.answer({ success: true, queue_id: id, priority: rank }, `${id} has priority ${rank}`);
}

export async function archive(call: Call): Promise<void> {
  const id = await archiveQueue(openStore(), call.args[0] ?? call.text('queue'));
  if (call.wantsJson) printJson({ success: id !== undefined, queue_id: id ?? null });
  else print(id ? `Archived ${id}` : 'No active queue to archive.');
}

export async function remove(call: Call): Promise<void> {
  const store = openStore();
  if (!call.flag('force')) await requireConsent(`Delete ${showQueue(store, call.id)?.id}?`, '--force');
  const deleted = await deleteQueue(store, call.id);
  call.answer({ success: true, ...deleted }, `Deleted ${deleted.queue_id}; a copy is ${deleted.kept_at}`);
}
