// Whether a live run is paused. The mark names its runner's token, so it ends with that runner.
import { safeName } from '../model/ids';
import { holderOf, readLocalJson, updateLocalJson } from '../store/holds';
import { localPath, type Store } from '../store/location';
import { runnerHold } from './names';

const FOLDER = 'pauses';
const fileOf = (queueId: string): string => `${safeName(queueId)}.json`;

export function isRunPaused(store: Store, queueId: string): boolean {
  const token = readLocalJson<string>(localPath(store, FOLDER, fileOf(queueId)));
  return Boolean(token) && token === holderOf(store, runnerHold(queueId))?.token;
}

/** Under the store's lock, as claims are, so that none is made after a pause has returned. */
export function markRunPaused(store: Store, queueId: string, isPaused: boolean): Promise<void> {
  const token = (): string => (isPaused && holderOf(store, runnerHold(queueId))?.token) || '';
  return updateLocalJson<string>(store, FOLDER, fileOf(queueId), token);
}
