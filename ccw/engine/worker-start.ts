// What a worker makes sure of before it offers itself, and what it clears away of the worker before it.
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { BUILT_IN_EXECUTORS, endTagged, findProgram } from '../executors';
import { gitFacts, LEAST_GIT } from '../git/facts';
import { jobLogs, jobsTag } from '../items/names';
import type { Config } from '../model/config';
import { CcwError } from '../model/errors';
import { isolationName, isolationOf } from '../model/isolation';
import { holderOf, tryHold, type Hold } from '../store/holds';
import { projectFolder } from '../store/layout';
import { listOrEmpty, type Store } from '../store/location';
import { executorNamed, isolationProblems } from '../workspace/agent';
import { requireHead } from '../workspace/worktree-life';
import type { WorkerBeat } from './protocol';

const WORKER_HOLD = 'worker';
const LOGS_KEPT_MS = 7 * 24 * 3600_000;

type Offer = Pick<WorkerBeat, 'executors' | 'isolation' | 'head'>;

/** Throws if the isolation that is asked for cannot be had. An image has programs of its own. */
async function usableExecutors(store: Store & { config: Config }, onNotice: (text: string) => void): Promise<string[]> {
  const { config } = store;
  const [problem] = await isolationProblems(store, []);
  if (problem) throw new CcwError(`the worker cannot start: ${problem}`);
  const usable: string[] = [];
  for (const name of new Set([...BUILT_IN_EXECUTORS, ...Object.keys(config.executors)])) {
    const isOnHost = findProgram(executorNamed({ store, config }, name), projectFolder(store)) !== undefined;
    if (!isOnHost && !isolationOf(config)?.image) continue;
    const [lack] = await isolationProblems(store, [name]);
    if (!lack) usable.push(name);
    else if (isOnHost) onNotice(`the executor ${name} is not offered: ${lack}`);
  }
  return usable;
}

export async function startUp(
  store: Store & { config: Config },
  onNotice: (text: string) => void,
): Promise<{ hold: Hold; offer: Offer }> {
  const { isRecentEnough, hasIdentity } = await gitFacts(store.checkout);
  if (!isRecentEnough)
    throw new CcwError(`a worker needs git ${LEAST_GIT.major}.${LEAST_GIT.minor} or later`, { hint: 'install it' });
  const head = await requireHead(store);
  if (!hasIdentity)
    throw new CcwError('git has no identity to commit under', { hint: 'set user.name and user.email with git config' });
  const executors = await usableExecutors(store, onNotice);
  const isolation = isolationOf(store.config);
  const hold = await tryHold(store, WORKER_HOLD);
  if (!hold)
    throw new CcwError(`process ${holderOf(store, WORKER_HOLD)?.pid} is a worker in this clone already`, {
      code: 'busy',
      hint: 'give that one a higher --parallel, or use another clone',
    });
  await endTagged(jobsTag(store), { prefix: true });
  for (const log of listOrEmpty(jobLogs(store)).map((name) => join(jobLogs(store), name)))
    if (Date.now() - statSync(log).mtimeMs > LOGS_KEPT_MS) rmSync(log, { force: true });
  return { hold, offer: { executors, isolation: isolation && isolationName(isolation), head } };
}
