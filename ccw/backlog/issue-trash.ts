// Deleting an issue moves it, with its solutions, into a git-ignored trash from which it can be restored.
import { itemsOfIssue, qualifiedId, refuseWhileRunning } from '../items/locate';
import type { JsonObject } from '../model/decode';
import { CcwError, notFound } from '../model/errors';
import { findById, safeName, sameId, staysInFolder } from '../model/ids';
import { readIssue } from '../model/issue';
import { now, type Issue } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { takeOutOfQueue } from './queue-edit';

const TRASH = 'issues/.ccw/trash/issues';

interface Trashed {
  id: string;
  title: string;
  deleted_at: string;
  live: string[];
  history: string[];
  /** The solutions file in base64, so that bad lines come back too. */
  solutions?: string;
}

export interface Deleted {
  issue_id: string;
  removed_items: string[];
}

function deleteIssue(db: Database, { id, title }: Issue): Deleted {
  const items = itemsOfIssue(db, id);
  refuseWhileRunning(items, `delete ${id}`);
  const removed = items.filter(({ item }) => item.status !== 'completed');
  const solutionsFile = staysInFolder(id) ? db.solutions.fileOf(id) : undefined;
  const trashed: Trashed = {
    id,
    title,
    deleted_at: now(),
    live: db.issues.takeOut(id, 'live'),
    history: db.issues.takeOut(id, 'history'),
    solutions: solutionsFile && db.files.bytes(solutionsFile)?.toString('base64'),
  };
  db.files.putDocument(`${TRASH}/${Date.now()}-${safeName(id).slice(0, 150)}.json`, trashed);
  for (const found of removed) takeOutOfQueue(db, found);
  if (solutionsFile) db.files.put(solutionsFile, undefined);
  db.record({ type: 'issue_deleted', issue_id: id });
  return { issue_id: id, removed_items: removed.map(qualifiedId) };
}

export function deleteIssues(store: Store, ids: string[]): Promise<Deleted[]> {
  return transact(store, (db) => {
    const deleted = db.issues.requireEach(ids).map((issue) => deleteIssue(db, issue));
    for (const issue of db.issues.live()) {
      const gone = issue.depends_on?.find((other) => ids.some((id) => sameId(id, other)));
      if (gone) db.warn(`${issue.id} depends on ${gone}, and no longer waits for it`);
    }
    return deleted;
  });
}

/** Newest first. */
function trashOf(db: Database): { file: string; entry: Trashed }[] {
  const files = db.files
    .list(TRASH)
    .map((name) => `${TRASH}/${name}`)
    .reverse();
  return files
    .filter((file) => file.endsWith('.json'))
    .map((file) => ({ file, entry: db.files.document(file) as unknown as Trashed }));
}

export function deletedIssues(db: Database): Issue[] {
  return trashOf(db).flatMap(({ entry }) =>
    [...entry.history, ...entry.live].map((line) => readIssue(JSON.parse(line) as JsonObject)),
  );
}

export function listDeletedIssues(store: Store): Pick<Trashed, 'id' | 'title' | 'deleted_at'>[] {
  return read(store, (db) => trashOf(db).map(({ entry: { id, title, deleted_at } }) => ({ id, title, deleted_at })));
}

/** Its queue items do not come back, so an issue that was in a queue is planned again. */
export function restoreIssue(store: Store, id: string): Promise<Issue> {
  return transact(store, (db) => {
    const found = findById(trashOf(db), id, ({ entry }) => entry.id);
    if (!found) throw notFound(`${id} is not in the trash`, 'ccw issue restore lists what is');
    const { file, entry } = found;
    if (db.issues.find(entry.id))
      throw new CcwError(`another issue is called ${entry.id} now`, { hint: 'delete that one first' });
    for (const line of entry.live) db.issues.liveTable.append(line);
    for (const line of entry.history) db.issues.historyTable.append(line);
    if (entry.solutions) {
      const solutionsFile = db.solutions.fileOf(entry.id);
      const since = db.files.bytes(solutionsFile);
      const added = since ? [Buffer.from('\n'), since] : [];
      db.files.put(solutionsFile, Buffer.concat([Buffer.from(entry.solutions, 'base64'), ...added]));
    }
    db.files.put(file, undefined);
    db.record({ type: 'issue_restored', issue_id: entry.id });
    const issue = db.issues.require(entry.id);
    const wasInQueue = issue.status === 'queued' || (issue.status === 'failed' && issue.bound_solution_id);
    return wasInQueue ? db.issues.update(issue.id, { status: 'planned' }) : issue;
  });
}
