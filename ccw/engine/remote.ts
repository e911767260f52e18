// Gives a run its workers.
import type { EngineAddress } from '../model/engine-address';
import type { Store } from '../store/location';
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

/** Runs `work` with a store whose agents and checks go to the workers. `subject` names what is being run. */
export async function withEngine<T>(
  store: Store,
  { address, subject, onNotice }: { address: EngineAddress; subject: string; onNotice: (text: string) => void },
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const dispatcher = new Dispatcher(store, await Connection.open(store, address), subject, onNotice);
  try {
    await dispatcher.join();
    return await work({ ...store, remote: remoteOf(dispatcher) });
  } finally {
    await dispatcher.close();
  }
}
