// The repositories that one board shows. Each is opened anew for every request, so a broken one can come back.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { selectIssues } from '../backlog/issue-queries';
import { currentActivity, type RunningItem } from '../items/activity';
import { CcwError, messageOf, notFound } from '../model/errors';
import { ISSUE_STATUSES } from '../model/issue';
import { countItems } from '../model/queue';
import type { IssueStatus } from '../model/records';
import { storeAt, storeWithRoot, type Store } from '../store/location';
import { read } from '../store/transaction';

export interface Repo {
  path: string;
  name: string;
  /** The checkout that runs start from. */
  checkout: string;
}

export interface RepoSummary extends Repo {
  error?: string;
  hint?: string;
  warnings: string[];
  issues: Partial<Record<IssueStatus, number>>;
  queue?: { id: string; total: number; completed: number; failed: number };
  has_runner: boolean;
  running: RunningItem[];
}

const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();
const notAFolder = (path: string): CcwError =>
  notFound(`${path} is not a folder`, 'check the path given to ccw view --repo');

export function findRepos(folders: string[], warn: (message: string) => void): Repo[] {
  const missing = folders.filter((folder) => !isFolder(folder));
  if (missing.length === folders.length) throw notAFolder(missing.join(', '));
  for (const folder of missing) warn(notAFolder(folder).message);
  const found = folders.map((folder) =>
    isFolder(folder) ? storeAt(folder) : { root: resolve(folder), checkout: resolve(folder) },
  );
  const paths = [...new Set(found.map(({ root }) => root))];
  return paths.map((path) => {
    const hasNamesake = paths.some((other) => other !== path && basename(other) === basename(path));
    const name = hasNamesake ? `${basename(dirname(path))}/${basename(path)}` : basename(path) || path;
    return { path, name, checkout: found.find(({ root }) => root === path)?.checkout ?? path };
  });
}

/** By default the first. A request cannot reach a folder that the board was not started with. */
export function requireRepo(repos: Repo[], path: string | undefined): Repo {
  const repo = path
    ? (repos.find((known) => known.path === path) ??
      repos.find((known) => isFolder(path) && known.path === realpathSync.native(path)))
    : repos[0];
  if (repo) return repo;
  throw notFound(`${path} is not on this board`, 'add it with ccw view --repo');
}

export function storeOf({ path, checkout }: Repo, warn: (message: string) => void): Store {
  if (!isFolder(path)) throw notAFolder(path);
  return storeWithRoot(path, checkout, warn);
}

export function summarise(repo: Repo): RepoSummary {
  const summary: RepoSummary = { ...repo, warnings: [], issues: {}, has_runner: false, running: [] };
  try {
    const store = storeOf(repo, (message) => summary.warnings.push(message));
    const statuses = read(store, (db) => selectIssues(db, { statuses: ISSUE_STATUSES }, ({ status }) => status));
    for (const status of statuses.issues) summary.issues[status] = (summary.issues[status] ?? 0) + 1;
    // The config is read only so that a damaged one is reported.
    const { queue } = read(store, (db) => ({ queue: db.queues.current(), config: db.config }));
    if (queue) {
      const { total_tasks: total, completed_count: completed, failed_count: failed } = countItems(queue.solutions);
      summary.queue = { id: queue.id, total, completed, failed };
    }
    const { runners, items } = currentActivity(store);
    return { ...summary, has_runner: runners.length > 0, running: items };
  } catch (error) {
    return { ...summary, error: messageOf(error), hint: error instanceof CcwError ? error.hint : undefined };
  }
}
