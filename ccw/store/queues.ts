// Queues and their index. Saving a queue keeps its counts, its status and its index entry in step.
import type { JsonObject } from '../model/decode';
import { CcwError, damaged, notFound } from '../model/errors';
import { findById, sameId, staysInFolder } from '../model/ids';
import { asArray, asNames, asNumber, asObject, asObjects, asText } from '../model/loose';
import { countItems, isInUse, readQueue, statusFromItems, type StoredQueue } from '../model/queue';
import { now, type IndexEntry, type Queue, type QueueIndex } from '../model/records';
import { BACKUPS, shownName, type Files } from './files';

export const QUEUES_FOLDER = 'issues/queues';
export const INDEX_FILE = `${QUEUES_FOLDER}/index.json`;
/** The id under which the single queue file of upstream's first version is known. */
export const LEGACY_ID = 'QUE-legacy';
const LEGACY_FILE = 'issues/queue.json';

export const entryIdOf = (entry: JsonObject): string => asText(entry.id ?? entry.queue_id) ?? '';

function createdAt(id: string): string | undefined {
  const [, y, mo, d, h, mi, s] = /(\d{4})(\d\d)(\d\d)-?(\d\d)(\d\d)(\d\d)/.exec(id) ?? [];
  return y && `${y}-${mo}-${d}T${h}:${mi}:${s}Z`;
}

/** An empty queue file has lost its items, and must not pass for a finished queue. */
function refuseEmpty(file: string): never {
  throw damaged(`${shownName(file)} is empty`, 'restore it from git; or ccw doctor --fix, then ccw issue queue form');
}

function entryFor(queue: Queue, old: JsonObject = {}): IndexEntry {
  const { total_tasks: total, completed_count: completed } = countItems(queue.solutions);
  const members = new Set(queue.issue_ids);
  const countsTasks = queue.solutions.some((item) => item.task_id) && !('total_solutions' in old);
  return {
    ...old,
    id: queue.id,
    status: queue.status,
    issue_ids: [...new Set([...asNames(old.issue_ids).filter((id) => members.has(id)), ...members])],
    created_at: asText(old.created_at) ?? createdAt(queue.id),
    completed_at: queue.status === 'active' ? undefined : asText(old.completed_at),
    ...(countsTasks
      ? { total_tasks: total, completed_tasks: completed }
      : { total_solutions: total, completed_solutions: completed }),
  };
}

export class QueueCollection {
  private indexIsDamaged = false;
  private readonly loaded = new Map<string, StoredQueue>();
  private readonly dirty = new Set<Queue>();
  private storedIndex: JsonObject | undefined;
  private indexChanged = false;

  constructor(
    private readonly files: Files,
    private readonly warn: (message: string) => void,
  ) {}

  fileOf(id: string): string {
    const file = `${QUEUES_FOLDER}/${id}.json`;
    return id === LEGACY_ID && !this.files.bytes(file) ? LEGACY_FILE : file;
  }

  /** Every queue that has a file: in the index's order, then the rest, newest first. */
  ids(): string[] {
    const stems = this.files
      .list(QUEUES_FOLDER)
      .flatMap((name) => /^(?!index\.json$)([^.].*)\.json$/.exec(name)?.[1] ?? []);
    const present = new Set([...this.loaded.keys(), ...stems.reverse()]);
    if (this.files.bytes(LEGACY_FILE)?.length) present.add(LEGACY_ID);
    const indexed = asObjects(this.rawIndex.queues).map(entryIdOf);
    return [...new Set([...indexed.filter((id) => present.has(id)), ...present])];
  }

  stored(id: string): StoredQueue | undefined {
    const known = this.loaded.get(id);
    if (known || !staysInFolder(id) || id.toLowerCase() === 'index') return known;
    const file = this.fileOf(id);
    if (!this.files.bytes(file)) return undefined;
    const stored = readQueue(() => this.files.document(file) ?? (file === LEGACY_FILE ? {} : refuseEmpty(file)), id);
    this.loaded.set(id, stored);
    return stored;
  }

  find(id: string): Queue | undefined {
    // The listing comes first so that, where file names ignore case, the id keeps its stored spelling.
    const spelled = this.loaded.has(id) ? id : findById(this.ids(), id, (known) => known);
    if (spelled !== undefined) return this.stored(spelled)?.queue;
    // An agent may have saved a queue under another name than the id inside it.
    return this.all().find((queue) => sameId(this.stored(queue.id)?.statedId, id));
  }

  require(id: string): Queue {
    const queue = this.find(id);
    if (queue) return queue;
    throw notFound(`queue ${id} not found`, 'ccw issue queue list');
  }

  /** Every queue that can be read; a damaged one is reported and left out. */
  all(): Queue[] {
    return this.ids().flatMap((id) => this.findReadable(id) ?? []);
  }

  /** Queues that the index does not call finished, without opening the others. */
  open(): Queue[] {
    const closed = asObjects(this.rawIndex.queues).filter((entry) =>
      ['completed', 'archived', 'merged'].includes(asText(entry.status) ?? ''),
    );
    const skipped = new Set(closed.map(entryIdOf));
    const ids = new Set([...this.activeIds(), ...this.ids().filter((id) => !skipped.has(id))]);
    return [...ids].flatMap((id) => this.findReadable(id) ?? []).filter(isInUse);
  }

  currentId(): string | undefined {
    const { rawIndex } = this;
    const pointerKey = ['active_queue_id', 'active_item_id'].find((key) => key in rawIndex);
    const named = (pointerKey && asText(rawIndex[pointerKey])) || asNames(rawIndex.active_queue_ids)[0];
    const wasNeverUsed = !this.indexChanged && asArray(rawIndex.queues).length === 0;
    if (named || (pointerKey && !wasNeverUsed)) return named;
    // Where the index says nothing, the newest queue that has work left is the one meant.
    const queues = this.all().filter(isInUse);
    return (queues.find((queue) => queue.status === 'active') ?? queues[0])?.id;
  }

  current(): Queue | undefined {
    const id = this.currentId();
    return id === undefined ? undefined : this.find(id);
  }

  /** The queues that `next` takes work from, by priority and then by id. */
  active(): Queue[] {
    const entries = asObjects(this.rawIndex.queues);
    const rank = (queue: Queue): number =>
      asNumber(entries.find((entry) => entryIdOf(entry) === queue.id)?.priority) ?? Number.MAX_SAFE_INTEGER;
    const queues = new Set(this.activeIds().flatMap((id) => this.find(id) ?? []));
    return [...queues].sort((a, b) => rank(a) - rank(b) || (a.id < b.id ? -1 : 1));
  }

  /** The index as the queue files say it should be. */
  index(): QueueIndex {
    const entries = new Map(asObjects(this.rawIndex.queues).map((entry) => [entryIdOf(entry), entry]));
    const queues = this.all().map((queue) => entryFor(queue, entries.get(queue.id)));
    return { ...this.rawIndex, active_queue_id: this.currentId() ?? null, queues };
  }

  /** The first becomes the current queue. */
  setActive(ids: string[]): void {
    const several = ids.length > 1 || 'active_queue_ids' in this.rawIndex;
    this.changeIndex({ active_queue_id: ids[0] ?? null, ...(several && { active_queue_ids: ids }) });
  }

  deactivate(id: string): void {
    if (this.activeIds().includes(id)) this.setActive(this.activeIds().filter((other) => other !== id));
  }

  activeIds(): string[] {
    const current = this.currentId();
    return [...new Set([...(current === undefined ? [] : [current]), ...asNames(this.rawIndex.active_queue_ids)])];
  }

  setEntry(queue: Queue, extra: Partial<IndexEntry> = {}): void {
    const entries = asObjects(this.rawIndex.queues);
    const old = entries.find((entry) => entryIdOf(entry) === queue.id);
    const entry = { ...entryFor(queue, old), ...extra };
    if (queue.status !== 'active' && queue.status !== 'paused') entry.completed_at ??= now();
    this.changeIndex({ queues: old ? entries.map((other) => (other === old ? entry : other)) : [entry, ...entries] });
  }

  changeIndex(patch: JsonObject): void {
    const pointer = { active_queue_id: this.currentId() ?? null };
    this.storedIndex = { ...pointer, queues: [], ...this.rawIndex, ...pointer, ...patch };
    this.indexChanged = true;
  }

  /** Call after changing a queue in place. A queue object that was not loaded is written whole, in today's shape. */
  save(queue: Queue): void {
    if (this.loaded.get(queue.id)?.queue !== queue) {
      // Pins the pointer first, so that a new queue does not become current merely by being the newest.
      this.changeIndex({});
      const unread = { danglingLinks: [], renamed: new Map(), spellsOutLinks: false };
      this.loaded.set(queue.id, { queue, ...unread, toStored: () => ({ ...queue }) });
    }
    queue.status = statusFromItems(queue);
    const counts = countItems(queue.solutions);
    const totals = { total_solutions: counts.total_tasks, completed_solutions: counts.completed_count };
    const kept = Object.entries(totals).filter(([key]) => key in queue._metadata);
    queue._metadata = { ...queue._metadata, ...counts, ...Object.fromEntries(kept), updated_at: now() };
    this.dirty.add(queue);
    this.setEntry(queue);
  }

  remove(id: string): void {
    this.deactivate(id);
    this.changeIndex({ queues: asObjects(this.rawIndex.queues).filter((entry) => entryIdOf(entry) !== id) });
    this.files.put(this.fileOf(id), undefined);
    this.loaded.delete(id);
  }

  flush(): void {
    for (const queue of this.dirty) {
      const stored = this.loaded.get(queue.id);
      if (stored?.queue === queue) this.files.putDocument(this.fileOf(queue.id), stored.toStored());
    }
    this.dirty.clear();
    if (!this.indexChanged) return;
    if (this.indexIsDamaged) {
      // It can be rebuilt from the queue files, and its bytes are kept all the same.
      this.files.put(`${BACKUPS}/index-${Date.now()}.json`, this.files.bytes(INDEX_FILE));
      this.files.put(INDEX_FILE, undefined);
    }
    this.files.putDocument(INDEX_FILE, this.rawIndex);
    this.indexChanged = this.indexIsDamaged = false;
  }

  get rawIndex(): JsonObject {
    try {
      return (this.storedIndex ??= asObject(this.files.document(INDEX_FILE)));
    } catch (error) {
      if (!(error instanceof CcwError)) throw error;
      this.warn(`${error.message}; the queue files are used instead`);
      this.indexIsDamaged = true;
      return (this.storedIndex = {});
    }
  }

  private findReadable(id: string): Queue | undefined {
    try {
      return this.stored(id)?.queue;
    } catch (error) {
      if (!(error instanceof CcwError)) throw error;
      this.warn(`${error.message}; skipped and kept`);
      return undefined;
    }
  }
}
