// /api/queue: starting, following and ending a run.
import { Hono } from 'hono';
import { retryItems } from '../backlog/retry';
import { qualifiedId, type ItemRef } from '../items/locate';
import { FINISH_MODES, finishQueue } from '../landing/finish';
import { engineAddressOf } from '../model/engine-address';
import { usageError } from '../model/errors';
import { abortWork } from '../run/abort';
import { setPaused } from '../run/pause';
import type { RunOptions } from '../run/preflight';
import { readLog } from './evidence';
import { inputOf, succeed, type BoardEnv, type Input } from './http';
import { launchRun, proposeRun } from './launch';

function runOptionsOf(input: Input): RunOptions {
  return {
    queue: input.text('queueId'),
    executor: input.text('executor'),
    parallel: input.integer('parallel', 1),
    finish: input.choice('finish', FINISH_MODES),
    skipBaseCheck: input.flag('skipBaseCheck'),
    // The run that is started inherits the variable.
    engine: engineAddressOf(process.env.CCW_ENGINE),
  };
}

const refOf = ({ id, item }: { id: string; item: string }): ItemRef => ({ queue: id, item });

/** `closing` stops the checks of a merge that is under way when the board ends. */
export function runRoutes(closing: AbortSignal): Hono<BoardEnv> {
  return new Hono<BoardEnv>()
    .get('/plan', async (c) => c.json(await proposeRun(c.var.store, runOptionsOf(inputOf(c)))))
    .on('POST', ['/execute', '/scheduler/start'], async (c) => {
      const input = inputOf(c);
      return succeed(c, await launchRun(c.var.store, runOptionsOf(input), input.text('digest')));
    })
    .on('POST', ['/abort', '/scheduler/stop'], async (c) => {
      const input = inputOf(c);
      const ref = { queue: input.text('queueId'), items: [input.text('itemId') ?? []].flat() };
      return succeed(c, await abortWork(c.var.store, ref, false));
    })
    .on('POST', ['/pause', '/resume'], async (c) =>
      succeed(c, await setPaused(c.var.store, inputOf(c).text('queueId'), c.req.path.endsWith('/pause'))),
    )
    .post('/retry', async (c) => {
      const input = inputOf(c);
      const retried = await retryItems(c.var.store, { queue: input.text('queueId'), ids: input.list('ids') });
      return succeed(c, { retried: retried.map(qualifiedId) });
    })
    .post('/finish', async (c) => {
      const input = inputOf(c);
      const how = input.choice('how', FINISH_MODES);
      if (!how) throw usageError('the request needs how', `use one of: ${FINISH_MODES.join(', ')}`);
      const request = { how, queue: input.text('queueId'), into: input.text('into'), signal: closing };
      return succeed(c, await finishQueue(c.var.store, request));
    })
    .get('/:id/item/:item/log', (c) => {
      const query = inputOf(c);
      return c.json(readLog(c.var.store, refOf(c.req.param()), query.integer('from', 0), query.integer('most', 1)));
    });
}
