// Puts the user's choice of a reviewer into the config.
import { resolveExecutor } from '../executors';
import { CONFIG_FILE } from '../store/config';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';

export function saveReviewer(store: Store, name: string): Promise<void> {
  return transact(store, (db) => {
    if (!['agent', 'none'].includes(name)) resolveExecutor(name, db.config.executors);
    const config = { ...db.files.document(CONFIG_FILE), reviewer: name };
    db.files.putDocument(CONFIG_FILE, config);
  });
}
