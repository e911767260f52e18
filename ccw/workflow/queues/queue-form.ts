// Puts planned issues into queues.
import { CcwError } from '../../model/errors';
import { newQueueId } from '../../model/ids';
import { isHeldForReview } from '../../model/issue';
import { withoutUndefined } from '../../model/loose';
import { emptyQueue, isInUse, isUnfinished } from '../../model/queue';
import { now, type Issue, type Item, type Queue } from '../../model/records';
import { some } from '../../model/text';
import { splitIndependent } from '../../schedule/order';
import type { Books } from '../../store/books';
import type { Store } from '../../store/location';
import { read, transact } from '../../store/transaction';
import { itemsOfIssue, qualifiedId, type Located } from './items';
import { resetForRetry } from '../claims/outcome';
import { deletedQueueIds } from './queue-admin';
import { dropDependencies, linkItems, relink, type ItemWork } from './queue-links';
import { Survey } from './survey';

export interface FormOptions {
  /** Only these issues; by default every planned one. */
  issues?: string[];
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

function newQueue(books: Books, alsoTaken: Queue[] = []): Queue {
  const taken = new Set([...books.queues.ids(), ...deletedQueueIds(books), ...alsoTaken.map(({ id }) => id)]);
  const queue = emptyQueue(newQueueId((id) => taken.has(id)));
  queue._metadata.ordered_by = 'ccw';
  return queue;
}

interface Candidate {
  issue: Issue;
  solutionId: string;
}

function candidateOf(books: Books, issue: Issue): Candidate | { problem: string; hint: string } {
  const { id } = issue;
  if (issue.status === 'completed')
    return { problem: 'is completed', hint: `ccw issue update ${id} --status planned reopens it` };
  const solutionId = books.solutions.bound(issue)?.id;
  if (solutionId === undefined)
    return { problem: 'has no bound solution', hint: `/issue:plan ${id}, or ccw issue bind ${id} <solution>` };
  return isHeldForReview(issue)
    ? { problem: 'has a plan that is not approved', hint: `ccw issue approve ${id}` }
    : { issue, solutionId };
}

function chooseIssues(books: Books, named: string[] | undefined, placed: Map<string, Located>): Candidate[] {
  if (named) {
    return books.issues.requireEach(named).map((issue) => {
      const found = candidateOf(books, issue);
      if ('problem' in found)
        throw new CcwError(`${issue.id} cannot be queued: it ${found.problem}`, { hint: found.hint });
      return found;
    });
  }
  // An issue whose queue was deleted or archived still says "queued".
  const isDue = (issue: Issue): boolean =>
    issue.status === 'planned' || (issue.status === 'queued' && !placed.has(issue.id.toLowerCase()));
  const due: Candidate[] = [];
  for (const issue of books.issues.live()) {
    if (!isDue(issue)) continue;
    const found = candidateOf(books, issue);
    if ('problem' in found) books.warn(`${issue.id} is left out: it ${found.problem} (${found.hint})`);
    else due.push(found);
  }
  return due;
}

/** Work goes on in the current queue while that has items left, or a branch that is not merged. */
function targetQueue(books: Books, options: FormOptions): Queue | undefined {
  if (options.queue) {
    const named = books.queues.require(options.queue);
    if (isInUse(named)) return named;
    throw new CcwError(`${named.id} is ${named.status}`, { hint: `ccw issue queue switch ${named.id} brings it back` });
  }
  const current = options.fresh || (options.queues ?? 1) > 1 ? undefined : books.queues.current();
  const goesOn = current && (current.status !== 'completed' || (current.worktree && current.finished?.how !== 'pr'));
  return current && isInUse(current) && goesOn ? current : undefined;
}

/** The same items and progress in today's shape, without the links and order that somebody else worked out. */
function rebuilt(books: Books, old: Queue): Queue {
  const dropped: string[] = [];
  const items = old.solutions.map((stored): Item => {
    const {
      id: _id,
      dependencies: _links,
      conflicts: _conflicts,
      queue_id: _queue,
      ...item
    } = stored as Item & Record<string, unknown>;
    const isUnexplained = (id: string): boolean =>
      !item.task_id && item.status !== 'completed' && !item.dependency_reasons?.[id];
    dropped.push(...item.depends_on.filter(isUnexplained).map((id) => `${item.item_id} on ${id}`));
    dropDependencies(item, isUnexplained);
    return item;
  });
  const backup = books.backUp(books.queues.fileOf(old.id), `rebuild-${Date.now()}`);
  if (dropped.length > 0) {
    books.warn(
      `stored dependencies with no reason were dropped (${some(dropped)}); the old queue is .workflow/${backup}`,
    );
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

function splitUp(books: Books, whole: Queue, count: number): Queue[] {
  const lots = splitIndependent(linkItems(books, whole, new Survey(books, [whole])), count);
  if (lots.length < count)
    books.warn(`the work has only ${lots.length} independent part${lots.length === 1 ? '' : 's'}`);
  const queues: Queue[] = [];
  for (const lot of lots) {
    const queue = newQueue(books, queues);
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
function activate(books: Books, parts: Queue[], { fresh }: FormOptions): void {
  const busy = books.queues
    .active()
    .filter((queue) => !parts.includes(queue) && isInUse(queue) && queue.solutions.some(isUnfinished));
  books.queues.setActive([...parts, ...(fresh ? [] : busy)].map(({ id }) => id));
  for (const { id } of fresh ? busy : [])
    books.warn(`${id} has work left; ccw issue queue switch ${id} goes back to it`);
}

function form(books: Books, options: FormOptions): Formed {
  const open = books.queues.open().flatMap((queue) => queue.solutions.map((item) => ({ queue, item })));
  const existing = options.rebuild && !options.queue ? books.queues.current() : targetQueue(books, options);
  const served = new Set([...books.queues.active(), existing]);
  const isServed = (found: Located): boolean => served.has(found.queue) || Boolean(found.item.claim);
  // An item in a queue that nobody takes work from counts only if the issue has no other.
  const placed = new Map(
    [...open.filter((found) => !isServed(found)), ...open.filter(isServed)]
      .filter(({ item }) => item.status !== 'completed')
      .map((found) => [found.item.issue_id.toLowerCase(), found]),
  );
  const issues = chooseIssues(books, options.issues, placed);
  const queue = existing ?? newQueue(books);
  if ((options.queues ?? 1) > 1 && (existing || (issues.length === 0 && placed.size > 0)))
    books.warn("--queues splits only work that is not queued yet; ccw issue queue delete frees a queue's issues");
  const changed = new Set<Queue>(existing && options.rebuild ? [existing] : []);
  const added: string[] = [];
  const nextId = itemIdSource(queue);
  const lastOrder = queue.solutions.reduce((most, item) => Math.max(most, item.execution_order), 0);
  for (const { issue, solutionId } of issues) {
    const known = placed.get(issue.id.toLowerCase());
    if (known && isServed(known) && !options.fresh) {
      if (known.item.status === 'executing' || issue.status !== 'planned') {
        if (known.item.status === 'failed')
          books.warn(`${issue.id} has failed; ccw issue retry ${issue.id} queues it again`);
        else if (known.queue !== queue) books.warn(`${issue.id} is already queued as ${qualifiedId(known)}`);
        continue;
      }
      // It was planned again, perhaps after a failure: its items keep their place and take the new plan.
      for (const found of itemsOfIssue(books, issue.id, [known.queue])) {
        if (found.item.status === 'failed') resetForRetry(books, found);
        if (found.item.status === 'pending' && !found.item.task_id) found.item.solution_id = solutionId;
      }
      changed.add(known.queue);
    } else {
      if (known)
        books.warn(
          `${issue.id} is also in ${known.queue.id}; ccw issue queue remove ${qualifiedId(known)} takes it out`,
        );
      queue.solutions.push(newItem(nextId(), issue, solutionId, lastOrder + added.length + 1));
      queue.finished = undefined;
      changed.add(queue);
    }
    books.issues.update(issue.id, { status: 'queued', queued_at: now() });
    added.push(issue.id);
  }
  if (!existing && !changed.has(queue)) {
    for (const other of changed) relink(books, other);
    return summarise([...changed][0] ?? books.queues.current(), added);
  }
  const parts = existing
    ? [options.rebuild ? rebuilt(books, queue) : queue]
    : (options.queues ?? 1) > 1
      ? splitUp(books, queue, options.queues ?? 1)
      : [queue];
  for (const other of changed) if (other !== queue) relink(books, other);
  for (const part of changed.has(queue) ? parts : []) {
    relink(books, part);
    books.record({ type: 'queue_formed', queue_id: part.id, items: part.solutions.length });
  }
  if (!existing) activate(books, parts, options);
  const summary = summarise(parts[0], added);
  return (options.queues ?? 1) > 1
    ? { ...summary, queues: parts.map((part) => summarise(part, part.issue_ids)) }
    : summary;
}

export async function formQueue(store: Store, options: FormOptions = {}): Promise<Formed> {
  // Changes made inside a read are never written.
  return (options.dryRun ? read : transact)(store, (books: Books) => form(books, options));
}
