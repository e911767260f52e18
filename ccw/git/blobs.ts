// Single files of a tree: reading, merging and replacing them, with no working tree involved.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withScratchIndex } from './checkout';
import { gitDirOf } from './folders';
import { git, tryGit } from './run';

/** Without its last line end. Undefined if the file is not there, or is not text in UTF-8. */
export async function textAt(dir: string, tree: string, path: string): Promise<string | undefined> {
  const { code, stdout } = await tryGit(dir, ['cat-file', 'blob', `${tree}:${path}`]);
  return code === 0 && !stdout.includes('\0') && !stdout.includes('\uFFFD') ? stdout : undefined;
}

async function withFiles<T>(dir: string, texts: string[], work: (paths: string[]) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(gitDirOf(dir) ?? dir, 'ccw-texts-'));
  try {
    texts.forEach((text, at) => writeFileSync(join(folder, `${at}`), text));
    return await work(texts.map((_, at) => join(folder, `${at}`)));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Ours, the base and theirs as one text, with each conflict in the style diff3. */
export function mergeTexts(dir: string, texts: string[], markerSize: number): Promise<string | undefined> {
  return withFiles(dir, texts, async (paths) => {
    const { code } = await tryGit(dir, ['merge-file', '--quiet', '--diff3', `--marker-size=${markerSize}`, ...paths]);
    // The exit code counts the conflicts, up to 127.
    return code >= 0 && code < 128 ? readFileSync(paths[0] as string, 'utf8') : undefined;
  });
}

/** `tree` with this text in one of its files. Undefined if that is no regular file. */
export async function withText(dir: string, tree: string, path: string, text: string): Promise<string | undefined> {
  const [mode = ''] = (await git(dir, ['--literal-pathspecs', 'ls-tree', tree, '--', path])).split(' ');
  if (!mode.startsWith('100')) return undefined;
  const blob = await withFiles(dir, [text], (paths) => git(dir, ['hash-object', '-w', '--no-filters', ...paths]));
  return withScratchIndex(dir, async (env) => {
    await git(dir, ['read-tree', tree], env);
    await git(dir, ['update-index', '--cacheinfo', `${mode},${blob},${path}`], env);
    return git(dir, ['write-tree'], env);
  });
}
