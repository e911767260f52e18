// A repository's remotes, which of them git would push a branch to, and how to push that branch and nothing else.
import { isAbsolute, resolve } from 'node:path';
import { execa } from 'execa';
import { CcwError } from '../model/errors';
import { configValue, headOf } from './refs';
import { gitEnv, gitFailure, tryGit } from './run';
import { settingsEnv } from './settings';

/** Its addresses are the ones that git uses, after pushurl, insteadOf and pushInsteadOf. */
export interface Remote {
  /** An address, where the settings give one in place of a name. */
  name: string;
  fetchUrl?: string;
  pushUrls: string[];
}

const ASK_TIMEOUT_MS = 2 * 60_000;

/** For messages, since an address may hold a password. */
export const shownName = ({ name }: Remote): string => name.replace(/(?<=:\/\/)[^/]*@/, '');

export async function listRemotes(dir: string, settings: string[] = []): Promise<Remote[]> {
  const { stdout } = await tryGit(dir, [...settings.flatMap((setting) => ['-c', setting]), 'remote', '--verbose']);
  const remotes = new Map<string, Remote>();
  // A partial clone's filter follows the direction.
  for (const [, name = '', url = '', direction] of stdout.matchAll(/^(.+?)\t(.+) \((fetch|push)\)(?: \[.*\])?$/gm)) {
    const remote = remotes.get(name) ?? { name, pushUrls: [] };
    if (direction === 'fetch') remote.fetchUrl = url;
    else remote.pushUrls.push(url);
    remotes.set(name, remote);
  }
  return [...remotes.values()];
}

async function remoteAt(dir: string, url: string): Promise<Remote | undefined> {
  const name = 'ccw-unnamed';
  const found = (await listRemotes(dir, [`remote.${name}.url=${url}`])).find((remote) => remote.name === name);
  return found && { ...found, name: url };
}

/** In git's order. A branch without a setting of its own takes that of the next one in `branches`. */
export async function pushRemoteOf(dir: string, remotes: Remote[], branches: string[]): Promise<Remote> {
  const keys = [
    ...branches.map((branch) => `branch.${branch}.pushRemote`),
    'remote.pushDefault',
    ...branches.map((branch) => `branch.${branch}.remote`),
  ];
  const values = await Promise.all(keys.map((key) => configValue(dir, key)));
  // A dot is this repository itself.
  const chosen = values.find((value) => value && value !== '.');
  const name = chosen ?? (remotes.length === 1 ? remotes[0]?.name : undefined) ?? 'origin';
  const named = remotes.find((remote) => remote.name === name);
  const remote = named ?? (/[:/\\]/.test(name) ? await remoteAt(dir, name) : undefined);
  if (remote) return remote;
  throw new CcwError(`there is no remote ${name} to push to`, {
    hint: `git remote add ${name} <url>, or choose another with git config remote.pushDefault, or ccw issue finish merge`,
  });
}

/** What the branch's upstream is called on its remote. */
export async function upstreamNameOf(dir: string, branch: string): Promise<string | undefined> {
  const [remote, merge] = await Promise.all(
    ['remote', 'merge'].map((key) => configValue(dir, `branch.${branch}.${key}`)),
  );
  if (!remote || remote === '.' || !merge) return undefined;
  return merge.startsWith('refs/') ? /^refs\/heads\/(.+)/.exec(merge)?.[1] : merge;
}

/** The tips of these remotes' branches when they were last fetched or pushed. */
export async function rememberedTips(dir: string, remotes: Remote[]): Promise<string[]> {
  const folders = remotes.map(({ name }) => `refs/remotes/${name}/`);
  const { stdout } = await tryGit(dir, ['for-each-ref', '--format=%(objectname)', ...folders]);
  return folders.length > 0 ? stdout.split('\n').filter(Boolean) : [];
}

/** The tips of the branches where a push would go, as they are now. They need not exist here. */
export async function currentTips(dir: string, remote: Remote, signal?: AbortSignal): Promise<string[]> {
  const result = await execa('git', ['ls-remote', '--heads', '--', remote.pushUrls[0] ?? remote.name], {
    cwd: dir,
    env: gitEnv(dir),
    stdin: 'ignore',
    reject: false,
    timeout: ASK_TIMEOUT_MS,
    cancelSignal: signal,
    // Without a terminal, ssh cannot wait for a password.
    detached: process.platform !== 'win32',
  });
  if (!result.failed) return result.stdout.match(/^[0-9a-f]{40,}/gm) ?? [];
  throw gitFailure(
    `could not reach ${shownName(remote)}; nothing was pushed`,
    { code: result.exitCode ?? -1, stdout: '', stderr: result.stderr || 'git ls-remote did not come to its end' },
    'check its address and your access, then ccw issue finish pr',
  );
}

/** Those that would push a submodule's commits become a check that these have been pushed. */
async function submoduleMode(dir: string): Promise<'check' | 'no'> {
  const mode =
    (await configValue(dir, 'push.recurseSubmodules')) ?? (await configValue(dir, 'submodule.recurse', 'bool'));
  return /^(check|on-demand|only|true)$/.test(mode ?? '') ? 'check' : 'no';
}

/** A push of one branch, whatever the settings would add. It works in any worktree of the checkout at `root`. */
export async function pushCommand(
  root: string,
  remote: Remote,
  branch: string,
): Promise<{ args: string[]; env: Record<string, string> }> {
  const relative = remote.pushUrls.filter((url) => !isAbsolute(url) && !/^(~|[^/]*:)/.test(url));
  const settings = relative.map((url): [string, string] => [`url.${resolve(root, url)}.insteadOf`, url]);
  if (await configValue(root, `remote.${remote.name}.mirror`, 'bool'))
    settings.push([`remote.${remote.name}.mirror`, 'false']);
  const only = ['--no-follow-tags', `--recurse-submodules=${await submoduleMode(root)}`];
  return {
    args: ['push', '--quiet', ...only, '--', remote.name, `${headOf(branch)}:${headOf(branch)}`],
    env: settingsEnv('push', Object.fromEntries(settings)),
  };
}
