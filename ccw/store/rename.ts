// Windows refuses to replace a file that is open, or to rename its folder. A reader or a virus scanner holds one only
// for a moment.
import { renameSync } from 'node:fs';
import { systemCode } from '../model/errors';

const TRIES = 100;
const PAUSE_MS = 20;

export const isInUse = (error: unknown): boolean =>
  process.platform === 'win32' && ['EPERM', 'EBUSY', 'EACCES'].includes(systemCode(error) ?? '');

export function renamePatiently(from: string, to: string): void {
  for (let tries = 1; ; tries++) {
    try {
      return renameSync(from, to);
    } catch (error) {
      if (tries === TRIES || !isInUse(error)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MS);
    }
  }
}
