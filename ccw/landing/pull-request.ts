// Pushes a queue's branch and opens its pull request with gh. This is the only place where ccw pushes.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keepAsRef } from '../git/checkout';
import { runGh, tryGh } from '../git/gh';
import { fullName, ifPlainlyGithub } from '../git/github-repo';
import { currentBranch, headOf } from '../git/refs';
import { currentTips, pushCommand, rememberedTips, shownName, type Remote } from '../git/remotes';
import { gitFailure } from '../git/run';
import { PUSHED_REFS, queueBranch } from '../items/names';
import { CcwError } from '../model/errors';
import { safeName } from '../model/ids';
import type { Queue, QueueWorktree } from '../model/records';
import { firstAndLastLines, plural, some } from '../model/text';
import { ensureLocalDir, type Store } from '../store/location';
import { runGit, type CommandContext } from '../workspace/checks';
import { commitsOnBranch, unpushedCommits, type Commit } from './pull-request-commits';
import { routeOf, type Route } from './pull-request-route';
import { describePullRequest } from './pull-request-text';

export interface PullRequestOptions {
  /** The base branch, if the user named it. */
  into?: string;
  includeUnpushed?: boolean;
}

const MOST_SHOWN_COMMITS = 10;
const INCLUDE_UNPUSHED = 'ccw issue finish pr --include-unpushed';

const linesOf = (commits: Commit[]): string[] => commits.map(({ line }) => line);

/** What lies on some other remote, such as a private backup, has not been published where the pull request goes. */
const publishedTips = (root: string, { remote, baseRemotes }: Route): Promise<string[]> =>
  rememberedTips(root, [remote, ...baseRemotes]);

/** For a run's preview: what would stop `finish pr` after the agents have been paid. It goes by the last fetch. */
export async function pullRequestWarnings({ root }: Store, queue: Queue): Promise<string[]> {
  const from = queue.worktree ? queue.worktree.base_branch : await currentBranch(root);
  if (!from) return ['a pull request needs a base branch; after the run, name it with ccw issue finish pr --into'];
  try {
    const route = await routeOf(root, { branch: queue.worktree?.branch ?? queueBranch(queue.id), from }, from);
    const tip = headOf(queue.worktree?.branch ?? from);
    const published = await publishedTips(root, route);
    const remote = shownName(route.remote);
    if (published.length === 0)
      return [`no branch of ${remote} is known here, so the pull request may publish all of ${from}; git fetch tells`];
    const unpushed = await unpushedCommits(root, queue, { tip, bases: [from], published });
    if (unpushed.length === 0) return [];
    return [
      `the queue builds on ${plural(unpushed.length, 'unpushed commit')} (${some(linesOf(unpushed), 3)}), so no pull request will be opened; push ${from} first, or end with ${INCLUDE_UNPUSHED}`,
    ];
  } catch (error) {
    if (error instanceof CcwError) return [`no pull request can be opened: ${error.message}; ${error.hint}`];
    throw error;
  }
}

function unpushedRefusal({ branch, path, base_commit }: QueueWorktree, route: Route, unpushed: Commit[]): CcwError {
  const rest = unpushed.length - MOST_SHOWN_COMMITS;
  const rebase = `git rebase --onto ${route.tracking} ${base_commit.slice(0, 12)}`;
  // A rebase would keep commits that came in after the queue's start.
  const canRebase = route.tracking && unpushed.at(-1)?.id === base_commit;
  return new CcwError(
    `${branch} holds ${plural(unpushed.length, 'unpushed commit')} of yours, which ${shownName(route.remote)} would get; nothing was pushed`,
    {
      details: [...linesOf(unpushed.slice(0, MOST_SHOWN_COMMITS)), ...(rest > 0 ? [`and ${rest} more`] : [])],
      hint: `push them yourself first (git fetch, if you have), ${canRebase ? `or leave them out with ${rebase} in ${path}, ` : ''}or publish them with ${INCLUDE_UNPUSHED}`,
    },
  );
}

/** The user's commits that the push may publish. Throws if there are some that it may not. */
async function allowedUnpushed(
  { store, signal }: CommandContext,
  queue: Queue,
  worktree: QueueWorktree,
  route: Route,
  { into, includeUnpushed }: PullRequestOptions,
): Promise<Commit[]> {
  const bases = [worktree.base_branch ?? [], into ?? []].flat();
  const lackedBy = (published: string[]): Promise<Commit[]> =>
    unpushedCommits(store.checkout, queue, { tip: headOf(worktree.branch), bases, published });
  const remembered = await publishedTips(store.checkout, route);
  if (remembered.length > 0 && (await lackedBy(remembered)).length === 0) return [];
  // Remote-tracking branches may be old, and a bare or single-branch clone lacks them.
  const published = [...remembered, ...(await currentTips(store.checkout, route.remote, signal))];
  const unpushed = await lackedBy(published);
  if (unpushed.length === 0 || includeUnpushed) return unpushed;
  if (published.length > 0) throw unpushedRefusal(worktree, route, unpushed);
  store.warn(
    `${shownName(route.remote)} is empty, so it gets the whole history: ${plural(unpushed.length, 'unpushed commit')} besides the queue's`,
  );
  return unpushed;
}

/** In `context.cwd`, which is where a pre-push hook looks for the files to check. */
async function push(context: CommandContext, remote: Remote, branch: string): Promise<void> {
  const { args, env } = await pushCommand(context.store.checkout, remote, branch);
  const pushed = await runGit({ ...context, env: { ...context.env, ...env } }, args, 'pushing');
  if (pushed.outcome === 'ok') return;
  throw new CcwError(`could not push ${branch} to ${shownName(remote)}; the branch is intact`, {
    details: firstAndLastLines(pushed.tail),
    hint: 'mend that, then ccw issue finish pr',
  });
}

/** Returns the pull request's address. One that is open already is reused. `target` is the local base branch. */
export async function openPullRequest(
  context: CommandContext,
  queue: Queue,
  worktree: QueueWorktree,
  target: string,
  options: PullRequestOptions,
): Promise<string> {
  const { store } = context;
  const { branch, base_branch: from, base_commit: start } = worktree;
  const route = await routeOf(store.checkout, { branch, from, into: options.into }, target);
  const onBase = route.tracking ? [`refs/remotes/${route.tracking}`] : [];
  const commits = await commitsOnBranch(store.checkout, headOf(branch), [start, ...onBase]);
  if (commits.length === 0)
    throw new CcwError(`nothing has landed on ${branch} that ${route.base} lacks`, { hint: 'ccw issue run' });
  await runGh(store.checkout, ['--version']);
  const unpushed = await allowedUnpushed(context, queue, worktree, route, options);
  await push(context, route.remote, branch);
  await keepAsRef(store.main, `${PUSHED_REFS}/${safeName(queue.id)}`, headOf(branch));
  const facts = { commits: linesOf(commits), unpushed: linesOf(unpushed), repo: route.repo };
  const { title, body } = describePullRequest(store, queue, facts);
  const bodyFile = join(ensureLocalDir(store, 'logs', safeName(queue.id)), 'pull-request.md');
  writeFileSync(bodyFile, body);
  // Between a fork and its parent gh chooses for itself, but not every version of it reads GH_REPO here.
  const repo = route.head === branch || process.env.GH_REPO ? ifPlainlyGithub(route.repo) : undefined;
  const created = await tryGh(store.checkout, [
    'pr',
    'create',
    ...(repo ? [`--repo=${fullName(repo)}`] : []),
    `--base=${route.base}`,
    `--head=${route.head}`,
    `--title=${title}`,
    `--body-file=${bodyFile}`,
  ]);
  if (created.code === 0) return created.stdout.split('\n').at(-1) as string;
  const existing = /already exists:\s+(https?:\/\/\S+)/.exec(created.stderr)?.[1];
  if (existing) return existing;
  throw gitFailure(
    `${branch} was pushed, but gh could not open the pull request from ${route.head} into ${route.base}`,
    created,
    'check gh auth status and gh repo set-default, then ccw issue finish pr; --into names another base branch',
  );
}
