// `parallel` bounds the agents, not the items: while one item is checked, the next one's agent can already work.
import { overlapRuleOf } from '../items/races';
import { nextToStart } from '../schedule/risk';
import { awaitingNext } from '../schedule/start';
import type { Database } from '../store/database';
import { locateItem, type ItemRef } from '../items/locate';
import { byExecutionOrder, QueueConstraints } from '../items/constraints';

// Another worktree means another run of `setup`, which is not worth it for checks that end at once.
const WORTH_A_SETUP_MS = 3000;
// Nor is the risk of a race, if a moment later the next item could start on top of this one.
const WORTH_A_RACE_MS = 1000;

/** How long an item that is being checked keeps its turn. Undefined if it should pass it on to its successor. */
export function turnKeptMs(db: Database, ref: ItemRef): number | undefined {
  const { queue, item } = locateItem(db, ref);
  const constraints = new QueueConstraints(db, [queue]);
  const pending = byExecutionOrder(queue.solutions).filter(({ status }) => status === 'pending');
  const running = constraints.running();
  const successor = awaitingNext(item, pending, running, constraints);
  const rule = overlapRuleOf(db, constraints);
  // One that may overlap with it need not wait for its landing.
  if (successor && !nextToStart([successor], running, constraints, rule)) return undefined;
  if (db.config.setup.length > 0) return WORTH_A_SETUP_MS;
  return successor && nextToStart(pending, running, constraints, rule) === successor ? WORTH_A_RACE_MS : 0;
}

/** How many items may run. Each needs a worktree, so there are only a few more, and one at a time stays serial. */
export const slotsFor = (parallel: number): number => parallel + Math.floor(parallel / 2);
