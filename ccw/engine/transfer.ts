// Which commits go into a job's bundle, and whether a bundle that arrives is the one that was asked for.
import { makeBundle, readBundle, unpackBundle } from '../git/bundles';
import { findCommit, isAncestor } from '../git/refs';
import { askGit, git, tryGit } from '../git/run';
import { messageOf } from '../model/errors';
import { bundleRef, mostWorkBytes, type Request, type Settings } from './protocol';

/** Keeps what a worker was sent from being collected. */
const LAST_RECEIVED = 'refs/ccw/engine/received';
/** What that ref holds in each clone, which spares most jobs a git call. Only one worker serves a clone. */
const lastReceived = new Map<string, string>();
const COMMIT_ID = /^[0-9a-f]{40,64}$/;

/** A worker may lack the work of several items. */
export const mostSentBytes = (settings: Settings): number => 4 * mostWorkBytes(settings);

/** The newest part of the commit's history that every one of `tips` has. */
export async function basisForAll(dir: string, commit: string, tips: string[]): Promise<string | undefined> {
  const others = [...new Set(tips)].filter((tip) => tip !== commit);
  return others.length === 0 ? commit : askGit(dir, ['merge-base', '--octopus', commit, ...others]);
}

/** The same for one clone, which has all of `has`. */
export async function basisForOne(dir: string, commit: string, has: string[]): Promise<string | undefined> {
  const ids = has.filter((id) => COMMIT_ID.test(id));
  const known = await git(dir, ['rev-list', '--no-walk', '--ignore-missing', ...ids, '--']);
  return known ? askGit(dir, ['merge-base', commit, ...known.split('\n')]) : undefined;
}

/** In base64. Undefined if it is too large. */
export async function bundleFor(
  dir: string,
  jobId: string,
  commits: { head: string; basis: string | undefined },
  mostBytes: number,
): Promise<string | undefined> {
  return (await makeBundle(dir, { ref: bundleRef(jobId), ...commits }, mostBytes))?.toString('base64');
}

/** For a runner that sent `sent`. Returns the commit that the worker made from it, or why the bundle is refused. */
export async function takeWork(
  dir: string,
  { jobId, sent, settings }: { jobId: string; sent: string; settings: Settings },
  text: string,
): Promise<{ made: string } | { refused: string }> {
  const bundle = readBundle(Buffer.from(text, 'base64'));
  if (!bundle) return { refused: 'it is not a git bundle of one ref' };
  const { ref, head, basis, pack } = bundle;
  if (ref !== bundleRef(jobId)) return { refused: 'it was made for another job' };
  if (pack.length > mostWorkBytes(settings)) return { refused: 'it is larger than engine_bundle_mb' };
  const isOurs = basis === sent || (basis && (await isAncestor(dir, basis, sent).catch(() => false)));
  const unrelated = { refused: 'it does not build on the commit that was sent' };
  if (!basis || !isOurs) return unrelated;
  try {
    await unpackBundle(dir, bundle, true);
    return (await isAncestor(dir, basis, head)) ? { made: head } : unrelated;
  } catch (error) {
    return { refused: `it is damaged or incomplete (${messageOf(error)})` };
  }
}

/** For a worker. False if the clone lacks what the commit builds on. */
export async function takeCommit(dir: string, jobId: string, { commit, bundle: text }: Request): Promise<boolean> {
  if (!COMMIT_ID.test(commit)) throw new Error('the job names no commit');
  if (text !== undefined) {
    const bundle = readBundle(Buffer.from(text, 'base64'));
    if (bundle?.head !== commit || bundle.ref !== bundleRef(jobId))
      throw new Error('the bundle in the job is not the one that the job names');
    try {
      await unpackBundle(dir, bundle, false);
    } catch (error) {
      if (bundle.basis && !(await findCommit(dir, bundle.basis))) return false;
      throw error;
    }
  }
  if (lastReceived.get(dir) === commit) return true;
  const whole = ['rev-list', '--objects', '--quiet', '--missing=allow-promisor', commit, '--not', '--all', '--'];
  if ((await tryGit(dir, whole)).code !== 0) return false;
  await git(dir, ['update-ref', LAST_RECEIVED, commit]);
  lastReceived.set(dir, commit);
  return true;
}

/** Ever fewer commits of the clone's history, going back, so that the runner finds one that it knows too. */
export async function sampleOfHistory(dir: string): Promise<string[]> {
  const sample = async (tip: string): Promise<string[]> => {
    const listed = await git(dir, ['rev-list', '--first-parent', '--ignore-missing', '-n', '70000', tip, '--']);
    return listed.split('\n').filter((id, at) => id && (at & (at - 1)) === 0);
  };
  return (await Promise.all(['HEAD', LAST_RECEIVED, 'refs/remotes/origin/HEAD'].map(sample))).flat();
}
