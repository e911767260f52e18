// Merges a queue item by item, and the index entry by entry. Counts and statuses are worked out anew.
import { isDeepStrictEqual as same } from 'node:util';
import type { JsonObject } from '../../model/decode';
import { asNumber, asObjects, asText } from '../../model/loose';
import { countItems, readQueue, statusFromItems } from '../../model/queue';
import type { Item, Queue } from '../../model/records';
import { entryIdOf } from '../../store/queues';
import { adoptItems, workOf } from '../../backlog/queue-edit';
import { mapSides, mergedTime, mergeObjects, type Rules, type Sides } from './values';

/** Gives the value for a true conflict. `what` names it for the user. */
export type Contest = (what: string, sides: Sides<unknown>) => unknown;

const keepOurs: Rules['onConflict'] = (key, sides) => mergedTime(key, sides) ?? sides.ours ?? sides.theirs;
/** Where an item stands is ccw's own working, and conflicts are worked out again at each claim. */
const PLACEMENT = /^(execution_order|execution_group|dependency_reasons|semantic_priority)$/;
const UNSETTLED = ['active', 'completed', 'failed'];

/** Clones number their new items alike, so an item is known by its work, and so are its links. */
function itemsByWork({ solutions }: Queue): Map<string, JsonObject> {
  const works = new Map(solutions.map((item) => [item.item_id, workOf(item)]));
  const portable = ({ item_id: _id, ...item }: Item): JsonObject => ({
    ...item,
    depends_on: item.depends_on.flatMap((id) => works.get(id) ?? []),
  });
  return new Map(solutions.map((item) => [workOf(item), portable(item)]));
}

function mergeItems(queues: Sides<Queue>, contest: Contest): void {
  const { ours: queue, theirs: other } = queues;
  const all = mapSides(queues, itemsByWork);
  const staysRemoved = (item: Item, keeper: 'ours' | 'theirs'): boolean => {
    const versions = mapSides(all, (side) => side.get(workOf(item)));
    if (!versions.base || (versions.ours && versions.theirs)) return false;
    if (versions.base.status === versions[keeper]?.status) return true;
    return !contest(`one side removed the item of ${item.issue_id}, and the other worked on it`, versions);
  };
  queue.solutions = queue.solutions.filter((item) => !staysRemoved(item, 'ours'));
  other.solutions = other.solutions.filter((item) => !staysRemoved(item, 'theirs'));
  adoptItems(queue, other);
  const ids = new Map(queue.solutions.map((item) => [workOf(item), item.item_id]));
  for (const item of queue.solutions) {
    const { base, ours, theirs } = mapSides(all, (side) => side.get(workOf(item)));
    const onConflict: Rules['onConflict'] = (key, sides) =>
      PLACEMENT.test(key)
        ? sides.ours
        : (mergedTime(key, sides) ?? contest(`both sides changed the item of ${item.issue_id}`, sides));
    const hasParts = (key: string): boolean => /^(depends_on|depends_on_issues|failure_history)$/.test(key);
    if (ours && theirs) {
      const merged = mergeObjects({ base, ours, theirs }, { hasParts, onConflict });
      // Reasons are filed under item ids, which mean something only on their own side.
      const kept = { item_id: item.item_id, dependency_reasons: item.dependency_reasons };
      for (const key of Object.keys(item)) delete item[key as keyof Item];
      Object.assign(item, kept, merged, kept);
    } else item.depends_on = (ours ?? theirs)?.depends_on as string[];
    item.depends_on = item.depends_on.flatMap((work) => ids.get(work) ?? []);
  }
}

export function mergeQueue(documents: Sides<JsonObject>, id: string, contest: Contest): JsonObject {
  const stored = mapSides(documents, (document) => readQueue(() => structuredClone(document), id));
  const queues = mapSides(stored, ({ queue }) => queue);
  const rest = mapSides(queues, ({ solutions: _s, conflicts: _c, execution_groups: _g, ...keys }): JsonObject =>
    structuredClone(keys),
  );
  const merged = mergeObjects(rest, { hasParts: (key) => /^(issue_ids|_metadata)$/.test(key), onConflict: keepOurs });
  mergeItems(queues, contest);
  const queue = queues.ours;
  const lastNumber = Math.max(queue._metadata.last_item_number ?? 0, queues.theirs._metadata.last_item_number ?? 0);
  for (const key of Object.keys(rest.ours)) delete queue[key as keyof Queue];
  Object.assign(queue, merged);
  const counts = countItems(queue.solutions);
  const totals = { total_solutions: counts.total_tasks, completed_solutions: counts.completed_count };
  const kept = Object.entries(totals).filter(([key]) => key in queue._metadata);
  queue._metadata = { ...queue._metadata, ...counts, ...Object.fromEntries(kept), last_item_number: lastNumber };
  queue.status = statusFromItems(queue);
  if (queue.status === 'active') delete queue.finished;
  stored.ours.spellsOutLinks = true;
  return stored.ours.toStored();
}

/** For a queue in which both sides moved. Its file is the truth, and this is what the two entries say of it. */
function recount(entry: JsonObject, { base, ours, theirs }: Sides<JsonObject>): JsonObject {
  const sum = (key: string): number =>
    (asNumber(ours[key]) ?? NaN) + (asNumber(theirs[key]) ?? NaN) - (asNumber(base?.[key]) ?? 0);
  const [total, completed] = [sum('total_solutions'), sum('completed_solutions')];
  if (!(total >= completed)) return entry;
  const counted = { ...entry, total_solutions: total, completed_solutions: completed };
  if (!UNSETTLED.includes(asText(entry.status) ?? '')) return counted;
  if (completed === total && total > 0) return { ...counted, status: 'completed' };
  return entry.status === 'completed' ? { ...counted, status: 'active', completed_at: undefined } : counted;
}

/** The index only repeats the queue files and points at some, so nothing in it is a true conflict. */
export function mergeIndex(documents: Sides<JsonObject>): JsonObject {
  const index = mergeObjects(documents, { hasParts: () => true, onConflict: keepOurs });
  const all = mapSides(documents, ({ queues }) => new Map(asObjects(queues).map((entry) => [entryIdOf(entry), entry])));
  const queues = asObjects(index.queues).map((entry) => {
    const { base, ours, theirs } = mapSides(all, (side) => side.get(entryIdOf(entry)));
    const bothMoved = ours && theirs && !same(base, ours) && !same(base, theirs) && (base || !same(ours, theirs));
    return bothMoved ? recount(entry, { base, ours, theirs }) : entry;
  });
  const { base, ours, theirs } = mapSides(documents, (document) => asText(document.active_queue_id));
  if (ours === theirs || ours === base || theirs === base) return { ...index, queues };
  // Each side chose another queue. One that has work left comes first, then the newer.
  const chosen = [ours, theirs].filter((id) => id !== undefined).sort();
  const hasWork = (id: string): boolean => queues.some((entry) => entryIdOf(entry) === id && entry.status === 'active');
  return { ...index, queues, active_queue_id: chosen.findLast(hasWork) ?? chosen.at(-1) };
}
