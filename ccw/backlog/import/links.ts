// The entries' blocking links as dependencies between issues, with no cycle among them.
import { CcwError } from '../../model/errors';
import { findCycle } from '../../model/graph';
import { asNames } from '../../model/loose';
import type { Issue } from '../../model/records';
import { oneLine } from '../../model/text';
import type { Database } from '../../store/database';
import { placeName, type Entry } from './entry';

/** An entry that is or becomes an issue. */
export interface Target {
  entry: Entry;
  id: string;
  issue?: Issue;
  dependsOn?: string[];
}

type Link = [from: string, to: string];

const MOST_LINKS_SHOWN = 10;

/** A link to something finished or absent blocks nothing. `outside` gives an open issue that an earlier export brought. */
export function resolveLinks(entries: Entry[], targets: Target[], outside: (key: string) => string | undefined): void {
  const ids = new Map(targets.map(({ entry, id }) => [entry, id]));
  const byKey = new Map(entries.map((entry) => [(entry.key ?? entry.title).toLowerCase(), entry]));
  const idOf = (key: string): string | undefined => {
    const blocker = byKey.get(key.toLowerCase());
    if (!blocker) return outside(key.toLowerCase());
    return blocker.state === 'closed' ? undefined : ids.get(blocker);
  };
  for (const target of targets) {
    const { blockers, state } = target.entry;
    target.dependsOn = blockers && (state === 'closed' ? [] : [...new Set(blockers.flatMap((key) => idOf(key) ?? []))]);
  }
}

/** The links that an issue will have: those that were added or removed here count too. */
function linksAfterImport({ issue, dependsOn }: Target): string[] {
  const own = issue?.depends_on ?? [];
  if (!dependsOn) return own;
  const seen = new Set(asNames(issue?.import_seen?.depends_on));
  const staying = own.filter((id) => !seen.has(id) || dependsOn.includes(id));
  return [...staying, ...dependsOn.filter((id) => !seen.has(id))];
}

/** Refuses a cycle, or with `breaks` leaves out a new link of each. One that the store had before is the doctor's. */
export function settleCycles(db: Database, targets: Target[], live: Issue[], name: string, breaks: boolean): void {
  const byId = new Map(targets.map((target) => [target.id, target]));
  const links = new Map(live.map((issue) => [issue.id, issue.depends_on ?? []]));
  for (const target of targets) links.set(target.id, linksAfterImport(target));
  const shown = (id: string): string => oneLine(byId.get(id)?.entry.key ?? byId.get(id)?.entry.title ?? id, 60);
  const described = ([from, to]: Link): string =>
    `${placeName(byId.get(from)?.entry ?? {}) || from}: ${shown(from)} waits for ${shown(to)}`;
  const isNew = ([from, to]: Link): boolean => {
    const target = byId.get(from);
    return (target?.dependsOn?.includes(to) ?? false) && !target?.issue?.depends_on?.includes(to);
  };
  const leaveOut = (link: Link): void => {
    const [from, to] = link;
    const target = byId.get(from);
    links.set(from, links.get(from)?.filter((id) => id !== to) ?? []);
    if (!target || !isNew(link)) return;
    target.dependsOn = target.dependsOn?.filter((id) => id !== to);
    db.warn(`${described(link)}, which would close a cycle; the link is left out`);
  };
  // The walk drops a new link that leads back as it goes, and never enters a cleared issue again, so that thousands
  // of cycles take no longer than one.
  const [cleared, onPath] = [new Set<string>(), new Set<string>()];
  function* linksOf(id: string): Generator<string> {
    if (cleared.has(id)) return;
    onPath.add(id);
    for (const to of links.get(id) ?? []) {
      if (breaks && onPath.has(to) && isNew([id, to])) leaveOut([id, to]);
      else yield to;
    }
    onPath.delete(id);
    cleared.add(id);
  }
  for (let cycle = findCycle(byId.keys(), linksOf); cycle; cycle = findCycle(byId.keys(), linksOf)) {
    onPath.clear();
    const steps = cycle.slice(1).map((to, at): Link => [cycle[at] as string, to]);
    const added = steps.findLast(isNew);
    if (added && !breaks) {
      const more = steps.length - MOST_LINKS_SHOWN;
      throw new CcwError(`${name} has a dependency cycle; nothing was imported`, {
        code: 'invalid',
        details: [...steps.slice(0, MOST_LINKS_SHOWN).map(described), ...(more > 0 ? [`and ${more} more`] : [])],
        hint: `remove one of these links, or let --break-cycles leave out that ${shown(added[0])} waits for ${shown(added[1])}`,
      });
    }
    leaveOut(added ?? (steps.at(-1) as Link));
  }
}
