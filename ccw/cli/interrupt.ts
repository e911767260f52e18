export const EXIT_INTERRUPTED = 130;

/** From now on Ctrl-C aborts the signal instead of ending ccw, which can then stop what it has started. */
export function interruptSignal(): AbortSignal {
  const interruption = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(name, () => interruption.abort());
  return interruption.signal;
}
