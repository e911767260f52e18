// Which isolation a queue's work gets. `--isolation` stays with the queue that it was given for: a later `done`,
// `drop` or `finish` runs the same agents' code, and would otherwise do so unconfined.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../model/config';
import { safeName } from '../../model/ids';
import { chooseIsolation, isolationOf, type Isolation } from '../../model/isolation';
import { readLocalJson, writeLocalJson } from '../../store/holds';
import { ensureLocalDir, localPath, type Store } from '../../store/location';

const FOLDER = 'isolation';
const fileOf = (queueId: string): string => `${safeName(queueId)}.json`;

/** The flag or CCW_ISOLATION, or else what they last said for this queue, or else the config file. */
export function isolationFor(store: Store, config: Config, queueId: string): Isolation | undefined {
  const kept = !process.env.CCW_ISOLATION && readLocalJson<string>(localPath(store, FOLDER, fileOf(queueId)));
  return isolationOf(kept ? { isolation: chooseIsolation(kept, config.isolation) } : config);
}

/** `none` is not kept, so that it cannot switch off the config's isolation for a later command. */
export function keepIsolation(store: Store, queueId: string): void {
  const chosen = process.env.CCW_ISOLATION;
  if (chosen === 'none') rmSync(localPath(store, FOLDER, fileOf(queueId)), { force: true });
  else if (chosen) writeLocalJson(join(ensureLocalDir(store, FOLDER), fileOf(queueId)), chosen);
}
