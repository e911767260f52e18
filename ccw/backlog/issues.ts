// Creating and changing issues.
import { isObject, type JsonObject } from '../model/decode';
import { CcwError } from '../model/errors';
import { findCycle } from '../model/graph';
import { newIssueId, requireValidId, sameId } from '../model/ids';
import { blockingLinks, parsePriority, parseStatus, readIssue } from '../model/issue';
import { asNames, asNumber, asProse, withoutUndefined } from '../model/loose';
import { now, type Issue, type IssueStatus, type Queue } from '../model/records';
import { oneLine } from '../model/text';
import { requireValid } from '../model/validate';
import type { Database } from '../store/database';
import { BACKUPS } from '../store/files';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { itemsOfIssue, qualifiedId, refuseWhileRunning } from '../items/locate';
import { relink } from './queue-links';

const STAMPS: Partial<Record<IssueStatus, string>> = {
  planned: 'planned_at',
  queued: 'queued_at',
  completed: 'completed_at',
};
const KEPT_BY_CCW = ['id', 'created_at', 'updated_at', 'bound_solution_id', 'review'];

/** Spellings with one clear meaning become the stored form; the rest is left for the schema to refuse. */
function tidyFields(db: Database, given: JsonObject): JsonObject {
  const fields = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null && value !== undefined));
  if ('status' in fields) fields.status = parseStatus(fields.status) ?? fields.status;
  if ('priority' in fields) fields.priority = parsePriority(fields.priority) ?? fields.priority;
  if ('github_number' in fields) fields.github_number = asNumber(fields.github_number) ?? fields.github_number;
  if (typeof fields.description === 'string') fields.context ??= fields.description;
  if ('labels' in fields) fields.tags ??= asNames(fields.labels);
  // It is part of how a record is shown, and comes back when that output is edited and piped in.
  delete fields.stored_status;
  if (isObject(fields.context)) fields.context = asProse(fields.context);
  const links = blockingLinks(fields);
  if (links) fields.depends_on = asNames(links);
  for (const link of links?.filter((one) => asNames([one]).length === 0) ?? [])
    db.warn(`the dependency ${oneLine(JSON.stringify(link), 100)} names no issue, so nothing waits for it`);
  for (const key of ['tags', 'affected_components']) {
    if (typeof fields[key] === 'string') fields[key] = asNames(fields[key]);
  }
  return fields;
}

export function newRecord(db: Database, given: JsonObject, id: string): JsonObject {
  const { id: _spelling, ...fields } = tidyFields(db, given);
  const stamp = now();
  const record = {
    // The id comes first, where the store looks for it.
    id,
    title: given.id === undefined ? undefined : id,
    status: 'registered',
    priority: 3,
    context: '',
    ...fields,
    bound_solution_id: fields.bound_solution_id ?? null,
    created_at: fields.created_at ?? stamp,
    updated_at: stamp,
  };
  requireValid('the issue', 'issue', withoutUndefined(record));
  return record;
}

function refuseIssueCycle(db: Database, id: string): void {
  const needsOf = (node: string): string[] =>
    (db.issues.findLive(node)?.depends_on ?? []).map((other) => db.issues.findLive(other)?.id ?? other);
  const cycle = findCycle([id], needsOf);
  if (cycle)
    throw new CcwError(`dependency cycle: ${cycle.join(' → ')}`, { hint: 'leave one of these dependencies out' });
}

/** For use inside a transaction. */
export function addIssue(db: Database, given: JsonObject): Issue {
  const named = given.id === undefined || given.id === null ? undefined : requireValidId(asProse(given.id), 'issue');
  const taken = named === undefined ? undefined : db.issues.find(named);
  if (taken) {
    throw new CcwError(`issue ${taken.id} already exists${taken.status === 'completed' ? ' (completed)' : ''}`, {
      hint: `leave the id out to get a new one, or ccw issue update ${taken.id}`,
    });
  }
  const record = newRecord(db, { ...given, id: named }, named ?? newIssueId());
  const issue = readIssue(record);
  db.issues.add(record);
  if (issue.depends_on?.length) refuseIssueCycle(db, issue.id);
  for (const id of issue.depends_on ?? [])
    if (!db.issues.find(id)) db.warn(`it depends on ${id}, which does not exist yet`);
  db.record({ type: 'issue_created', issue_id: issue.id });
  return issue;
}

export function createIssue(store: Store, given: JsonObject): Promise<Issue> {
  return transact(store, (db) => addIssue(db, given));
}

/** With `replace`, a live issue of that id gives way, and its old line goes to the backups. */
export function initIssue(store: Store, given: JsonObject & { id: string }, replace: boolean): Promise<Issue> {
  return transact(store, (db) => {
    const old = db.issues.findLive(given.id);
    if (old && !replace) throw new CcwError(`issue ${old.id} already exists`, { hint: '--force replaces it' });
    if (!old) return addIssue(db, given);
    refuseWhileRunning(itemsOfIssue(db, old.id), `replace ${old.id}`);
    for (const found of itemsOfIssue(db, old.id).filter(({ item }) => item.status === 'pending'))
      db.warn(`the old plan of ${old.id} is still queued; ccw issue queue remove ${qualifiedId(found)}`);
    const lines = db.issues.takeOut(old.id, 'live');
    db.files.put(`${BACKUPS}/replaced-${Date.now()}.jsonl`, Buffer.from(`${lines.join('\n')}\n`));
    const record = newRecord(db, given, old.id);
    db.issues.add(record);
    db.record({ type: 'issue_updated', issue_id: old.id });
    return readIssue(record);
  });
}

export interface IssueChanges {
  /** Keys of the issue record, replaced whole. */
  fields?: JsonObject;
  addTags?: string[];
  removeTags?: string[];
  addDependencies?: string[];
  removeDependencies?: string[];
}

export interface Updated {
  issue: Issue;
  updates: Partial<Issue>;
}

function amended(list: string[] | undefined, add: string[] = [], remove: string[] = []): string[] {
  return [...new Set([...(list ?? []), ...add])].filter((entry) => !remove.some((gone) => sameId(gone, entry)));
}

function patchFor(db: Database, issue: Issue, changes: IssueChanges): Partial<Issue> {
  const fields = tidyFields(db, changes.fields ?? {});
  const required = { id: issue.id, title: issue.title, status: issue.status, created_at: '' };
  requireValid('the change', 'issue', { ...required, ...fields });
  for (const key of KEPT_BY_CCW.filter((kept) => kept in fields)) {
    if (JSON.stringify(fields[key]) !== JSON.stringify(issue[key as keyof Issue])) {
      db.warn(`${key} is kept by ccw and was not changed${key === 'bound_solution_id' ? '; use ccw issue bind' : ''}`);
    }
    delete fields[key];
  }
  const patch = fields as Partial<Issue>;
  if (changes.addTags || changes.removeTags)
    patch.tags = amended(patch.tags ?? issue.tags, changes.addTags, changes.removeTags);
  if (patch.depends_on || changes.addDependencies || changes.removeDependencies) {
    const spelled = (ids: string[] | undefined): string[] | undefined => ids?.map((id) => db.issues.require(id).id);
    const awaited = spelled(patch.depends_on) ?? issue.depends_on;
    patch.depends_on = amended(awaited, spelled(changes.addDependencies), changes.removeDependencies);
  }
  const stamp = patch.status && STAMPS[patch.status];
  const reopens = patch.status && patch.status !== 'completed' && issue.completed_at;
  return { ...patch, ...(stamp && { [stamp]: now() }), ...(reopens && { completed_at: undefined }) };
}

/** All of the issues change, or none. */
export function updateIssues(store: Store, ids: string[], changes: IssueChanges): Promise<Updated[]> {
  return transact(store, (db) => {
    const stale = new Set<Queue>();
    const updated = db.issues.requireEach(ids).map((old) => {
      const updates = patchFor(db, old, changes);
      if (Object.keys(updates).length === 0) return { issue: old, updates };
      const issue = db.issues.update(old.id, updates);
      if (updates.depends_on) refuseIssueCycle(db, issue.id);
      if (updates.status === 'planned' && !db.solutions.bound(issue))
        db.warn(`${issue.id} has no bound solution; with --status registered it is planned next time`);
      const affectsQueues = updates.depends_on || updates.priority || updates.status;
      for (const found of affectsQueues ? itemsOfIssue(db, issue.id) : []) {
        if (found.item.status !== 'pending') continue;
        if (updates.depends_on || (issue.priority !== old.priority && found.queue._metadata.ordered_by === 'ccw'))
          stale.add(found.queue);
        if (updates.status === 'registered')
          db.warn(`the old plan of ${issue.id} is still queued; ccw issue queue remove ${qualifiedId(found)}`);
        if (updates.status === 'completed')
          db.warn(`${issue.id} is still queued as ${qualifiedId(found)}, which will not be run`);
      }
      db.record({ type: 'issue_updated', issue_id: issue.id, keys: Object.keys(updates) });
      return { issue, updates };
    });
    for (const queue of stale) relink(db, queue);
    return updated;
  });
}
