// --engine and CCW_ENGINE. The engine's code is loaded only if one is named.
import type { EngineRun } from '../engine/remote';
import { engineAddressOf, type EngineAddress } from '../model/engine-address';
import type { Store } from '../store/location';
import type { Call } from './call';

/** Longer than ccw stays for a command of `on`. */
const EXIT_MS = 3500;

/** Afterwards neither agents, checks nor the list of processes get to see the URL. */
export function takeEngineAddress(call: Call): EngineAddress | undefined {
  const url = call.text('engine') ?? process.env.CCW_ENGINE;
  delete process.env.CCW_ENGINE;
  if (call.has('engine')) process.title = `ccw ${call.spec.name}`;
  return engineAddressOf(url);
}

/** A driver that has lost its engine would wait for it for ever, and keep the process alive. */
export function exitSoon(): void {
  setTimeout(() => process.exit(), EXIT_MS).unref();
}

/** With an address, the agents and checks of `work` run on that engine's workers. */
export async function onEngine<T>(
  store: Store,
  address: EngineAddress | undefined,
  run: EngineRun,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  if (!address) return work(store);
  return (await import('../engine/remote')).withEngine(store, address, run, work).finally(exitSoon);
}
