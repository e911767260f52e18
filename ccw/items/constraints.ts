// The queues as the scheduler sees them: each item's plan, the areas that it touches, and what it waits for.
import { remembering } from '../model/collections';
import { findById } from '../model/ids';
import { awaitsApproval, parseStatus } from '../model/issue';
import { asArray, asNames, asObject } from '../model/loose';
import type { Item, Queue, Solution, Task } from '../model/records';
import { estimatedMinutes } from '../model/task';
import { oneLine } from '../model/text';
import { area, areasOf, withoutShared, type Area, type FileTree } from '../schedule/areas';
import { clashesOf, occupancy, type Clash, type Constraints } from '../schedule/start';
import type { Database } from '../store/database';
import { fileTreeOf } from './repo-files';

/** The solution that an item stands for. A task-level item of an old queue gets its one task alone. */
export function planOf(db: Database, item: Item): Solution | undefined {
  const issue = item.solution_id ? undefined : db.issues.find(item.issue_id);
  const solution = issue ? db.solutions.bound(issue) : db.solutions.find(item.issue_id, item.solution_id);
  const task = solution && item.task_id ? findById(solution.tasks, item.task_id, (known) => known.id) : undefined;
  return solution && task ? { ...solution, tasks: [task] } : solution;
}

export function byExecutionOrder(items: Item[]): Item[] {
  return [...items].sort((a, b) => a.execution_order - b.execution_order);
}

function describeClash({ with: other, area: shared }: Clash<Item>): string {
  if (shared.kind === 'stated') return `it has a stored conflict with ${other.item_id}`;
  return shared.kind === 'everything'
    ? `neither it nor ${other.item_id} names its files`
    : `it shares ${shared.path} with ${other.item_id}`;
}

/** All that scheduling needs of a plan, so that the plans of a long queue need not stay in memory. */
interface Outline {
  hasPlan: boolean;
  taskCount: number;
  minutes: number;
  footprint: Area[];
}

export class QueueConstraints implements Constraints<Item> {
  private readonly homes = new Map<Item, { queue: Queue; siblings: Map<string, Item> }>();
  private readonly statedConflicts = new Map<Item, Area[]>();
  private readonly fileTree: FileTree;
  readonly queues: Queue[];

  /** Covers `focus` and every open queue, since work that runs in any of them is in the way. */
  constructor(
    private readonly db: Database,
    private readonly focus: Queue[],
    private readonly tasksOf = (item: Item): Task[] | undefined => planOf(db, item)?.tasks,
  ) {
    this.fileTree = fileTreeOf(db.store);
    const others = db.queues.open().filter((queue) => !focus.some(({ id }) => id === queue.id));
    this.queues = [...focus, ...others];
    for (const queue of this.queues) {
      const home = { queue, siblings: new Map(queue.solutions.map((item) => [item.item_id, item])) };
      for (const item of queue.solutions) this.homes.set(item, home);
      this.addStatedConflicts(queue);
    }
  }

  queueOf(item: Item): Queue {
    return this.homes.get(item)?.queue as Queue;
  }

  running(): Item[] {
    // Upstream made a queue for each `queue add`, and what it left executing in a forgotten one must not block for ever.
    const isServed = (queue: Queue): boolean => this.focus.includes(queue) || this.db.queues.active().includes(queue);
    return this.queues.flatMap((queue) =>
      queue.solutions.filter((item) => item.status === 'executing' && (item.claim || isServed(queue))),
    );
  }

  readonly issueOf = remembering((item: Item) => this.db.issues.find(item.issue_id));

  readonly outline = remembering((item: Item): Outline => {
    const planned = this.tasksOf(item);
    const tasks = planned ?? [];
    const footprint = areasOf(tasks, this.fileTree, item.files_touched);
    return { hasPlan: planned !== undefined, taskCount: tasks.length, minutes: estimatedMinutes(tasks), footprint };
  });

  /** Everything that the plan names, shared files too. */
  footprint(item: Item): Area[] {
    return this.outline(item).footprint;
  }

  readonly areas = remembering((item: Item) =>
    withoutShared(this.footprint(item), this.db.config.shared_files).concat(this.statedConflicts.get(item) ?? []),
  );

  readonly awaited = (item: Item): Item[] => {
    const siblings = this.homes.get(item)?.siblings;
    return item.depends_on.flatMap((id) => siblings?.get(id) ?? []).filter((other) => other.status !== 'completed');
  };

  readonly isBlocked = (item: Item): boolean => this.outsideBlocker(item) !== undefined;

  /** Issues of other queues, or of none, whose work this item's branch cannot have yet. */
  awaitedIssues(item: Item): string[] {
    return (item.depends_on_issues ?? []).filter((id) => {
      const issue = this.db.issues.find(id);
      return issue && (issue.status !== 'completed' || this.unmergedQueueOf(issue.id, this.queueOf(item)));
    });
  }

  /** Why something other than an item of its queue holds the item back. */
  outsideBlocker(item: Item): string | undefined {
    if (item.status === 'blocked') return 'it is marked as blocked';
    const issue = this.issueOf(item);
    if (issue?.status === 'completed') return `its issue ${issue.id} is completed already`;
    // A status that ccw does not know reads as paused, but is no order to stop what was queued.
    if (issue && parseStatus(issue.stored_status ?? issue.status) === 'paused')
      return `its issue ${issue.id} is paused`;
    if (issue && awaitsApproval(issue)) return `the plan of ${issue.id} is not approved`;
    const [awaited] = this.awaitedIssues(item);
    if (awaited) {
      const unmerged = this.unmergedQueueOf(awaited, this.queueOf(item));
      const state = unmerged ? `on the unmerged branch of ${unmerged.id}` : this.db.issues.find(awaited)?.status;
      return `it depends on issue ${awaited}, which is ${state}`;
    }
    return this.outline(item).hasPlan ? undefined : `its solution ${item.solution_id} was not found`;
  }

  /** Why a pending item cannot start this moment, if it cannot. */
  whyWaiting(item: Item, clash: Clash<Item> | null | undefined = this.runningClash(item)): string | undefined {
    const awaited = this.awaited(item);
    const failed = awaited.find((other) => other.status === 'failed');
    if (failed) {
      const cause = failed.failure_details?.message ?? failed.failure_reason ?? 'no reason given';
      return `it depends on ${failed.item_id}, which failed (${oneLine(cause.split('\n')[0] ?? '', 120)})`;
    }
    const reasons = awaited.map(({ item_id: id }) => {
      const reason = item.dependency_reasons?.[id]?.reason;
      return reason ? `${id} (${oneLine(reason, 120)})` : id;
    });
    return (
      this.outsideBlocker(item) ??
      (reasons.length > 0 ? `it depends on ${reasons.join(', ')}` : clash ? describeClash(clash) : undefined)
    );
  }

  private runningClash(item: Item): Clash<Item> | undefined {
    return clashesOf(item, occupancy(this.running(), this), this)[0];
  }

  private unmergedQueueOf(issueId: string, own: Queue): Queue | undefined {
    const holdsIt = (queue: Queue): boolean => queue.solutions.some((item) => item.issue_id === issueId && item.landed);
    return this.db.queues
      .all()
      .find((queue) => queue.id !== own.id && queue.worktree && queue.finished?.how !== 'pr' && holdsIt(queue));
  }

  /** Conflicts and sequential groups that an agent stored may be about an API or a schema, which no file name shows. */
  private addStatedConflicts(queue: Queue): void {
    const ofQueue = queue.conflicts
      .filter((conflict) => conflict.detected_by !== 'ccw')
      .map((conflict) => asNames(conflict.solutions ?? conflict.tasks ?? asObject(conflict).items));
    const ofItems = queue.solutions
      .filter((item) => 'conflicts' in item)
      .flatMap((item) =>
        asArray(asObject(item).conflicts).map((other) => [item.item_id, ...asNames(asObject(other).with ?? other)]),
      );
    const sequential = queue.execution_groups
      .filter(({ type, solutions }) => type === 'sequential' && solutions.length > 1)
      .map(({ solutions }) => solutions);
    const open = queue.solutions.filter((item) => item.status !== 'completed');
    [...ofQueue, ...ofItems, ...sequential].forEach((names, position) => {
      const stated = area('stated', `${queue.id}#${position}`);
      for (const item of open) {
        if (!names.includes(item.item_id) && !names.includes(item.solution_id)) continue;
        this.statedConflicts.set(item, [...(this.statedConflicts.get(item) ?? []), stated]);
      }
    });
  }
}
