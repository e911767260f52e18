// Tells a lost race from a fault of the work, and looks at the work that comes back after one.
import { diffSize } from '../git/refs';
import { git } from '../git/run';
import { QueueConstraints } from '../items/constraints';
import { locateItem, type ItemRef } from '../items/locate';
import { peekItem } from '../items/peek';
import { openRaces } from '../items/races';
import { failure } from '../model/failure';
import { now, type Failure, type Item } from '../model/records';
import { some } from '../model/text';
import { clashesOf, occupancy } from '../schedule/start';
import { read } from '../store/transaction';
import { checksFor } from '../workspace/checks';
import type { CommitPlan } from '../workspace/commit-work';
import { headOfWork, type Candidate, type CommittedWork, type Workspace } from '../workspace/workspace';
import { lockfilesAmong } from './mend';
import { hunksOf, intentOf, lockfileAdvice } from './race-text';

export interface Racer {
  ref: ItemRef;
  workspace: Workspace;
  plan: CommitPlan;
}

const RED = ['test_failure', 'check_timeout', 'setup_failed'];
const MOST_CHECK_OUTPUT = 3800;

const paragraphs = (...texts: (string | undefined)[]): string => texts.filter(Boolean).join('\n\n');

/** The items that landed since the work began and changed one of `files`, or, with `orPlanned`, plan a common file. */
async function findRivals(
  { ref, workspace }: Racer,
  range: string,
  files: string[],
  orPlanned: boolean,
): Promise<{ ids: string[]; shared: string[]; intent: string }> {
  const { store, cwd } = workspace.context;
  const commits = new Set((await git(cwd, ['rev-list', range, '--'])).split('\n'));
  return read(store, (db) => {
    const { queue, item } = locateItem(db, ref);
    const constraints = new QueueConstraints(db, [queue]);
    // An item leaves the train before it is marked as completed.
    const landingOf = (other: Item): Item['landed'] => other.landed ?? other.landing;
    const sharedWith = (other: Item): string[] => landingOf(other)?.files.filter((path) => files.includes(path)) ?? [];
    const plansMeet = (other: Item): boolean =>
      clashesOf(item, occupancy([other], constraints), constraints).length > 0;
    const rivals = queue.solutions
      .filter((other) => commits.has(landingOf(other)?.commit ?? '-'))
      .filter((other) => sharedWith(other).length > 0 || (orPlanned && plansMeet(other)));
    const shared = [...new Set(rivals.flatMap(sharedWith))];
    return { ids: rivals.map((other) => other.item_id), shared, intent: intentOf(db, rivals) };
  });
}

/**
 * Adds `race` to a candidate that conflicts, or that is red on top of an item on the same files and green without it.
 * The failure then says what that item meant.
 */
export async function judgeRace(racer: Racer, work: CommittedWork, candidate: Candidate): Promise<Candidate> {
  const { workspace, plan } = racer;
  const { cwd, config, signal } = workspace.context;
  const { onto, commit, conflicts, failure: refusal } = candidate;
  if (!refusal || onto === work.base || !(conflicts || RED.includes(refusal.error_type))) return candidate;
  const files = conflicts ?? (await diffSize(cwd, work.base, headOfWork(work))).files;
  const { ids, shared, intent } = await findRivals(racer, `${work.base}..${onto}`, files, !conflicts);
  if (conflicts) {
    const lockfiles = await lockfilesAmong(cwd, work, onto, conflicts);
    const hunks = await hunksOf(cwd, commit, conflicts);
    const text = paragraphs(refusal.stack_trace, lockfileAdvice(conflicts, lockfiles), intent, hunks);
    const race = { at: now(), with: ids, files, onto, commit, ...(lockfiles.length > 0 && { lockfiles }) };
    return { ...candidate, race, failure: failure(refusal.error_type, refusal.message, text) };
  }
  if (ids.length === 0) return candidate;
  workspace.context.onStep?.(`red on top of ${some(ids)}; checking it alone`);
  if ((await workspace.check(headOfWork(work), checksFor(config, plan.tasks), signal)).failure) return candidate;
  const message = `${refusal.message} on top of ${some(ids)}, although the work passes alone`;
  const advice = 'The worktree now holds both changes. Make them work together, keeping what both meant.';
  const text = paragraphs(advice, intent, refusal.stack_trace?.slice(-MOST_CHECK_OUTPUT));
  const race = { at: now(), with: ids, files: shared, onto };
  return { ...candidate, race, failure: failure(refusal.error_type, message, text) };
}

/** Commits the work. If it comes back from a conflict, its lockfiles are regenerated first. */
export async function commitResolved(racer: Racer, mayBeEmpty: boolean): Promise<CommittedWork | Failure> {
  const { ref, workspace, plan } = racer;
  const { item } = peekItem(workspace.context.store, ref);
  const race = openRaces(item).at(-1);
  if (race?.lockfiles) await workspace.regenerateLockfiles?.(race.onto, race.lockfiles);
  const work = await workspace.commit(plan, mayBeEmpty);
  if ('error_type' in work || !race?.commit || !item.claim?.runner || work.base !== race.onto) return work;
  // A binary or deleted file has no markers, so an executor that ignores conflicts would land half of its work.
  const { files } = await diffSize(workspace.context.cwd, race.commit, headOfWork(work));
  if (race.files.some((path) => files.includes(path))) return work;
  return failure('merge_conflict', `the conflict in ${some(race.files)} was left as it was`);
}
