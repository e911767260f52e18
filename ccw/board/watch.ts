// Notices that a repository's store has changed, whoever changed it. It compares the files themselves rather than
// follow the event log, which knows nothing of an editor, a git pull or a killed runner.
import { existsSync, statSync, watch, type FSWatcher } from 'node:fs';
import { join } from 'node:path';
import { currentActivity, type Activity } from '../items/activity';
import { itemLog, type ItemKey } from '../items/names';
import { messageOf, orNothing } from '../model/errors';
import { BASE_CHECK } from '../run/preflight';
import { CONFIG_FILE } from '../store/config';
import { namesIn } from '../store/layout';
import { localPath, storePath, storeWithRoot, type Store } from '../store/location';
import { QUEUES_FOLDER } from '../store/queues';
import { SOLUTIONS_FOLDER } from '../store/solutions';

export type Change = { type: 'change'; path: string } | ({ type: 'log'; path: string } & ItemKey);

const IDLE: Activity = { runners: [], items: [] };
const LOOKS_BETWEEN_LIVENESS_CHECKS = 3;

function stampOf(path: string): string {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats ? `${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}` : '';
  } catch (error) {
    return messageOf(error);
  }
}

const stampsIn = (folder: string): string[] => namesIn(folder).map((name) => name + stampOf(join(folder, name)));
const statesOf = ({ runners, items }: Activity): string => JSON.stringify([runners, items.map(({ state }) => state)]);

export class Watcher {
  private readonly store: Store;
  private files = '';
  private activity = IDLE;
  private logs = new Map<string, string>();
  private looks = 0;
  /** There can be thousands of solution files, so the system is asked to tell of edits to them. */
  private solutions: { stamp: string; watcher?: FSWatcher } = { stamp: '' };
  private solutionEdits = 0;

  constructor(root: string) {
    this.store = storeWithRoot(root, root);
    this.look();
  }

  /** What has changed since the last look. */
  look(): Change[] {
    const { root: path } = this.store;
    const before = this.files + statesOf(this.activity);
    const files = this.stampFiles();
    const isBusy = this.activity.runners.length + this.activity.items.length > 0;
    if (files !== this.files || (isBusy && ++this.looks % LOOKS_BETWEEN_LIVENESS_CHECKS === 0)) this.readActivity();
    this.files = files;
    const logs = this.grownLogs().map((key): Change => ({ type: 'log', path, ...key }));
    return before === files + statesOf(this.activity) ? logs : [{ type: 'change', path }, ...logs];
  }

  close(): void {
    this.solutions.watcher?.close();
  }

  private stampFiles(): string {
    const { store } = this;
    return [
      existsSync(store.root),
      stampOf(storePath(store, CONFIG_FILE)),
      stampsIn(storePath(store, 'issues')),
      stampsIn(storePath(store, QUEUES_FOLDER)),
      namesIn(localPath(store, 'holds')),
      this.stampSolutions(),
    ].join('\n');
  }

  private stampSolutions(): string {
    const folder = storePath(this.store, SOLUTIONS_FOLDER);
    const stamp = stampOf(folder);
    // git may have put another folder in its place.
    if (stamp !== this.solutions.stamp) {
      this.close();
      const solutions: typeof this.solutions = (this.solutions = { stamp });
      try {
        solutions.watcher = watch(folder, () => this.solutionEdits++).on('error', () => delete solutions.watcher);
      } catch {
        // The system has no watch to spare, so each file is looked at.
      }
    }
    return this.solutions.watcher ? String(this.solutionEdits) : stampsIn(folder).join();
  }

  private readActivity(): void {
    // The page reports a damaged store when it asks for it.
    this.activity = orNothing(() => currentActivity(this.store)) ?? IDLE;
  }

  private grownLogs(): ItemKey[] {
    const { runners, items } = this.activity;
    const keys = [
      ...items.map(({ queue_id, item_id }) => ({ queue_id, item_id })),
      ...runners.map(({ queue_id }) => ({ queue_id, item_id: BASE_CHECK })),
    ];
    const earlier = this.logs;
    this.logs = new Map();
    return keys.filter((key) => {
      const file = itemLog(this.store, key);
      this.logs.set(file, stampOf(file));
      return this.logs.get(file) !== (earlier.get(file) ?? '');
    });
  }
}
