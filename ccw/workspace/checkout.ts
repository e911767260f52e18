// A run without worktrees: one item at a time, in the user's own checkout and on the user's own branch.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { tagEnvironment, type AgentObserver, type AgentResult } from '../executors';
import { gitOnPaths, isUnder, keepAsRef, snapshot, statusOf, type Change } from '../git/checkout';
import { findCommit, reflogOf, type Move } from '../git/refs';
import { git } from '../git/run';
import { allItems, qualifiedId, type Located } from '../items/locate';
import { itemRef, itemTag } from '../items/names';
import { failure } from '../model/failure';
import type { Failure, Item } from '../model/records';
import { some } from '../model/text';
import type { Area } from '../schedule/areas';
import { neverCommitted } from '../store/layout';
import { processMark } from '../store/liveness';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { runAgentIn, type AgentTurn } from './agent';
import { swapBack, whileSwapped } from './checkout-swap';
import { checkCommit, type Check, type CheckRun, type CommandContext } from './checks';
import { commitWork, type CommitPlan } from './commit-work';
import { changedAt, plannedPaths } from './hidden-files';
import { exclude } from './provision';
import { freePortOf } from './slot-reset';
import { noteStash, restoreStash } from './stash';
import { isPlanned } from './stray-edits';
import { headOfWork, type CommittedWork, type Workspace } from './workspace';
import { changeNote, readNote, removeNote, writeNote, type WorktreeNote } from './worktree-notes';

const OWN_ACTION = 'ccw item';

/** HEAD without the commits on top that were made for the item. A commit of the user's is never passed. */
async function findBaseInCheckout(store: Store, head: string, start: string | undefined): Promise<string> {
  if (!start || start === head) return head;
  const log = await reflogOf(store.checkout, 'HEAD');
  // The oldest mention of a commit is where it was made.
  const isOwn = (commit: string): boolean =>
    log.findLast((entry) => entry.commit === commit)?.why.startsWith(OWN_ACTION) === true;
  const stdout = await git(store.checkout, ['rev-list', '--first-parent', '--parents', `${start}..${head}`, '--']);
  let base = head;
  for (const [commit = '', parent] of stdout.split('\n').map((line) => line.split(' '))) {
    if (!parent || !isOwn(commit)) break;
    base = parent;
  }
  return base;
}

export const hasWorkInCheckout = (store: Store): boolean => readNote(store, store.checkout)?.owner !== undefined;

/** What is uncommitted and not an item's: everything, or what changed while no run was driving the item. */
export async function usersChanges(store: Store): Promise<Change[]> {
  const {
    owner,
    process,
    seen_at: seenAt,
    changed,
    planned = [],
    excluded = [],
  } = readNote(store, store.checkout) ?? {};
  if (owner && (!seenAt || process === processMark())) return [];
  const isUsers = ({ path }: Change): boolean => {
    const at = changedAt(join(store.checkout, path));
    // The agent of a run that was killed may have gone on with its plan.
    return changed ? at > (seenAt ?? 0) || !changed.includes(path) : at > (seenAt ?? 0) && !isPlanned(path, planned);
  };
  return (await statusOf(store.checkout, owner ? 'all' : 'normal')).changes
    .filter(
      (change) =>
        !isUnder(change.path, change.untracked ? [...neverCommitted(store), ...excluded] : neverCommitted(store)),
    )
    .filter((change) => !owner || isUsers(change))
    .map((change) => ({ ...change, untracked: change.untracked && !changed?.includes(change.path) }));
}

/** Untracked files of the user's stay out of the item's commit. Edits to other files could not be told from the item's. */
export function uncleanCheckout(changes: Change[]): string | undefined {
  const edited = changes.filter((change) => !change.untracked).map((change) => change.path);
  return edited.length > 0
    ? `--no-worktree needs a clean checkout; commit or stash your changes in ${some(edited)}`
    : undefined;
}

/** Moves unfinished work into a git stash, so that the next item starts clean. */
async function stashWork(store: Store): Promise<void> {
  const { checkout: root } = store;
  const note = readNote(store, root);
  if (!note?.owner) return;
  const { head, branch } = await statusOf(root, 'no');
  const isLandedOwner = (found: Located): boolean =>
    qualifiedId(found) === note.owner && found.item.status === 'completed';
  const hasLanded = read(store, (db) => db.queues.all().flatMap(allItems).some(isLandedOwner));
  const base = branch === note.main_branch && !hasLanded ? await findBaseInCheckout(store, head, note.main_head) : head;
  if (base !== head) await git(root, ['reset', '--quiet', '--soft', base]);
  // Unstaged first, because stash does not take the path of a file whose removal is staged.
  await gitOnPaths(root, ['reset', '--quiet'], await itemsPaths(store, 'no'));
  const paths = await itemsPaths(store);
  // Otherwise git leaves a file behind that lies outside a sparse checkout's patterns.
  const stash = ['-c', 'core.sparseCheckout=false', 'stash'];
  await gitOnPaths(
    root,
    [...stash, 'push', '--quiet', '--include-untracked', '--message', `ccw: unfinished ${note.owner}`],
    paths,
  );
  if (paths.length > 0)
    store.warn(
      `the unfinished work of ${note.owner} is in git stash (${(await findCommit(root, 'refs/stash'))?.slice(0, 12)})`,
    );
  writeNote(store, { path: root, kind: 'checkout', refused_files: note.refused_files });
}

async function itemsPaths(store: Store, untracked: 'all' | 'no' = 'all'): Promise<string[]> {
  const kept = [...neverCommitted(store), ...(readNote(store, store.checkout)?.excluded ?? [])];
  return (await statusOf(store.checkout, untracked)).changes
    .map((change) => change.path)
    .filter((path) => !isUnder(path, kept));
}

export class CheckoutWorkspace implements Workspace {
  /** Marks in the reflog the commits that an agent or ccw makes, which tells them from the user's. */
  private readonly agentEnv = { GIT_REFLOG_ACTION: OWN_ACTION };
  /** The commit that the index holds, once the work is committed. */
  private own: string | undefined;

  constructor(
    readonly context: CommandContext,
    private readonly item: Item,
    private readonly planned: Area[],
  ) {}

  private get owner(): string {
    return `${this.context.key.queue_id}:${this.item.item_id}`;
  }

  /** Undefined if the work in the checkout is another item's, or from before a retry or a new plan. */
  private get note(): WorktreeNote | undefined {
    const note = readNote(this.context.store, this.context.cwd);
    const isOutdated = (note?.since ?? Infinity) < Date.parse(this.item.retried_at ?? '');
    return note?.owner === this.owner && !isOutdated ? note : undefined;
  }

  async prepare(): Promise<Failure | undefined> {
    const { store, cwd } = this.context;
    await swapBack(this.context);
    const users = await usersChanges(store);
    const unclean = uncleanCheckout(users);
    if (unclean) return failure('unclean_checkout', unclean);
    if (hasWorkInCheckout(store))
      exclude(
        this.context,
        users.map((change) => change.path),
      );
    if (!this.note) {
      await stashWork(store);
      const { head, branch, changes } = await statusOf(cwd);
      const refused = readNote(store, cwd)?.refused_files ?? [];
      writeNote(store, {
        ...{ path: cwd, kind: 'checkout', owner: this.owner, since: Date.now(), main_head: head, main_branch: branch },
        excluded: changes.map((change) => change.path),
        planned: this.planned.filter(({ kind }) => kind !== 'everything'),
        users_files: plannedPaths(this.planned).filter(
          (path) => existsSync(join(cwd, path)) && !refused.includes(path),
        ),
        refused_files: refused,
      });
    }
    if (this.note?.process !== processMark()) await noteStash(this.context);
    changeNote(store, cwd, { process: processMark(), seen_at: Date.now(), changed: undefined });
    this.context.port = await freePortOf(store, cwd);
    return undefined;
  }

  async hasLostWork(): Promise<boolean> {
    await swapBack(this.context);
    const present = await itemsPaths(this.context.store);
    return !this.note || (this.note.changed ?? []).some((path) => !present.includes(path));
  }

  keepAlive(): void {
    if (this.note?.process === processMark()) changeNote(this.context.store, this.context.cwd, { seen_at: Date.now() });
  }

  runAgent(turn: AgentTurn, observer: AgentObserver): Promise<AgentResult> {
    return runAgentIn({ ...this.context, env: this.agentEnv }, turn, observer);
  }

  /** The commits are made on the user's branch, for its hooks, and taken off it again until they have passed. */
  async commit(plan: CommitPlan, mayBeEmpty: boolean): Promise<CommittedWork | Failure> {
    const { store, cwd } = this.context;
    const { head, branch } = await statusOf(cwd, 'no');
    const { main_branch: began, main_head: start } = this.note ?? {};
    if (branch !== began) {
      const names = [began, branch].map((name) => name ?? 'a detached HEAD');
      return failure(
        'switched_branch',
        `the checkout went from ${names.join(' to ')}`,
        'Switch back, keeping the changes.',
      );
    }
    const base = await findBaseInCheckout(store, head, start);
    const work = await commitWork({ ...this.context, env: this.agentEnv }, base, branch, plan).finally(async () => {
      const made = await git(cwd, ['rev-parse', 'HEAD']);
      await git(cwd, ['reset', '--quiet', '--soft', await findBaseInCheckout(store, made, base)]);
    });
    if ('error_type' in work) return work;
    this.own = headOfWork(work);
    changeNote(store, cwd, { seen_at: Date.now(), changed: work.paths });
    return work.paths.length > 0 || mayBeEmpty ? work : failure('no_change', 'no change was made');
  }

  async check(commit: string, checks: Check[], signal: AbortSignal | undefined): Promise<CheckRun> {
    const { own = commit } = this;
    // What a hook has left unstaged is not in the commit, so the checks must not see it.
    const { changes } = await statusOf(this.context.cwd, 'no');
    const left = changes.filter(({ path, unstaged }) => unstaged && !isUnder(path, neverCommitted(this.context.store)));
    await this.restore(
      own,
      left.map((change) => change.path),
    );
    if (commit !== own)
      return whileSwapped(this.context, { own, variant: commit }, () =>
        checkCommit({ ...this.context, signal }, checks),
      );
    const run = await checkCommit({ ...this.context, signal }, checks);
    await this.restore(commit, run.rewritten?.filter((path) => this.note?.changed?.includes(path)) ?? []);
    return run;
  }

  /** Saved first, since the user may have made these edits. */
  private async restore(commit: string, paths: string[]): Promise<void> {
    const { store, cwd, key } = this.context;
    if (paths.length === 0) return;
    const ref = await keepAsRef(cwd, itemRef('leftovers', key), await snapshot(cwd, await statusOf(cwd, 'no'), []));
    store.warn(`edits to ${some(paths)} that are not in the commit are saved as ${ref}`);
    await gitOnPaths(cwd, ['restore', `--source=${commit}`], paths);
  }

  async endChecks(): Promise<void> {
    await restoreStash(this.context);
    const { changes } = await statusOf(this.context.cwd);
    exclude(
      this.context,
      changes.filter((change) => change.untracked).map((change) => change.path),
    );
    changeNote(this.context.store, this.context.cwd, { checked_at: Date.now() });
  }

  async advance({ from, to, why }: Move): Promise<boolean> {
    const { store, cwd, key } = this.context;
    const { head, branch } = await statusOf(cwd, 'no');
    if (head !== from || branch !== this.note?.main_branch) return false;
    await git(cwd, ['update-ref', '-m', why, 'HEAD', to, from], tagEnvironment(itemTag(store, key)));
    return true;
  }

  async release(): Promise<void> {
    if (this.note) removeNote(this.context.store, this.context.cwd);
  }

  async suspend(hasFailed: boolean): Promise<void> {
    const { store, cwd } = this.context;
    if (this.note?.process !== processMark()) return;
    await restoreStash(this.context);
    if (hasFailed) return stashWork(store);
    changeNote(store, cwd, { process: undefined, changed: await itemsPaths(store), seen_at: Date.now() });
  }
}
