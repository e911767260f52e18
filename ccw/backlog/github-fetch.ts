// The GitHub issues that the user asks for, as gh gives them.
import { tryGh } from '../git/gh';
import {
  baseRepoOf,
  defaultHost,
  fullName,
  ifPlainlyGithub,
  requireRepo,
  shortName,
  type GithubRepo,
} from '../git/github-repo';
import { listRemotes } from '../git/remotes';
import { gitFailure } from '../git/run';
import type { JsonObject } from '../model/decode';
import { CcwError, orNothing, usageError } from '../model/errors';
import { asNames, asObjects, asText } from '../model/loose';
import { oneLine } from '../model/text';

const FIELDS = 'number,title,body,labels,state,url,createdAt';
// With labels gh uses GitHub's search, which ends here without a word.
const SEARCH_CAP = 1000;
const ISSUE_URL = /^(?:https?:\/\/)?(?:www\.)?([\w.:-]+)\/([\w.-]+\/[\w.-]+)\/(issues|pull)\/(\d+)(?:[/?#].*)?$/i;

export interface Address {
  host: string;
  /** owner/name */
  repo: string;
  number: number;
}

export interface RemoteIssue extends Address {
  url: string;
  title: string;
  body: string;
  labels: string[];
  state: 'open' | 'closed';
  createdAt?: string;
}

export interface Selection {
  /** `12`, `#12`, `owner/name#12` or an issue's URL. Without any, the filters choose. */
  refs: string[];
  repo?: string;
  state: 'open' | 'closed' | 'all';
  limit: number;
  labels?: string[];
}

export interface Fetched {
  /** The one that was asked, where a ref or the filters needed one. */
  repo?: string;
  issues: RemoteIssue[];
  /** Why there may be more than these. */
  warning?: string;
}

/** As it is shown: the host only where it is not the usual one. */
export const repoName = ({ host, repo }: Address): string =>
  host.toLowerCase() === defaultHost() ? repo : `${host}/${repo}`;

export function addressOf(url: unknown): Address | undefined {
  const [, host, repo, kind, number] = ISSUE_URL.exec(asText(url)?.trim() ?? '') ?? [];
  return host && repo && kind?.toLowerCase() === 'issues' ? { host, repo, number: Number(number) } : undefined;
}

export async function chooseRepo(root: string, named: string | undefined): Promise<GithubRepo | undefined> {
  if (named !== undefined) return requireRepo(named, '--repo');
  return ifPlainlyGithub(await baseRepoOf(root, await listRemotes(root)));
}

function parseRef(ref: string): { repo?: GithubRepo; number: number } {
  const linked = addressOf(ref);
  if (linked) return { repo: requireRepo(`${linked.host}/${linked.repo}`, 'the address'), number: linked.number };
  const [, repo, number] = /^(?:(\S+)?#|GH-)?([1-9]\d{0,9})$/i.exec(ref.trim()) ?? [];
  if (number) return { repo: repo ? requireRepo(repo, 'the repository') : undefined, number: Number(number) };
  const what = ISSUE_URL.test(ref) ? 'a pull request, not an issue' : 'not a GitHub issue';
  throw usageError(`"${oneLine(ref, 200)}" is ${what}`, "give a number, '#number' or an issue's URL");
}

function readRemote(raw: JsonObject): RemoteIssue {
  const url = asText(raw.url) ?? '';
  const address = addressOf(url);
  if (!address) {
    throw ISSUE_URL.test(url)
      ? new CcwError(`${url} is a pull request, not an issue; nothing was changed`)
      : new CcwError('gh gave an issue without its address; nothing was changed', { hint: 'update gh' });
  }
  return {
    ...address,
    url,
    title: asText(raw.title)?.trim() || `#${address.number}`,
    body: asText(raw.body) ?? '',
    labels: asNames(raw.labels),
    state: asText(raw.state)?.toLowerCase() === 'closed' ? 'closed' : 'open',
    createdAt: asText(raw.createdAt),
  };
}

async function askGh(root: string, args: string[], repo: GithubRepo | undefined): Promise<RemoteIssue[]> {
  const result = await tryGh(root, ['issue', ...args, ...(repo ? ['--repo', fullName(repo)] : []), '--json', FIELDS]);
  const what = `gh issue ${args[0] === 'view' ? `view ${args[1]}` : args[0]}${repo ? ` in ${shortName(repo)}` : ''}`;
  if (result.code !== 0) {
    const hint = repo ? 'check the name and number, and gh auth status' : 'name the repository with --repo owner/name';
    throw gitFailure(`${what} failed; nothing was changed`, result, hint);
  }
  const answer: unknown = orNothing(() => JSON.parse(result.stdout));
  if (answer === undefined)
    throw new CcwError(`${what} did not print JSON; nothing was changed`, { hint: 'update gh' });
  return asObjects([answer].flat()).map(readRemote);
}

/** gh reads the value of --label as CSV. */
const asCsv = (label: string): string => (/[",]/.test(label) ? `"${label.replaceAll('"', '""')}"` : label);

/** Newest first. Past the cap, each further search begins at the time where the last one ended. */
async function listIssues(root: string, selection: Selection, repo: GithubRepo | undefined): Promise<Fetched> {
  const { state, limit, labels = [] } = selection;
  const filters = ['--state', state, ...labels.flatMap((label) => ['--label', asCsv(label)])];
  const size = labels.length > 0 ? Math.min(limit, SEARCH_CAP) : limit;
  const found = new Map<string, RemoteIssue>();
  for (let until = ''; ;) {
    const search = labels.length > 0 ? ['--search', `sort:created-desc${until}`] : [];
    const batch = await askGh(root, ['list', ...filters, ...search, '--limit', String(size)], repo);
    const known = found.size;
    for (const issue of batch) found.set(issue.url, issue);
    const issues = [...found.values()].slice(0, limit);
    if (found.size >= limit)
      return { issues, warning: `the limit of ${limit} was reached, so there may be more; --limit raises it` };
    if (batch.length < size) return { issues };
    const oldest = batch.at(-1)?.createdAt;
    if (!oldest || found.size === known)
      return {
        issues,
        warning: `GitHub's search ended after ${found.size} issues, so there may be more; without --labels there is no such cap`,
      };
    until = ` created:<=${oldest}`;
  }
}

export async function fetchIssues(root: string, selection: Selection): Promise<Fetched> {
  const refs = selection.refs.map(parseRef);
  const needsRepo = refs.length === 0 || refs.some((ref) => !ref.repo);
  const repo = needsRepo ? await chooseRepo(root, selection.repo) : undefined;
  const issues: RemoteIssue[] = [];
  for (const ref of refs) issues.push(...(await askGh(root, ['view', String(ref.number)], ref.repo ?? repo)));
  return { repo: repo && shortName(repo), ...(refs.length > 0 ? { issues } : await listIssues(root, selection, repo)) };
}
