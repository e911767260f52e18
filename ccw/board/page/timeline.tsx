// The run over time, with a lane for each slot.
import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { duration, onHost } from '../../model/text';
import type { QueueView } from '../queue-view';
import { STATES } from './item-words';
import { clockOf, lanesOf, type Bar, type Lane } from './lanes';
import { useNow } from './live';
import { LastLine } from './log';
import { Status } from './parts';
import { go } from './route';

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400];
const TICKS_A_SCREEN = 10;
const BARS_A_SCREEN = 14;
const MOST_TALL_LANES = 6;

function tickLabel(ms: number): string {
  return ms < 60_000 ? `${ms / 1000}s` : duration(ms).replace(/00[sm]$/, '');
}

function describeBar({ item, attempt, start, end, look }: Bar): string {
  const how = look === 'executing' ? 'running' : (attempt?.outcome ?? look).replaceAll('_', ' ');
  const who = attempt ? `${onHost(attempt.executor, attempt.host)}, attempt ${attempt.number}` : item.worker;
  return `${item.id} ${item.title} (${[who, how, duration(end - start)].filter(Boolean).join(', ')})`;
}

/** A slot outlasts its agent's turn, so it names the agent only while that works. */
function LaneName({ queueId, lane: { name, holder } }: { queueId: string; lane: Lane }): JSX.Element {
  const state = holder?.state ?? 'working';
  const agent = holder?.slot ? holder.attempts.at(-1)?.executor : holder?.worker;
  return (
    <div class="lane-name">
      <span class="clipped">
        <strong>{name}</strong> {state === 'working' && <span class="muted">{agent}</span>}
      </span>
      {!holder ? (
        <small>Idle</small>
      ) : state === 'working' ? (
        <LastLine key={holder.id} queueId={queueId} itemId={holder.id} />
      ) : (
        <small class="clipped" title={STATES[state]}>{`${holder.id} · ${STATES[state]}`}</small>
      )}
    </div>
  );
}

export function Timeline({ queue, chosen }: { queue: QueueView; chosen?: string }): JSX.Element {
  const isLive = queue.items.some(({ state }) => state && state !== 'stale');
  const lanes = lanesOf(queue.items, useNow(isLive));
  const clock = clockOf(lanes);
  const screens = Math.max(1, ...lanes.map(({ bars }) => bars.length / BARS_A_SCREEN));
  const span = Math.max(clock.total * (1 + (isLive ? 0.06 : 0.01) / screens), isLive ? 10_000 : 1000);
  const share = (ms: number): string => `${(100 * ms) / span}%`;
  const rough = span / TICKS_A_SCREEN / screens;
  const step = 1000 * (TICK_SECONDS.find((seconds) => seconds * 1000 >= rough) ?? Math.ceil(rough / 36e5) * 3600);
  const ticks = Array.from({ length: Math.ceil(span / step - 0.3) }, (_, at) => at * step);
  const scroller = useRef<HTMLDivElement>(null);
  // The newest work stays in sight unless the user has scrolled away from it.
  const { scrollLeft = 0, clientWidth = 0, scrollWidth = 0 } = scroller.current ?? {};
  useLayoutEffect(() => {
    if (scrollLeft + clientWidth >= scrollWidth - 2) scroller.current?.scrollTo({ left: scroller.current.scrollWidth });
  });
  const drawBar = (bar: Bar): JSX.Element => (
    <button
      key={`${bar.item.id} ${bar.start}`}
      class={`bar bar-${bar.look}`}
      style={{ left: share(clock.offsetOf(bar.start)), width: share(bar.end - bar.start) }}
      title={describeBar(bar)}
      aria-label={describeBar(bar)}
      aria-pressed={bar.item.id === chosen}
      onClick={() => go({ item: bar.item.id })}
    >
      <i
        class="bar-checks"
        style={{ width: `${(100 * (bar.end - bar.handedIn)) / Math.max(1, bar.end - bar.start)}%` }}
      />
      <Status of={bar.look} bare />
      <b>{bar.item.id}</b>
      <span class="clipped">{bar.item.title}</span>
    </button>
  );
  if (lanes.length === 0) {
    return (
      <p class="timeline-empty stack muted">
        {queue.runner
          ? 'Checking the base commit and making the worktrees'
          : 'Nothing has run yet. Each slot of a run gets a lane here.'}
        {queue.runner && <LastLine queueId={queue.id} itemId="base" />}
      </p>
    );
  }
  return (
    <div ref={scroller} class={lanes.length > MOST_TALL_LANES ? 'timeline timeline-dense' : 'timeline'}>
      <div class="lanes" style={{ width: `${100 * screens}%` }}>
        <div class="lane axis" aria-hidden="true">
          <small class="lane-name bar-key">
            <i /> agent{' '}
            <i>
              <i class="bar-checks" />
            </i>{' '}
            checks
          </small>
          <div class="track">
            {ticks.map((ms) => (
              <small key={ms} class="tick" style={{ left: share(ms) }}>
                {tickLabel(ms)}
              </small>
            ))}
          </div>
        </div>
        {lanes.map((lane) => (
          <div key={lane.name} class="lane" role="group" aria-label={lane.name}>
            <LaneName queueId={queue.id} lane={lane} />
            <div class="track">
              {clock.cuts.map((ms) => (
                <i key={ms} class="cut" style={{ left: share(ms) }} title="Idle time is left out here" />
              ))}
              {lane.bars.map(drawBar)}
            </div>
          </div>
        ))}
      </div>
    </div>
  );
}
