// Forming a queue and changing its items.
import { plural, some } from '../../model/text';
import { idsOf } from '../../items/locate';
import { changeDependency, mergeQueues, moveItem, removeItems, type Destination } from '../../backlog/queue-edit';
import { formQueue, type Formed } from '../../backlog/queue-form';
import type { Call } from '../call';
import { issueFilterOf } from '../filter';
import { print, printJson } from '../output';
import { openStore } from '../store';

function formedLines(formed: Formed): string[] {
  if (!formed.queue_id) return ['No planned issue to queue; /issue:plan or ccw issue plan writes plans.'];
  const totals = [
    plural(formed.total_solutions, 'item'),
    plural(formed.execution_groups.length, 'wave'),
    `${plural(formed.conflicts_resolved, 'conflict')} kept apart`,
  ];
  const added = formed.added.length > 0 ? `Queued ${some(formed.added, 10)}` : 'Nothing new to queue';
  return [added, `${formed.queue_id}: ${totals.join(', ')}`];
}

/** Also `queue add`, which is `queue form` for named issues. */
export async function form(call: Call): Promise<void> {
  const named = [...(call.list('issue') ?? []), ...(call.list('append') ?? []), ...call.idArgs()];
  if (named.length === 0 && (call.has('issue') || call.has('append'))) throw call.needs('ids in --issue or --append');
  const dryRun = call.flag('dry-run');
  const formed = await formQueue(openStore(), {
    issues: named.length > 0 ? named : undefined,
    filter: issueFilterOf(call),
    queue: call.text('queue'),
    rebuild: call.flag('rebuild'),
    fresh: call.flag('force'),
    queues: call.integer('queues'),
    dryRun,
  });
  const lines = (formed.queues ?? [formed]).flatMap(formedLines);
  call.answer(formed, dryRun ? [...lines, 'Dry run: nothing was changed.'] : lines);
}

export async function depend(call: Call): Promise<void> {
  call.requireText('on');
  const change = { on: call.list('on') ?? [], reason: call.text('reason'), remove: call.flag('remove') };
  const found = await changeDependency(openStore(), call.item, change);
  const { item_id: id, depends_on } = found.item;
  if (call.wantsJson) printJson({ success: true, ...idsOf(found), depends_on });
  else print(`${id} waits for ${depends_on.join(', ') || 'no other item'}`);
}

function destinationOf(call: Call): Destination {
  const [before, after] = [call.text('before'), call.text('after')];
  const position = call.integer('to') ?? (/^[1-9]\d*$/.test(call.args[1] ?? '') ? Number(call.args[1]) : undefined);
  const given = [before && { before }, after && { after }, position && { position }].filter(Boolean);
  if (given.length !== 1) throw call.misuse('give one of --to, --before and --after');
  return given[0] as Destination;
}

export async function move(call: Call): Promise<void> {
  const found = await moveItem(openStore(), call.item, destinationOf(call));
  const { item_id: id, execution_order } = found.item;
  if (call.wantsJson) printJson({ success: true, ...idsOf(found), execution_order });
  else print(`${id} is now number ${execution_order} of ${found.queue.id}`);
}

export async function remove(call: Call): Promise<void> {
  const refs = call.idArgs().map((item) => ({ item, queue: call.text('queue') }));
  const removed = (await removeItems(openStore(), refs)).map(idsOf);
  if (call.wantsJson) printJson({ success: true, removed });
  else print(removed.map((one) => `Removed ${one.item_id} (${one.issue_id}) from ${one.queue_id}`));
}

export async function merge(call: Call): Promise<void> {
  const merged = await mergeQueues(openStore(), call.id, call.requireText('queue'));
  if (call.wantsJson) return printJson(merged);
  const skipped = merged.skippedDuplicates > 0 ? `; ${merged.skippedDuplicates} were there already` : '';
  print(merged.reason ?? `Moved ${plural(merged.itemsMerged, 'item')} into ${merged.targetQueueId}${skipped}`);
}
