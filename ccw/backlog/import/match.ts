// Which issue an entry became last time. A tracker's key says so anywhere. A task number or a title says so only
// within one backlog, which is known by its content, since files are moved, reordered and renumbered.
import { areStrangers } from '../../model/issue';
import type { Issue } from '../../model/records';
import { digest } from '../follow';
import { addressOf, type Address } from '../github-fetch';
import { keyOf, originOf } from '../github';
import { plain, type Backlog, type Entry, type Format } from './entry';

export type Origin = NonNullable<Issue['imported_from']>;

export interface Whereabouts {
  /** From the project's root, with slashes. Undefined for stdin and for a dropped file. */
  path?: string;
  exists: (path: string) => boolean;
}

export interface Matching {
  /** Names the backlog across imports. */
  backlog: string;
  issues: Map<Entry, Issue>;
  /** Issues of this backlog for which it has no entry any more. */
  missing: Issue[];
}

/** One file may be read as either of a pair, as its columns or ids come and go. */
const FAMILIES: Partial<Record<Format, Format>> = { 'spec-kit': 'markdown', jira: 'csv', linear: 'csv' };
const familyOf = (format: unknown): unknown => FAMILIES[format as Format] ?? format;

export const githubAddress = (format: Format, entry: Entry): Address | undefined =>
  format === 'github' ? addressOf(entry.fields?.source_url) : undefined;

export const hasTrackerKey = (format: Format, { key = '' }: Entry): boolean =>
  ['jira', 'linear', 'beads', 'ccw'].includes(format) && /^\p{L}.*-/u.test(key);

/** What an entry, now or when it was imported, can be recognised by. */
interface Marks {
  key?: string;
  name?: string;
  section?: string;
  /** Its context without its title, where there is some. */
  body?: string;
  isClosed: boolean;
}

export function originFor(entry: Entry, format: Format, backlog: string, path: string | undefined): Origin {
  const short = (text: string): string => digest(text).slice(0, 10);
  const body = (entry.context ?? '')
    .replace(entry.title, '')
    .replace(/^(Section|Type|Part of): .*$/gm, '')
    .trim();
  return {
    format,
    backlog,
    path,
    key: entry.key,
    name: short(entry.title.toLowerCase().replace(/[*`]|~~|[.\s]+$/g, '')),
    section: entry.section ? short(plain(entry.section)) : undefined,
    body: body.length >= 20 ? short(body) : undefined,
  };
}

function marksOf(origin: Origin | undefined, state: string | undefined): Marks {
  const { key, name, section, body } = origin ?? {};
  return { key: String(key ?? '').toLowerCase() || undefined, name, section, body, isClosed: state === 'closed' };
}

function groupBy<T>(list: Iterable<T>, nameOf: (member: T) => string | undefined): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const member of list) {
    const name = nameOf(member);
    if (name !== undefined && !groups.get(name)?.push(member)) groups.set(name, [member]);
  }
  return groups;
}

/** From the surest sign to the weakest. Each pass pairs what the earlier ones left. */
const PASSES: { sign: (marks: Marks) => string | undefined; onlyIfAlone?: boolean }[] = [
  { sign: ({ key, name }) => key && `${key} ${name}` },
  { sign: ({ name, section, body, isClosed }) => `${name} ${section} ${body} ${isClosed}` },
  { sign: ({ name, section, body }) => `${name} ${section} ${body}` },
  { sign: ({ name, section }) => `${name} ${section}` },
  { sign: ({ name }) => name },
  { sign: ({ key }) => key },
  { sign: ({ body }) => body, onlyIfAlone: true },
];

function pair(entries: Map<Entry, Marks>, issues: Issue[]): Map<Entry, Issue> {
  const pairs = new Map<Entry, Issue>();
  const free = new Map(issues.map((issue) => [issue, marksOf(issue.imported_from, issue.import_seen?.state)]));
  const keys = new Set([...entries.values()].map(({ key }) => key));
  for (const { sign, onlyIfAlone } of PASSES) {
    const candidates = groupBy(free, ([, marks]) => sign(marks));
    for (const [name, group] of groupBy(entries, ([entry, marks]) => (pairs.has(entry) ? undefined : sign(marks)))) {
      const found = candidates.get(name) ?? [];
      if (onlyIfAlone && (found.length > 1 || group.length > 1)) continue;
      // Of several with one title, a finished one must not take the issue of one that is still there under its key.
      const takers = group.length > found.length ? group.toSorted(([, a], [, b]) => +a.isClosed - +b.isClosed) : group;
      found.slice(0, takers.length).forEach(([issue, was], at) => {
        const [entry, marks] = takers[at] as [Entry, Marks];
        if (marks.isClosed && !was.isClosed && was.key && was.key !== marks.key && keys.has(was.key)) return;
        pairs.set(entry, issue);
        free.delete(issue);
      });
    }
  }
  return pairs;
}

/** How strongly the entries look like this earlier backlog; 0 if they are another. */
function likeness(entries: Marks[], issues: Issue[], { path, exists }: Whereabouts): number {
  const [names, bodies, keys] = (['name', 'body', 'key'] as const).map(
    (mark) => new Set<unknown>(entries.flatMap((marks) => marks[mark] ?? [])),
  ) as [Set<unknown>, Set<unknown>, Set<unknown>];
  const earlier = issues.map((issue) => marksOf(issue.imported_from, undefined));
  const shared = earlier.filter(({ name, body }) => names.has(name) || bodies.has(body)).length;
  const paths = [...new Set(issues.map((issue) => issue.imported_from?.path))];
  // A file that was written anew uses the old numbers for other tasks.
  const isRewritten = shared === 0 && earlier.filter(({ key }) => keys.has(key)).length > 1;
  if (path !== undefined && paths.includes(path)) return isRewritten ? 0 : 2 * shared + 1;
  // Two lists may well share "Write tests", so more is asked while the other file is still there.
  const isStillThere = paths.some((other) => typeof other === 'string' && exists(other));
  const half = Math.min(entries.length, issues.length) / 2;
  return shared > half || (shared === half && !isStillThere) ? 2 * shared : 0;
}

/** `stored` has every issue once, the deleted ones too. */
export function matchEntries({ format, entries }: Backlog, stored: Issue[], where: Whereabouts): Matching {
  const issues = new Map<Entry, Issue>();
  const family = stored.filter((issue) => familyOf(issue.imported_from?.format) === familyOf(format));
  const byKey = groupBy(family, (issue) => marksOf(issue.imported_from, undefined).key);
  const byId = new Map(stored.map((issue) => [issue.id.toLowerCase(), issue]));
  const byAddress = groupBy(format === 'github' ? stored : [], originOf);
  const local = new Map<Entry, Marks>();
  for (const entry of entries) {
    const key = entry.key?.toLowerCase() ?? '';
    const address = githubAddress(format, entry);
    const isSame = (issue: Issue): boolean =>
      format !== 'ccw' || !areStrangers({ ...issue }, { ...entry.fields, title: entry.title });
    // A record of our own may be one of this very store.
    const itself =
      format === 'ccw'
        ? [byId.get(key) ?? []]
            .flat()
            .filter(
              (issue) =>
                issue.title === entry.title || (issue.created_at && issue.created_at === entry.fields?.created_at),
            )
        : [];
    const found = address
      ? byAddress.get(keyOf(address))?.at(-1)
      : (itself[0] ?? (hasTrackerKey(format, entry) ? byKey.get(key)?.findLast(isSame) : undefined));
    if (found) issues.set(entry, found);
    else if (!address && !hasTrackerKey(format, entry))
      local.set(entry, marksOf(originFor(entry, format, '', undefined), entry.state));
  }
  const taken = new Set(issues.values());
  const backlogs = groupBy(family, (issue) => issue.imported_from?.backlog);
  const [best] = [...backlogs]
    .map(([name, members]) => ({ name, members, score: likeness([...local.values()], members, where) }))
    .filter(({ score }) => score > 0 && local.size > 0)
    .sort((a, b) => b.score - a.score);
  if (!best) {
    // Made from the content, so that two clones that import one file agree.
    let backlog = digest(
      entries
        .map(({ title }) => title)
        .sort()
        .join('\n'),
    ).slice(0, 4);
    while (local.size > 0 && backlogs.has(backlog)) backlog = digest(`${backlog} ${backlogs.size}`).slice(0, 6);
    return { backlog, issues, missing: [] };
  }
  const members = best.members.filter((issue) => !taken.has(issue));
  const pairs = pair(local, members);
  const paired = new Set(pairs.values());
  const missing = members.filter((issue) => !paired.has(issue));
  return { backlog: best.name, issues: new Map([...issues, ...pairs]), missing };
}
