// What a push of the queue's branch publishes: the queue's commits, and those of the user that no remote has yet.
import { execa } from 'execa';
import { headOf } from '../git/refs';
import { gitEnv, gitFailure } from '../git/run';
import type { Queue } from '../model/records';
import { oneLine } from '../model/text';

export interface Commit {
  id: string;
  /** Its short id and subject. */
  line: string;
}

/** Oldest first. Revisions that do not exist are passed over. They go by stdin, as a remote may have thousands. */
async function commitsIn(root: string, tip: string, without: string[], flags: string[] = []): Promise<Commit[]> {
  const format = ['--no-commit-header', '--encoding=UTF-8', '--format=%H %h %s'];
  const result = await execa('git', ['rev-list', '--reverse', ...format, ...flags, '--ignore-missing', '--stdin'], {
    cwd: root,
    // A partial clone would fetch each tip that it lacks.
    env: { ...gitEnv(root), GIT_NO_LAZY_FETCH: '1' },
    input: [tip, ...without.map((revision) => `^${revision}`), ''].join('\n'),
    reject: false,
  });
  if (result.failed)
    throw gitFailure(`git rev-list failed in ${root}`, { code: -1, stdout: '', stderr: result.stderr ?? '' });
  return [...result.stdout.matchAll(/^(\w+) (.*)/gm)].map(([, id = '', line = '']) => ({
    id,
    line: oneLine(line, 200),
  }));
}

/** Those that were made on the branch itself, and not merged into it. */
export function commitsOnBranch(root: string, tip: string, without: string[]): Promise<Commit[]> {
  return commitsIn(root, tip, without, ['--first-parent']);
}

/**
 * The commits of `tip` that are neither in `published` nor made for the queue. They may have been there at its start,
 * or have come in later by a merge or a rebase. `bases` are local branches.
 */
export async function unpushedCommits(
  root: string,
  queue: Queue,
  { tip, bases, published }: { tip: string; bases: string[]; published: string[] },
): Promise<Commit[]> {
  const before = [queue.worktree?.base_commit ?? tip, ...bases.map(headOf)];
  const [unpublished, onBranch] = await Promise.all([
    commitsIn(root, tip, published),
    commitsOnBranch(root, tip, before),
  ]);
  const own = new Set([...onBranch.map(({ id }) => id), ...queue.solutions.map((item) => item.landed?.commit)]);
  return unpublished.filter(({ id }) => !own.has(id));
}
