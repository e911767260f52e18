// Where an item stands in its life, who has it, and until when.
import { CcwError } from '../model/errors';
import type { Item } from '../model/records';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import { isSurelyDead } from '../store/liveness';
import type { Store } from '../store/location';
import { idsOf, locateItem, type ItemRef, type Located } from './locate';
import { itemHold, runnerHold } from './names';

/** docs/architecture.md draws these. `interrupted`: its work was handed in, but whoever was checking it has stopped. */
export type Phase =
  'waiting' | 'blocked' | 'working' | 'handed_in' | 'interrupted' | 'landing' | 'completed' | 'failed';

export function phaseOf({ status, hand_in: handIn, landing }: Item): Phase {
  if (status === 'completed' || status === 'failed' || status === 'blocked') return status;
  if (landing) return 'landing';
  if (status === 'executing') return handIn ? 'handed_in' : 'working';
  return handIn ? 'interrupted' : 'waiting';
}

/** Its work has passed the checks, and waits for the verdict of a chat's sub-agent. */
export const awaitsReview = (item: Item): boolean =>
  phaseOf(item) === 'handed_in' && item.hand_in?.awaits_review !== undefined;

export const isIssueCompleted = (db: Database, item: Item): boolean =>
  db.issues.find(item.issue_id)?.status === 'completed';

/** Who is asking. A name or the claim's token tells a displaced worker from its successor. */
export interface Caller {
  worker?: string;
  token?: string;
}

export const UNNAMED = '';

export const leaseEnd = (db: Database, from: number = Date.now()): string =>
  new Date(from + db.config.lease_minutes * 60_000).toISOString();

export const isHolderDead = ({ claim }: Item): boolean => claim?.process !== undefined && isSurelyDead(claim.process);

/** An item that upstream started has no claim, so its lease runs from its start. */
export function isLeaseOver(db: Database, { queue, item }: Located): boolean {
  // A runner that is alive keeps its items, also when the machine has slept through their leases.
  if (item.claim?.runner && holderOf(db.store, runnerHold(queue.id))) return false;
  if (isHolderDead(item)) return true;
  return Date.parse(item.claim?.expires_at ?? leaseEnd(db, Date.parse(item.started_at ?? '') || 0)) <= Date.now();
}

export function isBeingChecked(store: Store, found: Located): boolean {
  return holderOf(store, itemHold(idsOf(found))) !== undefined;
}

/** Its issue is completed, and nobody is working on it or has handed work in. */
export function isOvertaken(db: Database, found: Located): boolean {
  const { item } = found;
  const phase = phaseOf(item);
  const isIdle = phase === 'waiting' || (phase === 'working' && isLeaseOver(db, found));
  return isIdle && isIssueCompleted(db, item) && !isBeingChecked(db.store, found);
}

export function requireOwner({ item }: Located, caller: Caller): void {
  const { claim, displaced_workers: displaced = [] } = item;
  const name = caller.worker ?? UNNAMED;
  const holder = claim?.worker ?? UNNAMED;
  const isOther = caller.token
    ? claim?.token !== caller.token && item.status !== 'completed'
    : name !== holder && (displaced.includes(name) || (name !== UNNAMED && holder !== UNNAMED));
  if (isOther) {
    const state = claim ? `held by ${claim.worker ?? 'another worker'}` : item.status;
    throw new CcwError(`${item.item_id} is not yours any more: it is ${state}`, {
      hint:
        caller.worker || caller.token
          ? 'stop working on it, and take another with ccw issue next'
          : 'if you are its holder, add --worker <name>',
    });
  }
  if (claim?.runner && !caller.token) {
    throw new CcwError(`${item.item_id} belongs to ccw issue run, which checks and lands it itself`, {
      hint: `an agent of the run just ends its turn; to stop the item, ccw issue abort ${item.item_id}`,
    });
  }
}

/** An item as somebody found it when they began to work on it. */
export interface Held {
  ref: ItemRef;
  token: string | undefined;
  /** A worker without a worktree may report an item that it never claimed. */
  status?: Item['status'];
}

/** The item, provided that it was neither aborted nor given to another worker meanwhile. */
export function requireStillHeld(db: Database, { ref, token, status = 'executing' }: Held): Located {
  const found = locateItem(db, ref);
  const { item } = found;
  if (item.status === status && item.claim?.token === token) return found;
  const other = item.status === 'executing' ? 'went to another worker' : `is ${item.status}`;
  const state = item.failure_details?.error_type === 'aborted' ? 'was aborted' : other;
  throw new CcwError(`${item.item_id} ${state}, so nothing landed`, { hint: `ccw issue detail ${item.item_id}` });
}
