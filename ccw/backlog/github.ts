// Pulling GitHub issues into the store. Each issue remembers what GitHub said last time, so that a later pull takes
// over only what has changed there since, and leaves local edits and progress alone.
import { createHash } from 'node:crypto';
import { MAX_ID_LENGTH } from '../model/limits';
import { asNames, asObject, asTexts, withoutUndefined } from '../model/loose';
import { now, type Issue, type IssueStatus } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { addressOf, fetchIssues, repoName, type Address, type RemoteIssue, type Selection } from './github-fetch';
import { deletedIssues } from './issue-trash';
import { addIssue } from './issues';

type Seen = NonNullable<Issue['github_seen']>;

export interface PulledIssue {
  id: string;
  action: 'imported' | 'updated' | 'skipped';
  number: number;
  repo: string;
  title: string;
  /** `deleted` for an issue in the trash. */
  status: IssueStatus | 'deleted';
  url: string;
}

export interface Pulled {
  imported: number;
  updated: number;
  skipped: number;
  total: number;
  repo: string | null;
  issues: PulledIssue[];
}

const digest = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);
const keyOf = ({ host, repo, number }: Address): string => `${host}/${repo}#${number}`.toLowerCase();
const contextOf = (remote: RemoteIssue): string => (remote.body.trim() === '' ? remote.title : remote.body);

export function seenOf(remote: RemoteIssue): Seen {
  return {
    title: digest(remote.title),
    context: digest(contextOf(remote)),
    labels: remote.labels,
    state: remote.state,
  };
}

/** An issue that was written here and then published has its address in github_url. */
export function githubUrlOf(issue: Issue): string | undefined {
  return asTexts([issue.source_url, asObject(issue).github_url]).find(addressOf);
}

function originOf(issue: Issue): string | undefined {
  const address = addressOf(githubUrlOf(issue));
  return address && keyOf(address);
}

function byAddress(issues: Iterable<Issue>): Map<string | undefined, string> {
  const ids = new Map<string | undefined, string>();
  for (const issue of issues) ids.set(originOf(issue), issue.id);
  return ids;
}

function textChanges(db: Database, issue: Issue, remote: RemoteIssue): Partial<Issue> {
  const seen = issue.github_seen;
  const changes: Partial<Issue> = {};
  for (const [key, text] of [['title', remote.title] as const, ['context', contextOf(remote)] as const]) {
    if (issue[key] === text || seen?.[key] === digest(text)) continue;
    // Upstream kept the first 500 characters of a body, or the title in its place, and overwrote titles.
    const isUpstreamCopy =
      key === 'title' ? issue.source === 'github' : text.startsWith(issue.context) || issue.context === issue.title;
    if (seen ? seen[key] === digest(issue[key]) : isUpstreamCopy) changes[key] = text;
    else db.warn(`${issue.id} keeps its own ${key}; GitHub has another at ${remote.url}`);
  }
  return changes;
}

function tagChanges(issue: Issue, { labels }: RemoteIssue): Partial<Issue> {
  const [own, before] = [issue.tags ?? [], asNames(issue.github_seen?.labels)];
  const kept = own.filter((tag) => labels.includes(tag) || !before.includes(tag));
  const added = labels.filter((label) => !before.includes(label) && !own.includes(label));
  return kept.length < own.length || added.length > 0 ? { tags: [...kept, ...added] } : {};
}

/** Closing and reopening on GitHub move only an issue on which no work has begun here. */
function statusChanges(db: Database, issue: Issue, { state }: RemoteIssue): Partial<Issue> {
  if (state === (issue.github_seen?.state ?? 'open')) return {};
  const isUntouched = db.solutions.of(issue).length === 0;
  if (state === 'closed' && issue.status === 'registered' && isUntouched)
    return { status: 'completed', completed_at: now() };
  if (state === 'open' && issue.status === 'completed' && isUntouched)
    return { status: 'registered', completed_at: undefined };
  if ((state === 'closed') !== (issue.status === 'completed'))
    db.warn(`${issue.id} is ${state} on GitHub, and stays ${issue.status} here; ccw issue update changes that`);
  return {};
}

function refresh(db: Database, issue: Issue, remote: RemoteIssue): [Issue, PulledIssue['action']] {
  // Upstream used a completed issue's id again, so the id may stand for another issue by now.
  if (originOf(issue) !== keyOf(remote)) return [{ ...issue, title: remote.title, status: 'completed' }, 'skipped'];
  const changes = {
    ...textChanges(db, issue, remote),
    ...tagChanges(issue, remote),
    ...statusChanges(db, issue, remote),
  };
  const keys = Object.keys(changes);
  const seen = seenOf(remote);
  if (keys.length === 0 && JSON.stringify(seen) === JSON.stringify(issue.github_seen)) return [issue, 'skipped'];
  if (keys.length > 0) db.record({ type: 'issue_updated', issue_id: issue.id, keys });
  return [db.issues.update(issue.id, { ...changes, github_seen: seen }), keys.length > 0 ? 'updated' : 'skipped'];
}

function freeId(remote: RemoteIssue, isTaken: (id: string) => boolean): string {
  const name = remote.repo.replace(/[^\w-]+/g, '-').slice(0, MAX_ID_LENGTH - 30);
  const ids = [`GH-${remote.number}`, `GH-${name}-${remote.number}`];
  return ids.find((id) => !isTaken(id)) ?? `GH-${name}-${digest(keyOf(remote)).slice(0, 8)}-${remote.number}`;
}

function importIssue(db: Database, remote: RemoteIssue, id: string): Issue {
  const isClosed = remote.state === 'closed';
  const fields = {
    id,
    title: remote.title,
    status: isClosed ? 'completed' : 'registered',
    context: contextOf(remote),
    source: 'github',
    source_url: remote.url,
    tags: remote.labels,
    github_number: remote.number,
    github_repo: remote.repo,
    github_seen: seenOf(remote),
    completed_at: isClosed ? now() : undefined,
  };
  return addIssue(db, withoutUndefined(fields));
}

function takeIn(db: Database, remotes: RemoteIssue[]): PulledIssue[] {
  const trash = deletedIssues(db);
  const trashedIds = new Set(trash.map(({ id }) => id.toLowerCase()));
  const isTaken = (id: string): boolean => trashedIds.has(id.toLowerCase()) || db.issues.find(id) !== undefined;
  const deleted = byAddress(trash);
  const known = new Map([...byAddress(db.issues.history()), ...byAddress(db.issues.live())]);
  return remotes.map((remote) => {
    const { number, url, title } = remote;
    const repo = repoName(remote);
    const [id, deletedId] = [known.get(keyOf(remote)), deleted.get(keyOf(remote))];
    if (!id && deletedId) {
      db.warn(`${deletedId} was deleted here, so it is skipped; ccw issue restore ${deletedId} brings it back`);
      return { id: deletedId, action: 'skipped', number, repo, title, status: 'deleted', url };
    }
    const [issue, action] = id
      ? refresh(db, db.issues.require(id), remote)
      : [importIssue(db, remote, freeId(remote, isTaken)), 'imported' as const];
    return { id: issue.id, action, number, repo, title: issue.title, status: issue.status, url };
  });
}

/** Everything is fetched first, then stored in one transaction. */
export async function pullIssues(store: Store, selection: Selection): Promise<Pulled> {
  const fetched = await fetchIssues(store.main, selection);
  const remotes = [...new Map(fetched.issues.map((remote) => [keyOf(remote), remote])).values()];
  const issues = await transact(store, (db) => takeIn(db, remotes));
  if (fetched.warning) store.warn(fetched.warning);
  const count = (action: PulledIssue['action']): number => issues.filter((issue) => issue.action === action).length;
  return {
    imported: count('imported'),
    updated: count('updated'),
    skipped: count('skipped'),
    total: issues.length,
    repo: [...new Set(issues.map((issue) => issue.repo))].join(', ') || (fetched.repo ?? null),
    issues,
  };
}
