// An item in a worktree of its own, which lands on the queue's branch.
import type { AgentObserver, AgentResult } from '../executors';
import { clearStaleLocks, keepAsRef } from '../git/checkout';
import { isGitWritable } from '../git/folders';
import { findCommit, headOf, isAncestor, type Move } from '../git/refs';
import { git, tryGit } from '../git/run';
import { locateItem } from '../items/locate';
import { itemRef } from '../items/names';
import type { Failure, Lockfile, QueueWorktree } from '../model/records';
import { Database } from '../store/database';
import { read } from '../store/transaction';
import { runAgentIn, type AgentTurn } from './agent';
import { checkCommit, type Check, type CheckRun, type CommandContext } from './checks';
import { commitWork, findBase, type CommitPlan } from './commit-work';
import { regenerateLockfiles, withNewLockfiles } from './lockfiles';
import { discardWork, resetTo, returnToOwnWork } from './own-work';
import { provision } from './provision';
import { advanceBranch, requireTip } from './queue-worktree';
import { isInCheckout } from './roots';
import { inSpareSlot, resetSlot } from './slot-reset';
import { noteStash, restoreStash } from './stash';
import { noChangeFailure, warnOfStrayEdits } from './stray-edits';
import { headOfWork, type Candidate, type CommittedWork, type Workspace } from './workspace';
import { isIntact, moveTo } from './worktree-life';
import { changeNote, readNote } from './worktree-notes';

export class WorktreeWorkspace implements Workspace {
  constructor(
    readonly context: CommandContext,
    readonly branch: string,
    private readonly queue: QueueWorktree,
  ) {}

  async prepare(): Promise<Failure | undefined> {
    const { context, branch } = this;
    const { store, cwd, key } = context;
    const note = readNote(store, cwd);
    const kept = note?.owner === branch ? note : undefined;
    if (kept && isIntact(store, cwd)) {
      if (kept.moving_to) await clearStaleLocks(cwd).then(() => moveTo(store, cwd, kept.moving_to as string));
      // Once work is handed in, only its checks write to the worktree.
      const isHandedIn = (db: Database): boolean =>
        Boolean(locateItem(db, { item: key.item_id, queue: key.queue_id }).item.hand_in);
      if (!kept.stash) await noteStash(context);
      if (kept.own_work) await returnToOwnWork(context, !read(store, isHandedIn));
      return undefined;
    }
    const [earlier, tip, mainHead] = await Promise.all([
      findCommit(store.main, headOf(branch)),
      this.tip(),
      findCommit(store.checkout, 'HEAD'),
    ]);
    // Before the note is replaced, which is the only one to know of this commit.
    if (kept?.own_work) await tryGit(store.main, ['update-ref', headOf(branch), kept.own_work]);
    const failed = await resetSlot(context, kept?.own_work ?? earlier ?? tip);
    if (failed) return failed;
    // In a sandbox it stays detached, and gets its branch when the work is committed.
    if (isGitWritable(store.main)) {
      if (!earlier) await git(cwd, ['update-ref', headOf(branch), tip]);
      await git(cwd, ['symbolic-ref', 'HEAD', headOf(branch)]);
    }
    changeNote(store, cwd, {
      owner: branch,
      since: Date.now(),
      checkout: store.checkout,
      main_head: mainHead,
      conflicted: kept?.conflicted,
    });
    await noteStash(context);
    return undefined;
  }

  /** The item's branch has the work of a deleted worktree, if that was committed. */
  async hasLostWork(): Promise<boolean> {
    const { store, cwd } = this.context;
    if (isIntact(store, cwd)) return false;
    const own = await findCommit(store.main, headOf(this.branch));
    return !own || isAncestor(store.main, own, await this.tip());
  }

  runAgent(turn: AgentTurn, observer: AgentObserver): Promise<AgentResult> {
    return runAgentIn(this.context, turn, observer);
  }

  async commit(plan: CommitPlan, mayBeEmpty: boolean): Promise<CommittedWork | Failure> {
    const { context } = this;
    const unprepared = await this.prepare();
    if (unprepared) return unprepared;
    await clearStaleLocks(context.cwd);
    const base = await findBase(context.cwd, headOf(this.queue.branch), plan);
    const work = await commitWork(context, base, this.branch, plan);
    if ('error_type' in work) return work;
    if (work.paths.length > 0) warnOfStrayEdits(context, plan.planned, work.paths);
    const unchanged = work.paths.length === 0 && (await noChangeFailure(context, plan.planned, mayBeEmpty));
    if (unchanged) return unchanged;
    const own = headOfWork(work);
    changeNote(context.store, context.cwd, { own_work: own, moved_to: own });
    return work;
  }

  async regenerateLockfiles(onto: string, files: Lockfile[]): Promise<void> {
    if (!(await this.prepare())) await regenerateLockfiles(this.context, onto, files);
  }

  withNewLockfiles(tree: string, onto: string, files: Lockfile[], signal?: AbortSignal): Promise<string | undefined> {
    return withNewLockfiles({ ...this.context, signal }, tree, onto, files);
  }

  discard(): Promise<string | undefined> {
    return discardWork(this.context, this.branch);
  }

  tip(): Promise<string> {
    return requireTip(this.context.store, this.queue);
  }

  async check(commit: string, checks: Check[], signal: AbortSignal | undefined): Promise<CheckRun> {
    const watched = { ...this.context, signal };
    const { store, cwd, key } = watched;
    if (isInCheckout(store, cwd) && checks.length > 0) {
      const check = (outside: CommandContext): Promise<CheckRun> => checkCommit(outside, checks);
      return inSpareSlot(
        store,
        key,
        commit,
        { signal, onStep: watched.onStep, onSetupFailure: (failure) => ({ checks: [], failure }) },
        check,
      );
    }
    await resetTo(this.context, commit);
    const unprepared = await provision(watched, 'checks');
    return unprepared ? { checks: [], failure: unprepared } : checkCommit(watched, checks);
  }

  async endChecks(work: CommittedWork, candidate: Candidate | undefined): Promise<void> {
    const { store, cwd, key } = this.context;
    changeNote(store, cwd, { checked_at: Date.now() });
    await restoreStash(this.context);
    // If the worktree is gone, its note still says where to rebuild it.
    if (!candidate) return returnToOwnWork(this.context, false).catch(() => {});
    if (candidate.conflicts) await keepAsRef(cwd, itemRef('before-conflict', key), headOfWork(work));
    changeNote(store, cwd, { conflicted: candidate.conflicts });
    await resetTo(this.context, candidate.commit);
    changeNote(store, cwd, { own_work: undefined });
  }

  advance(move: Move): Promise<boolean> {
    return advanceBranch(this.context.store, this.context.key, this.queue, move);
  }

  /** While the item waits, the stash is the user's to change. */
  async suspend(): Promise<void> {
    await restoreStash(this.context);
    if (readNote(this.context.store, this.context.cwd))
      changeNote(this.context.store, this.context.cwd, { stash: undefined });
  }

  /** After a landing the item's branch has no more use. */
  async release(landed: string): Promise<void> {
    const { store, cwd } = this.context;
    const note = readNote(store, cwd);
    if (note?.owner === this.branch && isIntact(store, cwd)) {
      // The new tests were tried without the change.
      if ((note.moving_to ?? note.moved_to ?? landed) !== landed) await resetTo(this.context, landed);
      await git(cwd, ['update-ref', '--no-deref', 'HEAD', 'HEAD']);
      changeNote(store, cwd, { owner: undefined, conflicted: undefined, rests_on: landed });
    }
    await tryGit(store.main, ['update-ref', '-d', headOf(this.branch), landed]);
  }
}
