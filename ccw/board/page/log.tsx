// An item's log, as it grows.
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { LogPiece } from '../evidence';
import { apiUrl, request } from './api';
import { follow, type News } from './live';

interface LogOf {
  queueId: string;
  itemId: string;
}

const MOST_KEPT = 128 * 1024;
const ENOUGH_FOR_A_LINE = 1024;
const NEAR_THE_END = 24;

/** At most about the last `most` characters. */
function useLog({ queueId, itemId }: LogOf, most: number): { text: string; isCut: boolean } | undefined {
  const [log, setLog] = useState<{ text: string; isCut: boolean }>();
  useEffect(() => {
    let [text, end, isCut] = ['', 0, false];
    const matters = (event: News): boolean =>
      event.type !== 'log' || (event.queue_id === queueId && event.item_id === itemId);
    return follow(matters, async () => {
      const url = apiUrl(['queue', queueId, 'item', itemId, 'log'], { from: end, most });
      // The top bar tells of a lost connection, and the log goes on from here once it is back.
      const piece = await request<LogPiece>('GET', url).catch(() => undefined);
      if (!piece) return;
      const joined = piece.start === end ? text + piece.text : piece.text;
      isCut = joined.length > most || (piece.start === end ? isCut : piece.start > 0);
      [text, end] = [joined.slice(-most), piece.end];
      setLog({ text, isCut });
    });
  }, []);
  return log;
}

export function LastLine(props: LogOf): JSX.Element {
  const line = useLog(props, ENOUGH_FOR_A_LINE)?.text.trimEnd().split('\n').at(-1);
  return (
    <small class="clipped" title={line}>
      {line || 'Starting…'}
    </small>
  );
}

export function Log(props: LogOf): JSX.Element {
  const log = useLog(props, MOST_KEPT);
  const element = useRef<HTMLPreElement>(null);
  // It follows the end unless the user has scrolled up to read, also when a new lane or the window changes its size.
  const { current: place } = useRef({ follows: true, top: 0 });
  const keepUp = (): void => {
    if (!place.follows || !element.current) return;
    element.current.scrollTop = element.current.scrollHeight;
    place.top = element.current.scrollTop;
  };
  const onScroll = (): void => {
    const { scrollTop = 0, clientHeight = 0, scrollHeight = 0 } = element.current ?? {};
    place.follows =
      scrollTop + clientHeight >= scrollHeight - NEAR_THE_END || (place.follows && scrollTop >= place.top);
    place.top = scrollTop;
  };
  useLayoutEffect(keepUp, [log?.text]);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(keepUp);
    observer.observe(element.current as HTMLPreElement);
    return () => observer.disconnect();
  }, []);
  // Odd parts are the lines that start a command or a tool call.
  const parts = log?.text.split(/^([$>] .*)$/m) ?? [];
  return (
    <pre
      ref={element}
      class="log"
      role="log"
      aria-live="off"
      aria-label={`Log of ${props.itemId}`}
      tabIndex={0}
      onScroll={onScroll}
    >
      {log?.isCut && <span class="muted">{`… ccw issue logs ${props.queueId}:${props.itemId} has the start\n`}</span>}
      {log?.text === '' && <span class="muted">No output yet.</span>}
      {parts.map((part, at) => (at % 2 === 1 ? <b key={at}>{part}</b> : part))}
    </pre>
  );
}
