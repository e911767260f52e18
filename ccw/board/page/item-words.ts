import { plural, onHost } from '../../model/text';
import type { ItemView } from '../queue-view';
import { capitalised } from './format';

export const STATES = {
  preparing: 'Preparing its worktree',
  waiting: 'Waiting for a free agent',
  working: 'Working',
  checking: 'Being checked',
  handed_in: 'Handed in',
  stale: 'Its worker is gone; the next run takes it up',
};

/** One line on where an item stands; for one that waits, the reason. */
export function standing(item: ItemView): string {
  const { status, landed, failure, waiting_reason: reason, worker, attempts } = item;
  if (failure) return `Failed: ${failure.message}`;
  if (status === 'completed') {
    if (!landed) return item.verified ? 'Completed' : 'Completed, not verified';
    return `Landed ${plural(landed.files?.length ?? 0, 'file')}, +${landed.insertions} −${landed.deletions}`;
  }
  if (status !== 'executing') {
    const wait = reason ? capitalised(reason.replace(/^it (?=depends|shares|has|is)/, '')) : 'Ready to start';
    return item.may_overlap && item.ready ? `${wait} · may overlap` : wait;
  }
  if (item.state === 'preparing' || item.state === 'waiting') return STATES[item.state];
  const last = attempts.at(-1);
  const who = [last ? onHost(last.executor, last.host) : worker, last && last.number > 1 && `attempt ${last.number}`];
  return [STATES[item.state ?? 'working'], ...who].filter(Boolean).join(' · ');
}

/** For where the line is cut short: the items that it waits for come first. */
export function briefStanding(item: ItemView): string {
  const line = standing(item).replace(
    /^Shares (.*) with (\S+)( · may overlap)?$/,
    (_, file, id, overlaps) => `${overlaps ? 'May overlap' : 'Shares'} with ${id}: ${file}`,
  );
  return /^Depends on \S+ \(/.test(line) ? `Depends on ${item.blocked_by.join(', ')}` : line;
}

export function lookOfItem({ status, state, waiting_reason }: ItemView): string {
  if (state === 'stale') return 'paused';
  return status === 'pending' && !waiting_reason ? 'ready' : status;
}
