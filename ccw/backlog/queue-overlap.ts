// Which items of a queue may run beside items that share their files, for the people who are shown its waves.
import type { QueueConstraints } from '../items/constraints';
import { overlapRuleOf } from '../items/races';
import type { Item } from '../model/records';
import { risksOf } from '../schedule/risk';
import { occupancy, type Placement } from '../schedule/start';
import type { Database } from '../store/database';

const MOST_RIVALS = 5;

/** For each item that a shared file keeps out of an earlier wave, the nearest earlier items that it may overlap with. */
export function possibleOverlaps(
  db: Database,
  constraints: QueueConstraints,
  placements: Map<Item, Placement<Item>>,
): Map<Item, string[]> {
  const found = new Map<Item, string[]>();
  const rule = overlapRuleOf(db, constraints);
  for (const item of placements.keys()) {
    const rivals: string[] = [];
    let rival = placements.get(item)?.after?.with;
    for (; rule && rival && rivals.length < MOST_RIVALS; rival = placements.get(rival)?.after?.with) {
      const risk = risksOf(item, occupancy([rival], constraints), constraints, rule).get(rival) ?? Infinity;
      if (risk === Infinity || constraints.awaited(item).includes(rival)) break;
      rivals.unshift(rival.item_id);
    }
    if (rivals.length > 0) found.set(item, rivals);
  }
  return found;
}
