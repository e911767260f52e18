// The queue's order, which the user changes by dragging, with the arrow keys, or with buttons.
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { ItemView, QueueView } from '../queue-view';
import { change, notify } from './actions';
import { lookOfItem, standing } from './item-words';
import { ActionButton, Icon, IconButton, Status } from './parts';
import { go, linkTo } from './route';

type Move = (id: string, to: number) => void;

/** A move shows at once, so that quick key presses add up. The moves go to the server one by one. */
function useMoves(queue: QueueView): { items: ItemView[]; move: Move; said: string } {
  const [hoped, setHoped] = useState<string[]>();
  const [said, say] = useState('');
  const { current: sending } = useRef({ last: Promise.resolve(), count: 0 });
  useEffect(() => void (sending.count === 0 && setHoped(undefined)), [queue]);
  const items = hoped?.flatMap((id) => queue.items.find((item) => item.id === id) ?? []) ?? queue.items;
  const move: Move = (id, to) => {
    const ids = items.map((item) => item.id);
    const [from, target] = [ids.indexOf(id), items[to]];
    if (from < 0 || from === to || !target || target.status === 'completed') return;
    const request = { queueId: queue.id, itemId: id, [to < from ? 'before' : 'after']: target.id };
    setHoped(ids.toSpliced(from, 1).toSpliced(to, 0, id));
    sending.count++;
    sending.last = sending.last
      .then(() => change('POST', ['queue', 'move'], request))
      .then(
        () => say(`${id} is now at position ${to + 1} of ${ids.length}`),
        (error: unknown) => (setHoped(undefined), notify({ kind: 'error', error })),
      )
      .finally(() => sending.count--);
  };
  return { items, move, said };
}

function ItemActions({ queueId, item }: { queueId: string; item: ItemView }): JSX.Element {
  const isAtRest = item.status !== 'executing' && item.status !== 'completed';
  const remove = async (): Promise<void> => {
    await change('DELETE', ['queue', queueId, 'item', item.id]);
    notify({ kind: 'done', text: `Removed ${item.id} from the queue; ${item.issue_id} is still an issue` });
  };
  return (
    <div class="order-more stack">
      <ul class="code-list">
        {item.files_touched.map((file) => (
          <li key={file}>{file}</li>
        ))}
      </ul>
      <div class="row">
        <a href={linkTo({ issue: item.issue_id })}>Issue and plan</a>
        {(item.status !== 'pending' || item.attempts.length > 0) && <a href={linkTo({ view: 'run' })}>Log</a>}
        <span class="grow" />
        {(item.status === 'failed' || item.status === 'blocked') && (
          <ActionButton act={() => change('POST', ['queue', 'retry'], { queueId, ids: [item.id] })}>Retry</ActionButton>
        )}
        {isAtRest && <ActionButton act={remove}>Remove</ActionButton>}
      </div>
    </div>
  );
}

export function Order({ queue, chosen }: { queue: QueueView; chosen?: string }): JSX.Element {
  const { items, move, said } = useMoves(queue);
  const [drag, setDrag] = useState<{ id: string; from: number; over: number }>();
  const list = useRef<HTMLOListElement>(null);
  // An element that is moved in the document loses the focus.
  const focused = document.activeElement as HTMLElement | null;
  useLayoutEffect(() => {
    if (document.activeElement !== focused && list.current?.contains(focused)) focused?.focus();
  });
  useEffect(() => list.current?.querySelector('.is-chosen')?.scrollIntoView({ block: 'nearest' }), [chosen]);
  const firstOpen = items.findIndex(({ status }) => status !== 'completed');
  const row = (item: ItemView, at: number): JSX.Element => {
    const isMovable = item.status !== 'completed';
    const onKeyDown = (event: KeyboardEvent): void => {
      const to = { ArrowUp: at - 1, ArrowDown: at + 1, Home: firstOpen, End: items.length - 1 }[event.key];
      if (to === undefined || !isMovable || !(event.altKey || (event.target as Element).matches('.grip'))) return;
      event.preventDefault();
      move(item.id, to);
    };
    const onDragStart = (event: DragEvent): void => {
      event.dataTransfer?.setData('text/plain', item.id);
      setDrag({ id: item.id, from: at, over: at });
    };
    const onDragOver = (event: DragEvent): void => {
      if (!drag || !isMovable) return;
      event.preventDefault();
      if (drag.over !== at) setDrag({ ...drag, over: at });
    };
    const mark = drag?.over !== at || drag.from === at ? '' : at < drag.from ? 'drop-before' : 'drop-after';
    return (
      <li
        key={item.id}
        class={`order-row ${mark} ${item.id === chosen ? 'is-chosen' : ''} ${item.id === drag?.id ? 'is-dragged' : ''}`}
        draggable={isMovable}
        onKeyDown={onKeyDown}
        onDragStart={onDragStart}
        onDragEnter={onDragOver}
        onDragOver={onDragOver}
        onDrop={(event) => (event.preventDefault(), drag && move(drag.id, at))}
        onDragEnd={() => setDrag(undefined)}
      >
        {isMovable && (
          <button class="quiet grip" aria-label={`Reorder ${item.id}`} aria-describedby="order-help">
            <Icon name="grip" />
          </button>
        )}
        <button
          class="item-line"
          aria-expanded={item.id === chosen}
          onClick={() => go({ item: item.id === chosen ? '' : item.id })}
        >
          <Status of={lookOfItem(item)} bare />
          <span class="clipped">
            <span class="id">{item.id}</span> {item.title}
          </span>
          <small>{standing(item)}</small>
        </button>
        {isMovable && (
          <span class="nudges">
            <IconButton icon="up" label={`Move ${item.id} up`} tabIndex={-1} onClick={() => move(item.id, at - 1)} />
            <IconButton
              icon="down"
              label={`Move ${item.id} down`}
              tabIndex={-1}
              onClick={() => move(item.id, at + 1)}
            />
          </span>
        )}
        {item.id === chosen && <ItemActions queueId={queue.id} item={item} />}
      </li>
    );
  };
  return (
    <section class="panel order" aria-label="Order">
      <header>
        <h2>Order</h2>
        <span id="order-help" class="muted">
          Drag, or press <kbd>↑</kbd> <kbd>↓</kbd> on a handle
        </span>
      </header>
      <ol ref={list}>{items.map(row)}</ol>
      <p class="unseen" role="status">
        {said}
      </p>
    </section>
  );
}
