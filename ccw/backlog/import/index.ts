// `ccw issue import`: a backlog is read whole, and then becomes issues in one transaction.
import { existsSync, realpathSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { isValidId } from '../../model/ids';
import { MAX_ID_LENGTH } from '../../model/limits';
import { withoutUndefined } from '../../model/loose';
import { now, type Issue, type IssueStatus, type Queue } from '../../model/records';
import { some } from '../../model/text';
import type { Database } from '../../store/database';
import type { Store } from '../../store/location';
import { read, transact } from '../../store/transaction';
import { itemsOfIssue } from '../../items/locate';
import { digest, follow, seenOf, STATUS_OF, type Source, type Sourced } from '../follow';
import { freeId, githubSource } from '../github';
import { deletedIssues } from '../issue-trash';
import { newRecord } from '../issues';
import { relink } from '../queue-links';
import { placeName, type Backlog, type Entry, type Format, type Place, type Skipped } from './entry';
import { resolveLinks, settleCycles, type Target } from './links';
import { githubAddress, hasTrackerKey, matchEntries, originFor } from './match';

export interface ImportOptions {
  /** Stands for the source in messages. */
  name: string;
  /** The file or folder, where there is one. */
  path?: string;
  all?: boolean;
  dryRun?: boolean;
  breakCycles?: boolean;
}

export interface ImportedIssue extends Place {
  id: string;
  action: 'imported' | 'updated' | 'unchanged';
  key?: string;
  title: string;
  status: IssueStatus;
  priority: number;
  tags: string[];
  depends_on: string[];
}

export interface Imported {
  format: Format;
  dry_run: boolean;
  imported: number;
  updated: number;
  unchanged: number;
  skipped: number;
  total: number;
  issues: ImportedIssue[];
  skipped_entries: Skipped[];
}

const PREFIXES: Partial<Record<Format, string>> = {
  markdown: 'MD',
  'spec-kit': 'SPEC',
  taskmaster: 'TM',
  github: 'GH',
  ccw: 'ISS',
};

/** Ids follow from the content, so that two clones that import one file make the same issues. */
function newId(entry: Entry, format: Format, backlog: string, isTaken: (id: string) => boolean): string {
  const address = githubAddress(format, entry);
  if (address) return freeId(address, isTaken);
  const key = entry.key && entry.key.length < MAX_ID_LENGTH / 4 && isValidId(entry.key) ? entry.key : undefined;
  const isOwn = format === 'ccw' || (format !== 'taskmaster' && /^\p{L}.*-/u.test(key ?? ''));
  const made = `${PREFIXES[format] ?? format.toUpperCase()}-${backlog}-${key ?? digest(entry.key ?? entry.title).slice(0, 5)}`;
  const wanted = isOwn && entry.key && isValidId(entry.key) ? entry.key : made;
  let id = isTaken(wanted) ? made : wanted;
  for (let tries = 2; isTaken(id); tries++)
    id = `${made}-${tries < 10 ? tries : digest(`${tries} ${entry.line}`).slice(0, 5)}`;
  return id;
}

/** Without the entries that cannot be issues. Of two with a tracker's key, the later is the newer. */
function usableEntries({ format, entries }: Backlog, skipped: Skipped[]): Entry[] {
  const identity = (entry: Entry): string | undefined => {
    if (githubAddress(format, entry)) return String(entry.fields?.source_url).toLowerCase();
    return entry.key && (hasTrackerKey(format, entry) ? entry.key : `${entry.key} ${entry.title}`).toLowerCase();
  };
  const last = new Map(entries.filter(({ title }) => title).map((entry) => [identity(entry), entry]));
  return entries.filter((entry) => {
    const { file, line, title } = entry;
    const isRepeated = identity(entry) !== undefined && last.get(identity(entry)) !== entry;
    if (!title || isRepeated)
      skipped.push({ file, line, title, reason: title ? 'a later entry has the same id' : 'no title' });
    return title && !isRepeated;
  });
}

function sourcedOf({ entry, dependsOn }: Target): Sourced {
  const { title, context, isContextPartial, labels, state, priority } = entry;
  return { title, context: isContextPartial ? undefined : context, labels, state, priority, depends_on: dependsOn };
}

/** An issue from gh's JSON is the one that `pull` would have made, so that either command follows it. */
function addEntry(db: Database, target: Target, format: Format, origin: Issue['imported_from']): Issue {
  const { entry, id, dependsOn } = target;
  const sourced = { ...sourcedOf(target), context: entry.context ?? entry.title };
  const address = githubAddress(format, entry);
  const record = newRecord(
    db,
    {
      title: entry.title,
      status: STATUS_OF[entry.state ?? 'open'],
      priority: entry.priority,
      context: sourced.context,
      tags: entry.labels,
      depends_on: dependsOn?.length ? dependsOn : undefined,
      completed_at: entry.state === 'closed' ? now() : undefined,
      ...(address
        ? { source: 'github', github_number: address.number, github_repo: address.repo, github_seen: seenOf(sourced) }
        : { source: 'import', imported_from: origin, import_seen: seenOf(sourced) }),
    },
    id,
  );
  // Stored records are read leniently, so what another store held needs no check.
  const carried = Object.entries(entry.fields ?? {}).filter(([key]) => !(key in record) || key === 'created_at');
  const issue = { ...record, ...Object.fromEntries(carried) } as unknown as Issue;
  (entry.state === 'closed' ? db.issues.historyTable : db.issues.liveTable).append(issue);
  db.record({ type: 'issue_created', issue_id: id });
  return issue;
}

function takeIn(db: Database, given: Backlog, options: ImportOptions, path: string | undefined): Imported {
  const { format } = given;
  const skipped = [...given.skipped];
  const entries = usableEntries(given, skipped);
  const live = [...db.issues.live()];
  const present = new Map([...db.issues.history(), ...live].map((issue) => [issue.id, issue]));
  const deleted = new Map(deletedIssues(db).flatMap((issue) => (present.has(issue.id) ? [] : [[issue.id, issue]])));
  const stored = [...deleted.values(), ...present.values()];
  const exists = (other: string): boolean => existsSync(resolve(db.store.root, other));
  const { backlog, issues, missing } = matchEntries({ ...given, entries }, stored, { path, exists });

  const taken = new Set(stored.map(({ id }) => id.toLowerCase()));
  const targets = entries.flatMap((entry): Target[] => {
    const { file, line, title } = entry;
    const issue = issues.get(entry);
    const skip = (reason: string): [] => (skipped.push({ file, line, title, reason }), []);
    if (issue && deleted.has(issue.id)) return skip('deleted here; ccw issue restore brings it back');
    if (!issue && entry.state === 'closed' && !options.all) return skip('finished; --all imports these too');
    const id = issue?.id ?? newId(entry, format, backlog, (other) => taken.has(other.toLowerCase()));
    taken.add(id.toLowerCase());
    return [{ entry, id, issue }];
  });
  const earlier = new Map(
    live
      .filter((issue) => issue.status !== 'completed')
      .flatMap(({ id, imported_from: from }) => {
        const key = from?.format === format ? String(from.key) : format === 'ccw' ? id : undefined;
        return key && hasTrackerKey(format, { key, title: '' }) ? [[key.toLowerCase(), id]] : [];
      }),
  );
  resolveLinks(entries, targets, (key) => earlier.get(key));
  settleCycles(db, targets, live, options.name, options.breakCycles ?? false);

  const stale = new Set<Queue>();
  const refresh = (target: Target, known: Issue, origin: Issue['imported_from']): [Issue, ImportedIssue['action']] => {
    const isGithub = githubAddress(format, target.entry) !== undefined;
    // A record that came into this store in another way is not the file's to change.
    const isOwnCopy = target.entry.key === known.id && known.imported_from?.key !== known.id;
    if (format === 'ccw' && (isOwnCopy || known.imported_from?.format !== format)) return [known, 'unchanged'];
    const place = placeName(target.entry) || (target.entry.key ?? 'its entry');
    const source: Source = isGithub
      ? githubSource(String(target.entry.fields?.source_url))
      : { seenKey: 'import_seen', name: options.name, there: `in ${options.name}`, place };
    // A copy of the file does not take the place of the first while that is still there.
    const before = known.imported_from?.path;
    const stays = hasTrackerKey(format, target.entry) || (typeof before === 'string' && (!path || exists(before)));
    const notes = {
      imported_from: { ...origin, ...(stays && { path: before, backlog: known.imported_from?.backlog }) },
    };
    const { issue, keys } = follow(db, known, sourcedOf(target), source, isGithub ? {} : notes);
    if (issue.status === 'queued' && (keys.includes('depends_on') || keys.includes('priority')))
      for (const { queue, item } of itemsOfIssue(db, issue.id)) if (item.status === 'pending') stale.add(queue);
    return [issue, keys.length > 0 ? 'updated' : 'unchanged'];
  };
  const results = targets.map((target): ImportedIssue => {
    const { file, line, key } = target.entry;
    const origin = originFor(target.entry, format, backlog, path);
    const [issue, action] = target.issue
      ? refresh(target, target.issue, origin)
      : [addEntry(db, target, format, origin), 'imported' as const];
    const { id, title, status, priority, tags = [], depends_on = [] } = issue;
    return withoutUndefined({ id, action, key, title, status, priority, tags, depends_on, file, line });
  });
  for (const queue of stale) relink(db, queue);
  const gone = missing.filter((issue) => issue.status !== 'completed' && !deleted.has(issue.id)).map(({ id }) => id);
  if (gone.length > 0) db.warn(`no longer in ${options.name}, and left as they are here: ${some(gone)}`);

  const count = (action: ImportedIssue['action']): number => results.filter((issue) => issue.action === action).length;
  return {
    format,
    dry_run: options.dryRun ?? false,
    imported: count('imported'),
    updated: count('updated'),
    unchanged: count('unchanged'),
    skipped: skipped.length,
    total: results.length + skipped.length,
    issues: results,
    skipped_entries: skipped.sort((a, b) => (a.line ?? 0) - (b.line ?? 0)),
  };
}

/** A dry run does all the same work on a database that is never written. */
export async function importBacklog(store: Store, backlog: Backlog, options: ImportOptions): Promise<Imported> {
  const path = options.path && relative(store.root, realpathSync.native(options.path)).replaceAll('\\', '/');
  const work = (db: Database): Imported => takeIn(db, backlog, options, path);
  return options.dryRun ? read(store, work) : transact(store, work);
}
