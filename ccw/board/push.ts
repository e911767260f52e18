// Tells open pages what has changed, as server-sent events. An event carries no data of the store: the page asks
// again, so one that missed events only has to ask for everything once.
import type { Handler } from 'hono';
import { streamSSE } from 'hono/streaming';
import type { Repo } from './repos';
import { Watcher, type Change } from './watch';

const LOOK_EVERY_MS = 200;

type Listener = (change: Change) => void;

/** Returns the way to stop. */
function watchAll(repos: Repo[], listeners: Set<Listener>): () => void {
  const watchers = repos.map(({ path }) => new Watcher(path));
  const timer = setInterval(() => {
    for (const change of watchers.flatMap((watcher) => watcher.look())) for (const tell of listeners) tell(change);
  }, LOOK_EVERY_MS);
  return () => {
    clearInterval(timer);
    for (const watcher of watchers) watcher.close();
  };
}

/** Nothing is watched while nobody listens. */
export function streamChanges(repos: Repo[]): Handler {
  const listeners = new Set<Listener>();
  let stopWatching = (): void => {};
  return (c) => {
    // Nobody would read the stream of a HEAD request, or end it.
    if (c.req.method === 'HEAD') return c.body(null);
    return streamSSE(c, async (stream) => {
      const send = (event: Change | { type: 'ready' }): void => void stream.writeSSE({ data: JSON.stringify(event) });
      const left = new Promise<void>((resolve) => stream.onAbort(resolve));
      if (listeners.size === 0) stopWatching = watchAll(repos, listeners);
      listeners.add(send);
      send({ type: 'ready' });
      await left;
      listeners.delete(send);
      if (listeners.size === 0) stopWatching();
    });
  };
}
