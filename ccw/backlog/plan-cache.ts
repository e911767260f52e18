// `queue dag` needs a few keys of every plan, and reading whole plans was a third of its time. So for a long queue it
// keeps those keys on this machine, each under its file's stamp. Claims never use this, and it may be deleted.
import { statSync } from 'node:fs';
import { planOf } from '../items/constraints';
import { orNothing } from '../model/errors';
import { staysInFolder } from '../model/ids';
import type { Item, Queue, Task } from '../model/records';
import { SCHEDULING_KEYS } from '../model/task';
import type { Database } from '../store/database';
import { readLocalJson, writeLocalJson } from '../store/holds';
import { pendingJournal } from '../store/journal';
import { localPath, storePath } from '../store/location';
import { SOLUTIONS_FOLDER } from '../store/solutions';

interface Stored {
  keys: string;
  tasks: Record<string, Task[]>;
}

const LEAST_ITEMS = 40;
// A file's times are coarse, so one that has just changed could change again and keep its stamp.
const SETTLED_MS = 2500;
const KEYS = SCHEDULING_KEYS.join();

const forScheduling = (task: Task): Task => Object.fromEntries(SCHEDULING_KEYS.map((key) => [key, task[key]])) as Task;

export class PlanCache {
  private readonly path: string;
  private readonly folder: string;
  private readonly old: Stored['tasks'];
  private readonly used: Stored['tasks'] = {};
  private hasNews = false;

  constructor(private readonly db: Database) {
    this.path = localPath(db.store, 'plans.json');
    this.folder = storePath(db.store, SOLUTIONS_FOLDER);
    const stored = orNothing(() => readLocalJson<Stored>(this.path));
    this.old = (stored?.keys === KEYS && stored.tasks) || {};
  }

  readonly tasksOf = (item: Item): Task[] | undefined => {
    const { db } = this;
    const stamp = this.stampOf(item);
    const known = stamp && this.old[stamp];
    if (known) return (this.used[stamp] = known);
    const warned = db.warnings.length;
    const tasks = planOf(db, item)?.tasks.map(forScheduling);
    // A file with a bad line is read each time, so that its warning stays.
    if (!stamp || !tasks || db.warnings.length > warned || db.solutions.table(item.issue_id).badLines.length > 0)
      return tasks;
    this.hasNews = true;
    return (this.used[stamp] = tasks);
  };

  /** Does nothing where the store has no local folder, or cannot be written. */
  save(): void {
    if (this.hasNews) orNothing(() => writeLocalJson(this.path, { keys: KEYS, tasks: this.used }));
  }

  private stampOf({ issue_id: issue, solution_id: solution, task_id: task }: Item): string | undefined {
    const stats = solution && staysInFolder(issue) && orNothing(() => statSync(`${this.folder}/${issue}.jsonl`));
    if (!stats || Date.now() - stats.ctimeMs < SETTLED_MS) return undefined;
    return `${issue}/${solution}/${task}/${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}`;
  }
}

/** None while a write is committed but not yet in place, since the files on disk are then not what is read. */
export function planCacheFor(db: Database, queue: Queue): PlanCache | undefined {
  return queue.solutions.length < LEAST_ITEMS || pendingJournal(db.store) ? undefined : new PlanCache(db);
}
