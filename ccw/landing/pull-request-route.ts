// Where a queue's branch is pushed, and what its pull request is opened against.
import {
  baseRepoOf,
  isSameHost,
  isSameOwner,
  isSameRepo,
  repoAt,
  repoOfRemote,
  type GithubRepo,
} from '../git/github-repo';
import { findCommit } from '../git/refs';
import { listRemotes, pushRemoteOf, upstreamNameOf, type Remote } from '../git/remotes';

export interface Branches {
  /** The queue's. */
  branch: string;
  /** The local branch that the queue started from. */
  from?: string | null;
  /** The one that the user named instead. */
  into?: string;
}

export interface Route {
  remote: Remote;
  /** The repository that gets the pull request, if any remote or setting names one. */
  repo?: GithubRepo;
  /** The remotes that stand for `repo`; without one, the push remote. */
  baseRemotes: Remote[];
  /** The base branch under its name on GitHub. */
  base: string;
  /** Its remote-tracking branch, such as `upstream/main`, if there is one. */
  tracking?: string;
  /** As gh's --head takes it: `owner:branch` in a fork. */
  head: string;
}

async function remotesOf(repo: GithubRepo, remotes: Remote[]): Promise<Remote[]> {
  const repos = await Promise.all(remotes.map(repoOfRemote));
  return remotes.filter((_, at) => repos[at] && isSameRepo(repos[at], repo));
}

async function trackingBranch(root: string, remotes: Remote[], branch: string): Promise<string | undefined> {
  for (const { name } of remotes)
    if (await findCommit(root, `refs/remotes/${name}/${branch}`)) return `${name}/${branch}`;
  return undefined;
}

/** The push address counts, since a remote may fetch from the base repository and push to a fork. */
async function headLabel(remote: Remote, repo: GithubRepo | undefined, branch: string): Promise<string> {
  if (!repo) return branch;
  const pushedTo = (await Promise.all(remote.pushUrls.map(repoAt))).filter((one) => one !== undefined);
  const onHost = pushedTo.filter((one) => isSameHost(one, repo));
  const fork = onHost.find((one) => isSameRepo(one, repo)) ?? onHost[0] ?? pushedTo[0] ?? (await repoOfRemote(remote));
  return fork && !isSameOwner(fork, repo) ? `${fork.owner}:${branch}` : branch;
}

/** `target` is `into`, or else `from`. Nothing is changed. */
export async function routeOf(root: string, { branch, from, into }: Branches, target: string): Promise<Route> {
  const remotes = await listRemotes(root);
  const remote = await pushRemoteOf(root, remotes, [...new Set([branch, target, from ?? target])]);
  const repo = await baseRepoOf(root, remotes);
  const baseRemotes = repo ? await remotesOf(repo, remotes) : [remote];
  const isNameOnGithub = into !== undefined && (await trackingBranch(root, baseRemotes, into)) !== undefined;
  const base = isNameOnGithub ? into : ((await upstreamNameOf(root, target)) ?? target);
  const tracking = await trackingBranch(root, baseRemotes, base);
  return { remote, repo, baseRemotes, base, tracking, head: await headLabel(remote, repo, branch) };
}
