// Which issues `ccw auto` works on, and what each of them needs next. Nothing here writes.
import { issueMatcher, type IssueFilter } from '../backlog/issue-queries';
import { targetQueue } from '../backlog/queue-form';
import { QueueConstraints } from '../items/constraints';
import { finishHold, runnerHold, shortHash } from '../items/names';
import { dependenciesFirst } from '../model/graph';
import { awaitsApproval, isFromOutside } from '../model/issue';
import { isUnfinished } from '../model/queue';
import type { Issue, Item, Queue } from '../model/records';
import { firstStartable } from '../schedule/start';
import type { Database } from '../store/database';
import { ISSUES_FILE } from '../store/issues';
import { currentStamp } from '../store/journal';
import { storePath, type Store } from '../store/location';
import { INDEX_FILE } from '../store/queues';
import { holderOf } from '../store/holds';

/** A watch takes no more issues than this into one round, so that what it holds in memory has a bound. */
const ROUND_SIZE = 50;

const PENDING: Issue['status'][] = ['registered', 'planned', 'queued', 'executing'];

/** Changes when somebody edits the issue, or its plan. */
function versionOf({ title, context, status, bound_solution_id, feedback, depends_on, review }: Issue): string {
  return shortHash(JSON.stringify([title, context, status, bound_solution_id, feedback?.length, depends_on, review]));
}

/** Changes with the issues and the queues, and costs no read of them. */
export function storeStamp(store: Store): string {
  return [ISSUES_FILE, INDEX_FILE].map((name) => currentStamp(storePath(store, name))).join(' ');
}

export interface ReviewRules {
  /** Whose plans wait for review. */
  review: 'all' | 'outside' | 'none';
  watch: boolean;
}

/** A watch would otherwise do again, within seconds, the work that the user has just dropped. */
export function needsReview(issue: Issue, { review, watch }: ReviewRules): boolean {
  const wasDropped = issue.feedback?.some(({ type, stage }) => type === 'rejection' && stage === 'execute') ?? false;
  return review === 'all' || (review === 'outside' && isFromOutside(issue)) || (watch && wasDropped);
}

/** The most urgent first, each after those that it depends on. */
export function inPlanningOrder(issues: Issue[]): Issue[] {
  const sorted = issues.toSorted((a, b) => a.priority - b.priority);
  const byId = new Map(sorted.map((issue) => [issue.id.toLowerCase(), issue]));
  const needs = (issue: Issue): Issue[] => (issue.depends_on ?? []).flatMap((id) => byId.get(id.toLowerCase()) ?? []);
  return [...new Set([...dependenciesFirst(sorted, needs), ...sorted])];
}

/** The queue that work goes on in. A long one that only a failed item keeps open gives way to a new one. */
export function queueToFill(db: Database, named: string | undefined): { queue?: Queue; fresh?: boolean } {
  const queue = targetQueue(db, { queue: named });
  const isOver =
    queue && !named && (!queue.worktree || queue.finished?.how === 'pr') && !queue.solutions.some(isUnfinished);
  return isOver && queue.solutions.length >= ROUND_SIZE && db.queues.active().length === 1
    ? { fresh: true }
    : { queue };
}

/** True while another process runs the queue, finishes it, or drops an item of it. */
export function isTaken(store: Store, queue: Queue | undefined): boolean {
  return queue !== undefined && [runnerHold, finishHold].some((name) => holderOf(store, name(queue.id)));
}

export interface ScopeRules {
  /** Issues that the user named or described. */
  named: string[];
  /** Also the backlog as it is at the start. */
  takesBacklog: boolean;
  /** Also what comes later. */
  watch: boolean;
  filter: IssueFilter;
}

export class Scope {
  /** The open issues that have been taken. */
  readonly ids = new Set<string>();
  private readonly passedOver = new Set<string>();
  /** Issues that got no further, by their version at that time. */
  private readonly setAside = new Map<string, string>();
  private readonly matches: (issue: Issue) => boolean;
  /** How many more `--limit` allows, and how many more this round of a watch. */
  private room: number;
  private roomInRound = ROUND_SIZE;

  constructor(
    db: Database,
    private readonly rules: ScopeRules,
  ) {
    this.matches = issueMatcher(rules.filter);
    this.room = rules.filter.limit ?? Infinity;
    for (const id of rules.named) this.ids.add(id);
    if (rules.takesBacklog && !rules.watch) this.takeNew(db);
    if (rules.watch && !rules.takesBacklog) for (const { id } of db.issues.live()) this.passedOver.add(id);
  }

  /** True once `--limit` allows no further issue. */
  get isFull(): boolean {
    return this.room === 0;
  }

  /** Returns how many it took. */
  takeNew(db: Database): number {
    const most = Math.min(this.room, this.rules.watch ? this.roomInRound : Infinity);
    if (most === 0) return 0;
    const found: Issue[] = [];
    for (const issue of db.issues.live()) {
      const isKnown = this.ids.has(issue.id) || this.passedOver.has(issue.id);
      if (!isKnown && PENDING.includes(issue.status) && this.matches(issue)) found.push(issue);
    }
    const taken = inPlanningOrder(found).slice(0, most);
    for (const { id } of taken) this.ids.add(id);
    this.room -= taken.length;
    this.roomInRound -= taken.length;
    return taken.length;
  }

  /** The issues that were taken and are still open, with the pending ones that they depend on. */
  open(db: Database): Issue[] {
    const issues: Issue[] = [];
    for (const id of this.ids) {
      const issue = db.issues.findLive(id);
      if (!issue || issue.status === 'completed') continue;
      issues.push(issue);
      for (const needed of (issue.depends_on ?? []).flatMap((other) => db.issues.findLive(other) ?? []))
        if (PENDING.includes(needed.status)) this.ids.add(needed.id);
    }
    return issues;
  }

  /** For a watch between rounds: forgets what is closed, takes what is new, and says whether there is work. */
  findWork(db: Database, namedQueue: string | undefined): boolean {
    const live = new Set([...db.issues.live()].map(({ id }) => id));
    for (const known of [this.ids, this.passedOver, this.setAside])
      for (const id of known.keys()) if (!live.has(id)) known.delete(id);
    const { queue } = queueToFill(db, namedQueue);
    if (isTaken(db.store, queue)) return false;
    for (;;) {
      this.roomInRound = ROUND_SIZE;
      const taken = this.takeNew(db);
      if (this.open(db).some((issue) => this.needsPlan(issue) || this.needsQueueing(issue, queue))) return true;
      if (this.canRun(db, queue)) return true;
      if (taken === 0) return false;
    }
  }

  /** It is left alone until somebody changes it. */
  putAside(db: Database, id: string): void {
    const issue = db.issues.findLive(id);
    if (issue) this.setAside.set(issue.id, versionOf(issue));
  }

  isAside(issue: Issue): boolean {
    return this.setAside.has(issue.id) && this.setAside.get(issue.id) === versionOf(issue);
  }

  needsPlan(issue: Issue): boolean {
    return issue.status === 'registered' && !this.isAside(issue);
  }

  needsQueueing(issue: Issue, queue: Queue | undefined): boolean {
    const isIn = (): boolean =>
      queue?.solutions.some((item) => item.issue_id === issue.id && isUnfinished(item)) ?? false;
    const isDue = issue.status === 'planned' || (issue.status === 'queued' && !isIn());
    return isDue && !awaitsApproval(issue) && !this.isAside(issue);
  }

  /** With the items that they wait for. */
  itemsIn(queue: Queue): Item[] {
    const byId = new Map(queue.solutions.map((item) => [item.item_id, item]));
    const items = new Set(queue.solutions.filter((item) => isUnfinished(item) && this.ids.has(item.issue_id)));
    for (const item of items)
      for (const needed of item.depends_on.flatMap((id) => byId.get(id) ?? []))
        if (needed.status !== 'completed') items.add(needed);
    return [...items];
  }

  /** True if a run of the queue would have something to do. */
  canRun(db: Database, queue: Queue | undefined): boolean {
    const items = queue ? this.itemsIn(queue) : [];
    if (!queue || items.length === 0) return false;
    const pending = items.filter((item) => item.status === 'pending');
    return (
      items.some((item) => item.status === 'executing') ||
      firstStartable(pending, [], new QueueConstraints(db, [queue])) !== undefined
    );
  }
}
