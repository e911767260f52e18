// What an operation sees inside `read` or `transact`: one consistent state of the store.
import type { Config } from '../model/config';
import type { EventBody } from '../model/records';
import { loadConfig } from './config';
import { BACKUPS, Files } from './files';
import { IssueBook } from './issue-book';
import type { FileChange } from './journal';
import type { Store } from './location';
import { QueueBook } from './queue-book';
import type { Snapshot } from './snapshot';
import { SolutionBook } from './solution-book';

export class Books {
  readonly store: Store;
  readonly files: Files;
  readonly issues: IssueBook;
  readonly solutions: SolutionBook;
  readonly queues: QueueBook;
  readonly events: EventBody[] = [];
  /** Held back until the work is known to count, because it may run again. */
  readonly warnings: string[] = [];
  private loadedConfig: Config | undefined;

  constructor(snapshot: Snapshot) {
    this.store = snapshot.store;
    this.files = new Files(snapshot, this.warn);
    this.issues = new IssueBook(this.files, this.warn);
    this.solutions = new SolutionBook(this.files);
    this.queues = new QueueBook(this.files, this.warn);
  }

  readonly warn = (message: string): void => void this.warnings.push(message);

  get config(): Config {
    return (this.loadedConfig ??= loadConfig(this.store));
  }

  set config(config: Config) {
    this.loadedConfig = config;
  }

  /** Adds to the event log, if the transaction commits. */
  record(event: EventBody): void {
    this.events.push(event);
  }

  /** Copies a file, as the transaction found it, into a git-ignored backup folder, in the same transaction, and returns the copy's name. */
  backUp(name: string, folder: string): string {
    const copy = `${BACKUPS}/${folder}/${name.replace(/^issues\//, '')}`;
    this.files.put(copy, this.files.original(name));
    return copy;
  }

  changes(): FileChange[] {
    this.queues.flush();
    return this.files.changes();
  }

  flushWarnings<T>(outcome: T): T {
    this.warnings.splice(0).forEach((message) => this.store.warn(message));
    return outcome;
  }
}
