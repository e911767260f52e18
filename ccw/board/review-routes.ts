// /api/queue: the report and its diffs, and changing one's mind before the merge.
import { Hono } from 'hono';
import { fileFollowUps } from '../backlog/follow-ups';
import { locateItem, type ItemRef } from '../items/locate';
import { dependantsOf, dropItem } from '../landing/drop';
import { usageError } from '../model/errors';
import { followUpsOf } from '../model/follow-ups';
import { itemChanges, queueChange } from '../report/changes';
import { queueReport } from '../report/report';
import { transact } from '../store/transaction';
import { bodyOf, inputOf, succeed, type BoardEnv, type Input } from './http';
import { launchContinue } from './launch';

const itemOf = (input: Input): ItemRef => ({ item: input.requireText('itemId'), queue: input.text('queueId') });

/** `closing` stops the checks of a drop that is under way when the board ends. */
export function reviewRoutes(closing: AbortSignal): Hono<BoardEnv> {
  return new Hono<BoardEnv>()
    .get('/:id/report', (c) => c.json(queueReport(c.var.store, c.req.param('id'))))
    .get('/:id/diff', async (c) => c.json(await queueChange(c.var.store, c.req.param('id'))))
    .get('/:queue/item/:item/diff', async (c) => {
      const changes = await itemChanges(c.var.store, c.req.param());
      return c.json({ ...changes.at(-1), earlier: changes.slice(0, -1) });
    })
    .get('/:queue/item/:item/dependants', (c) => c.json({ dependants: dependantsOf(c.var.store, c.req.param()) }))
    .post('/drop', async (c) => {
      const input = inputOf(c);
      const request = { reason: input.text('reason'), withItems: input.list('withItems') ?? [], signal: closing };
      return succeed(c, await dropItem(c.var.store, itemOf(input), request));
    })
    .post('/continue', async (c) => {
      const input = inputOf(c);
      return succeed(c, await launchContinue(c.var.store, itemOf(input), input.requireText('message')));
    })
    .post('/follow-up', async (c) => {
      const ref = itemOf(inputOf(c));
      const followUps = followUpsOf({ follow_ups: [bodyOf(c)] });
      if (followUps.length === 0)
        throw usageError('the request needs title or context', 'docs/board.md lists the routes');
      const [issue_id] = await transact(c.var.store, (db) => fileFollowUps(db, locateItem(db, ref), followUps));
      return succeed(c, { issue_id });
    });
}
