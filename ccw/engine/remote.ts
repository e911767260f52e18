// Gives a run its workers.
import type { EngineAddress } from '../model/engine-address';
import { loadConfig } from '../store/config';
import type { Store } from '../store/location';
import { isolationFor } from '../workspace/isolation/choice';
import type { Remote } from '../workspace/remote';
import { Connection } from './connection';
import { Dispatcher } from './dispatcher';
import { RemoteWorkspace, stoppedChecks } from './remote-workspace';

function remoteOf(dispatcher: Dispatcher): Remote {
  return {
    get slots() {
      return dispatcher.roster.slots;
    },
    workspaceOf: (local, found) => new RemoteWorkspace(local, found, dispatcher),
    async checkAside(subject, checks, { fresh, signal, onStep }) {
      const input = { checks, fresh };
      const { output, host } = await dispatcher.complete({ ...subject, kind: 'aside', input, signal, onStep });
      if (output?.failure) output.failure.message += ` on ${host}`;
      return output ?? stoppedChecks();
    },
    async breakAndCheck(subject, files, signal) {
      return (await dispatcher.complete({ ...subject, kind: 'prove', input: { files }, signal })).output ?? [];
    },
  };
}

export interface EngineRun {
  /** Names what is being run. */
  subject: string;
  /** If this queue is isolated, only workers with an isolation get its work. */
  queueId: string;
  onNotice: (text: string) => void;
}

/** Runs `work` with a store whose agents and checks go to the workers. */
export async function withEngine<T>(
  store: Store,
  address: EngineAddress,
  { subject, queueId, onNotice }: EngineRun,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const run = { subject, needsIsolation: isolationFor(store, loadConfig(store), queueId) !== undefined };
  const dispatcher = new Dispatcher(store, await Connection.open(store, address), run, onNotice);
  try {
    await dispatcher.join();
    return await work({ ...store, remote: remoteOf(dispatcher) });
  } finally {
    await dispatcher.close();
  }
}
