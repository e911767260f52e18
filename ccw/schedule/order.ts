// Turns planned work into dependencies, conflicts and one execution order.
import { groupBy } from '../model/collections';
import { dependenciesFirst, findCycle } from '../model/graph';
import type { Area } from './areas';
import { AreaIndex } from './overlap';

export interface Work {
  id: string;
  /** The priority: 1 is most urgent. */
  priority: number;
  minutes: number;
  areas: Area[];
  needs: Set<Work>;
}

export interface FileDependency {
  item: Work;
  on: Work;
  file: string;
}

export interface Contention {
  area: Area;
  members: Work[];
}

function indexBy(work: readonly Work[], pick: (area: Area) => boolean): AreaIndex<Work> {
  const index = new AreaIndex<Work>();
  for (const item of work) index.add(item.areas.filter(pick), item);
  return index;
}

const isFile = (area: Area): boolean => area.kind === 'path' || area.kind === 'name';
const isSameFile = (a: Area, b: Area): boolean => a.key === b.key || a.kind === 'name' || b.kind === 'name';

/** Adds to `needs`: whoever changes a file waits for whoever creates it. A guess never closes a cycle. */
export function addFileDependencies(work: readonly Work[], canWait: (item: Work) => boolean): FileDependency[] {
  const creators = indexBy(work, (area) => isFile(area) && area.action === 'create');
  const found = work.filter(canWait).flatMap((item) =>
    item.areas
      .filter((area) => isFile(area) && area.action !== 'create')
      .flatMap((own) =>
        creators
          .overlapping(own)
          .filter(({ area }) => isSameFile(own, area))
          .map((held) => ({ own, ...held })),
      )
      .filter(({ holders }) => !holders.includes(item))
      // Of several that each say they create the file, one is enough.
      .map(({ own, area, holders }) => ({
        item,
        on: holders[0] as Work,
        file: area.path,
        sure: !area.guessed && own.key === area.key,
      })),
  );
  const added: FileDependency[] = [];
  for (const { sure, ...dependency } of [...found.filter((link) => link.sure), ...found.filter((link) => !link.sure)]) {
    const { item, on } = dependency;
    if (item.needs.has(on)) continue;
    item.needs.add(on);
    if (sure || !findCycle([item], (node) => node.needs)) added.push(dependency);
    else item.needs.delete(on);
  }
  return added;
}

const BREADTH: Record<Area['kind'], number> = { stated: 0, path: 1, name: 2, glob: 3, everything: 4 };

function isWider(a: Area, b: Area): boolean {
  return a.kind === b.kind
    ? a.key.length <= b.key.length
    : BREADTH[a.kind] > BREADTH[b.kind] || b.key.startsWith(`${a.key}/`);
}

/** For each area, the items that cannot run together because of it. Items that name nothing are listed apart. */
export function findContention(work: readonly Work[]): Contention[] {
  const index = indexBy(work, (area) => area.kind !== 'everything');
  const shared = index.all().map(({ area }) => {
    const covering = index.overlapping(area).filter((held) => isWider(held.area, area));
    return { area, members: [...new Set(covering.flatMap((held) => held.holders))] };
  });
  const membersAt = new Map(shared.map(({ area, members }) => [area, members]));
  // A bare name is reported under the full path that it turned out to be, unless that would leave a member out.
  const isPlaced = ({ area, members }: Contention): boolean =>
    area.kind === 'name' &&
    index.overlapping(area).some(({ area: path }) => {
      const listed = new Set(path.kind === 'path' && path.key.endsWith(area.key) ? membersAt.get(path) : []);
      return members.every((member) => listed.has(member));
    });
  return shared.filter((contention) => contention.members.length > 1 && !isPlaced(contention));
}

function kindRank({ areas }: Work): number {
  if (areas.some((area) => area.action === 'create')) return 0;
  return areas.some((area) => area.action === 'delete') ? 2 : 1;
}

// Up to this many files say little about the size of the work.
const FEW_FILES = 3;
const sizeOf = ({ areas }: Work): number => Math.max(FEW_FILES, areas.filter(({ kind }) => kind !== 'stated').length);

/**
 * By priority, which a dependency inherits from those that wait for it; then by the longest remaining path, where
 * the work lined up for one file counts as a path; on one file, create before change before delete. Of equals, one that
 * waits for another goes first, since it cannot start early; then one of many files, which likely takes longer.
 */
export function orderWork(work: readonly Work[], contention: readonly Contention[]): Work[] {
  const ranks = new Map(
    work.map((item) => [item, { priority: item.priority, tail: 0, load: 0, path: 0, kind: kindRank(item) }]),
  );
  const rank = (item: Work): NonNullable<ReturnType<typeof ranks.get>> => ranks.get(item) as never;
  for (const { members } of contention) {
    const load = members.reduce((sum, member) => sum + member.minutes, 0);
    for (const member of members) rank(member).load = Math.max(rank(member).load, load - member.minutes);
  }
  const needsOf = (item: Work): Work[] => [...item.needs].filter((need) => ranks.has(need));
  for (const item of dependenciesFirst(work, needsOf).reverse()) {
    const own = rank(item);
    own.path = item.minutes + own.tail + own.load;
    for (const need of needsOf(item).map(rank)) {
      need.priority = Math.min(need.priority, own.priority);
      need.tail = Math.max(need.tail, item.minutes + own.tail);
    }
  }
  for (const { area, members } of contention) {
    const actionOf = (member: Work): string => member.areas.find((own) => own.key === area.key)?.action ?? 'modify';
    const stages = ['delete', 'modify', 'create'].map((action) =>
      members.filter((member) => actionOf(member) === action),
    );
    let floor = 0;
    for (const stage of stages) {
      for (const member of stage) rank(member).path = Math.max(rank(member).path, floor);
      floor = stage.reduce((most, member) => Math.max(most, rank(member).path + 0.001), floor);
    }
  }
  const sorted = [...work].sort(
    (a, b) =>
      rank(a).priority - rank(b).priority ||
      rank(b).path - rank(a).path ||
      rank(a).kind - rank(b).kind ||
      Math.sign(b.needs.size) - Math.sign(a.needs.size) ||
      sizeOf(b) - sizeOf(a),
  );
  return dependenciesFirst(sorted, needsOf);
}

/** At most `count` lots of about equal size, with no dependency or conflict between lots. */
export function splitIndependent(work: readonly Work[], count: number): Work[][] {
  const leaders = new Map(work.map((item) => [item, item]));
  const leaderOf = (item: Work): Work => {
    let leader = item;
    while (leaders.get(leader) !== leader) leader = leaders.get(leader) as Work;
    leaders.set(item, leader);
    return leader;
  };
  const unite = (members: readonly Work[]): void => {
    for (const member of members) leaders.set(leaderOf(member), leaderOf(members[0] as Work));
  };
  for (const { members } of findContention(work)) unite(members);
  for (const item of work) unite([item, ...item.needs]);
  if (work.some((item) => item.areas.some((area) => area.kind === 'everything'))) unite(work);
  const islands = groupBy(work, leaderOf);
  const minutesOf = (items: Work[]): number => items.reduce((sum, item) => sum + item.minutes, 0);
  const lots = Array.from({ length: count }, (): Work[] => []);
  for (const island of [...islands.values()].sort((a, b) => minutesOf(b) - minutesOf(a))) {
    lots.reduce((lightest, lot) => (minutesOf(lot) < minutesOf(lightest) ? lot : lightest)).push(...island);
  }
  return lots.filter((lot) => lot.length > 0);
}
