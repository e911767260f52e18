// Which GitHub repository is meant, and its issues as gh gives them.
import { githubRepoOf, tryGh } from '../git/gh';
import { gitFailure, splitZ, tryGit } from '../git/run';
import type { JsonObject } from '../model/decode';
import { CcwError, usageError } from '../model/errors';
import { asNames, asObjects, asText } from '../model/loose';
import { oneLine } from '../model/text';

const FIELDS = 'number,title,body,labels,state,url';
const REMOTES_BY_RANK = ['upstream', 'github', 'origin'];
const REPO = /^(?:([a-z0-9][\w.-]*(?::\d+)?)\/)?([a-z0-9][\w.-]*\/(?!\.\.?$)[\w.-]+)$/i;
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
}

export interface Selection {
  /** `12`, `#12`, `owner/name#12` or an issue's URL. Without any, the filters choose. */
  refs: string[];
  repo?: string;
  state: 'open' | 'closed' | 'all';
  limit: number;
  labels?: string[];
}

const defaultHost = (): string => (process.env.GH_HOST || 'github.com').toLowerCase();

/** As gh's --repo takes it, and as it is shown: the host only where it is not the usual one. */
export const repoName = (host: string | undefined, repo: string): string =>
  !host || host.toLowerCase() === defaultHost() ? repo : `${host}/${repo}`;

export function addressOf(url: unknown): Address | undefined {
  const [, host, repo, kind, number] = ISSUE_URL.exec(asText(url)?.trim() ?? '') ?? [];
  return host && repo && kind?.toLowerCase() === 'issues' ? { host, repo, number: Number(number) } : undefined;
}

function requireRepo(given: string, source: string): string {
  const [, host, repo] = REPO.exec(githubRepoOf(given.trim()) ?? given.trim()) ?? [];
  if (repo) return repoName(host, repo);
  throw usageError(
    `${source} is "${oneLine(given, 100)}", which is no repository`,
    'give owner/name or host/owner/name',
  );
}

/** In gh's own order. A host that is not plainly GitHub may be an ssh alias, and is left for gh to work out. */
async function repoOfRemotes(root: string): Promise<string | undefined> {
  const { stdout } = await tryGit(root, ['config', '-z', '--get-regexp', '^remote\\..*\\.(url|gh-resolved)$']);
  const settings = new Map(splitZ(stdout).map((entry) => entry.split('\n') as [string, string]));
  const names = [...settings.keys()].flatMap((key) => /^remote\.(.*)\.url$/.exec(key)?.[1] ?? []);
  const chosen = names.filter((name) => settings.has(`remote.${name}.gh-resolved`));
  for (const name of [...chosen, ...REMOTES_BY_RANK, ...names]) {
    const [, host, repo] = REPO.exec(githubRepoOf(settings.get(`remote.${name}.url`) ?? '') ?? '') ?? [];
    if (!repo) continue;
    const resolved = REPO.exec(settings.get(`remote.${name}.gh-resolved`) ?? '')?.[2];
    const isGithub = ['github.com', defaultHost()].includes(host?.toLowerCase() ?? '');
    return isGithub ? repoName(host, resolved ?? repo) : undefined;
  }
  return undefined;
}

async function chooseRepo(root: string, named: string | undefined): Promise<string | undefined> {
  if (named !== undefined) return requireRepo(named, '--repo');
  return process.env.GH_REPO ? requireRepo(process.env.GH_REPO, 'GH_REPO') : repoOfRemotes(root);
}

function parseRef(ref: string): { repo?: string; number: number } {
  const linked = addressOf(ref);
  if (linked) return { repo: requireRepo(`${linked.host}/${linked.repo}`, 'the address'), number: linked.number };
  const [, repo, number] = /^(?:(\S+)?#|GH-)?([1-9]\d{0,9})$/i.exec(ref.trim()) ?? [];
  if (number) return { repo: repo && requireRepo(repo, 'the repository'), number: Number(number) };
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
  };
}

async function askGh(root: string, args: string[], repo: string | undefined): Promise<RemoteIssue[]> {
  const result = await tryGh(root, ['issue', ...args, ...(repo ? ['--repo', repo] : []), '--json', FIELDS]);
  const what = `gh issue ${args[0] === 'view' ? `view ${args[1]}` : args[0]}${repo ? ` in ${repo}` : ''}`;
  if (result.code !== 0) {
    const hint = repo ? 'check the name and number, and gh auth status' : 'name the repository with --repo owner/name';
    throw gitFailure(`${what} failed; nothing was changed`, result, hint);
  }
  let answer: unknown;
  try {
    answer = JSON.parse(result.stdout);
  } catch {
    throw new CcwError(`${what} did not print JSON; nothing was changed`, { hint: 'update gh' });
  }
  return asObjects([answer].flat()).map(readRemote);
}

/** `repo` is the one that was asked, where a ref or the filters needed one. */
export async function fetchIssues(
  root: string,
  selection: Selection,
): Promise<{ repo?: string; issues: RemoteIssue[] }> {
  const refs = selection.refs.map(parseRef);
  const needsRepo = refs.length === 0 || refs.some((ref) => !ref.repo);
  const repo = needsRepo ? await chooseRepo(root, selection.repo) : undefined;
  const issues: RemoteIssue[] = [];
  for (const ref of refs) issues.push(...(await askGh(root, ['view', String(ref.number)], ref.repo ?? repo)));
  if (refs.length > 0) return { repo, issues };
  const { state, limit, labels = [] } = selection;
  const filters = ['--state', state, '--limit', String(limit), ...labels.flatMap((label) => ['--label', label])];
  return { repo, issues: await askGh(root, ['list', ...filters], repo) };
}
