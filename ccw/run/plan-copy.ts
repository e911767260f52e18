// A copy of the project to throw away, for a planner that must not be given the checkout itself.
import { tmpdir } from 'node:os';
import { basename, join, relative } from 'node:path';
import fs from 'fs-extra';
import { git, gitEnv, splitZ, tryGit } from '../git/run';
import { projectFolder, type Layout } from '../store/layout';

const LEFT_OUT = /(^|[/\\])(\.git|\.ccw|node_modules)($|[/\\])/;

/** Uncommitted work is copied, ignored files are not. A clone, unlike a worktree, shares no refs with the project. */
async function fill(copy: string, layout: Layout): Promise<void> {
  const root = projectFolder(layout);
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const listing = await tryGit(root, list, gitEnv(layout.checkout));
  if (listing.code === 0 && !layout.prefix) {
    await git(root, ['clone', '--quiet', '--shared', '--no-checkout', '--origin=origin', '--', root, copy]);
    await git(copy, ['remote', 'remove', 'origin']);
    await git(copy, ['reset', '--quiet']);
  }
  const filter = (path: string): boolean => !LEFT_OUT.test(relative(root, path));
  for (const name of new Set(listing.stdout ? splitZ(listing.stdout) : await fs.readdir(root))) {
    const source = join(root, name);
    if (fs.lstatSync(source, { throwIfNoEntry: false })) await fs.copy(source, join(copy, name), { filter });
  }
}

export async function inScratchCopy<T>(layout: Layout, work: (copy: string) => Promise<T>): Promise<T> {
  const folder = await fs.realpath(await fs.mkdtemp(join(tmpdir(), 'ccw-plan-')));
  try {
    const copy = join(folder, basename(layout.root));
    await fs.mkdir(copy);
    await fill(copy, layout);
    return await work(copy);
  } finally {
    await fs.remove(folder);
  }
}
