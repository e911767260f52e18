// The queue as a drawing: what must come first, what must not overlap, and the chain that takes longest.
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { plural } from '../../model/text';
import type { Edge } from '../queue-graph';
import type { QueueView } from '../queue-view';
import { minutes } from './format';
import { briefStanding, lookOfItem, standing } from './item-words';
import { edgeKey, NODE, RANK_GAP, type Layout, type Point, type Shape } from './layout';
import { IconButton, Problem, Status } from './parts';
import { go } from './route';

const MARGIN = 20;
const COLUMN = NODE.width + RANK_GAP;
const ARROW = { viewBox: '0 0 8 8', refX: 7, refY: 4, markerWidth: 9, markerHeight: 9, markerUnits: 'userSpaceOnUse' };
const ZOOM = { least: 0.1, far: 0.45, legible: 0.85, most: 1.5, step: 1.25 };

function useLayout(shape: Shape, isMeasured: boolean): { layout?: Layout; error?: string } {
  const [result, setResult] = useState<{ layout?: Layout; error?: string }>({});
  useEffect(() => {
    if (!isMeasured) return;
    const worker = new Worker('/layout-worker.js');
    worker.onmessage = ({ data }) => (setResult({ layout: data }), worker.terminate());
    worker.onerror = ({ message }) => {
      const error = `the graph cannot be drawn: ${message ?? 'the board does not answer'}`;
      setResult(({ layout }) => ({ layout, error }));
    };
    worker.postMessage(shape);
    return () => worker.terminate();
  }, [JSON.stringify(shape), isMeasured]);
  return result;
}

function pathOf(layout: Layout, { from, to }: Edge): string | undefined {
  const [start, end] = [layout.places.get(from), layout.places.get(to)];
  if (!start || !end) return undefined;
  // Every other bend lies beside the nodes of a rank; the line runs straight past those.
  const passes = (layout.bends.get(edgeKey(from, to)) ?? []).filter((_, at) => at % 2 === 1);
  const curve = (a: Point, b: Point): string => `C${(a.x + b.x) / 2} ${a.y} ${(a.x + b.x) / 2} ${b.y} ${b.x} ${b.y}`;
  let at = { x: start.x + NODE.width, y: start.y + NODE.height / 2 };
  let path = `M${at.x} ${at.y}`;
  for (const { x, y } of passes) {
    path += `${curve(at, { x: x - NODE.width / 2, y })}h${NODE.width}`;
    at = { x: x + NODE.width / 2, y };
  }
  return `${path}${curve(at, { x: end.x - 8, y: end.y + NODE.height / 2 })}h7`;
}

function describeEdge({ from, to, kind, reason }: Edge): string {
  const link = kind === 'dependency' ? `${to} depends on ${from}` : `${to} conflicts with ${from}`;
  return reason ? `${link}: ${reason}` : link;
}

const px = (length: number): string => `${length}px`;
const classes = (named: Record<string, unknown>): string =>
  Object.keys(named)
    .filter((name) => named[name])
    .join(' ');

function Drawing({ queue, layout, chosen }: { queue: QueueView; layout: Layout; chosen?: string }): JSX.Element {
  const critical = queue.critical_path.items.length > 1 ? queue.critical_path.items : [];
  const criticalEdges = new Set(critical.slice(1).map((id, at) => edgeKey(critical[at] ?? '', id)));
  return (
    <>
      <svg width={layout.width} height={layout.height} role="group" aria-label="Links between the items">
        <defs>
          {['plain', 'chosen'].map((look) => (
            <marker key={look} id={`arrow-${look}`} class={`arrow-${look}`} orient="auto" {...ARROW}>
              <path d="M0 0L8 4L0 8z" />
            </marker>
          ))}
        </defs>
        {/* Beneath the link, which keeps the look of its kind. */}
        {queue.edges
          .filter(({ from, to }) => criticalEdges.has(edgeKey(from, to)))
          .map((edge) => (
            <path key={edge.to} class="critical-band" d={pathOf(layout, edge)} />
          ))}
        {queue.edges.map((edge) => {
          const key = edgeKey(edge.from, edge.to);
          const looks = {
            'edge-critical': criticalEdges.has(key),
            'edge-chosen': chosen === edge.from || chosen === edge.to,
            'edge-implied': !layout.bends.has(key),
          };
          return (
            <path key={key} class={`edge edge-${edge.kind} ${classes(looks)}`} d={pathOf(layout, edge)} role="img">
              <title>{describeEdge(edge)}</title>
            </path>
          );
        })}
      </svg>
      {queue.items.map((item) => {
        const place = layout.places.get(item.id);
        return (
          place && (
            <button
              key={item.id}
              class={`node node-${lookOfItem(item)} ${classes({ 'node-critical': critical.includes(item.id) })}`}
              style={{ left: px(place.x), top: px(place.y), width: px(NODE.width), height: px(NODE.height) }}
              title={`${item.title}\n${standing(item)}`}
              // The keyboard reaches each item in the order beside the graph, without a second stop here.
              tabIndex={-1}
              aria-pressed={item.id === chosen}
              onClick={() => go({ item: item.id === chosen ? '' : item.id })}
            >
              <Status of={lookOfItem(item)} bare />
              <span class="node-title">
                <span class="id">{item.id}</span> {item.title}
              </span>
              <span class="node-standing clipped">{briefStanding(item)}</span>
              {critical.includes(item.id) && <span class="unseen">On the critical path</span>}
            </button>
          )
        );
      })}
    </>
  );
}

function pan({ currentTarget, target, buttons, pointerType, movementX, movementY }: PointerEvent): void {
  if (pointerType === 'mouse' && buttons === 1 && !(target as Element).closest('button'))
    (currentTarget as Element).scrollBy(-movementX, -movementY);
}

/** Scrolls a node to the middle unless all of it is in sight. */
function reveal(viewport: HTMLElement, { x, y }: Point, zoom: number): void {
  const centred = (start: number, size: number, scrolled: number, room: number): number =>
    start * zoom >= scrolled && (start + size) * zoom + MARGIN <= scrolled + room
      ? scrolled
      : (start + size / 2) * zoom - room / 2;
  const { scrollLeft, scrollTop, clientWidth, clientHeight } = viewport;
  viewport.scrollTo(centred(x, NODE.width, scrollLeft, clientWidth), centred(y, NODE.height, scrollTop, clientHeight));
}

export function Graph({ queue, chosen }: { queue: QueueView; chosen?: string }): JSX.Element {
  const viewport = useRef<HTMLDivElement>(null);
  const [room, setRoom] = useState({ width: 0, height: 0 });
  const hasOpened = useRef(false);
  const [chosenZoom, setZoom] = useState<number>();
  useLayoutEffect(() => {
    const element = viewport.current as HTMLDivElement;
    // The outer size, which a scroll bar's coming and going does not change.
    const observer = new ResizeObserver(() =>
      setRoom({ width: element.offsetWidth - 3 * MARGIN, height: element.offsetHeight - 3 * MARGIN }),
    );
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  // Sorted, so that a change of order alone moves nothing.
  const byNumber = new Intl.Collator('en', { numeric: true }).compare;
  const { layout, error } = useLayout(
    {
      nodes: queue.items.map(({ id }) => id).sort(byNumber),
      edges: queue.edges.map(({ from, to }): [string, string] => [from, to]).sort((a, b) => byNumber(`${a}`, `${b}`)),
      // In whole columns, so that resizing the window seldom asks for a new layout.
      width: Math.floor((room.width + RANK_GAP) / COLUMN) * COLUMN,
    },
    room.width !== 0,
  );

  const fitting = layout ? Math.min(1, room.width / layout.width, room.height / layout.height) : 1;
  const zoom = chosenZoom ?? Math.max(fitting, ZOOM.legible);
  const middle = useRef<Point | undefined>(undefined);
  const zoomTo = (wanted: number): void => {
    const { scrollLeft, scrollTop, scrollWidth, scrollHeight, clientWidth, clientHeight } =
      viewport.current as HTMLElement;
    middle.current = {
      x: (scrollLeft + clientWidth / 2) / scrollWidth,
      y: (scrollTop + clientHeight / 2) / scrollHeight,
    };
    setZoom(Math.min(ZOOM.most, Math.max(ZOOM.least, wanted)));
  };
  // What was in the middle stays there.
  useLayoutEffect(() => {
    const [box, at] = [viewport.current, middle.current];
    if (at) box?.scrollTo(at.x * box.scrollWidth - box.clientWidth / 2, at.y * box.scrollHeight - box.clientHeight / 2);
  }, [chosenZoom]);
  // A pinch on a trackpad comes as this too.
  const onWheel = (event: WheelEvent): void => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomTo(zoom * ZOOM.step ** Math.max(-1, Math.min(1, -event.deltaY / 40)));
  };
  // The corner of a large drawing can be empty, so it opens at the chosen item, or else at the next to run.
  useLayoutEffect(() => {
    const wanted = chosen ?? (queue.items.find(({ status }) => status !== 'completed') ?? queue.items[0])?.id;
    const place = layout?.places.get(wanted ?? '');
    if (place && viewport.current && (chosen || !hasOpened.current)) reveal(viewport.current, place, zoom);
    hasOpened.current ||= layout !== undefined;
  }, [chosen, Boolean(layout)]);
  const { items: path, minutes: pathMinutes } = queue.critical_path;
  return (
    <section class="panel graph" aria-label="Graph">
      <header>
        <ul class="legend grow">
          <li class="legend-dependency">Dependency</li>
          <li class="legend-conflict">Conflict</li>
          {path.length > 1 && (
            <li class="legend-critical" title={path.join(' → ')}>
              Critical path: {plural(path.length, 'item')}, about {minutes(pathMinutes)}
            </li>
          )}
        </ul>
        <div class="line">
          <IconButton icon="minus" label="Zoom out" onClick={() => zoomTo(zoom / ZOOM.step)} />
          <IconButton icon="plus" label="Zoom in" onClick={() => zoomTo(zoom * ZOOM.step)} />
          <button class="quiet" onClick={() => zoomTo(fitting)}>
            Fit
          </button>
        </div>
      </header>
      <div
        ref={viewport}
        class="viewport"
        role="group"
        aria-label="Drawing"
        tabIndex={0}
        onPointerMove={pan}
        onWheel={onWheel}
      >
        {error && <Problem error={error} />}
        {!layout && !error && <p class="canvas muted">Drawing…</p>}
        {layout && (
          <div class="canvas" style={{ width: px(layout.width * zoom), height: px(layout.height * zoom) }}>
            <div class={zoom < ZOOM.far ? 'drawing drawing-far' : 'drawing'} style={{ transform: `scale(${zoom})` }}>
              <Drawing queue={queue} layout={layout} chosen={chosen} />
            </div>
          </div>
        )}
      </div>
    </section>
  );
}
