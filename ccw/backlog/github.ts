// Pulling GitHub issues into the store. An issue that is there already follows GitHub by the rules in ./follow.
import { MAX_ID_LENGTH } from '../model/limits';
import { asObject, asTexts, withoutUndefined } from '../model/loose';
import { now, type Issue, type IssueStatus } from '../model/records';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { digest, follow, seenOf, type Source, type Sourced } from './follow';
import { addressOf, fetchIssues, repoName, type Address, type RemoteIssue, type Selection } from './github-fetch';
import { deletedIssues } from './issue-trash';
import { addIssue } from './issues';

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

export const keyOf = ({ host, repo, number }: Address): string => `${host}/${repo}#${number}`.toLowerCase();
const contextOf = (remote: RemoteIssue): string => (remote.body.trim() === '' ? remote.title : remote.body);

export const githubSource = (url: string): Source => ({
  seenKey: 'github_seen',
  name: 'GitHub',
  there: 'on GitHub',
  place: url,
});

export function sourcedOf(remote: RemoteIssue): Sourced {
  return { title: remote.title, context: contextOf(remote), labels: remote.labels, state: remote.state };
}

/** An issue that was written here and then published has its address in github_url. */
export function githubUrlOf(issue: Issue): string | undefined {
  return asTexts([issue.source_url, asObject(issue).github_url]).find(addressOf);
}

export function originOf(issue: Issue): string | undefined {
  const address = addressOf(githubUrlOf(issue));
  return address && keyOf(address);
}

function byAddress(issues: Iterable<Issue>): Map<string | undefined, string> {
  const ids = new Map<string | undefined, string>();
  for (const issue of issues) ids.set(originOf(issue), issue.id);
  return ids;
}

function refresh(db: Database, issue: Issue, remote: RemoteIssue): [Issue, PulledIssue['action']] {
  // Upstream used a completed issue's id again, so the id may stand for another issue by now.
  if (originOf(issue) !== keyOf(remote)) return [{ ...issue, title: remote.title, status: 'completed' }, 'skipped'];
  const followed = follow(db, issue, sourcedOf(remote), githubSource(remote.url));
  return [followed.issue, followed.keys.length > 0 ? 'updated' : 'skipped'];
}

export function freeId(remote: Address, isTaken: (id: string) => boolean): string {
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
    github_seen: seenOf(sourcedOf(remote)),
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
