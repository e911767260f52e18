import { statSync } from 'node:fs';
import { serveMcp } from '../../mcp/server';
import { notFound } from '../../model/errors';
import { storeAt } from '../../store/location';
import type { Call } from '../call';
import { interruptSignal } from '../interrupt';
import { openStore } from '../store';

declare const CCW_VERSION: string;

export function mcp(call: Call): Promise<void> {
  const folder = call.text('repo');
  if (folder !== undefined && !statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw notFound(`${folder} is not a folder`, "give --repo the project's path");
  }
  return serveMcp(folder === undefined ? openStore() : storeAt(folder), CCW_VERSION, interruptSignal());
}
