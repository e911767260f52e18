// Puts planned issues into queues.
import { QueueConstraints } from '../items/constraints';
import { itemsOfIssue, qualifiedId, type Located } from '../items/locate';
import { changePlan, resetForRetry } from '../items/transitions';
import { CcwError } from '../model/errors';
import { newQueueId } from '../model/ids';
import { awaitsApproval } from '../model/issue';
import { omit, withoutUndefined } from '../model/loose';
import { emptyQueue, isInUse, isUnfinished } from '../model/queue';
import { now, type Issue, type Item, type Queue } from '../model/records';
import { plural, some } from '../model/text';
import { splitIndependent } from '../schedule/order';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { issueMatcher, type IssueFilter } from './issue-queries';
import { deletedQueueIds } from './queue-admin';
import { dropDependencies, linkItems, relink, type ItemWork } from './queue-links';

export interface FormOptions {
  /** Only these issues; by default every planned one. */
  issues?: string[];
  /** Narrows them down further. Its limit keeps the most urgent. */
  filter?: IssueFilter;
  queue?: string;
  rebuild?: boolean;
  /** Start a new queue although one is active. */
  fresh?: boolean;
  /** Split into this many new queues that share no file. */
  queues?: number;
  dryRun?: boolean;
}

export interface Formed {
  queue_id: string | null;
  total_solutions: number;
  total_tasks: number;
  execution_groups: { id: string; type: string; count: number }[];
  conflicts_resolved: number;
  issues_queued: string[];
  /** The issues that this call put in. */
  added: string[];
  queues?: Formed[];
}

function summarise(queue: Queue | undefined, added: string[]): Formed {
  const items = queue?.solutions ?? [];
  return {
    queue_id: queue?.id ?? null,
    total_solutions: items.length,
    total_tasks: items.reduce((sum, item) => sum + (item.task_count ?? 1), 0),
    execution_groups: (queue?.execution_groups ?? []).map(({ id, type, solutions }) => ({
      id,
      type,
      count: solutions.length,
    })),
    conflicts_resolved: queue?.conflicts.length ?? 0,
    issues_queued: queue?.issue_ids ?? [],
    added,
  };
}

/** Numbers are never used again, so that a log or a stale `done` cannot reach another item. */
export function itemIdSource(queue: Queue): () => string {
  const numbers = queue.solutions.map((item) => Number(/\d+$/.exec(item.item_id)?.[0] ?? 0));
  let last = numbers.reduce((most, number) => Math.max(most, number), queue._metadata.last_item_number ?? 0);
  queue._metadata.last_item_number = last;
  return () => `S-${(queue._metadata.last_item_number = ++last)}`;
}

export function newQueue(db: Database, alsoTaken: Queue[] = []): Queue {
  const taken = new Set([...db.queues.ids(), ...deletedQueueIds(db), ...alsoTaken.map(({ id }) => id)]);
  const queue = emptyQueue(newQueueId((id) => taken.has(id)));
  queue._metadata.ordered_by = 'ccw';
  return queue;
}

interface Candidate {
  issue: Issue;
  solutionId: string;
}

function candidateOf(db: Database, issue: Issue): Candidate | { problem: string; hint: string } {
  const { id } = issue;
  if (issue.status === 'completed')
    return { problem: 'is completed', hint: `ccw issue update ${id} --status planned reopens it` };
  const solutionId = db.solutions.bound(issue)?.id;
  if (solutionId === undefined)
    return { problem: 'has no bound solution', hint: `/issue:plan ${id}, or ccw issue bind ${id} <solution>` };
  return awaitsApproval(issue)
    ? { problem: 'has a plan that is not approved', hint: `ccw issue approve ${id}` }
    : { issue, solutionId };
}

function chooseIssues(
  db: Database,
  { issues: named, filter = {} }: FormOptions,
  placed: Map<string, Located>,
): Candidate[] {
  const matches = issueMatcher(filter);
  if (named) {
    const wanted = db.issues.requireEach(named).filter(matches);
    return wanted.map((issue) => {
      const found = candidateOf(db, issue);
      if ('problem' in found)
        throw new CcwError(`${issue.id} cannot be queued: it ${found.problem}`, { hint: found.hint });
      return found;
    });
  }
  // An issue whose queue was deleted or archived still says "queued".
  const isDue = (issue: Issue): boolean =>
    issue.status === 'planned' || (issue.status === 'queued' && !placed.has(issue.id.toLowerCase()));
  const due: Candidate[] = [];
  for (const issue of db.issues.live()) {
    if (!isDue(issue) || !matches(issue)) continue;
    const found = candidateOf(db, issue);
    if ('problem' in found) db.warn(`${issue.id} is left out: it ${found.problem} (${found.hint})`);
    else due.push(found);
  }
  return due;
}

/** An issue is passed over while one that it depends on is left out, since it could not start. */
function mostUrgent(candidates: Candidate[], limit = Infinity): Candidate[] {
  if (candidates.length <= limit) return candidates;
  const sorted = candidates.toSorted((a, b) => a.issue.priority - b.issue.priority);
  const left = new Map(sorted.map((candidate) => [candidate.issue.id.toLowerCase(), candidate]));
  const isFree = ([, { issue }]: [string, Candidate]): boolean =>
    !issue.depends_on?.some((id) => left.has(id.toLowerCase()));
  for (let taken = 0; taken < limit; taken++) left.delete([...left].find(isFree)?.[0] ?? '');
  return candidates.filter(({ issue }) => !left.has(issue.id.toLowerCase()));
}

/** Work goes on in the current queue while that has items left, or a branch that is not merged. */
export function targetQueue(db: Database, options: FormOptions): Queue | undefined {
  if (options.queue) {
    const named = db.queues.require(options.queue);
    if (isInUse(named)) return named;
    throw new CcwError(`${named.id} is ${named.status}`, { hint: `ccw issue queue switch ${named.id} brings it back` });
  }
  const current = options.fresh || (options.queues ?? 1) > 1 ? undefined : db.queues.current();
  const goesOn = current && (current.status !== 'completed' || (current.worktree && current.finished?.how !== 'pr'));
  return current && isInUse(current) && goesOn ? current : undefined;
}

/** The same items and progress in today's shape, without the links and order that somebody else worked out. */
function rebuilt(db: Database, old: Queue): Queue {
  const dropped: string[] = [];
  const items = old.solutions.map((stored): Item => {
    const item = omit(stored, 'id', 'dependencies', 'conflicts', 'queue_id');
    const isUnexplained = (id: string): boolean =>
      !item.task_id && item.status !== 'completed' && !item.dependency_reasons?.[id];
    dropped.push(...item.depends_on.filter(isUnexplained).map((id) => `${item.item_id} on ${id}`));
    dropDependencies(item, isUnexplained);
    return item;
  });
  const backup = db.backUp(db.queues.fileOf(old.id), `rebuild-${Date.now()}`);
  if (dropped.length > 0) {
    db.warn(`stored dependencies with no reason were dropped (${some(dropped)}); the old queue is .workflow/${backup}`);
  }
  const conflicts = old.conflicts.filter(
    (conflict) => conflict.type !== undefined && conflict.type !== 'file_conflict',
  );
  const status = old.status === 'paused' ? old.status : 'active';
  return withoutUndefined({
    ...old,
    tasks: [],
    status,
    solutions: items,
    conflicts,
    execution_groups: [],
    _metadata: { ...old._metadata, version: '2.1', ordered_by: 'ccw' },
  });
}

function newItem(id: string, issue: Issue, solutionId: string, order: number): Item {
  return {
    item_id: id,
    issue_id: issue.id,
    solution_id: solutionId,
    status: 'pending',
    execution_order: order,
    execution_group: 'P1',
    depends_on: [],
    semantic_priority: 0.5,
    queued_at: now(),
  };
}

function splitUp(db: Database, whole: Queue, count: number): Queue[] {
  const lots = splitIndependent(linkItems(db, whole, new QueueConstraints(db, [whole])), count);
  if (lots.length < count) db.warn(`the work has only ${plural(lots.length, 'independent part')}`);
  const queues: Queue[] = [];
  for (const lot of lots) {
    const queue = newQueue(db, queues);
    const nextId = itemIdSource(queue);
    queue.solutions = lot.map((work) => ({
      ...(work as ItemWork).item,
      item_id: nextId(),
      depends_on: [],
      dependency_reasons: undefined,
    }));
    queues.push(queue);
  }
  return queues;
}

/** Queues that still have work stay served, unless a fresh start was asked for. */
function activate(db: Database, parts: Queue[], { fresh }: FormOptions): void {
  const busy = db.queues
    .active()
    .filter((queue) => !parts.includes(queue) && isInUse(queue) && queue.solutions.some(isUnfinished));
  db.queues.setActive([...parts, ...(fresh ? [] : busy)].map(({ id }) => id));
  for (const { id } of fresh ? busy : []) db.warn(`${id} has work left; ccw issue queue switch ${id} goes back to it`);
}

function form(db: Database, options: FormOptions): Formed {
  const open = db.queues.open().flatMap((queue) => queue.solutions.map((item) => ({ queue, item })));
  const existing = options.rebuild && !options.queue ? db.queues.current() : targetQueue(db, options);
  const served = new Set([...db.queues.active(), existing]);
  const isServed = (found: Located): boolean => served.has(found.queue) || Boolean(found.item.claim);
  // An item in a queue that nobody takes work from counts only if the issue has no other.
  const placed = new Map(
    [...open.filter((found) => !isServed(found)), ...open.filter(isServed)]
      .filter(({ item }) => item.status !== 'completed')
      .map((found) => [found.item.issue_id.toLowerCase(), found]),
  );
  const issues = mostUrgent(chooseIssues(db, options, placed), options.filter?.limit);
  const queue = existing ?? newQueue(db);
  if ((options.queues ?? 1) > 1 && (existing || (issues.length === 0 && placed.size > 0)))
    db.warn("--queues splits only work that is not queued yet; ccw issue queue delete frees a queue's issues");
  const changed = new Set<Queue>(existing && options.rebuild ? [existing] : []);
  const added: string[] = [];
  const nextId = itemIdSource(queue);
  const lastOrder = queue.solutions.reduce((most, item) => Math.max(most, item.execution_order), 0);
  for (const { issue, solutionId } of issues) {
    const known = placed.get(issue.id.toLowerCase());
    if (known && isServed(known) && !options.fresh) {
      if (known.item.status === 'executing' || issue.status !== 'planned') {
        if (known.item.status === 'failed')
          db.warn(`${issue.id} has failed; ccw issue retry ${issue.id} queues it again`);
        else if (known.queue !== queue) db.warn(`${issue.id} is already queued as ${qualifiedId(known)}`);
        continue;
      }
      // It was planned again, perhaps after a failure: its items keep their place and take the new plan.
      for (const found of itemsOfIssue(db, issue.id, [known.queue])) {
        if (found.item.status === 'failed') resetForRetry(db, found);
        if (found.item.status === 'pending' && !found.item.task_id) changePlan(db, found, solutionId);
      }
      changed.add(known.queue);
    } else {
      if (known)
        db.warn(`${issue.id} is also in ${known.queue.id}; ccw issue queue remove ${qualifiedId(known)} takes it out`);
      queue.solutions.push(newItem(nextId(), issue, solutionId, lastOrder + added.length + 1));
      queue.finished = undefined;
      changed.add(queue);
    }
    db.issues.update(issue.id, { status: 'queued', queued_at: now() });
    added.push(issue.id);
  }
  if (!existing && !changed.has(queue)) {
    for (const other of changed) relink(db, other);
    return summarise([...changed][0] ?? db.queues.current(), added);
  }
  const parts = existing
    ? [options.rebuild ? rebuilt(db, queue) : queue]
    : (options.queues ?? 1) > 1
      ? splitUp(db, queue, options.queues ?? 1)
      : [queue];
  for (const other of changed) if (other !== queue) relink(db, other);
  for (const part of changed.has(queue) ? parts : []) {
    relink(db, part);
    db.record({ type: 'queue_formed', queue_id: part.id, items: part.solutions.length });
  }
  if (!existing) activate(db, parts, options);
  const summary = summarise(parts[0], added);
  return (options.queues ?? 1) > 1
    ? { ...summary, queues: parts.map((part) => summarise(part, part.issue_ids)) }
    : summary;
}

export async function formQueue(store: Store, options: FormOptions = {}): Promise<Formed> {
  // Changes made inside a read are never written.
  return (options.dryRun ? read : transact)(store, (db: Database) => form(db, options));
}
