// The rules by which an issue follows its source, for `pull` and `import`. The issue remembers what the source said
// last time, so it takes over only what has changed there since, and local edits and progress stay.
import { createHash } from 'node:crypto';
import { asNames, withoutUndefined } from '../model/loose';
import { now, type Issue, type IssueStatus } from '../model/records';
import type { Database } from '../store/database';

export type State = 'open' | 'paused' | 'closed';
export type Seen = NonNullable<Issue['import_seen']>;

/** What the source says now. Of a part that is undefined it says nothing. */
export interface Sourced {
  title: string;
  context?: string;
  labels?: string[];
  state?: State;
  priority?: number;
  /** Issue ids. */
  depends_on?: string[];
}

export interface Source {
  /** Where the issue remembers. */
  seenKey: 'github_seen' | 'import_seen';
  /** For warnings: "GitHub", "on GitHub", and the place of this issue there. */
  name: string;
  there: string;
  place: string;
}

export const STATUS_OF: Record<State, IssueStatus> = { open: 'registered', paused: 'paused', closed: 'completed' };

export const digest = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

export function seenOf({ title, context, labels, state, priority, depends_on }: Sourced): Seen {
  const texts = { title: digest(title), context: context === undefined ? undefined : digest(context) };
  return withoutUndefined({ ...texts, labels, state, priority, depends_on });
}

function textChanges(db: Database, issue: Issue, sourced: Sourced, source: Source): Partial<Issue> {
  const seen = issue[source.seenKey];
  const changes: Partial<Issue> = {};
  for (const key of ['title', 'context'] as const) {
    const text = sourced[key];
    if (text === undefined || issue[key] === text || seen?.[key] === digest(text)) continue;
    // Upstream kept the first 500 characters of a body, or the title in its place, and overwrote titles.
    const isUpstreamCopy =
      key === 'title' ? issue.source === 'github' : text.startsWith(issue.context) || issue.context === issue.title;
    if (seen?.[key] ? seen[key] === digest(issue[key]) : isUpstreamCopy) changes[key] = text;
    else db.warn(`${issue.id} keeps its own ${key}; ${source.name} has another at ${source.place}`);
  }
  return changes;
}

/** The issue's list with the source's additions and removals; undefined if that changes nothing. */
function amended(own: string[] = [], seen: unknown, current: string[] | undefined): string[] | undefined {
  if (!current) return undefined;
  const before = new Set(asNames(seen));
  const [owned, kept] = [new Set(own), new Set(current)];
  const staying = own.filter((name) => kept.has(name) || !before.has(name));
  const added = current.filter((name) => !before.has(name) && !owned.has(name));
  return staying.length < own.length || added.length > 0 ? [...staying, ...added] : undefined;
}

function priorityChange(db: Database, issue: Issue, { priority }: Sourced, source: Source): number | undefined {
  const before = issue[source.seenKey]?.priority ?? 3;
  if (priority === undefined || priority === before || priority === issue.priority) return undefined;
  if (issue.priority === before) return priority;
  db.warn(`${issue.id} keeps its own priority; ${source.name} has another at ${source.place}`);
  return undefined;
}

/** Closing and reopening in the source move only an issue on which no work has begun here. */
function statusChanges(db: Database, issue: Issue, { state }: Sourced, source: Source): Partial<Issue> {
  const before = issue[source.seenKey]?.state ?? 'open';
  if (state === undefined || state === before) return {};
  if (issue.status === STATUS_OF[before] && db.solutions.of(issue).length === 0)
    return { status: STATUS_OF[state], completed_at: state === 'closed' ? now() : undefined };
  if ((state === 'closed') !== (issue.status === 'completed'))
    db.warn(`${issue.id} is ${state} ${source.there}, and stays ${issue.status} here; ccw issue update changes that`);
  return {};
}

/** Returns the issue, and the keys that changed. `notes` are stored with it, and count as no change. */
export function follow(
  db: Database,
  issue: Issue,
  sourced: Sourced,
  source: Source,
  notes: Partial<Issue> = {},
): { issue: Issue; keys: string[] } {
  const before = issue[source.seenKey];
  const changes = {
    ...textChanges(db, issue, sourced, source),
    ...withoutUndefined({
      tags: amended(issue.tags, before?.labels, sourced.labels),
      depends_on: amended(issue.depends_on, before?.depends_on, sourced.depends_on),
      priority: priorityChange(db, issue, sourced, source),
    }),
    ...statusChanges(db, issue, sourced, source),
  };
  const keys = Object.keys(changes);
  const kept = { ...notes, [source.seenKey]: { ...before, ...seenOf(sourced) } };
  const isKept = ([key, value]: [string, unknown]): boolean =>
    JSON.stringify(value) === JSON.stringify(issue[key as keyof Issue]);
  if (keys.length === 0 && Object.entries(kept).every(isKept)) return { issue, keys };
  if (keys.length > 0) db.record({ type: 'issue_updated', issue_id: issue.id, keys });
  return { issue: db.issues.update(issue.id, { ...changes, ...kept }), keys };
}
