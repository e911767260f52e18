// `done`, `fail` and `land`. Git and process code is loaded only for items that need it.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isGitWritable } from '../../git/folders';
import { CcwError, messageOf } from '../../model/errors';
import { now, type CheckRecord, type Failure, type Item } from '../../model/records';
import type { Books } from '../../store/books';
import { holderOf } from '../../store/holds';
import type { Store } from '../../store/location';
import { pause } from '../../store/lock';
import { read, transact } from '../../store/transaction';
import { isBeingChecked, mayComeMore, requireOwner, type Caller } from './claim';
import type { GateRequest } from '../landing/gate';
import { allItems, eventAbout, locateItem, refTo, type ItemRef, type Located } from '../queues/items';
import { runnerHold } from '../names';
import { markCompleted, markFailed, parseFailure } from './outcome';

export interface DoneRequest extends GateRequest {
  /** For an item without a workspace: run the checks first, in the checkout that holds this folder. */
  verifyIn?: string;
}

export interface Done {
  /** `refused` leaves the item with its worker; `handed_in` waits for `land`. */
  status: 'completed' | 'refused' | 'handed_in' | 'failed';
  queue_id: string;
  item_id: string;
  issue_id: string;
  verified?: boolean;
  commit?: string;
  unplanned_files?: string[];
  checks?: CheckRecord[];
  failure?: Failure;
}

const POLL_MS = 300;

function completed(found: Located): Done {
  const { verified = false, landed } = found.item;
  return {
    status: 'completed',
    ...eventAbout(found),
    verified,
    commit: landed?.commit,
    unplanned_files: landed?.unplanned_files,
    checks: landed?.checks,
  };
}

function requireAcceptable(found: Located, caller: Caller): void {
  const { queue, item } = found;
  requireOwner(found, caller);
  if (item.status === 'completed') return;
  if (item.status === 'failed' && (item.workspace || item.failure_details?.error_type === 'aborted')) {
    throw new CcwError(
      `${item.item_id} ${item.failure_details?.error_type === 'aborted' ? 'was aborted' : 'has failed'}, so it cannot land`,
      {
        hint: `ccw issue retry ${item.issue_id} queues it again`,
      },
    );
  }
  if (queue.worktree && item.status !== 'executing') {
    throw new CcwError(`${item.item_id} is not claimed, and this queue lands only checked work from worktrees`, {
      hint: `ccw issue next ${item.item_id} gives it a worktree to work in`,
    });
  }
}

function completeAsReported(books: Books, found: Located, request: DoneRequest, verified: boolean): Done {
  if (found.item.status !== 'completed') markCompleted(books, found, { result: request.result, verified });
  return completed(found);
}

function projectTop(store: Store, dir: string): string {
  if (dir === store.root || existsSync(join(dir, '.git'))) return dir;
  return dirname(dir) === dir ? store.root : projectTop(store, dirname(dir));
}

async function verifyInPlace(store: Store, ref: ItemRef, request: DoneRequest & { verifyIn: string }): Promise<Done> {
  const [{ holdingItem, submissionOf }, { checksFor, runChecks }] = await Promise.all([
    import('../landing/gate'),
    import('../landing/checks'),
  ]);
  const { bench, plan } = read(store, (books) => submissionOf(books, locateItem(books, ref), request));
  const wanted = checksFor(bench.config, plan.tasks);
  if (wanted.length === 0) store.warn('there is no check to run, so the item stays unverified');
  const { checks, failure } = await holdingItem(store, bench.key, () =>
    runChecks({ ...bench, cwd: projectTop(store, request.verifyIn) }, wanted),
  );
  return transact(store, (books): Done => {
    const found = locateItem(books, ref);
    requireAcceptable(found, request.caller);
    if (!failure) return { ...completeAsReported(books, found, request, wanted.length > 0), checks };
    found.item.failure_history = [...(found.item.failure_history ?? []), failure];
    books.queues.save(found.queue);
    return { status: 'refused', ...eventAbout(found), failure, checks };
  });
}

function recordHandIn(store: Store, ref: ItemRef, request: DoneRequest): Promise<Done> {
  return transact(store, (books) => {
    const found = locateItem(books, ref);
    requireAcceptable(found, request.caller);
    found.item.hand_in = { at: now(), result: request.result, no_change_reason: request.noChangeReason };
    books.queues.save(found.queue);
    books.record({ type: 'item_handed_in', ...eventAbout(found) });
    return { status: 'handed_in', ...eventAbout(found) };
  });
}

async function throughGate(store: Store, ref: ItemRef, request: GateRequest): Promise<Done> {
  const verdict = await (await import('../landing/gate')).passGate(store, ref, request);
  const found = read(store, (books) => locateItem(books, ref));
  return 'landed' in verdict
    ? completed(found)
    : { status: 'refused', ...eventAbout(found), failure: verdict.refused, checks: verdict.checks };
}

export async function handIn(store: Store, given: ItemRef, request: DoneRequest): Promise<Done> {
  const first = await transact(store, (books): Done | Located => {
    const found = locateItem(books, given);
    requireAcceptable(found, request.caller);
    const needsChecks = found.item.status !== 'completed' && (found.item.workspace || request.verifyIn);
    return needsChecks ? found : completeAsReported(books, found, request, false);
  });
  if ('status' in first) return first;
  const ref = refTo(first);
  if (!first.item.workspace) return verifyInPlace(store, ref, { ...request, verifyIn: request.verifyIn ?? store.root });
  const canCommit = isGitWritable(store.root) && (!hasCheckout(first.item) || isGitWritable(first.item.workspace.path));
  return canCommit ? throughGate(store, ref, request) : recordHandIn(store, ref, request);
}

function hasCheckout(item: Item): boolean {
  return existsSync(item.workspace?.path ?? '');
}

function isDue({ item }: Located): boolean {
  return item.status === 'executing' && Boolean(item.workspace && (item.hand_in || item.landing));
}

/** Completes work that was handed in from a sandbox, or whose landing was interrupted. They are checked side by side. */
export async function landHandedIn(
  store: Store,
  ref: Partial<ItemRef>,
  watch: Pick<GateRequest, 'signal' | 'onStep'> = {},
): Promise<Done[]> {
  const waiting = read(store, (books) => {
    if (!ref.item) {
      const queues = ref.queue ? [books.queues.require(ref.queue)] : books.queues.open();
      const isOfRun = ({ queue, item }: Located): boolean =>
        Boolean(item.claim?.runner && holderOf(store, runnerHold(queue.id)));
      return queues
        .flatMap(allItems)
        .filter((found) => isDue(found) && !isBeingChecked(store, found) && !isOfRun(found));
    }
    const found = locateItem(books, { ...ref, item: ref.item });
    if (isDue(found) || found.item.landed) return [found];
    throw new CcwError(`${found.item.item_id} has not been handed in`, {
      hint: `its worker does that with ccw issue done ${found.item.item_id}`,
    });
  });
  if (waiting.length > 0) (await import('../worktrees/worktree-life')).requireWritableGit(store, 'ccw issue land');
  const landings = await Promise.allSettled(
    waiting.map(({ queue, item }) => {
      const request = {
        caller: { token: item.claim?.token },
        result: item.hand_in?.result,
        noChangeReason: item.hand_in?.no_change_reason,
      };
      return throughGate(store, refTo({ queue, item }), { ...request, ...watch });
    }),
  );
  return landings.flatMap((landing, at) => {
    if (landing.status === 'fulfilled') return landing.value;
    // One that was aborted, or that another process is landing, must not hide the others' results.
    const found = read(store, (books) => locateItem(books, refTo(waiting[at] as Located)));
    if (ref.item || (isDue(found) && !isBeingChecked(store, found))) throw landing.reason;
    store.warn(messageOf(landing.reason));
    return [];
  });
}

/** Lands work as it is handed in, until no item is running or can start. */
export async function* landAsHandedIn(store: Store, queue: string | undefined): AsyncGenerator<Done> {
  for (;;) {
    yield* await landHandedIn(store, { queue });
    if (!read(store, (books) => mayComeMore(books, queue))) return;
    await pause(POLL_MS);
  }
}

export async function failItem(store: Store, ref: ItemRef, caller: Caller, reason = 'Unknown failure'): Promise<Done> {
  return transact(store, (books) => {
    const found = locateItem(books, ref);
    const { item } = found;
    requireOwner(found, caller);
    if (item.landed)
      throw new CcwError(`${item.item_id} has landed, so it cannot fail`, {
        hint: `git revert ${item.landed.commit.slice(0, 12)} undoes it`,
      });
    if (item.landing)
      throw new CcwError(`${item.item_id} passed its checks and is landing`, {
        hint: `ccw issue land ${item.item_id} finishes that`,
      });
    const failure = parseFailure(reason);
    markFailed(books, found, failure, reason);
    return { status: 'failed', ...eventAbout(found), failure };
  });
}
