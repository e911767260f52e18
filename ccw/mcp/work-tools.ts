// A worker's loop: next, detail, done.
import { z } from 'zod';
import { CcwError, usageError } from '../model/errors';
import { lastLines } from '../model/text';
import { itemDetail } from '../items/assignment';
import type { Claimed } from '../run/claim';
import { failItem, handIn, type Done } from '../run/hand-in';
import { checkMail, mailText } from '../items/mail';
import { nextItem } from '../run/next';
import { fits, fittingRows, pageOf } from './pages';
import { flag, offset, text, tool } from './tool';

const workerOr = (named: string | undefined): string | undefined => named || process.env.CCW_WORKER || undefined;

/** A claim cannot be asked for page by page, so a long one leaves its plan to `issue_detail`. */
function withinReply(claimed: Claimed): object {
  if (fits(claimed)) return claimed;
  const { queue_id, item_id, issue_id, solution_id, workspace, claim, resumed, queue_progress, mail } = claimed;
  const hint = 'the item is yours, but its plan is long: read it with issue_detail';
  return { queue_id, item_id, issue_id, solution_id, workspace, claim, resumed, queue_progress, mail, hint };
}

function refusalOf({ item_id: id, failure, item_failed: hasFailed }: Done): CcwError {
  return new CcwError(`${id} has not landed: ${failure?.message}`, {
    details: lastLines(failure?.stack_trace),
    hint: hasFailed
      ? 'its rounds of review are used up, so it has failed and its work is kept; take the next item'
      : failure?.error_type === 'no_change'
        ? 'make the change there, or if none is needed, call issue_done with no_change and a reason'
        : 'it is still yours: mend that and call issue_done again, or give up with fail and a reason',
  });
}

const next = tool({
  name: 'issue_next',
  description:
    'Claim the next queue item and get its plan. With worktree, edit only in workspace.path (in project_path, if given). ' +
    'A named worker gets its unfinished item back. Status "empty": nothing can start.',
  input: { worker: text, worktree: flag, item: text, queue: text },
  effect: 'runs commands',
  async run({ worker, worktree, item, queue }, { store }) {
    const request = { item, queue, worker: workerOr(worker), worktree: worktree ? 'required' : 'open' } as const;
    const result = await nextItem(store, { ...request, keepsMail: true, inside: true });
    if ('status' in result) return result;
    const reader = { names: [`${result.queue_id}:${result.item_id}`], fitting: fittingRows };
    return withinReply({ ...result, mail: mailText((await checkMail(store, reader)).messages) || undefined });
  },
});

const detail = tool({
  name: 'issue_detail',
  description: "Show a queue item's plan, issue and earlier failures without claiming it.",
  input: { item: z.string(), queue: text, offset },
  effect: 'reads',
  run: ({ item, queue, offset }, { store }) => pageOf(itemDetail(store, { item, queue }), offset),
});

const done = tool({
  name: 'issue_done',
  description:
    'Hand an item in; do not commit first. Work in a worktree is committed, checked and landed; elsewhere, verify ' +
    'runs the checks. If refused, mend it and call again. fail and no_change need a reason. ' +
    'follow_ups: problems seen outside the item, which become paused issues.',
  input: {
    item: z.string(),
    queue: text,
    worker: text,
    claim: text,
    result: z.union([z.string(), z.looseObject({})]).optional(),
    follow_ups: z.array(z.union([z.string(), z.looseObject({})])).optional(),
    verify: flag,
    no_change: flag,
    fail: flag,
    reason: text,
  },
  effect: 'runs commands',
  async run({ item, queue, worker, claim, verify, no_change, fail, reason, ...given }, { store, signal, onStep }) {
    const told = typeof given.result === 'string' ? { summary: given.result } : given.result;
    const result = given.follow_ups ? { ...told, follow_ups: given.follow_ups } : told;
    if ((fail || no_change) && !reason?.trim()) throw usageError(`${fail ? 'fail' : 'no_change'} needs a reason`);
    const caller = { worker: workerOr(worker), token: claim };
    if (fail) return pageOf(await failItem(store, { item, queue }, caller, reason, result));
    const outcome = await handIn(
      store,
      { item, queue },
      {
        caller,
        result,
        noChangeReason: no_change ? reason : undefined,
        verifyIn: verify ? store.checkout : undefined,
        signal,
        onStep,
      },
    );
    if (outcome.status === 'refused') throw refusalOf(outcome);
    return fits(outcome) ? outcome : { ...outcome, checks: undefined, unplanned_files: undefined, truncated: true };
  },
});

export const WORK_TOOLS = [next, detail, done];
