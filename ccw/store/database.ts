// What an operation sees inside `read` or `transact`: one consistent state of the store.
import type { Config } from '../model/config';
import type { EventBody } from '../model/records';
import { loadConfig } from './config';
import { BACKUPS, Files } from './files';
import { IssueCollection } from './issues';
import type { FileChange } from './journal';
import type { Store } from './location';
import { QueueCollection } from './queues';
import type { Snapshot } from './snapshot';
import { SolutionCollection } from './solutions';

export class Database {
  readonly store: Store;
  readonly files: Files;
  readonly issues: IssueCollection;
  readonly solutions: SolutionCollection;
  readonly queues: QueueCollection;
  readonly events: EventBody[] = [];
  /** Held back until the work is known to count, because it may run again. */
  readonly warnings: string[] = [];
  private loadedConfig: Config | undefined;

  constructor(snapshot: Snapshot) {
    this.store = snapshot.store;
    this.files = new Files(snapshot, this.warn);
    this.issues = new IssueCollection(this.files, this.warn);
    this.solutions = new SolutionCollection(this.files);
    this.queues = new QueueCollection(this.files, this.warn);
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
