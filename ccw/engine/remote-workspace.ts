// An item whose agent, hooks and checks run on workers. The runner has no files of it: its work is the commit on the
// item's branch, which a run on this machine can go on from too.
import type { AgentObserver, AgentResult } from '../executors';
import { isUnder, keepAsRef, snapshot } from '../git/checkout';
import { diffSize, findCommit, headOf, isAncestor, makeCommit, scratchCommit, type Move } from '../git/refs';
import { git, splitZ } from '../git/run';
import { locateItem, refTo, type Located } from '../items/locate';
import { itemRef } from '../items/names';
import { lastBeginning } from '../items/races';
import { updateAttempt } from '../items/transitions';
import { SetupError } from '../model/errors';
import { failure } from '../model/failure';
import { randomId } from '../model/ids';
import type { Failure, Item, Lockfile } from '../model/records';
import { neverCommitted } from '../store/layout';
import { read, transact } from '../store/transaction';
import type { AgentTurn } from '../workspace/agent';
import type { Check, CheckRun, CommandContext } from '../workspace/checks';
import { findBase, type CommitPlan } from '../workspace/commit-work';
import { headOfWork, type Candidate, type CommittedWork, type Workspace } from '../workspace/workspace';
import type { WorktreeWorkspace } from '../workspace/worktree';
import { isIntact, moveTo, removeWorktree, savedRefName, statusForSaving } from '../workspace/worktree-life';
import { changeNote, readNote, removeNote } from '../workspace/worktree-notes';
import type { Dispatcher, Outcome } from './dispatcher';
import type { WorkerBeat } from './protocol';

export const stoppedChecks = (): CheckRun => ({ checks: [], failure: failure('aborted', 'the checks were stopped') });

function unfinished(outcome: AgentResult['outcome'], message: string): AgentResult {
  return { outcome, message, finalText: '', denied: [], cumulative: false, durationMs: 0 };
}

export class RemoteWorkspace implements Workspace {
  readonly context: CommandContext;
  /** Random, so that no text of the user's is taken for it. */
  readonly agentTop = `ccw-worktree-${randomId(12)}`;
  private readonly branch: string;
  private readonly token: string | undefined;
  private isEdited = false;
  private lastChecked: string | undefined;

  constructor(
    private readonly local: WorktreeWorkspace,
    private readonly found: Located,
    private readonly dispatcher: Dispatcher,
  ) {
    this.context = { ...local.context, cwd: local.context.store.main };
    this.branch = local.branch;
    this.token = found.item.claim?.token;
  }

  async prepare(): Promise<undefined> {
    const { store, cwd } = this.local.context;
    if (readNote(store, cwd)?.owner === this.branch && isIntact(store, cwd)) await this.takeLocalWork();
    if (!(await findCommit(store.main, headOf(this.branch)))) await this.moveTo(await this.tip());
  }

  async runAgent(turn: AgentTurn, observer: AgentObserver): Promise<AgentResult> {
    const { signal, onActivity: onStep, onConversation } = observer;
    const { key, config } = this.context;
    const task = { key, config, signal, onStep, onConversation };
    const input = { turn, top: this.agentTop };
    const stopped = unfinished('aborted', `${turn.executor} was stopped`);
    if (turn.mode === 'analysis') {
      const commit = this.lastChecked ?? (await this.work());
      return (await this.dispatcher.complete({ ...task, kind: 'analysis', input, commit })).output ?? stopped;
    }
    while (!signal?.aborted) {
      const prefer = this.lastWorker();
      if (turn.resume && !this.dispatcher.roster.able(turn.executor).some(({ id }) => id === prefer))
        return unfinished('lost', 'the worker that has the conversation is gone');
      const [commit, tip] = [await this.work(), await this.tip()];
      const hasWork = commit !== tip && !(await isAncestor(this.context.cwd, commit, tip));
      let noted: Promise<unknown> | undefined;
      const { output, made, host } = await this.dispatcher.attempt({
        ...task,
        kind: 'agent',
        input: { ...input, owner: this.branch, hasWork },
        commit,
        prefer,
        onStart: (worker) => (noted = this.noteWorker(worker).catch(() => {})),
      });
      await noted;
      if (made) await this.keep(made);
      this.isEdited = hasWork || made !== undefined;
      if (output?.outcome === 'fatal') return { ...output, message: `on ${host}: ${output.message}` };
      if (output && (output.outcome !== 'aborted' || signal?.aborted)) return output;
    }
    return stopped;
  }

  async hasEdits(): Promise<boolean> {
    return this.isEdited;
  }

  hasLostWork(): Promise<boolean> {
    return this.local.hasLostWork();
  }

  async commit(plan: CommitPlan, mayBeEmpty: boolean): Promise<CommittedWork | Failure> {
    const { store, config, key, signal, onStep } = this.context;
    await this.prepare();
    const commit = await this.work();
    const base = await findBase(store.main, await this.tip(), plan, commit);
    const input = { owner: this.branch, base, plan, mayBeEmpty, conflicted: this.conflicted() };
    const task = { key, config, commit, signal, onStep, prefer: this.lastWorker(), isTheirs: true };
    const { output, made = base, host } = await this.dispatcher.complete({ ...task, kind: 'commit', input });
    if (!output || output.failure) return output?.failure ?? failure('aborted', 'the commit was stopped');
    const commits = await this.adopt(base, made, host);
    await this.keep(commits.at(-1) ?? base);
    return { base, commits };
  }

  tip(): Promise<string> {
    return this.local.tip();
  }

  async regenerateLockfiles(onto: string, files: Lockfile[]): Promise<void> {
    const { made } = await this.regenerate(await this.work(), onto, files, this.context.signal);
    if (made) await this.keep(made);
  }

  async withNewLockfiles(
    tree: string,
    onto: string,
    files: Lockfile[],
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    const { cwd } = this.context;
    const commit = await scratchCommit(cwd, tree, [onto], 'Work with lockfiles to regenerate');
    const { output, made = commit } = await this.regenerate(commit, onto, files, signal);
    return output ? git(cwd, ['rev-parse', `${made}^{tree}`]) : undefined;
  }

  async check(commit: string, checks: Check[], signal: AbortSignal | undefined): Promise<CheckRun> {
    const { key, config, onStep } = this.context;
    this.lastChecked = commit;
    if (checks.length === 0) return { checks: [] };
    const task = { key, config, commit, signal, onStep };
    const { output } = await this.dispatcher.complete({ ...task, kind: 'check', input: { checks } });
    return output ?? stoppedChecks();
  }

  async endChecks(work: CommittedWork, candidate: Candidate | undefined): Promise<void> {
    const { store, key } = this.context;
    if (!candidate) return;
    if (candidate.conflicts) await keepAsRef(store.main, itemRef('before-conflict', key), headOfWork(work));
    await this.noteConflicts(candidate.conflicts);
    await this.keep(candidate.commit);
  }

  advance(move: Move): Promise<boolean> {
    return this.local.advance(move);
  }

  release(landed: string): Promise<void> {
    this.dispatcher.release(this.branch);
    return this.local.release(landed);
  }

  discard(): Promise<string | undefined> {
    this.dispatcher.release(this.branch);
    return this.local.discard();
  }

  async suspend(hasFailed: boolean): Promise<void> {
    if (hasFailed) this.dispatcher.release(this.branch);
  }

  private get item(): Item {
    return read(this.context.store, (db) => locateItem(db, refTo(this.found)).item);
  }

  private async work(): Promise<string> {
    return (await findCommit(this.context.cwd, headOf(this.branch))) ?? this.tip();
  }

  private async moveTo(commit: string): Promise<void> {
    if ((await findCommit(this.context.cwd, headOf(this.branch))) === commit) return;
    await git(this.context.cwd, ['update-ref', '-m', 'ccw: work of a worker', headOf(this.branch), commit]);
  }

  private regenerate(
    commit: string,
    onto: string,
    files: Lockfile[],
    signal?: AbortSignal,
  ): Promise<Outcome<'lockfiles'>> {
    const { key, config, onStep } = this.context;
    const task = { key, config, commit, signal, onStep, prefer: this.lastWorker() };
    return this.dispatcher.complete({ ...task, kind: 'lockfiles', input: { owner: this.branch, onto, files } });
  }

  /** The claim's token is the fence: once another has the item, a result is only saved. */
  private async keep(commit: string): Promise<void> {
    const { claim, workspace } = this.item;
    if (workspace?.branch === this.branch && (!claim || claim.token === this.token)) return this.moveTo(commit);
    await keepAsRef(this.context.cwd, savedRefName(this.context.key.item_id), commit);
  }

  /** The worker that has the item's conversation and its worktree. */
  private lastWorker(): string | undefined {
    const { item } = this;
    const since = lastBeginning(item) ?? '';
    return item.attempts?.findLast(({ worker, started_at: at }) => worker && at >= since)?.worker;
  }

  private noteWorker({ id, host }: WorkerBeat): Promise<unknown> {
    return transact(this.context.store, (db) => {
      const found = locateItem(db, refTo(this.found));
      if (found.item.claim?.token === this.token) updateAttempt(db, found, undefined, { host, worker: id });
    });
  }

  /** Makes the worker's commits again, so that what lands has this machine's identity and signature. */
  private async adopt(base: string, made: string, host: string): Promise<string[]> {
    const { store, cwd } = this.context;
    const log = ['log', '--reverse', '--no-show-signature', '-z', '--format=%H %P %T%n%B', `${base}..${made}`, '--'];
    const [entries, { files }] = await Promise.all([git(cwd, log).then(splitZ), diffSize(cwd, base, made)]);
    const refuse = (why: string): never => {
      throw new SetupError(`worker ${host}: its bundle is refused, since ${why}`, {
        hint: 'mend or stop that worker, and run again',
      });
    };
    if (files.some((path) => isUnder(path, neverCommitted(store)))) refuse("it changes ccw's own files");
    const commits: string[] = [];
    let last = base;
    for (const entry of entries) {
      const [, id = '', parent, tree = '', message = ''] = /^(\w+) (\w+) (\w+)\n(.*)$/s.exec(entry) ?? [];
      if (parent !== last) break;
      commits.push(await makeCommit(cwd, tree, [commits.at(-1) ?? base], message));
      last = id;
    }
    return last === made ? commits : refuse("it is not one line of commits on the item's base");
  }

  /** Kept in the note of the item's place on this machine, where a run without an engine looks for them too. */
  private conflicted(): string[] | undefined {
    const note = readNote(this.context.store, this.local.context.cwd);
    return note?.owner === this.branch ? note.conflicted : undefined;
  }

  private async noteConflicts(conflicted: string[] | undefined): Promise<void> {
    const { store, cwd } = this.local.context;
    if (!conflicted) return this.conflicted() && removeNote(store, cwd);
    if (isIntact(store, cwd)) await removeWorktree(store, cwd);
    changeNote(store, cwd, { owner: this.branch, conflicted });
  }

  /** A run without an engine has begun the item. */
  private async takeLocalWork(): Promise<void> {
    const { store, cwd } = this.local.context;
    await this.local.prepare();
    const { excluded = [], conflicted } = readNote(store, cwd) ?? {};
    const work = await snapshot(cwd, await statusForSaving(store, cwd), excluded);
    await git(cwd, ['update-ref', '--no-deref', 'HEAD', 'HEAD']);
    await this.moveTo(work);
    await moveTo(store, cwd, work);
    await removeWorktree(store, cwd);
    await this.noteConflicts(conflicted);
  }
}
