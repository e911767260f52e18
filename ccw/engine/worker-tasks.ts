// What a worker does for each kind of task. It is the code of a local run, on the worker's clone and with its config.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { AgentResult } from '../executors';
import { clearStaleLocks, keepAsRef, snapshot, statusOf } from '../git/checkout';
import { commonDirOf } from '../git/folders';
import { findCommit } from '../git/refs';
import { git, splitZ } from '../git/run';
import { CcwError } from '../model/errors';
import { failure } from '../model/failure';
import { isolationOf } from '../model/isolation';
import type { Failure } from '../model/records';
import { lastLines, some } from '../model/text';
import { breakAndCheck } from '../run/project-check';
import { runAgentIn } from '../workspace/agent';
import { checkCommit, type CommandContext } from '../workspace/checks';
import { commitWork } from '../workspace/commit-work';
import { guardWorktree } from '../workspace/isolation/outside-git';
import { regenerateLockfiles } from '../workspace/lockfiles';
import { checkAside } from '../workspace/remote';
import { freePortOf, inSpareSlot, resetSlot } from '../workspace/slot-reset';
import { noteStash } from '../workspace/stash';
import { noChangeFailure, warnOfStrayEdits } from '../workspace/stray-edits';
import { isIntact, moveTo, savedRefName, statusForSaving } from '../workspace/worktree-life';
import { changeNote, readNote } from '../workspace/worktree-notes';
import { mostWorkBytes, type AgentInput, type Input, type Reply, type TaskKind } from './protocol';
import { bundleFor } from './transfer';
import { noteOwner, type Slot, type WorkerSlots } from './worker-slots';

export interface TaskContext extends Omit<CommandContext, 'cwd'> {
  jobId: string;
  commit: string;
  slots: WorkerSlots;
  onConversation: (id: string) => void;
}

function ask(context: CommandContext, task: TaskContext, { turn, top }: AgentInput): Promise<AgentResult> {
  const prompt = turn.prompt.replaceAll(top, () => context.cwd);
  const { signal, onStep: onActivity, onConversation } = task;
  return runAgentIn(context, { ...turn, prompt }, { signal, onActivity, onConversation });
}

/** The item's worktree, at the task's commit unless `isCurrent` says that its files are to stay. */
async function enter(
  task: TaskContext,
  slot: Slot,
  { owner, hasWork = true }: { owner: string; hasWork?: boolean },
  isCurrent: boolean,
): Promise<CommandContext> {
  const { store, config, key, signal, onStep, commit } = task;
  const { cwd } = slot;
  const context = { store, config, key, signal, onStep, cwd, port: await freePortOf(store, cwd) };
  const note = readNote(store, cwd);
  if (isCurrent && note?.owner === noteOwner(owner) && !note.moving_to && isIntact(store, cwd)) {
    // The worker before this one may have had no isolation.
    if (isolationOf(config)) await guardWorktree(cwd, isolationOf(config));
    await clearStaleLocks(cwd);
    return context;
  }
  slot.sent = undefined;
  const failed = await resetSlot(context, commit);
  // Work such as a conflict in a manifest can break `setup`, and is then the agent's to mend.
  if (failed && (!hasWork || signal?.aborted))
    throw new CcwError(failed.message, { details: lastLines(failed.stack_trace), hint: 'correct "setup"' });
  const [checkout, mainHead] = [store.checkout, await findCommit(store.checkout, 'HEAD')];
  changeNote(store, cwd, { owner: noteOwner(owner), since: Date.now(), checkout, main_head: mainHead });
  await noteStash(context);
  return context;
}

/** The worktree as a commit. A repository inside it is moved away only if git cannot pass over it. */
async function workIn({ store, cwd }: CommandContext): Promise<{ head: string; work: string }> {
  await clearStaleLocks(cwd);
  const excluded = readNote(store, cwd)?.excluded ?? [];
  const status = await statusOf(cwd);
  const again = async (): Promise<string> => snapshot(cwd, await statusForSaving(store, cwd), excluded);
  return { head: status.head, work: await snapshot(cwd, status, excluded).catch(again) };
}

async function save({ store, key }: CommandContext, work: string): Promise<void> {
  store.warn(
    `the unfinished work on ${key.item_id} is saved as ${await keepAsRef(store.main, savedRefName(key.item_id), work)}`,
  );
}

const tooLarge = ({ config }: CommandContext): string =>
  `the work is larger than the ${config.engine_bundle_mb} MB of engine_bundle_mb; leave large and generated files out`;

function agent(task: TaskContext, input: Input<'agent'>): Promise<Reply<'agent'>> {
  const { store, commit, jobId } = task;
  return task.slots.use(input.owner, async (slot) => {
    task.signal?.throwIfAborted();
    // If the runner never got the last turn's work, the agent goes on with it.
    const isCurrent = [slot.sent, readNote(store, slot.cwd)?.rests_on].includes(commit);
    const context = await enter(task, slot, input, isCurrent);
    const { cwd } = context;
    slot.sent = undefined;
    changeNote(store, cwd, { rests_on: commit, unsent: true, checked_at: undefined });
    const output = await ask(context, task, input);
    if (!isIntact(store, cwd)) return { output };
    const { head, work } = await workIn(context);
    const basis = head === commit ? commit : await git(cwd, ['merge-base', head, commit]);
    const isNew = work !== commit;
    const bundle = isNew ? await bundleFor(cwd, jobId, { head: work, basis }, mostWorkBytes(task.config)) : undefined;
    if (isNew && (!bundle || task.signal?.aborted)) await save(context, work);
    changeNote(store, cwd, { unsent: undefined });
    if (isNew && !bundle && output.outcome === 'ok')
      return { output: { ...output, outcome: 'failed', message: tooLarge(context) } };
    if (bundle || !isNew) slot.sent = work;
    return { output, bundle };
  });
}

/** A bundle holds only the pointer to such a file, and the content would stay behind. */
async function refuseLfs({ store, cwd }: CommandContext, base: string): Promise<Failure | undefined> {
  if (!existsSync(join(commonDirOf(store.main) ?? cwd, 'lfs'))) return undefined;
  const changed = ['diff', '--name-only', '--no-renames', '--diff-filter=d', '-z', base, 'HEAD'];
  const files = splitZ(await git(cwd, [...changed, '--', ':(attr:filter=lfs)']));
  const message = `${some(files)} is kept in Git LFS, whose files cannot come back from a worker`;
  return files.length > 0 ? failure('lfs_file', message, 'Run this item without --engine.') : undefined;
}

function commit(task: TaskContext, input: Input<'commit'>): Promise<Reply<'commit'>> {
  const { owner, base, plan, mayBeEmpty, conflicted } = input;
  return task.slots.use(owner, async (slot) => {
    const context = await enter(task, slot, input, slot.sent === task.commit);
    const { store, cwd } = context;
    changeNote(store, cwd, { conflicted });
    const work = await commitWork(context, base, undefined, plan);
    if ('error_type' in work) return { output: { failure: work } };
    const head = work.commits.at(-1);
    if (!head) return { output: { failure: await noChangeFailure(context, plan.planned, mayBeEmpty) } };
    warnOfStrayEdits(context, plan.planned, work.paths);
    const bundle = await bundleFor(cwd, task.jobId, { head, basis: base }, mostWorkBytes(task.config));
    const refused = bundle ? await refuseLfs(context, base) : failure('too_large', tooLarge(context));
    if (refused) return { output: { failure: refused } };
    changeNote(store, cwd, { rests_on: head });
    return { output: {}, bundle };
  });
}

function lockfiles(task: TaskContext, input: Input<'lockfiles'>): Promise<Reply<'lockfiles'>> {
  const { store, commit: basis, jobId, config } = task;
  return task.slots.use(input.owner, async (slot) => {
    const context = await enter(task, slot, input, false);
    const output = await regenerateLockfiles(context, input.onto, input.files);
    const { work } = await workIn(context);
    await moveTo(store, slot.cwd, work);
    changeNote(store, slot.cwd, { rests_on: (slot.sent = work) });
    const bundle = await bundleFor(slot.cwd, jobId, { head: work, basis }, mostWorkBytes(config));
    return { output: output && bundle !== undefined, bundle };
  });
}

type Handlers = { [K in TaskKind]: (task: TaskContext, input: Input<K>) => Promise<Reply<K>> };

async function inSpare<T>(
  task: TaskContext,
  work: (context: CommandContext) => Promise<T>,
  onSetupFailure?: (failure: Failure) => T,
): Promise<{ output: T }> {
  const { store, key, signal, onStep } = task;
  return { output: await inSpareSlot(store, key, task.commit, { signal, onStep, onSetupFailure }, work) };
}

export const TASKS: Handlers = {
  agent,
  commit,
  lockfiles,
  analysis: (task, input) => inSpare(task, (context) => ask(context, task, input)),
  check: (task, { checks }) =>
    inSpare(
      task,
      (context) => checkCommit(context, checks),
      (failed) => ({ checks: [], failure: failed }),
    ),
  aside: async ({ store, key, commit: subject, signal, onStep }, { checks, fresh }) => ({
    output: await checkAside(store, key, subject, checks, { signal, onStep, fresh }),
  }),
  prove: (task, { files }) => inSpare(task, (context) => breakAndCheck(context, task.commit, files, true)),
};
