// Keeps what is on the page current: the server says that something changed, and whoever shows it asks again.
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Change } from '../watch';
import { apiUrl, request, token, TokenError } from './api';
import { Cell, useCell } from './cell';

/** `ready` means that anything may have changed. */
export type News = Change | { type: 'ready' };

export const news = new Cell<News>({ type: 'ready' });
export const connection = new Cell<'connecting' | 'live' | 'lost' | 'locked'>('connecting');

const RECONNECT_MS = 500;
let source: EventSource | undefined;

/** A browser allows six connections to one server, so a tab that nobody looks at gives its own up. */
export function connect(): void {
  source?.close();
  if (document.hidden) return;
  source = new EventSource(apiUrl(['events'], { token, path: '' }));
  source.onmessage = ({ data }) => {
    connection.set('live');
    news.set(JSON.parse(data));
  };
  source.onerror = async () => {
    source?.close();
    // An EventSource does not say why it failed.
    const cause = await request('GET', apiUrl(['repos'])).catch((error: unknown) => error);
    connection.set(cause instanceof TokenError ? 'locked' : 'lost');
    if (connection.value === 'lost') setTimeout(connect, RECONNECT_MS);
  };
}

/** Loads now and after all news that matters, never twice at once. Returns the way to stop. */
export function follow(matters: (event: News) => boolean, load: () => Promise<void>): () => void {
  let [isLoading, isStale] = [false, false];
  const refresh = async (): Promise<void> => {
    isStale = true;
    if (isLoading) return;
    for (isLoading = true; isStale;) {
      isStale = false;
      await load();
    }
    isLoading = false;
  };
  // The first news is `ready`, and a large store should not be read twice for one opening of the page.
  if (connection.value !== 'connecting') void refresh();
  const stop = news.listen((event) => void (matters(event) && refresh()));
  return () => {
    isStale = false;
    stop();
  };
}

export interface Loaded<T> {
  data?: T;
  error?: unknown;
}

/** The last answer stays until the next is there, also when `url` changes or is left out. */
export function useLive<T>(url: string | undefined): Loaded<T> {
  const [loaded, setLoaded] = useState<Loaded<T>>({});
  useLayoutEffect(() => {
    if (!url) return;
    let isWanted = true;
    const repo = new URL(url, location.href).searchParams.get('path');
    const stop = follow(
      (event) => event.type === 'ready' || (event.type === 'change' && (!repo || event.path === repo)),
      () =>
        request<T>('GET', url).then(
          (data) => void (isWanted && setLoaded({ data })),
          (error: unknown) =>
            void (isWanted && setLoaded((last) => (connection.value === 'lost' && last.data ? last : { error }))),
        ),
    );
    return () => {
      isWanted = false;
      stop();
    };
  }, [url]);
  return loaded;
}

/** The time, which moves only while `isRunning` and connected: otherwise bars would grow for work that may have ended. */
export function useNow(isRunning: boolean): number {
  const isConnected = useCell(connection) === 'live';
  const now = useRef(Date.now());
  const [, tick] = useState(0);
  useEffect(() => {
    const timer = isRunning && isConnected ? setInterval(() => tick(Date.now()), 250) : undefined;
    return () => clearInterval(timer);
  }, [isRunning, isConnected]);
  if (isConnected) now.current = Date.now();
  return now.current;
}
