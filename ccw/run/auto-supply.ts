// Supplies a run with items: plans issues in the turns that the items leave free, and queues each plan as it is bound.
import { formQueue } from '../backlog/queue-form';
import { bindSolution } from '../backlog/solutions';
import { itemsOfIssue } from '../items/locate';
import { isRunPaused } from '../items/pauses';
import { CcwError, errorText } from '../model/errors';
import { awaitsApproval } from '../model/issue';
import type { Issue, Queue } from '../model/records';
import type { Database } from '../store/database';
import { read } from '../store/transaction';
import { WROTE_TO_MAIN } from '../workspace/stray-edits';
import { isIntact } from '../workspace/worktree-life';
import { footprintOf, releasable, type Footprint } from './auto-holds';
import { inPlanningOrder, needsReview, queueToFill, storeStamp, type ReviewRules, type Scope } from './auto-scope';
import { DEFAULT_BATCH_SIZE, dueOf, planInTurn } from './plan';
import type { Planning } from './plan-batch';
import { settleDoubts } from './plan-links';
import type { AgentPool } from './pool';
import type { Supply } from './runner';

/** Failures that another plan would not mend, or that a person has to look at first. */
const NOT_ITS_OWN = ['aborted', 'ccw_error', 'setup_failed', 'unclean_checkout', WROTE_TO_MAIN];

export interface SupplyOptions extends ReviewRules {
  queue?: string;
  batchSize?: number;
}

export class PlanSupply implements Supply {
  readonly pool: AgentPool;
  /** Known once something is queued. */
  queueId: string | undefined;
  /** The items of this round. The run holds the same list, and so sees it grow. */
  readonly itemIds: string[] = [];
  readonly replanned: string[] = [];
  readonly unqueued: { issue_id: string; reason: string }[] = [];
  /** The agents' work that is under way. */
  private readonly jobs = new Set<Promise<void>>();
  private readonly beingPlanned = new Set<string>();
  private readonly beingCompared = new Set<string>();
  /** The issues that this round has set out to do. */
  readonly tried: Set<string>;
  private readonly footprints = new Map<string, Footprint>();
  private readonly created = new Set<string>();
  private due: Issue[] = [];
  private checkout: string | undefined;
  /** The store's stamp at the last look. Empty if another look is needed anyway. */
  private seen = '';
  private crash: unknown;

  /** `retry` are failed issues that the user has named. */
  constructor(
    private readonly planning: Planning,
    private readonly scope: Scope,
    private readonly options: SupplyOptions,
    retry: string[],
  ) {
    this.pool = planning.pool;
    this.tried = new Set(retry);
  }

  readonly queueReady = async (): Promise<void> => {
    if (this.crash) throw this.crash;
    const { store } = this.planning;
    const stamp = storeStamp(store);
    if (stamp === this.seen) return;
    this.seen = stamp;
    const free = read(store, (db) => this.look(db));
    const isUnreviewed = (issue: Issue): boolean => needsReview(issue, this.options) && !issue.review;
    for (const { id, bound_solution_id: solutionId } of free.filter(isUnreviewed))
      await this.orSetAside(id, () => bindSolution(store, id, solutionId ?? '', { review: true }));
    const ready = free.filter((issue) => !isUnreviewed(issue)).map(({ id }) => id);
    if (ready.length === 0) return;
    // One issue that cannot be queued must not keep the others out.
    await this.enqueue(ready).catch(async () => {
      for (const id of ready) await this.orSetAside(id, () => this.enqueue([id]));
    });
    read(store, (db) => this.noteItems(this.queueIn(db)));
  };

  readonly planMore = (): boolean => {
    const { store, config, report, signal, doubts } = this.planning;
    if (this.queueId && isRunPaused(store, this.queueId)) return true;
    // With an engine the pool is as large as all workers together, but planners run on this machine.
    const hasRoom = (): boolean => this.pool.hasRoom && !(store.remote && this.jobs.size >= config.parallel);
    const mayStart = (): boolean => hasRoom() && !this.pool.isSpent && !signal.aborted && !report.stopped;
    const isToCome = (id: string): boolean => this.beingPlanned.has(id) || this.due.some((issue) => issue.id === id);
    const ripe = [...doubts].filter(([id, others]) => !this.beingCompared.has(id) && ![id, ...others].some(isToCome));
    for (const [id] of ripe) {
      if (!mayStart()) break;
      this.beingCompared.add(id);
      this.track(settleDoubts(this.forAgent(), id).finally(() => this.beingCompared.delete(id)));
    }
    while (this.due.length > 0 && mayStart()) this.startPlanner();
    return this.jobs.size > 0 || this.seen === '';
  };

  /** Until an agent has ended, or for a moment. */
  async rest(moment: Promise<void>): Promise<void> {
    await Promise.race([moment, ...this.jobs]);
  }

  /** Waits for the agents. A doubt that is left becomes a dependency, which the next run then knows of. */
  async end(): Promise<void> {
    await Promise.all(this.jobs);
    const stopped = { ...this.planning, signal: AbortSignal.abort() };
    for (const id of [...this.planning.doubts.keys()]) await settleDoubts(stopped, id);
  }

  queueIn(db: Database): Queue | undefined {
    return this.queueId ? db.queues.require(this.queueId) : queueToFill(db, this.options.queue).queue;
  }

  private hasFailedByItself(db: Database, issue: Issue): boolean {
    if (issue.status !== 'failed' || !this.tried.has(issue.id) || this.replanned.includes(issue.id)) return false;
    const failed = itemsOfIssue(db, issue.id).find(({ item }) => item.status === 'failed')?.item;
    return failed !== undefined && !NOT_ITS_OWN.includes(failed.failure_details?.error_type ?? '');
  }

  private noteItems(queue: Queue | undefined): void {
    const known = new Set(this.itemIds);
    for (const { item_id: id } of queue ? this.scope.itemsIn(queue) : []) if (!known.has(id)) this.itemIds.push(id);
  }

  /** Works out what is to be planned, and returns what is to be queued. */
  private look(db: Database): Issue[] {
    const { scope } = this;
    const queue = this.queueIn(db);
    const path = queue?.finished?.how === 'pr' ? undefined : queue?.worktree?.path;
    this.checkout = path && isIntact(db.store, path) ? path : undefined;
    if (this.options.watch) scope.takeNew(db);
    const open = scope.open(db);
    const idle = open.filter(({ id }) => !this.beingPlanned.has(id));
    this.noteItems(queue);
    for (const issue of open)
      if (issue.status !== 'failed' && !awaitsApproval(issue) && !scope.isAside(issue)) this.tried.add(issue.id);
    const due = idle.filter((issue) => scope.needsPlan(issue) || this.hasFailedByItself(db, issue));
    const canPlan = !this.planning.report.stopped;
    const footprint = (issue: Issue): Footprint => {
      const key = `${issue.id} ${issue.bound_solution_id}`;
      if (!this.footprints.has(key)) this.footprints.set(key, footprintOf(db, issue, this.checkout));
      return this.footprints.get(key) as Footprint;
    };
    const { free, awaited } = releasable(
      idle.filter((issue) => scope.needsQueueing(issue, queue)),
      {
        unplanned: [...(canPlan ? due : []), ...open.filter(({ id }) => this.beingPlanned.has(id))],
        doubts: this.planning.doubts,
        footprintOf: footprint,
        created: this.created,
      },
    );
    for (const issue of free) for (const file of footprint(issue).creates) this.created.add(file);
    for (const issue of idle) if (issue.status !== 'registered') issue.depends_on?.forEach((id) => awaited.add(id));
    const ordered = inPlanningOrder(due);
    this.due = [...ordered.filter(({ id }) => awaited.has(id)), ...ordered.filter(({ id }) => !awaited.has(id))];
    return free;
  }

  private async enqueue(ids: string[]): Promise<void> {
    const { store } = this.planning;
    const queue = this.queueId ?? this.options.queue;
    const { fresh } = read(store, (db) => queueToFill(db, queue));
    const formed = await formQueue(store, { issues: ids, queue, fresh });
    if (formed.added.length > 0) this.queueId ??= formed.queue_id ?? undefined;
    for (const id of ids.filter((one) => !formed.added.includes(one))) this.setAside(id, 'it is in another queue');
  }

  private setAside(id: string, reason: string): void {
    read(this.planning.store, (db) => this.scope.putAside(db, id));
    this.unqueued.push({ issue_id: id, reason });
  }

  private async orSetAside(id: string, step: () => Promise<unknown>): Promise<void> {
    await step().catch((error: unknown) => {
      if (!(error instanceof CcwError)) throw error;
      this.setAside(id, errorText(error));
    });
  }

  /** Planners read the queue's branch once there is one, since that is what their plans will build on. */
  private forAgent(): Planning {
    return { ...this.planning, checkout: this.checkout };
  }

  private track(work: Promise<void>): void {
    const job: Promise<void> = work
      .catch((error: unknown) => void (this.crash ??= error))
      .finally(() => {
        this.jobs.delete(job);
        this.seen = '';
        this.pool.onFree.forEach((tell) => tell());
      });
    this.jobs.add(job);
  }

  /** Issues whose plans will be read never share a planner with those whose plans will not. */
  private startPlanner(): void {
    const { store } = this.planning;
    const review = needsReview(this.due[0] as Issue, this.options);
    const batch = this.due
      .filter((issue) => needsReview(issue, this.options) === review)
      .slice(0, this.options.batchSize ?? DEFAULT_BATCH_SIZE);
    this.due = this.due.filter((issue) => !batch.includes(issue));
    const open = new Set(batch.map(({ id }) => id));
    for (const { id, status } of batch) {
      this.beingPlanned.add(id);
      if (status === 'failed') this.replanned.push(id);
    }
    const onDecided = (ids: string[]): void => {
      for (const id of ids.filter((one) => open.delete(one))) {
        this.beingPlanned.delete(id);
        const isUnplanned = (db: Database): boolean => db.issues.findLive(id)?.status === 'registered';
        read(store, (db) => isUnplanned(db) && this.scope.putAside(db, id));
      }
      this.seen = '';
    };
    const planning = { ...this.forAgent(), review, onDecided };
    this.track(planInTurn(planning, batch.map(dueOf)).finally(() => onDecided([...open])));
  }
}
