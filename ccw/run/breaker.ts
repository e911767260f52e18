// For a failure that ccw cannot classify. If several items in a row fail the same way before any edit, the cause is
// hardly in the items: the executor is paused, and they get their attempts back.
import type { AgentResult } from '../executors';
import { isUnder, statusOf } from '../git/checkout';
import { locateItem, type ItemRef } from '../items/locate';
import { giveAttemptsBack } from '../items/transitions';
import { neverCommitted } from '../store/layout';
import { transact } from '../store/transaction';
import type { CommandContext } from '../workspace/checks';
import type { Workspace } from '../workspace/workspace';
import { readNote } from '../workspace/worktree-notes';

const ITEMS_IN_A_ROW = 3;
/** With the default backoff, this gives up after half an hour. */
const MOST_PAUSES = 6;

interface Streak {
  sign: string;
  since: string;
  items: Map<string, ItemRef>;
  hasTripped?: boolean;
}

/** Ids, times and paths differ from item to item. */
const signOf = ({ outcome, message }: AgentResult, issueId: string): string =>
  `${outcome} ${message.replaceAll(issueId, '').replace(/\S*[\d/\\]\S*/g, '')}`;

async function hasEdits({ store, cwd }: CommandContext): Promise<boolean> {
  const { excluded = [], moved_to: start, main_head: usersStart } = readNote(store, cwd) ?? {};
  const { head, changes } = await statusOf(cwd);
  return (
    head !== (start ?? usersStart) ||
    changes.some(({ path }) => !isUnder(path, [...excluded, ...neverCommitted(store)]))
  );
}

export class Breaker {
  private readonly streaks = new Map<string, Streak>();
  /** Items that had their attempts back from a streak that another item has since ended. Their failures are their own. */
  private readonly cleared = new Set<string>();

  constructor(private readonly pausesOf: (executor: string) => number) {}

  /** Returns the result as it should count. */
  async judge(executor: string, workspace: Workspace, result: AgentResult): Promise<AgentResult> {
    const { store, key } = workspace.context;
    const id = `${key.queue_id}:${key.item_id}`;
    const isFault = ['failed', 'timeout', 'stalled'].includes(result.outcome);
    if ((!isFault && result.outcome !== 'ok') || (isFault && this.cleared.has(id))) return result;
    const isSuspect = isFault && !(await (workspace.hasEdits?.() ?? hasEdits(workspace.context)).catch(() => true));
    const [sign, known] = [signOf(result, key.issue_id ?? id), this.streaks.get(executor)];
    if (!isSuspect) {
      if (known?.hasTripped) for (const other of known.items.keys()) this.cleared.add(other);
      this.streaks.delete(executor);
      return result;
    }
    const startedAt = new Date(Date.now() - result.durationMs - 1000).toISOString();
    const streak: Streak = known?.sign === sign ? known : { sign, since: startedAt, items: new Map<string, ItemRef>() };
    this.streaks.set(executor, streak);
    streak.items.set(id, { item: key.item_id, queue: key.queue_id });
    if (startedAt < streak.since) streak.since = startedAt;
    if (streak.items.size < ITEMS_IN_A_ROW) return result;
    streak.hasTripped = true;
    await transact(store, (db) =>
      streak.items.forEach((ref) => giveAttemptsBack(db, locateItem(db, ref), streak.since)),
    );
    const message = `${streak.items.size} items in a row failed the same way before any edit: ${result.message}`;
    return { ...result, outcome: this.pausesOf(executor) >= MOST_PAUSES ? 'fatal' : 'rate_limited', message };
  }
}
