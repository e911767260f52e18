// The line for the store's lock, so that nobody starves in a crowd. It only decides who tries next: the lock is safe
// without it, and so a ticket that cannot be written, or whose owner has died, costs no more than a moment.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { orNothing } from '../model/errors';
import { randomId } from '../model/ids';
import { listOrEmpty, localPath, type Store } from './location';

export class Ticket {
  private readonly folder: string;
  private readonly name = `${String(Date.now()).padStart(15, '0')}-${randomId()}`;
  private isIssued = false;
  private isShown = false;

  constructor(store: Store) {
    this.folder = localPath(store, 'line');
  }

  /** The tickets before this one, oldest first. */
  ahead(): string[] {
    const all = listOrEmpty(this.folder);
    this.isShown = all.includes(this.name);
    return all.filter((name) => name < this.name).sort();
  }

  /** Joins the line, or takes its old place again after it was passed over. */
  show(): void {
    if (this.isShown) return;
    this.isIssued = true;
    // A full disk must not keep anybody from the lock.
    orNothing(() => {
      mkdirSync(this.folder, { recursive: true });
      writeFileSync(join(this.folder, this.name), '');
    });
  }

  /** Leaves the line, together with the tickets that it went past. */
  leave(passed: string[] = []): void {
    for (const name of this.isIssued ? [this.name, ...passed] : passed)
      orNothing(() => rmSync(join(this.folder, name), { force: true }));
  }
}
