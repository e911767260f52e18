// `issue review`: what a sub-agent calls to review an item's work.
import { awaitingReview, briefOfAwaiting, giveVerdict } from '../../run/review-by-agent';
import type { Call } from '../call';
import { readOption } from '../input';
import { openStore } from '../store';
import { outcomeLine } from './work';

export async function review(call: Call): Promise<void> {
  const store = openStore();
  const verdict = readOption(call, 'verdict');
  if (verdict) {
    const done = await giveVerdict(store, call.item, verdict.text);
    if (done?.status !== 'refused') return call.answer(done ?? {}, done ? outcomeLine(done) : []);
    const fate = done.item_failed ? 'has failed' : 'goes back to its worker, with every finding in full';
    return call.answer(done, `${done.item_id} ${fate}: ${done.failure?.message}`);
  }
  if (call.args[0]) {
    const prompt = await briefOfAwaiting(store, call.item);
    return call.answer({ prompt }, prompt.trimEnd().split('\n'));
  }
  const items = awaitingReview(store, call.text('queue'));
  const lines = items.map(({ queue_id, item_id, issue_id }) => `${queue_id}:${item_id} (${issue_id}) awaits a review`);
  call.answer({ items }, lines.length > 0 ? lines : 'No item awaits a review.');
}
