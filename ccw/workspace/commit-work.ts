// Turns whatever an agent left in a working tree, its own commits included, into the item's commits.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { withConflictMarkers } from '../git/attributes';
import {
  gitOnPaths,
  isUnder,
  nestedRepositories,
  revealEdits,
  stagePaths,
  statusOf,
  type Change,
  type Status,
} from '../git/checkout';
import { gitDirOf } from '../git/folders';
import { findCommit, headOf } from '../git/refs';
import { git, splitZ } from '../git/run';
import { EVERY_CHANGE } from '../git/settings';
import type { ItemKey } from '../items/names';
import { fileTreeOf } from '../items/repo-files';
import { failure } from '../model/failure';
import type { Failure, Task } from '../model/records';
import { oneLine, some } from '../model/text';
import { area, areasOf, fromTop, type Area } from '../schedule/areas';
import { overlaps } from '../schedule/overlap';
import { neverCommitted } from '../store/layout';
import type { CommandContext } from './checks';
import { commitIndex } from './commit-index';
import { commitMessage, type CommitSubject } from './commit-message';
import { changedAt, plannedPaths, stageHiddenFiles } from './hidden-files';
import { linksLeaving } from './links';
import { refuseAppliedStash } from './stash';
import type { CommittedWork } from './workspace';
import { readNote } from './worktree-notes';

export interface CommitPlan extends CommitSubject {
  tasks: Task[];
  perTask: boolean;
  /** What the tasks say that they touch, from the top of the repository. */
  planned: Area[];
}

/** The commit that the work at `from` was done on top of. `branch` is the queue's, as a full ref or a commit. */
export async function findBase(dir: string, branch: string, about: ItemKey, from = 'HEAD'): Promise<string> {
  const [head, tip] = await Promise.all([findCommit(dir, from), findCommit(dir, branch)]);
  if (head && head === tip) return head;
  const shared = await git(dir, ['merge-base', from, branch]);
  if (shared === head) return shared;
  const trailer = (key: string): string => `%(trailers:key=${key},valueonly,separator=%x2C)`;
  const format = `--format=%H%x09${trailer('Queue-ID')}%x09${trailer('Item-ID')}`;
  const own = await git(dir, ['log', '--first-parent', '--no-show-signature', format, from, '--not', branch, '--']);
  // If the worktree's note was lost in the merge train, HEAD may sit on other items' commits that never landed.
  const borrowed = own
    .split('\n')
    .map((line) => line.split('\t'))
    .find(([, queue, item]) => queue === oneLine(about.queue_id) && item && item !== oneLine(about.item_id));
  return borrowed?.[0] ?? shared;
}

async function unfitToCommit({ store, cwd }: CommandContext, status: Status): Promise<Failure | undefined> {
  const unresolved = await withConflictMarkers(cwd, readNote(store, cwd)?.conflicted ?? []);
  if (unresolved.length > 0) return failure('merge_conflict', `conflict markers are still in ${some(unresolved)}`);
  const edited = status.changes.filter((change) => change.submodule === 'edited').map((change) => change.path);
  return edited.length > 0
    ? failure(
        'submodule_edited',
        `files were changed inside the submodule ${some(edited)}, which is another repository`,
      )
    : undefined;
}

/** A submodule commit that exists only in this worktree would be lost with it. */
async function unpublishedSubmodule({ cwd }: CommandContext, paths: string[]): Promise<Failure | undefined> {
  for (const path of paths.filter((changed) => existsSync(join(cwd, changed, '.git')))) {
    const stdout = await git(join(cwd, path), ['for-each-ref', '--count=1', '--contains', 'HEAD', 'refs/remotes']);
    if (stdout === '')
      return failure('submodule_edited', `${path} is a repository of its own, at a commit that was never pushed`);
  }
  return undefined;
}

/** Leaves HEAD at `base` on `branch`, with the work staged. Returns the changed paths. */
async function stageWork(
  context: CommandContext,
  base: string,
  branch: string | undefined,
  planned: Area[],
): Promise<string[] | Failure> {
  const { store, cwd } = context;
  const excluded = [...neverCommitted(store), ...(readNote(store, cwd)?.excluded ?? [])];
  await revealEdits(cwd);
  const status = await statusOf(cwd);
  const unfit = await unfitToCommit(context, status);
  if (unfit) return unfit;
  // In the user's own checkout, a submodule may keep its repository inside itself.
  const nested = (await nestedRepositories(cwd, status, excluded)).filter(
    (path) => cwd !== store.checkout || path.endsWith('/'),
  );
  if (nested.length > 0)
    return failure(
      'nested_repository',
      `${some(nested)} is a git repository of its own, so its files cannot be committed`,
      'Remove its .git folder, or move it away.',
    );
  // A folder of `setup` or `copy` may hold tracked files too, and those count.
  const isLeftOut = (path: string, isNew: boolean): boolean => isUnder(path, isNew ? excluded : neverCommitted(store));
  await stagePaths(
    cwd,
    status.changes
      .filter((change) => change.unstaged && !isLeftOut(change.path, change.untracked))
      .map((change) => change.path),
  );
  // A merge or rebase that the agent left open would give the commit other parents.
  for (const [mark, command] of Object.entries({
    MERGE_HEAD: 'merge',
    CHERRY_PICK_HEAD: 'cherry-pick',
    'rebase-merge': 'rebase',
    'rebase-apply/applying': 'am',
    'rebase-apply': 'rebase',
  })) {
    if (existsSync(join(gitDirOf(cwd) ?? cwd, mark))) await git(cwd, [command, '--quit']);
  }
  if (status.head !== base || status.branch !== branch) {
    await git(cwd, ['update-ref', '-m', 'ccw: gather the work', branch ? headOf(branch) : 'HEAD', base]);
    if (branch) await git(cwd, ['symbolic-ref', 'HEAD', headOf(branch)]);
  }
  const listed = splitZ(await git(cwd, ['diff-index', '--cached', '--name-status', ...EVERY_CHANGE, '-z', base, '--']));
  const staged = listed.filter((_, at) => at % 2 === 1);
  const leftOut = new Set(staged.filter((path, at) => isLeftOut(path, listed[2 * at] === 'A')));
  const links = linksLeaving(
    cwd,
    staged.filter((path) => !leftOut.has(path)),
  );
  const needed = links.filter(
    (path) => listed[2 * staged.indexOf(path)] !== 'A' || plannedPaths(planned).includes(path),
  );
  if (needed.length > 0)
    return failure(
      'outside_link',
      `${some(needed)} is a link that leaves the repository, so it would be broken in any other clone`,
      'Use a relative link to something inside the repository, or a copy.',
    );
  // Such as a link to the user's node_modules, which an agent made to save an install.
  for (const path of links) {
    leftOut.add(path);
    rmSync(join(cwd, path));
    store.warn(`${context.key.item_id}: ${path} was a link that leaves the repository, so it was removed`);
  }
  await gitOnPaths(cwd, ['reset', '--quiet', base], [...leftOut]);
  const shown = staged.filter((path) => !leftOut.has(path));
  const rest = planned.filter(({ path }) => !shown.includes(path) && !isUnder(path, neverCommitted(store)));
  const hidden = await stageHiddenFiles(context, rest);
  if (!Array.isArray(hidden)) return hidden;
  const paths = [...shown, ...hidden];
  return (await unpublishedSubmodule(context, paths)) ?? paths;
}

/** A file goes to the first task that names it, and an unplanned one to the last task. */
function pathsByTask(context: CommandContext, tasks: Task[], paths: string[]): Map<Task, string[]> {
  const fileTree = fileTreeOf(context.store);
  const named = tasks.map((task) =>
    fromTop(areasOf([task], fileTree), context.store.prefix).filter(({ kind }) => kind !== 'everything'),
  );
  const shares = new Map<Task, string[]>(tasks.map((task) => [task, []]));
  for (const path of paths) {
    const owner = named.findIndex((areas) => areas.some((planned) => overlaps(planned, area('path', path))));
    shares.get(tasks.at(owner) as Task)?.push(path);
  }
  return new Map([...shares].filter(([, share]) => share.length > 0));
}

/** Commits what `stageWork` staged. Returns the commits, oldest first. */
async function commitStaged(
  context: CommandContext,
  base: string,
  plan: CommitPlan,
  paths: string[],
): Promise<string[] | Failure> {
  const { cwd } = context;
  if (!plan.perTask || plan.tasks.length < 2) {
    const refused = await commitIndex(context, commitMessage(context.config.commit_message, plan, plan.tasks));
    if (refused) return refused;
  } else {
    const whole = await git(cwd, ['write-tree']);
    await gitOnPaths(cwd, ['reset', '--quiet', base], paths);
    for (const [task, share] of pathsByTask(context, plan.tasks, paths)) {
      await gitOnPaths(cwd, ['reset', '--quiet', whole], share);
      const refused = await commitIndex(
        context,
        commitMessage(context.config.commit_message, plan, [task], task.title),
      );
      if (refused) return refused;
    }
  }
  return (await git(cwd, ['rev-list', '--reverse', `${base}..HEAD`, '--'])).split('\n').filter(Boolean);
}

/** Replaces whatever the agent committed on top of `base`, and leaves HEAD on `branch` at the last new commit. */
export async function commitWork(
  context: CommandContext,
  base: string,
  branch: string | undefined,
  plan: CommitPlan,
): Promise<(CommittedWork & { paths: string[] }) | Failure> {
  for (let isMended = false; ; isMended = true) {
    const paths = await stageWork(context, base, branch, plan.planned);
    if (!Array.isArray(paths)) return paths;
    if (paths.length === 0) return { base, commits: [], paths };
    const applied = await refuseAppliedStash(context, paths, plan.planned);
    if (applied) return applied;
    const stamps = (): string => paths.map((path) => changedAt(join(context.cwd, path))).join();
    const before = stamps();
    const commits = await commitStaged(context, base, plan, paths);
    // A hook may mend files without staging them, and many then refuse the commit.
    const isUnstaged = ({ path, unstaged }: Change): boolean => unstaged && paths.includes(path);
    if (!isMended && stamps() !== before && (await statusOf(context.cwd, 'no')).changes.some(isUnstaged)) continue;
    return Array.isArray(commits) ? { base, commits, paths } : commits;
  }
}
