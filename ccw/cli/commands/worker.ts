// ccw worker.
import type { WorkerBeat } from '../../engine/protocol';
import { serve } from '../../engine/worker';
import { plural } from '../../model/text';
import type { Call } from '../call';
import { exitSoon, takeEngineAddress } from '../engine';
import { interruptSignal } from '../interrupt';
import { note, print } from '../output';
import { openStore } from '../store';

export async function worker(call: Call): Promise<void> {
  const address = takeEngineAddress(call);
  if (!address) throw call.needs('--engine or CCW_ENGINE');
  const store = openStore();
  const signal = interruptSignal();
  signal.addEventListener('abort', () => note('stopping; unfinished work is saved and handed back'));
  const onReady = ({ host, slots, executors, isolation }: WorkerBeat): void =>
    print([
      `${host} serves ${store.root} with ${plural(slots, 'slot')}; executors: ${executors.join(', ') || 'none, so only checks'}`,
      `It will run any command and prompt that ${address.shown} sends, ${isolation ? `in ${isolation}` : 'with all of your rights'}. Use only an engine that you trust.`,
    ]);
  const [parallel, name] = [call.integer('parallel'), call.text('name')];
  await serve(store, { address, parallel, name, signal, onReady, onNotice: note }).finally(exitSoon);
}
