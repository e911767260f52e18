// Which GitHub repository a remote is, and which one gh takes for this checkout's own.
import { execa } from 'execa';
import { oneLine } from '../model/text';
import { usageError } from '../model/errors';
import { tryGh } from './gh';
import { configValue } from './refs';
import type { Remote } from './remotes';

export interface GithubRepo {
  /** In lower case. Absent where the user left it to gh. */
  host?: string;
  owner: string;
  name: string;
}

const GITHUB = 'github.com';
const REMOTES_BY_RANK = ['upstream', 'github', 'origin'];
const FULL_NAME = /^(?:([a-z0-9][\w.-]*(?::\d+)?)\/)?([a-z0-9][\w.-]*)\/((?!\.\.?$)[\w.-]+)$/i;
const URL_ADDRESS = /^(?:git\+)?(https?|ssh|git):\/\/(?:[^/]*@)?(\w[\w.-]*)(?::\d+)?\/(.+)$/i;
// One letter before the colon is a drive on Windows.
const SCP_ADDRESS = /^(?:[^@/:]+@)?(\w[\w.-]+):(?!\/\/)(.+)$/;

export const defaultHost = (): string => (process.env.GH_HOST || GITHUB).toLowerCase();

/** As gh's --repo takes it. */
export const fullName = ({ host, owner, name }: GithubRepo): string => [host, owner, name].filter(Boolean).join('/');

/** As it is shown: the host only where it is not the usual one. */
export const shortName = (repo: GithubRepo): string =>
  fullName(repo.host === defaultHost() ? { ...repo, host: undefined } : repo);

export const isSameOwner = (a: GithubRepo, b: GithubRepo): boolean => a.owner.toLowerCase() === b.owner.toLowerCase();

export const isSameHost = (a: GithubRepo, b: GithubRepo): boolean => !a.host || !b.host || a.host === b.host;

export const isSameRepo = (a: GithubRepo, b: GithubRepo): boolean =>
  isSameHost(a, b) && isSameOwner(a, b) && a.name.toLowerCase() === b.name.toLowerCase();

function plainHost(host: string): string {
  const lower = host.toLowerCase().replace(/^www\./, '');
  return lower === `ssh.${GITHUB}` ? GITHUB : lower;
}

function parseName(text: string): GithubRepo | undefined {
  const [, host, owner, name] = FULL_NAME.exec(text) ?? [];
  return owner && name ? { host: host && plainHost(host), owner, name } : undefined;
}

/** Undefined for a local path. */
function parseAddress(url: string): { repo: GithubRepo; sshHost?: string } | undefined {
  const [, scheme, host, path] = URL_ADDRESS.exec(url) ?? ['', 'ssh', ...(SCP_ADDRESS.exec(url)?.slice(1) ?? [])];
  const named = path && parseName(path.replace(/^\/+|(\.git)?\/*$/g, ''));
  if (!host || !named || named.host) return undefined;
  return { repo: { ...named, host: plainHost(host) }, sshHost: scheme === 'ssh' ? host : undefined };
}

/** `source` names where the user gave it. */
export function requireRepo(given: string, source: string): GithubRepo {
  const repo = parseName(given.trim()) ?? parseAddress(given.trim())?.repo;
  if (repo) return repo;
  throw usageError(
    `${source} is "${oneLine(given, 100)}", which is no repository`,
    'give owner/name or host/owner/name',
  );
}

/** An SSH alias is looked up as gh does it: `ssh -G` prints the settings for a host and connects to nothing. */
export async function repoAt(url: string | undefined): Promise<GithubRepo | undefined> {
  const { repo, sshHost } = parseAddress(url ?? '') ?? {};
  if (!repo || !sshHost || repo.host === GITHUB) return repo;
  const { stdout } = await execa('ssh', ['-G', sshHost], { stdin: 'ignore', reject: false, timeout: 10_000 });
  return { ...repo, host: plainHost(/^hostname (\S+)/m.exec(stdout ?? '')?.[1] ?? sshHost) };
}

export async function repoOfRemote(remote: Remote): Promise<GithubRepo | undefined> {
  return (await repoAt(remote.fetchUrl)) ?? repoAt(remote.pushUrls.at(-1));
}

/** gh passes over the hosts that it is not logged in to, and only gh knows which those are. */
async function chooseHost(dir: string, hosts: (string | undefined)[]): Promise<string | undefined> {
  if (process.env.GH_HOST) return defaultHost();
  if (new Set(hosts).size < 2) return hosts[0];
  const { stdout } = await tryGh(dir, ['repo', 'view', '--json', 'url', '--jq', '.url']);
  return parseAddress(stdout)?.repo.host ?? GITHUB;
}

/** GH_REPO, or the choice of `gh repo set-default`, or the remote that gh ranks first. */
export async function baseRepoOf(dir: string, remotes: Remote[]): Promise<GithubRepo | undefined> {
  if (process.env.GH_REPO) return requireRepo(process.env.GH_REPO, 'GH_REPO');
  const rank = ({ name }: Remote): number => [...REMOTES_BY_RANK, name.toLowerCase()].indexOf(name.toLowerCase());
  const described = await Promise.all(
    remotes
      .toSorted((a, b) => rank(a) - rank(b))
      .map(async (remote) => {
        const repo = await repoOfRemote(remote);
        return repo ? [{ repo, chosen: await configValue(dir, `remote.${remote.name}.gh-resolved`) }] : [];
      }),
  );
  const host = await chooseHost(
    dir,
    described.flat().map(({ repo }) => repo.host),
  );
  const candidates = described.flat().filter(({ repo }) => repo.host === host);
  const first = candidates.find(({ chosen }) => chosen) ?? candidates[0];
  return first && { ...(parseName(first.chosen ?? '') ?? first.repo), host };
}

/** gh trusts any host that --repo names. One that is not plainly GitHub is left for gh to find among the remotes. */
export function ifPlainlyGithub(repo: GithubRepo | undefined): GithubRepo | undefined {
  return process.env.GH_REPO || [GITHUB, defaultHost()].includes(repo?.host ?? '') ? repo : undefined;
}
