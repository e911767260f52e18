import { findStore, type Store } from '../store/location';
import { warn } from './output';

/** The store of the current folder, with its warnings going to stderr. */
export function openStore(): Store {
  return findStore(process.cwd(), warn);
}
