// What a worker makes sure of before it offers itself, and what it clears away of the worker before it.
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { BUILT_IN_EXECUTORS, endTagged, findProgram } from '../executors';
import { gitFacts, LEAST_GIT } from '../git/facts';
import { jobLogs, jobsTag } from '../items/names';
import type { Config } from '../model/config';
import { CcwError } from '../model/errors';
import { holderOf, tryHold, type Hold } from '../store/holds';
import { projectFolder } from '../store/layout';
import { listOrEmpty, type Store } from '../store/location';
import { executorNamed } from '../workspace/agent';
import { requireHead } from '../workspace/worktree-life';

const WORKER_HOLD = 'worker';
const LOGS_KEPT_MS = 7 * 24 * 3600_000;

function installedExecutors(store: Store, config: Config): string[] {
  const names = new Set([...BUILT_IN_EXECUTORS, ...Object.keys(config.executors)]);
  return [...names].filter((name) => findProgram(executorNamed({ store, config }, name), projectFolder(store)));
}

export async function startUp(
  store: Store & { config: Config },
): Promise<{ hold: Hold; executors: string[]; head: string }> {
  const { isRecentEnough, hasIdentity } = await gitFacts(store.checkout);
  if (!isRecentEnough)
    throw new CcwError(`a worker needs git ${LEAST_GIT.major}.${LEAST_GIT.minor} or later`, { hint: 'install it' });
  const head = await requireHead(store);
  if (!hasIdentity)
    throw new CcwError('git has no identity to commit under', { hint: 'set user.name and user.email with git config' });
  const executors = installedExecutors(store, store.config);
  const hold = await tryHold(store, WORKER_HOLD);
  if (!hold)
    throw new CcwError(`process ${holderOf(store, WORKER_HOLD)?.pid} is a worker in this clone already`, {
      code: 'busy',
      hint: 'give that one a higher --parallel, or use another clone',
    });
  await endTagged(jobsTag(store), { prefix: true });
  for (const log of listOrEmpty(jobLogs(store)).map((name) => join(jobLogs(store), name)))
    if (Date.now() - statSync(log).mtimeMs > LOGS_KEPT_MS) rmSync(log, { force: true });
  return { hold, executors, head };
}
