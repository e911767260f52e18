// The run: its totals, its timeline, and the item that is being looked at.
import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { duration, plural } from '../../model/text';
import type { ItemView, QueueView } from '../queue-view';
import { usageOf } from './format';
import { ItemPanel } from './item-panel';
import { lookOfItem, standing } from './item-words';
import { clockOf, lanesOf } from './lanes';
import { useNow } from './live';
import { Progress, Status } from './parts';
import { go } from './route';
import { Timeline } from './timeline';

const GROUPS = { executing: 'Running', failed: 'Failed', blocked: 'Blocked', pending: 'To do', completed: 'Completed' };

function headline({ runner, items, finished }: QueueView): [status: string, words: string] {
  const has = (status: string): boolean => items.some((item) => item.status === status);
  if (runner?.paused) return ['paused', 'Paused'];
  if (runner || items.some(({ state }) => state && state !== 'stale')) return ['executing', 'Running'];
  if (has('executing')) return ['paused', 'Interrupted'];
  const handedOver = finished && { merge: 'Merged', pr: 'Pull request opened', keep: '' }[finished.how];
  const isPartial = items.some(({ status }) => status !== 'completed');
  if (handedOver) return isPartial ? ['paused', `${handedOver}, with items left`] : ['completed', handedOver];
  if (has('failed')) return ['failed', 'Ended with failures'];
  if (isPartial) return ['queued', has('completed') ? 'Not running' : 'Not started'];
  return ['completed', 'Completed'];
}

/** Says why there can be more busy lanes than agents. */
function describeWork(items: ItemView[]): string {
  const count = (...states: string[]): number => items.filter(({ state = '' }) => states.includes(state)).length;
  const [working, checked] = [count('working'), count('handed_in', 'checking')];
  return [working && `${plural(working, 'agent')} working`, checked && `${checked} being checked`]
    .filter(Boolean)
    .join(', ');
}

function Totals({ queue }: { queue: QueueView }): JSX.Element {
  const { items, worktree, finished } = queue;
  const [status, words] = headline(queue);
  const { total: workedMs } = clockOf(
    lanesOf(items, useNow(status === 'executing' || Boolean(queue.runner && describeWork(items)))),
  );
  const count = (wanted: string): number => items.filter((item) => item.status === wanted).length;
  const [completed, failed] = [count('completed'), count('failed')];
  const { tokens, cost } = usageOf(items.flatMap(({ attempts }) => attempts));
  const branch = finished?.how === 'pr' ? finished.url : worktree?.branch;
  const figures = { Time: workedMs > 0 && duration(workedMs), Tokens: tokens, Cost: cost };
  return (
    <header class="totals">
      <div class="totals-state">
        <h2 aria-live="polite">
          <Status of={status} label={words} />
        </h2>
        <span class="id clipped">{branch ?? (finished?.commit && `commit ${finished.commit.slice(0, 12)}`)}</span>
      </div>
      <div class="totals-progress">
        <p class="line spread">
          <span>
            {completed} of {items.length} completed{failed > 0 && `, ${failed} failed`}
          </span>
          <small class="clipped">{describeWork(items)}</small>
        </p>
        <Progress total={items.length} completed={completed} failed={failed} />
      </div>
      <dl>
        {Object.entries(figures).map(([name, figure]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd title={figure ? undefined : 'Not reported'}>{figure || '–'}</dd>
          </div>
        ))}
      </dl>
    </header>
  );
}

/** Until the user chooses, it stays with a running item to its end and then goes on to the next. */
function useShownItem(items: ItemView[], chosen: string | undefined): ItemView | undefined {
  const last = useRef<string | undefined>(undefined);
  const [running, failed] = ['executing', 'failed'].map((status) => items.filter((item) => item.status === status));
  const isLast = ({ id }: ItemView): boolean => id === last.current;
  const shown =
    items.find(({ id }) => id === chosen) ??
    running?.find(isLast) ??
    running?.[0] ??
    failed?.[0] ??
    items.find(isLast) ??
    items[0];
  last.current = shown?.id;
  return shown;
}

/** What needs a look comes first, since in a long queue it would be scattered. One flat list keeps a row's focus. */
function itemRows(items: ItemView[], shown: ItemView | undefined): JSX.Element[] {
  return Object.entries(GROUPS).flatMap(([status, name]) => {
    const members = items.filter((item) => item.status === status);
    if (members.length === 0) return [];
    return [
      <li key={`group ${status}`} class="item-group">
        {name} <span>{members.length}</span>
      </li>,
      ...members.map((item) => (
        <li key={item.id} class={item === shown ? 'is-chosen' : undefined}>
          <button class="item-line" aria-pressed={item === shown} onClick={() => go({ item: item.id })}>
            <Status of={lookOfItem(item)} bare />
            <span class="clipped">
              <span class="id">{item.id}</span> {item.title}
            </span>
            <small class="clipped" title={standing(item)}>
              {standing(item)}
            </small>
          </button>
        </li>
      )),
    ];
  });
}

export function Run({ queue, chosen }: { queue: QueueView; chosen?: string }): JSX.Element {
  const shown = useShownItem(queue.items, chosen);
  const list = useRef<HTMLOListElement>(null);
  // Not scrollIntoView, which on a narrow screen would move the whole page as the run goes on.
  useEffect(() => {
    const [box, row] = [list.current, list.current?.querySelector<HTMLElement>('.is-chosen')];
    if (!box || !row) return;
    const [offset, room] = [row.offsetTop - box.scrollTop, box.clientHeight - row.offsetHeight];
    if (offset < 0 || offset > room) box.scrollTop = row.offsetTop - row.offsetHeight;
  }, [shown?.id, shown?.status]);
  return (
    <>
      <section class="panel run-summary" aria-label="Timeline">
        <Totals queue={queue} />
        <Timeline queue={queue} chosen={shown?.id} />
      </section>
      <div class="run-items">
        <ol ref={list} class="panel item-list" aria-label="Items">
          {itemRows(queue.items, shown)}
        </ol>
        {shown && <ItemPanel key={`${queue.id} ${shown.id}`} queueId={queue.id} item={shown} />}
      </div>
    </>
  );
}
