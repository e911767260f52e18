// What may start now, and the waves that follow. `next`, the runner and `queue dag` all decide by these.
import { dependenciesFirst } from '../model/graph';
import type { Area } from './areas';
import { AreaIndex, type Holding } from './overlap';

/** How the scheduler sees items of any type. Areas are asked for only when they matter, since they cost a read. */
export interface Constraints<T> {
  /** The dependencies that have not completed. */
  awaited: (item: T) => T[];
  areas: (item: T) => Area[];
  /** True if something outside the queue holds the item back. */
  isBlocked: (item: T) => boolean;
}

export interface Clash<T> {
  with: T;
  area: Area;
}

export function occupancy<T>(running: readonly T[], constraints: Constraints<T>): AreaIndex<T> {
  const index = new AreaIndex<T>();
  for (const item of running) index.add(constraints.areas(item), item);
  return index;
}

export function clashesOf<T>(item: T, index: AreaIndex<T>, constraints: Constraints<T>): Clash<T>[] {
  return constraints
    .areas(item)
    .flatMap((own) =>
      index
        .overlapping(own)
        .flatMap(({ area, holders }) =>
          holders
            .filter((holder) => holder !== item)
            .map((holder) => ({ with: holder, area: own.kind === 'everything' ? area : own })),
        ),
    );
}

/** The first of `pending`, which is in execution order, that nothing holds back. */
export function firstStartable<T>(
  pending: readonly T[],
  running: readonly T[],
  constraints: Constraints<T>,
): T | undefined {
  let index: AreaIndex<T> | undefined;
  const isClear = (item: T): boolean =>
    running.length === 0 ||
    constraints.areas(item).every((own) => (index ??= occupancy(running, constraints)).overlapping(own).length === 0);
  return pending.find(
    (item) => constraints.awaited(item).length === 0 && !constraints.isBlocked(item) && isClear(item),
  );
}

export interface Placement<T> {
  wave: number;
  /** The conflict that kept it out of the wave before. */
  after?: Clash<T>;
}

/** Each item's earliest wave. Running items are in wave 0; items that cannot be reached get none. */
export function placeInWaves<T>(
  pending: readonly T[],
  running: readonly T[],
  constraints: Constraints<T>,
): Map<T, Placement<T>> {
  const placements = new Map<T, Placement<T>>();
  const index = occupancy([...running, ...pending], constraints);
  const takenBy = new Map<Holding<T>, T[]>();
  const place = (item: T, placement: Placement<T>): void => {
    placements.set(item, placement);
    for (const own of constraints.areas(item)) {
      const holding = index.holdingOf(own);
      const byWave = takenBy.get(holding) ?? [];
      byWave[placement.wave] = item;
      takenBy.set(holding, byWave);
    }
  };
  for (const item of running) place(item, { wave: 0 });
  for (const item of dependenciesFirst(pending, constraints.awaited)) {
    const earlier = constraints.awaited(item).map((dependency) => placements.get(dependency)?.wave ?? Infinity);
    const placement: Placement<T> = { wave: earlier.reduce((latest, wave) => Math.max(latest, wave + 1), 0) };
    if (placement.wave === Infinity || constraints.isBlocked(item)) continue;
    const rivals: { own: Area; holding: Holding<T>; byWave: T[] }[] = [];
    for (const own of constraints.areas(item)) {
      for (const holding of index.overlapping(own)) {
        const byWave = takenBy.get(holding);
        if (byWave) rivals.push({ own, holding, byWave });
      }
    }
    for (let rival; (rival = rivals.find(({ byWave }) => placement.wave in byWave)); placement.wave++) {
      const area = rival.own.kind === 'everything' ? rival.holding.area : rival.own;
      placement.after = { with: rival.byWave[placement.wave] as T, area };
    }
    place(item, placement);
  }
  return placements;
}

/** The item that should start next, if `item` holds it back, so that its place may be better kept than given away. */
export function awaitingNext<T>(
  item: T,
  pending: readonly T[],
  running: readonly T[],
  constraints: Constraints<T>,
): T | undefined {
  const isOther = (other: T): boolean => other !== item;
  const { areas, isBlocked } = constraints;
  const afterwards = { areas, isBlocked, awaited: (waiting: T): T[] => constraints.awaited(waiting).filter(isOther) };
  const next = firstStartable(pending, running.filter(isOther), afterwards);
  return next === firstStartable(pending, running, constraints) ? undefined : next;
}
