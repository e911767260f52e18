// Reviews by a chat's sub-agent. A worker cannot start one, so its work waits while the chat has it reviewed.
import { allItems, idsOf, locateItem, refTo, type ItemIds, type ItemRef, type Located } from '../items/locate';
import { awaitsReview } from '../items/state';
import { markReviewed } from '../items/transitions';
import { CcwError } from '../model/errors';
import type { ReviewRequest } from '../model/records';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { workspaceOf } from '../workspace/kinds';
import { landHandedIn, type Done } from './hand-in';
import { readVerdict } from './review-answer';
import { reviewBrief } from './review-brief';

function requireRequest({ item }: Located): ReviewRequest {
  if (awaitsReview(item) && item.hand_in?.awaits_review) return item.hand_in.awaits_review;
  throw new CcwError(`${item.item_id} does not await a review`, { hint: 'ccw issue review lists the items that do' });
}

export function awaitingReview(store: Store, queueId: string | undefined): ItemIds[] {
  return read(store, (db) =>
    (queueId ? [db.queues.require(queueId)] : db.queues.open())
      .flatMap(allItems)
      .filter(({ item }) => awaitsReview(item))
      .map(idsOf),
  );
}

export function briefOfAwaiting(store: Store, ref: ItemRef): Promise<string> {
  const { workspace, request, handIn } = read(store, (db) => {
    const found = locateItem(db, ref);
    return { request: requireRequest(found), workspace: workspaceOf(db, found), handIn: found.item.hand_in };
  });
  return reviewBrief(workspace, request, { result: handIn?.result, noChangeReason: handIn?.no_change_reason });
}

/** Stores the verdict, and lets the pipeline go on with it. */
export async function giveVerdict(store: Store, given: ItemRef, answer: string): Promise<Done | undefined> {
  const verdict = readVerdict(answer);
  if (typeof verdict === 'string')
    throw new CcwError(`that is no verdict: ${verdict}`, {
      code: 'invalid',
      hint: 'give {"verdict": "approve" or "changes", "findings": [{"file": "", "line": 1, "problem": ""}]}',
    });
  const ref = await transact(store, (db) => {
    const found = locateItem(db, given);
    const { version } = requireRequest(found);
    markReviewed(db, found, { reviewer: found.item.hand_in?.reviewer ?? '', ...verdict, version });
    return refTo(found);
  });
  return (await landHandedIn(store, ref))[0];
}
