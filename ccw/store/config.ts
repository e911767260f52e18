// The config is read from the main checkout only, so an agent cannot loosen its own checks from a worktree.
import { existsSync, readFileSync } from 'node:fs';
import { readConfig, type Config } from '../model/config';
import { parseJsonObject, requireText } from '../model/decode';
import { storePath, type Store } from './location';

export const CONFIG_FILE = 'ccw.json';

export function loadConfig(store: Store): Config {
  if (store.config) return store.config;
  const path = storePath(store, CONFIG_FILE);
  const text = existsSync(path) ? requireText(readFileSync(path), '.workflow/ccw.json') : '';
  return readConfig(text.trim() === '' ? undefined : parseJsonObject(text, '.workflow/ccw.json'), process.env);
}
