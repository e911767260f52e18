import { findStore, type Store } from '../store/location';
import { note, warn } from './output';

/** The store of the current folder, with its warnings going to stderr. */
export function openStore(): Store {
  const store = findStore(process.cwd(), warn);
  if (process.env.CCW_DEBUG) note(`debug: the store is in ${store.root}`);
  return store;
}
