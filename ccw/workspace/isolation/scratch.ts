// The temporary folder of one isolated command. A small process removes it, and the command's container, as soon as
// its pipe from ccw closes. That also happens when ccw is killed.
import { spawn } from 'node:child_process';
import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeWords } from '../../executors';

/** Holds the command's environment until it starts. Without it, a container that is still being made cannot start. */
export const START_FILE = 'start';

// The last line that it was sent is the command that removes the container.
const CLEANER = `while read -r line; do last=$line; done
rm -f "$0/${START_FILE}"; eval "$last"
rm -rf "$0" || { sleep 1; chmod -R u+rwX "$0"; rm -rf "$0"; }`;

export interface Scratch {
  folder: string;
  /** Sets the command that is run at the end, or with no words takes it back. */
  atEnd(command: string[]): void;
}

export async function withScratch<T>(work: (scratch: Scratch) => Promise<T>): Promise<T> {
  const folder = realpathSync.native(mkdtempSync(join(tmpdir(), 'ccw-isolated-')));
  const cleaner = spawn('/bin/sh', ['-c', CLEANER, folder], {
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const cleaned = new Promise((done) => cleaner.once('error', done).once('exit', done));
  cleaner.stdin.on('error', () => {});
  try {
    return await work({ folder, atEnd: (command) => cleaner.stdin.write(`${describeWords(command)}\n`) });
  } finally {
    cleaner.stdin.end();
    await cleaned;
  }
}
