// Reads every generation of queue file into today's shape, and carries changes back into the shape on disk,
// so that a write to an old queue changes only what it is about.
import { isObject, type JsonObject } from './decode';
import type { Item as ItemRecord } from './generated/queue';
import { findById, issueIdIn } from './ids';
import { asArray, asNames, asNumber, asObject, asObjects, asProse, asText, asTexts, asWord, synonyms } from './loose';
import type { Conflict, Failure, Group, Item, Queue } from './records';

const ITEM_LISTS = ['solutions', 'tasks', 'items', 'queue_items', 'queue'];

const ITEM_STATUSES = synonyms<Item['status']>({
  pending: 'ready queued waiting todo planned open new not_started',
  ready: '',
  executing: 'in_progress running started',
  completed: 'done complete resolved fixed closed skipped finished success',
  failed: 'error',
  blocked: '',
}).set('ready', 'pending');

const QUEUE_STATUSES = synonyms<Queue['status']>({
  active: '',
  completed: 'done complete finished',
  archived: '',
  failed: '',
  paused: '',
  merged: '',
});

export const readQueueStatus = (value: unknown): Queue['status'] => QUEUE_STATUSES.get(asWord(value)) ?? 'active';

export interface StoredQueue {
  queue: Queue;
  /** Dependencies on items that are gone. */
  danglingLinks: { item: string; on: string }[];
  /** Items that are read under a new id, because an earlier one has theirs. The next write stores it. */
  renamed: Map<Item, string>;
  /** The id inside the file. The queue goes by its file's name. */
  statedId?: string;
  /** Set this to store `issue_ids` and each dependency as they were resolved, which drops dangling ones. */
  spellsOutLinks: boolean;
  /** The stored form of a changed queue. */
  toStored: () => JsonObject;
}

function itemListKey(raw: JsonObject): string {
  // As upstream reads it, `solutions` hides `tasks` even while it is empty.
  const lists = ITEM_LISTS.filter(
    (key) => Array.isArray(raw[key]) && !(key === 'tasks' && Array.isArray(raw.solutions)),
  );
  return lists.find((key) => (raw[key] as unknown[]).some(isObject)) ?? lists[0] ?? 'solutions';
}

/** Items that are kept by id in an object, or only inside their groups, become a list. */
function withItemList(raw: JsonObject): JsonObject {
  const listed = raw[itemListKey(raw)];
  if (Array.isArray(listed)) return raw;
  const isItem = (entry: unknown): entry is JsonObject =>
    isObject(entry) && ('issue_id' in entry || 'solution_id' in entry);
  const key = ITEM_LISTS.find((name) => Object.values(asObject(raw[name])).some(isItem));
  if (key) {
    const entries = Object.entries(asObject(raw[key]));
    return { ...raw, [key]: entries.map(([id, entry]) => (isObject(entry) ? { item_id: id, ...entry } : entry)) };
  }
  const grouped = asObjects(raw.execution_groups ?? raw.groups).flatMap((group) =>
    asArray(membersOf(group))
      .filter(isItem)
      .map((item) => ({ execution_group: group.id ?? group.group_id, ...item })),
  );
  return grouped.length > 0 ? { ...raw, solutions: grouped } : raw;
}

const membersOf = (group: JsonObject): unknown => group.solutions ?? group.tasks ?? group.items ?? group.item_ids;

function readFailure(entry: unknown): Failure {
  const raw = isObject(entry) ? entry : { message: entry };
  const timestamp = asText(raw.timestamp) ?? '';
  return { ...raw, error_type: asText(raw.error_type) ?? 'unknown', message: asProse(raw.message), timestamp };
}

function readItem(raw: JsonObject, position: number, queueId: string): Item {
  const ownId = raw.item_id ?? raw.id ?? (raw.queue_id === queueId ? undefined : raw.queue_id);
  const solutionId = asText(raw.solution_id ?? raw.bound_solution_id ?? raw.solution) ?? '';
  const priority = asNumber(raw.semantic_priority) ?? 0.5;
  const item = {
    ...raw,
    item_id: asText(ownId) ?? `S-${position + 1}`,
    issue_id: asText(raw.issue_id ?? raw.issue) ?? issueIdIn(solutionId) ?? '',
    solution_id: solutionId,
    status: raw.status ? (ITEM_STATUSES.get(asWord(raw.status)) ?? 'blocked') : 'pending',
    execution_order: asNumber(raw.execution_order ?? raw.order) ?? position + 1,
    execution_group: asText(raw.execution_group ?? raw.group) ?? '',
    depends_on: asNames(raw.depends_on ?? raw.dependencies),
    semantic_priority: Math.min(1, Math.max(0, priority)),
  } as ItemRecord;
  if ('task_id' in raw) item.task_id = asText(raw.task_id);
  if ('task_count' in raw) item.task_count = asNumber(raw.task_count);
  if ('files_touched' in raw) item.files_touched = asTexts(raw.files_touched);
  if ('assigned_executor' in raw) item.assigned_executor = asText(raw.assigned_executor);
  if ('depends_on_issues' in raw) item.depends_on_issues = asNames(raw.depends_on_issues);
  if ('failure_reason' in raw) item.failure_reason = asProse(raw.failure_reason);
  if (raw.failure_details) item.failure_details = readFailure(raw.failure_details);
  if ('failure_history' in raw) item.failure_history = asArray(raw.failure_history).map(readFailure);
  // Other tools use these names for other things.
  if ('attempts' in raw && (!Array.isArray(raw.attempts) || !raw.attempts.every(isObject))) delete item.attempts;
  if ('claim' in raw && typeof asObject(raw.claim).token !== 'string') delete item.claim;
  // Version 1 kept the process of `continue` in the worker's name.
  const process = /^continue-(\d+p.+)/.exec(item.claim?.worker ?? '')?.[1];
  if (item.claim && process) item.claim = { process, ...item.claim };
  if ('workspace' in raw && typeof asObject(raw.workspace).branch !== 'string') delete item.workspace;
  if ('displaced_workers' in raw) item.displaced_workers = asTexts(raw.displaced_workers);
  if ('landed' in raw && typeof asObject(raw.landed).commit !== 'string') delete item.landed;
  if ('landing' in raw && typeof asObject(raw.landing).commit !== 'string') delete item.landing;
  if (
    'revisions' in raw &&
    (!Array.isArray(raw.revisions) || !raw.revisions.every((one) => isObject(asObject(one).before)))
  )
    delete item.revisions;
  if ('follow_ups' in raw && (!Array.isArray(raw.follow_ups) || !raw.follow_ups.every((id) => typeof id === 'string')))
    delete item.follow_ups;
  return item;
}

/** git can merge two clones' new items into one queue without seeing a conflict. */
function renameDuplicates(items: Item[]): StoredQueue['renamed'] {
  const renamed: StoredQueue['renamed'] = new Map();
  const taken = new Set(items.map((item) => item.item_id));
  const seen = new Set<string>();
  for (const item of taken.size < items.length ? items : []) {
    const id = item.item_id;
    if (seen.has(id)) {
      for (let suffix = 2; taken.has(item.item_id); suffix++) item.item_id = `${id}-${suffix}`;
      taken.add(item.item_id);
      renamed.set(item, id);
    }
    seen.add(id);
  }
  return renamed;
}

function readGroups(raw: JsonObject, items: Item[]): Group[] {
  const given = raw.execution_groups ?? raw.groups;
  const listed = isObject(given)
    ? Object.entries(given).map(([id, group]) => (isObject(group) ? { id, ...group } : { id, solutions: group }))
    : given;
  const groups = asObjects(listed).map((group, position): Group => ({
    ...group,
    id: asText(group.id ?? group.group_id) ?? `P${position + 1}`,
    type: asWord(group.type) === 'sequential' ? 'sequential' : 'parallel',
    solutions: asNames(membersOf(group)),
  }));
  for (const item of items) {
    item.execution_group ||= groups.find((group) => group.solutions.includes(item.item_id))?.id ?? 'P1';
  }
  return groups;
}

/** A dependency may name an item, a group (its members), or an issue or solution of this queue. */
function resolveDependencies(items: Item[], groups: Group[]): StoredQueue['danglingLinks'] {
  const known = new Set(items.map((item) => item.item_id));
  const dangling: StoredQueue['danglingLinks'] = [];
  const resolve = (item: Item, name: string): string[] => {
    if (known.has(name)) return [name];
    const named = findById(items, name, (other) => other.item_id);
    if (named) return [named.item_id];
    const group = findById(groups, name, (other) => other.id);
    const members = items.filter(
      (other) =>
        [other.execution_group, other.issue_id, other.solution_id].includes(group?.id ?? name) ||
        group?.solutions.includes(other.item_id),
    );
    if (members.length === 0 && !group) dangling.push({ item: item.item_id, on: name });
    // Of its own group, an item can wait only for those ahead of it.
    const awaited = members.includes(item) ? members.slice(0, members.indexOf(item)) : members;
    return awaited.map((other) => other.item_id);
  };
  for (const item of items) {
    if (item.depends_on.length === 0) continue;
    const resolved = item.depends_on.flatMap((name) => resolve(item, name));
    item.depends_on = [...new Set(resolved)].filter((id) => id !== item.item_id);
  }
  return dangling;
}

/** `stored` with the keys that differ between two readings of it. */
function withChanges(stored: JsonObject, before: object, after: object, storedKey = (key: string) => key): JsonObject {
  // Most items of a long queue are as they were.
  if (JSON.stringify(before) === JSON.stringify(after)) return stored;
  const changed = { ...stored };
  const [old, current] = [before, after] as [JsonObject, JsonObject];
  for (const key of new Set([...Object.keys(old), ...Object.keys(current)])) {
    if (old[key] === current[key] || JSON.stringify(old[key]) === JSON.stringify(current[key])) continue;
    if (current[key] === undefined) delete changed[storedKey(key)];
    else changed[storedKey(key)] = current[key];
  }
  return changed;
}

function normalise(raw: JsonObject, id: string): Omit<StoredQueue, 'toStored' | 'spellsOutLinks'> {
  const listKey = itemListKey(raw);
  const items = asObjects(raw[listKey]).map((item, position) => readItem(item, position, id));
  const renamed = renameDuplicates(items);
  const groups = readGroups(raw, items);
  const danglingLinks = resolveDependencies(items, groups);
  const { [listKey]: _items, ...rest } = raw;
  const queue = {
    ...(listKey === 'solutions' ? raw : rest),
    id,
    status: readQueueStatus(raw.status),
    issue_ids: [...new Set([...asNames(raw.issue_ids), ...items.map((item) => item.issue_id)])].filter(Boolean),
    solutions: items,
    conflicts: asObjects(raw.conflicts) as Conflict[],
    execution_groups: groups,
    _metadata: { version: '2.0', ...asObject(raw._metadata), ...countItems(items) },
  } as Queue;
  if (typeof asObject(raw.worktree).base_commit !== 'string') delete queue.worktree;
  if (!isObject(raw.finished)) delete queue.finished;
  if (!Array.isArray(raw.dropped) || !raw.dropped.every((one) => typeof asObject(one).reason === 'string'))
    delete queue.dropped;
  return { queue, danglingLinks, renamed, statedId: asText(raw.id ?? raw.queue_id) };
}

/** `parse` gives a fresh copy of the file's JSON at each call: the working copy is changed in place. */
export function readQueue(parse: () => JsonObject, id: string): StoredQueue {
  const read = normalise(withItemList(parse()), id);
  const { queue } = read;
  const positions = new Map(queue.solutions.map((item, position) => [item, position]));
  const toStored = (): JsonObject => {
    const raw = withItemList(parse());
    const listKey = itemListKey(raw);
    const before = normalise(raw, id).queue;
    const rawItems = asObjects(raw[listKey]);
    const regrouped = JSON.stringify(before.execution_groups) !== JSON.stringify(queue.execution_groups);
    const items = queue.solutions.map((item) => {
      const position = positions.get(item) ?? -1;
      const [stored, old] = [rawItems[position], before.solutions[position]];
      if (!stored || !old) return item;
      const usesOldName = 'dependencies' in stored && !('depends_on' in stored);
      // A dependency that names a group is spelled out before that group comes to mean other items.
      if (regrouped || storedQueue.spellsOutLinks) old.depends_on = asNames(stored.depends_on ?? stored.dependencies);
      const changed = withChanges(stored, old, item, (key) =>
        key === 'depends_on' && usesOldName ? 'dependencies' : key,
      );
      // An item that is known only by its position must not take another's name when the list changes.
      const moved = queue.solutions[position] !== item && !(stored.item_id ?? stored.id ?? stored.queue_id);
      return moved || read.renamed.has(item) ? { ...changed, item_id: item.item_id } : changed;
    });
    if (storedQueue.spellsOutLinks) before.issue_ids = asNames(raw.issue_ids);
    const strays = asArray(raw[listKey]).filter((entry) => !isObject(entry));
    const top = withChanges(raw, { ...before, solutions: 0 }, { ...queue, solutions: 0 });
    return { ...top, [listKey]: [...items, ...strays] };
  };
  const storedQueue: StoredQueue = { ...read, spellsOutLinks: false, toStored };
  return storedQueue;
}

export function countItems(
  items: Item[],
): Required<Pick<Queue['_metadata'], 'total_tasks' | `${'pending' | 'executing' | 'completed' | 'failed'}_count`>> {
  const count = (status: Item['status']): number => items.filter((item) => item.status === status).length;
  return {
    total_tasks: items.length,
    pending_count: count('pending'),
    executing_count: count('executing'),
    completed_count: count('completed'),
    failed_count: count('failed'),
  };
}

export function emptyQueue(id: string): Queue {
  // Upstream's `queue add` writes an empty `tasks` too, and parts of it read that key without a check.
  const forUpstream = { tasks: [] };
  const _metadata = { version: '2.1', ...countItems([]) };
  return {
    id,
    status: 'active',
    issue_ids: [],
    ...forUpstream,
    solutions: [],
    conflicts: [],
    execution_groups: [],
    _metadata,
  };
}

export function isUnfinished(item: Item): boolean {
  return item.status !== 'completed' && item.status !== 'failed';
}

/** False once a queue was put away; a completed or failed one can still be added to and retried. */
export function isInUse(queue: Queue): boolean {
  return queue.status !== 'archived' && queue.status !== 'merged';
}

export function statusFromItems(queue: Queue): Queue['status'] {
  if (!isInUse(queue) || queue.solutions.length === 0) return queue.status;
  if (queue.solutions.some(isUnfinished)) return queue.status === 'paused' ? 'paused' : 'active';
  return queue.solutions.some((item) => item.status === 'failed') ? 'failed' : 'completed';
}
