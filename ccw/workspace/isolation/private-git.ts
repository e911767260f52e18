// Git inside. A command gets a repository of its own, with a copy of the worktree's refs and index, which borrows the
// real objects read-only. So `git add`, `stash` and `commit` all work there, and none of it outlasts the command.
import { cpSync, existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { submodulePaths } from '../../git/checkout';
import { commonDirOf, gitDirOf } from '../../git/folders';
import { currentBranch, findCommit, headOf } from '../../git/refs';
import { git } from '../../git/run';
import type { Settings } from '../../git/settings';
import type { Isolation } from '../../model/isolation';
import { follow, OWN_FOLDER, type FileView } from './mounts';

export const GIT_DIR_INSIDE = `${OWN_FOLDER}/git`;
const BORROWED = `${OWN_FOLDER}/repository`;
// A brief may point to the agent's earlier work in refs/ccw.
const KEPT_REFS = ['refs/heads', 'refs/tags', 'refs/remotes', 'refs/ccw'];

// Other keys may hold a token, as http.extraHeader does, or name a key that is not there, as user.signingKey does.
const KEPT_SETTING =
  /^(user\.(name|email)|core\.(autocrlf|eol|filemode|symlinks|ignorecase|precomposeunicode|whitespace|commentchar|hookspath)|extensions\.(objectformat|partialclone)|remote\..+\.(url|fetch|promisor)|branch\..+\.(remote|merge)|submodule\..+\.(url|active)|init\.defaultbranch|hooks\.\w+)$/;

function configText(settings: Settings): string {
  const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
  const lines = Object.entries(settings).map(([key, value]) => {
    const [, section, subsection, name] = /^([^.]+)\.(?:(.*)\.)?([^.]+)$/s.exec(key) ?? [];
    const withoutLogin = value.replace(/^(https?:\/\/)[^/]*@/, '$1');
    return `[${section}${subsection ? ` ${quoted(subsection)}` : ''}]\n${name} = ${quoted(withoutLogin)}\n`;
  });
  return lines.join('');
}

/** The object folders that a repository borrows from, as after `git clone --reference`. */
function alternatesOf(objects: string, seen = new Set<string>()): string[] {
  const file = join(objects, 'info', 'alternates');
  for (const line of existsSync(file) ? readFileSync(file, 'utf8').split('\n') : []) {
    const folder = resolve(objects, line);
    if (/^[^#]/.test(line) && !seen.has(folder)) alternatesOf(folder, seen.add(folder));
  }
  return [...seen];
}

/**
 * ccw's `git status` runs in each submodule, so nothing inside may replace a submodule's `.git`. A mount point cannot
 * be renamed or removed, which is why each folder on the way becomes one.
 */
async function pinSubmodules(view: FileView, dir: string): Promise<void> {
  const isReal = (path: string): boolean => follow(path)?.links.length === 0;
  const list = join(dir, '.gitmodules');
  if (isReal(list)) view.mount(list, list, false);
  for (const folder of (await submodulePaths(dir)).map((path) => join(dir, path)).filter(isReal)) {
    const pointer = join(folder, '.git');
    for (let above = dirname(folder); above !== dir; above = dirname(above)) view.mount(above, above, true);
    view.mount(folder, folder, isReal(pointer));
    if (!isReal(pointer)) continue;
    view.mount(pointer, pointer, false);
    await pinSubmodules(view, folder);
  }
}

/** `settings` are the user's. Returns the private repository's folder on the host. */
export async function makePrivateGit(
  view: FileView,
  cwd: string,
  { image }: Isolation,
  settings: Settings,
): Promise<string | undefined> {
  const [gitDir, common] = [gitDirOf(cwd), commonDirOf(cwd)];
  if (!gitDir || !common) return undefined;
  const [refs, branch, head] = await Promise.all([
    git(cwd, ['for-each-ref', '--format=%(objectname) %(refname)', ...KEPT_REFS]),
    currentBranch(cwd),
    findCommit(cwd, 'HEAD'),
    view.holderOf(cwd)?.writable && pinSubmodules(view, cwd),
  ]);
  const own = view.empty(GIT_DIR_INSIDE, true);
  for (const folder of ['refs', 'hooks', 'objects/info']) mkdirSync(join(own, folder), { recursive: true });
  const kept = Object.entries(settings).filter(
    ([key]) => KEPT_SETTING.test(key) || (!image && key.startsWith('filter.lfs.')),
  );
  const files = {
    HEAD: branch ? `ref: ${headOf(branch)}\n` : `${head}\n`,
    'packed-refs': refs && `${refs}\n`,
    config: configText({ 'core.repositoryformatversion': '1', 'gc.auto': '0', ...Object.fromEntries(kept) }),
    'objects/info/alternates': `${BORROWED}/objects\n`,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(own, name), text);
  const copy = (folder: string, name: string): void => {
    // Git compares the index's own time with those of the files.
    const options = { preserveTimestamps: true, dereference: true };
    if (existsSync(join(folder, name))) cpSync(join(folder, name), join(own, name), options);
  };
  for (const name of readdirSync(gitDir)) if (/^(index$|sharedindex\.)/.test(name)) copy(gitDir, name);
  for (const name of ['shallow', 'info/exclude', 'info/attributes']) copy(common, name);

  for (const name of ['objects', 'lfs/objects']) {
    const real = follow(join(common, name))?.real;
    if (real) view.mount(`${BORROWED}/${name}`, real, false);
  }
  for (const folder of alternatesOf(join(common, 'objects'))) view.show(folder);
  const dotGit = join(cwd, '.git');
  if (lstatSync(dotGit).isDirectory()) view.mount(dotGit, own, true);
  else {
    view.show(join(gitDir, 'modules'));
    const pointer = join(view.scratch, 'git-pointer');
    writeFileSync(pointer, `gitdir: ${GIT_DIR_INSIDE}\n`);
    view.mount(dotGit, pointer, false);
  }
  return own;
}
