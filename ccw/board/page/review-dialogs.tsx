// The questions before an item is revised or dropped.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Dependant, Drop } from '../../landing/drop';
import { plural, some } from '../../model/text';
import type { ReportItem } from '../../report/report';
import { change, notify } from './actions';
import { apiUrl } from './api';
import { FormDialog, type Closable } from './dialog';
import { useLive } from './live';
import { Problem, Status } from './parts';
import { placeOf, quoted, type Reviewing } from './review-state';

type Props = Closable & { queueId: string; item: ReportItem };

export function ReviseDialog({ queueId, item, reviewing, onClose }: Props & { reviewing: Reviewing }): JSX.Element {
  const { item_id: itemId, executor, commit } = item;
  const [words, setWords] = useState('');
  const comments = reviewing.comments.filter((comment) => comment.itemId === itemId);
  const without = (gone: unknown[]): void =>
    reviewing.update({ comments: reviewing.comments.filter((one) => !gone.includes(one)) });
  const message = [words.trim(), ...comments.map(quoted)].filter(Boolean).join('\n\n');
  const submit = async (): Promise<void> => {
    await change('POST', ['queue', 'continue'], { queueId, itemId, message });
    without(comments);
    notify({ kind: 'done', text: `The agent of ${itemId} has your message` });
  };
  return (
    <FormDialog
      title={`Revise ${itemId}`}
      confirm="Send to the agent"
      isBlocked={message === ''}
      submit={submit}
      onClose={onClose}
    >
      <label>
        {comments.length > 0 ? `Besides your ${plural(comments.length, 'comment')}` : 'What should change?'}
        <textarea
          rows={comments.length > 0 ? 2 : 5}
          value={words}
          onInput={(event) => setWords(event.currentTarget.value)}
        />
      </label>
      {comments.length > 0 && (
        <ul class="choices">
          {comments.map((comment) => (
            <li key={comment.id}>
              <p class="line spread">
                <span class="id">{placeOf(comment)}</span>
                <button type="button" class="quiet" onClick={() => without([comment])}>
                  Delete
                </button>
              </p>
              <p class="prose">{comment.text}</p>
            </li>
          ))}
        </ul>
      )}
      <p class="muted">
        {executor ? <code>{executor}</code> : 'The configured executor'} does the work, and its change must pass every
        check.{commit && ' It lands as one more commit; if it fails, the item stays as it is.'}
      </p>
    </FormDialog>
  );
}

export function DropDialog({ queueId, item: { item_id: itemId, issue_id: issueId }, onClose }: Props): JSX.Element {
  const [isSent, setSent] = useState(false);
  // The item is gone before this dialog is, so the list stays as it was once the drop is under way.
  const url = isSent ? undefined : apiUrl(['queue', queueId, 'item', itemId, 'dependants']);
  const { data, error } = useLive<{ dependants: Dependant[] }>(url);
  const withItems = data?.dependants.map((one) => one.item_id) ?? [];
  const submit = async (field: (name: string) => string): Promise<void> => {
    setSent(true);
    const request = {
      queueId,
      itemId,
      reason: field('reason'),
      withItems: withItems.length > 0 ? withItems : undefined,
    };
    const { dropped, how } = await change<Drop>('POST', ['queue', 'drop'], request).finally(() => setSent(false));
    notify({
      kind: 'done',
      text: `Dropped ${some(dropped.map((one) => one.item_id))}${how === 'reverted' ? ', by a revert' : ''}`,
    });
  };
  const confirm = withItems.length > 0 ? `Drop ${withItems.length + 1} items` : 'Drop item';
  return (
    <FormDialog
      title={`Drop ${itemId}?`}
      confirm={confirm}
      isDangerous
      isBlocked={!data}
      submit={submit}
      onClose={onClose}
    >
      {error !== undefined && <Problem error={error} />}
      <label>
        Why? The next plan of {issueId} is told.
        <textarea name="reason" rows={3} />
      </label>
      {withItems.length > 0 && (
        <div class="choices">
          <h3>These depend on it, and go with it</h3>
          {data?.dependants.map(({ item_id: id, title, status }) => (
            <p key={id} class="line">
              <Status of={status} bare /> <span class="id">{id}</span> <span class="clipped">{title}</span>
            </p>
          ))}
        </div>
      )}
      <p class="muted">
        The rest is checked first, and nothing changes if it conflicts or fails. The work is saved to a ref, and the
        issue is opened again.
      </p>
    </FormDialog>
  );
}
