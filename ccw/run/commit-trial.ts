// Tries signing and the commit-message hooks before any agent is paid, since no agent could mend either.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { git } from '../git/run';
import { planOf } from '../items/constraints';
import { locateItem } from '../items/locate';
import { loadConfig } from '../store/config';
import { Database } from '../store/database';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import type { CommandContext, Watch } from '../workspace/checks';
import { requireAcceptedMessage, requireSigning } from '../workspace/commit-index';
import { commitMessage, subjectOf } from '../workspace/commit-message';
import { inSpareSlot } from '../workspace/slot-reset';
import { requireHead } from '../workspace/worktree-life';
import { BASE_CHECK, type RunPlan } from './preflight';

const MOST_MESSAGES_TRIED = 4;

/** The longest subject of each type, as the likeliest to be refused. */
function messagesToTry(db: Database, plan: RunPlan): string[] {
  const messages = plan.items.map(({ item_id: item }) => {
    const found = locateItem(db, { item, queue: plan.queue_id });
    const tasks = planOf(db, found.item)?.tasks ?? [];
    return commitMessage(db.config.commit_message, subjectOf(db, found, tasks), tasks);
  });
  const byLength = messages.sort((a, b) => a.indexOf('\n') - b.indexOf('\n'));
  return [...new Map(byLength.map((message) => [message.split(/[:\s]/)[0], message])).values()].slice(
    -MOST_MESSAGES_TRIED,
  );
}

export async function requireCommittable(store: Store, plan: RunPlan, watch: Watch): Promise<void> {
  const key = { queue_id: plan.queue_id, item_id: BASE_CHECK };
  const inCheckout = { store, config: loadConfig(store), cwd: store.checkout, key, ...watch };
  const messages = read(store, (db) => messagesToTry(db, plan));
  await requireSigning(inCheckout);
  // Workers commit with their own hooks.
  if (store.remote) return;
  const hooks = await git(store.checkout, ['rev-parse', '--path-format=absolute', '--git-path', 'hooks']);
  if (!['commit-msg', 'prepare-commit-msg'].some((hook) => existsSync(join(hooks, hook)))) return;
  const tryAll = async (context: CommandContext): Promise<void> => {
    for (const message of messages) await requireAcceptedMessage(context, message);
  };
  await (plan.branch ? inSpareSlot(store, key, await requireHead(store), watch, tryAll) : tryAll(inCheckout));
}
