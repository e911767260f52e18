// ccw cannot make a user's own executor read-only, so as a planner it gets a copy of the project to throw away.
import fs from 'fs-extra';
import { tmpdir } from 'node:os';
import { basename, join, relative } from 'node:path';
import { git, splitZ, tryGit } from '../git/run';

const LEFT_OUT = /(^|[/\\])(\.git|\.ccw|node_modules)($|[/\\])/;

/** Uncommitted work is copied, ignored files are not. A clone, unlike a worktree, shares no refs with the project. */
async function fill(copy: string, root: string): Promise<void> {
  const listing = await tryGit(root, ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  if (listing.code === 0) {
    await git(root, ['clone', '--quiet', '--shared', '--no-checkout', '--origin=origin', '--', root, copy]);
    await git(copy, ['remote', 'remove', 'origin']);
    await git(copy, ['reset', '--quiet']);
  }
  const filter = (path: string): boolean => !LEFT_OUT.test(relative(root, path));
  for (const name of new Set(listing.code === 0 ? splitZ(listing.stdout) : await fs.readdir(root))) {
    const source = join(root, name);
    if (fs.lstatSync(source, { throwIfNoEntry: false })) await fs.copy(source, join(copy, name), { filter });
  }
}

export async function inScratchCopy<T>(root: string, work: (copy: string) => Promise<T>): Promise<T> {
  const folder = await fs.realpath(await fs.mkdtemp(join(tmpdir(), 'ccw-plan-')));
  try {
    const copy = join(folder, basename(root));
    await fs.mkdir(copy);
    await fill(copy, root);
    return await work(copy);
  } finally {
    await fs.remove(folder);
  }
}
