// Who has an item, and until when.
import { CcwError } from '../model/errors';
import type { Item } from '../model/records';
import type { Database } from '../store/database';
import { holderOf } from '../store/holds';
import { isSurelyDead, processMark } from '../store/liveness';
import type { Store } from '../store/location';
import { idsOf, type Located } from './locate';
import { itemHold, runnerHold } from './names';
import { isIssueCompleted } from './transitions';

/** Who is asking. A name or the claim's token tells a displaced worker from its successor. */
export interface Caller {
  worker?: string;
  token?: string;
}

export const UNNAMED = '';

export const leaseEnd = (db: Database, from: number = Date.now()): string =>
  new Date(from + db.config.lease_minutes * 60_000).toISOString();

const CONTINUE = 'continue-';

/** `continue` works under a name that tells whether its process still lives. */
export const continueWorker = (): string => CONTINUE + processMark();

export function isContinueKilled({ claim }: Item): boolean {
  return claim?.worker?.startsWith(CONTINUE) === true && isSurelyDead(claim.worker.slice(CONTINUE.length));
}

/** An item that upstream started has no claim, so its lease runs from its start. */
export function isLeaseOver(db: Database, { queue, item }: Located): boolean {
  // A runner that is alive keeps its items, also when the machine has slept through their leases.
  if (item.claim?.runner && holderOf(db.store, runnerHold(queue.id))) return false;
  if (isContinueKilled(item)) return true;
  return Date.parse(item.claim?.expires_at ?? leaseEnd(db, Date.parse(item.started_at ?? '') || 0)) <= Date.now();
}

export function isBeingChecked(store: Store, found: Located): boolean {
  return holderOf(store, itemHold(idsOf(found))) !== undefined;
}

/** Its issue is completed, and nobody is working on it or has handed work in. */
export function isOvertaken(db: Database, found: Located): boolean {
  const { item } = found;
  const isIdle = item.status === 'pending' || (item.status === 'executing' && isLeaseOver(db, found));
  return isIdle && !item.hand_in && !item.landing && isIssueCompleted(db, item) && !isBeingChecked(db.store, found);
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
