// The questions before forming a queue, aborting work and finishing.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { plural, some } from '../../model/text';
import type { Finished } from '../../landing/finish';
import type { Formed } from '../../backlog/queue-form';
import type { Columns } from '../issue-views';
import type { QueueView } from '../queue-view';
import { change, notify } from './actions';
import { apiUrl } from './api';
import { FormDialog, type Closable } from './dialog';
import { useLive } from './live';
import { Priority } from './parts';
import { itemMark, useReviewing } from './review-state';
import type { QueueReport } from '../../report/report';
import { go } from './route';

const MOST_LISTED = 500;

export function FormQueueDialog({ hasQueue, onClose }: Closable & { hasQueue: boolean }): JSX.Element {
  const [planned] =
    useLive<Columns>(apiUrl(['issues', 'columns'], { status: 'planned', limit: MOST_LISTED })).data?.columns ?? [];
  const [leftOut, setLeftOut] = useState<string[]>([]);
  const cards = planned?.cards ?? [];
  const chosen = cards.filter(({ id, review }) => review !== 'awaiting' && !leftOut.includes(id)).map(({ id }) => id);
  const toggle = (id: string): void =>
    setLeftOut((ids) => (ids.includes(id) ? ids.filter((other) => other !== id) : [...ids, id]));
  const submit = async (field: (name: string) => string): Promise<void> => {
    const request = { issues: leftOut.length > 0 ? chosen : undefined, fresh: field('fresh') !== '' };
    const { added, queue_id } = await change<Formed>('POST', ['queue', 'form'], request);
    if (added.length === 0) return notify({ kind: 'warning', text: 'No planned issue to queue' });
    notify({ kind: 'done', text: `Queued ${plural(added.length, 'issue')} in ${queue_id}` });
    go({ view: 'queue', queue: '', item: '' });
  };
  return (
    <FormDialog
      title="Form a queue"
      confirm="Queue issues"
      isBlocked={chosen.length === 0 && (leftOut.length > 0 || (planned?.count ?? 0) === cards.length)}
      submit={submit}
      onClose={onClose}
    >
      {planned?.count === 0 && (
        <p class="muted">
          No issue is planned. <code>ccw issue plan</code> or <code>/issue:plan</code> plans the registered ones.
        </p>
      )}
      <div class="choices">
        {cards.map(({ id, title, priority, review }) => (
          <label key={id} class="choice">
            <input
              type="checkbox"
              checked={chosen.includes(id)}
              disabled={review === 'awaiting'}
              onChange={() => toggle(id)}
            />
            <span class="clipped grow">{title}</span>
            {review === 'awaiting' && <span class="chip chip-attention">Needs review</span>}
            <Priority of={priority} />
          </label>
        ))}
      </div>
      {planned && planned.count > cards.length && (
        <p class="muted">{planned.count - cards.length} more are queued too, unless you leave one of these out.</p>
      )}
      {hasQueue && (
        <label class="choice">
          <input type="checkbox" name="fresh" /> Start a new queue rather than add to the current one
        </label>
      )}
    </FormDialog>
  );
}

type AbortProps = Closable & { queueId: string; itemId?: string };

export function AbortDialog({ queueId, itemId, onClose }: AbortProps): JSX.Element {
  const submit = (): Promise<void> => change('POST', ['queue', 'abort'], { queueId, itemId });
  return (
    <FormDialog title={`Abort ${itemId ?? 'the run'}?`} confirm="Abort" isDangerous submit={submit} onClose={onClose}>
      <p>
        {itemId
          ? 'Its agent is stopped and the item fails. It can be retried, and the rest of the run goes on.'
          : 'The agents are stopped and their items fail; those can be retried. What has landed stays.'}
      </p>
    </FormDialog>
  );
}

function describeFinish({ how, branch, base_branch, url }: Finished): string {
  if (how === 'merge') return `Merged ${branch} into ${base_branch}`;
  return how === 'pr' ? `Opened ${url}` : `Kept ${branch}`;
}

export function FinishDialog({
  queue,
  repoPath,
  onClose,
}: Closable & { queue: QueueView; repoPath: string }): JSX.Element {
  // A merge takes the branch off the queue while this dialog is still open.
  const [worktree] = useState(queue.worktree);
  const unfinished = queue.items.filter(({ status }) => status !== 'completed').length;
  const report = useLive<QueueReport>(apiUrl(['queue', queue.id, 'report'])).data;
  const { seen, comments } = useReviewing(repoPath, queue.id);
  const landed = report?.items.filter(({ commit }) => commit) ?? [];
  const unseen = landed.filter((item) => item.attention.length > 0 && !seen.includes(itemMark(item)));
  const unsent = comments.filter(({ itemId }) => landed.some(({ item_id }) => item_id === itemId));
  const ways = [
    ['merge', 'Merge', 'Checks the merged result if the base has moved, and never touches uncommitted work.'],
    ['pr', 'Open a pull request', 'Pushes the branch, and needs gh.'],
    ['keep', 'Keep the branch', 'Only tidies the worktrees.'],
  ];
  const submit = async (field: (name: string) => string): Promise<void> => {
    const request = { queueId: queue.id, how: field('how'), into: field('into') };
    notify({ kind: 'done', text: describeFinish(await change<Finished>('POST', ['queue', 'finish'], request)) });
  };
  return (
    <FormDialog title="Finish the queue" confirm="Finish queue" submit={submit} onClose={onClose}>
      <p>
        The work is on <code>{worktree?.branch}</code>.
      </p>
      {unfinished > 0 && <p class="callout callout-warning">{plural(unfinished, 'item')} did not complete.</p>}
      {unseen.length > 0 && (
        <p class="callout callout-warning">
          Flagged, and not marked as reviewed: {some(unseen.map(({ item_id }) => item_id))}.
        </p>
      )}
      {unsent.length > 0 && (
        <p class="callout callout-warning">You have not sent {plural(unsent.length, 'comment')}.</p>
      )}
      {ways.map(([how, name, meaning]) => (
        <label key={how} class="choice">
          <input type="radio" name="how" value={how} defaultChecked={how === 'merge'} />
          <span>
            {name} <small>{meaning}</small>
          </span>
        </label>
      ))}
      <label>
        Base branch <input name="into" autocomplete="off" defaultValue={worktree?.base_branch ?? ''} />
      </label>
    </FormDialog>
  );
}
