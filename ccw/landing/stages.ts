// The stages around the train, for one version of an item's work. None of them keeps another item waiting.
import type { Held } from '../items/state';
import { messageOf } from '../model/errors';
import type { Landing, ReviewRequest } from '../model/records';
import { area } from '../schedule/areas';
import { transact } from '../store/transaction';
import { checksFor, logStep, type Check, type CheckRun } from '../workspace/checks';
import type { CommitPlan } from '../workspace/commit-work';
import { headOfWork, type Candidate, type CommittedWork, type Workspace } from '../workspace/workspace';
import { checkEarlierTests, unplannedEdits } from './earlier-tests';
import { FlakyChecks, flakyNotice } from './flaky';
import { tryNewTests } from './new-tests';
import { ReviewStage, type Reviewer } from './review';
import { changedTests, findTestChanges, type TestChanges } from './test-changes';

/** `awaits` is set if a verdict on it has to be waited for. */
export type Screened = Candidate & { awaits?: ReviewRequest };

export class Stages {
  private readonly checks: Check[];
  private readonly flaky = new FlakyChecks((command) => this.reportFlaky(command));
  private readonly changesByCommit = new Map<string, TestChanges>();
  private readonly head: string;
  private newTests: Landing['new_tests'];

  constructor(
    private readonly submission: Held & { workspace: Workspace; plan: CommitPlan; ownTests: string[] },
    readonly work: CommittedWork,
    private readonly reviewer: Reviewer | undefined,
  ) {
    this.checks = checksFor(submission.workspace.context.config, submission.plan.tasks);
    this.head = headOfWork(work);
  }

  get hasFlaky(): boolean {
    return this.flaky.commands !== undefined;
  }

  /** `onFailure` is told of a first failure, before the second run. */
  check(commit: string, signal?: AbortSignal, onFailure?: () => unknown, checks = this.checks): Promise<CheckRun> {
    const { workspace } = this.submission;
    return this.flaky.run(
      () => workspace.check(commit, checks, signal),
      (command) => {
        logStep(workspace.context, `${command} failed; checking once more, in case it is flaky`);
        return onFailure?.();
      },
    );
  }

  private async reportFlaky(command: string): Promise<void> {
    const { store, key } = this.submission.workspace.context;
    store.warn(`${key.item_id}: ${flakyNotice(command)}`);
    await transact(store, (db) => db.record({ type: 'check_flaky', ...key, command }));
  }

  /** Work that touches no test on its own base touches none on any other. */
  private async changes(base: string, commit: string): Promise<TestChanges> {
    const { workspace, plan, ownTests } = this.submission;
    const planned = [...plan.planned, ...ownTests.map((path) => area('path', path))];
    const own = this.changesByCommit.get(this.head);
    const found =
      (own?.tests.length === 0 ? own : this.changesByCommit.get(commit)) ??
      (await findTestChanges(workspace.context, base, commit, planned, this.checks));
    this.changesByCommit.set(commit, found);
    return found;
  }

  /** Earlier tests and the reviewer, for work that is green on the tip. Undefined if it needs neither. */
  async beforeTrain(checkOn: (onto: string) => Promise<Candidate>): Promise<Screened | undefined> {
    const { submission, work, head, reviewer } = this;
    const { workspace, plan } = submission;
    const { store, config, key, signal } = workspace.context;
    if (!workspace.advance) {
      if (reviewer) store.warn(`${key.item_id} is not reviewed, since ccw sees a diff only in a worktree`);
      return undefined;
    }
    const review = reviewer && new ReviewStage(workspace, submission, reviewer);
    const known = await review?.lookUp(work.base, head);
    if (known && 'failure' in known && known.failure)
      return { onto: work.base, commit: head, checks: [], failure: known.failure };
    const own = await this.changes(work.base, head);
    // In the user's checkout this comes first, so that what the checks build last is built with the change.
    if (!workspace.tip) this.newTests = await tryNewTests(workspace, own, plan.planned, this.checks);
    const needsReview = known && 'request' in known;
    if (!needsReview && unplannedEdits(own).length === 0) return undefined;
    const candidate = await checkOn((await workspace.tip?.()) ?? work.base);
    if (candidate.failure) return candidate;
    const failure = await checkEarlierTests(
      workspace,
      await this.changes(candidate.onto, candidate.commit),
      this.checks.filter(({ source }) => source === 'verify' || config.plan_checks === 'require'),
      (commit, checks) => this.check(commit, signal, undefined, checks),
    );
    if (failure || !review || !needsReview) return { ...candidate, failure };
    const verdict = await review.run(candidate.onto, candidate.commit);
    return 'request' in verdict ? { ...candidate, awaits: verdict.request } : { ...candidate, ...verdict };
  }

  /** What is known when the branch moves. */
  async evidence(): Promise<Pick<Landing, 'changed_tests' | 'new_tests' | 'flaky'>> {
    const own = await this.changes(this.work.base, this.head);
    return { changed_tests: changedTests(own), new_tests: this.newTests, flaky: this.flaky.commands };
  }

  /** The work has landed and left the train, so nothing here can hold it back. */
  async afterTrain({ previous, commit, checks }: Landing): Promise<Landing['new_tests']> {
    const { workspace, plan } = this.submission;
    const { store, key, signal } = workspace.context;
    if (!workspace.tip || signal?.aborted) return undefined;
    try {
      const own = await this.changes(this.work.base, this.head);
      if (!own.tests.some((test) => test.hasNewTests)) return undefined;
      return await tryNewTests(workspace, await this.changes(previous, commit), plan.planned, checks);
    } catch (error) {
      store.warn(`${key.item_id}: its new tests could not be run without the change: ${messageOf(error)}`);
      return undefined;
    }
  }
}
