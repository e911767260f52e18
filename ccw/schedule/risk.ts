// Overlap: which item an idle slot takes when each that is left shares a file with a running one.
import { isBinaryName, isChangelog, isLockfile } from '../model/file-kinds';
import type { Area } from './areas';
import type { AreaIndex } from './overlap';
import { firstStartable, occupancy, type Constraints } from './start';

/** What the plans cannot say. */
export interface OverlapRule<T> {
  /** False if the two must keep to one item a file, whatever the file. */
  allows: (item: T, other: T) => boolean;
  /** It starts only once no running item shares a file with it, so nothing more should overlap there. */
  needsToBeAlone: (item: T) => boolean;
  /** How often items have collided in this file. Infinity once an agent could not resolve that. */
  collisions: (key: string) => number;
}

// A fifth of real commits that share a file touch the same lines. The others are guesses around that.
const CHANCE = { usual: 0.2, apart: 0.1, changelog: 0.1, lockfile: 0.8, samePlace: 0.9, perCollision: 0.2 };

/** "Parser.parse()" and "the parse method" are one place. */
function placesOf({ targets = [] }: Area): string[] {
  return targets
    .flatMap((target) =>
      target
        .toLowerCase()
        .replace(/\([^()]*\)/g, '')
        .split(/[,;]| and /),
    )
    .map((part) => part.replace(/\b(the|function|method|class|def|func|fn|new)\b|\w+(\.|::|#)(?=\w)|[`'"]/g, '').trim())
    .filter(Boolean);
}

/** The chance that two items collide in this area. Infinity where no merge is possible, or their order matters. */
function chanceIn(own: Area, other: Area, collisions: (key: string) => number): number {
  const both = [own, other];
  if (both.some(({ kind, action }) => kind === 'stated' || kind === 'everything' || action === 'delete'))
    return Infinity;
  const seen = Math.max(collisions(own.key), collisions(other.key));
  if (seen === Infinity || both.every(({ path }) => isBinaryName(path))) return Infinity;
  if (both.some(({ action }) => action === 'create')) {
    if (own.action === other.action) return 1;
    if (own.key === other.key) return Infinity;
  }
  return Math.min(CHANCE.samePlace, plannedChance(own, other) + seen * CHANCE.perCollision);
}

function plannedChance(own: Area, other: Area): number {
  if (isChangelog(own.path)) return CHANCE.changelog;
  if (isLockfile(own.path)) return CHANCE.lockfile;
  const [ours, theirs] = [placesOf(own), placesOf(other)];
  if (ours.length === 0 || theirs.length === 0) return CHANCE.usual;
  return ours.some((place) => theirs.includes(place)) ? CHANCE.samePlace : CHANCE.apart;
}

/** For each item in `index` that shares a file with `item`, the chance of a collision in the likeliest of those files. */
export function risksOf<T>(
  item: T,
  index: AreaIndex<T>,
  constraints: Constraints<T>,
  rule: OverlapRule<T>,
): Map<T, number> {
  const risks = new Map<T, number>();
  for (const own of constraints.areas(item)) {
    for (const { area, holders } of index.overlapping(own)) {
      for (const other of holders.filter((holder) => holder !== item)) {
        // The index keeps one holder's account of a file, and each plan has its own.
        const theirs = constraints.areas(other).find(({ key, kind }) => key === area.key && kind === area.kind) ?? area;
        const isAllowed = rule.allows(item, other) && ![item, other].some(rule.needsToBeAlone);
        const chance = isAllowed ? chanceIn(own, theirs, rule.collisions) : Infinity;
        risks.set(other, Math.max(risks.get(other) ?? 0, chance));
      }
    }
  }
  return risks;
}

/** The chance of at least one collision. */
function totalRisk(risks: number[]): number {
  return risks.includes(Infinity) ? Infinity : 1 - risks.reduce((spared, risk) => spared * (1 - risk), 1);
}

/**
 * The first item that shares no file with a running one; failing that, and given a `rule`, the least likely to collide.
 * The risk counts for less in an item of many files, which would hold up the end of the run if it started last, and in
 * one whose files other waiting items plan too, since no better moment will come for it.
 */
export function nextToStart<T>(
  pending: readonly T[],
  running: readonly T[],
  constraints: Constraints<T>,
  rule: OverlapRule<T> | undefined,
): T | undefined {
  const clear = firstStartable(pending, running, constraints);
  if (clear || !rule || running.length === 0) return clear;
  const ready = pending.filter((item) => constraints.awaited(item).length === 0 && !constraints.isBlocked(item));
  const index = occupancy([...running, ...ready.filter(rule.needsToBeAlone)], constraints);
  const waiting = occupancy(ready, constraints);
  const demandFor = (item: T): number =>
    constraints.areas(item).reduce((sum, own) => sum + waiting.holdingOf(own).holders.length, 0);
  let best: { item?: T; cost: number } = { cost: Infinity };
  for (const item of ready) {
    const cost = totalRisk([...risksOf(item, index, constraints, rule).values()]) / demandFor(item);
    if (cost < best.cost - 1e-9) best = { item, cost };
  }
  return best.item;
}
