// The project's own files, as detection sees them: what git tracks or would track, without other people's code.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parse as parseToml } from 'smol-toml';
import { decodeText, parseJsonObject, type JsonObject } from '../model/decode';
import { orNothing } from '../model/errors';

const FOREIGN =
  /(^|\/)(node_modules|vendor|third_party|\.venv|venv|site-packages|__pycache__|\.git|\.workflow|\.ccw)(\/|$)/;
const USUALLY_IGNORED = /^(\..*|dist|build|target|obj|out|coverage)$/;
const MOST_WALKED = 50_000;
const MOST_BYTES_READ = 1024 * 1024;

/** What git printed, or undefined if it failed, as it does outside a repository. */
export function gitOutput(cwd: string, ...args: string[]): string | undefined {
  const { status, stdout } = spawnSync('git', args, {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 29,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  return status === 0 ? stdout : undefined;
}

/** Each file, and whether git tracks it. */
function listByGit(root: string): [string, boolean][] | undefined {
  return gitOutput(root, 'ls-files', '-z', '-t', '--cached', '--others', '--exclude-standard')
    ?.split('\0')
    .filter(Boolean)
    .map((entry) => [entry.slice(2), !entry.startsWith('?')]);
}

function listByWalking(root: string): string[] {
  const files: string[] = [];
  const folders = [''];
  for (let at = 0; at < folders.length && files.length < MOST_WALKED; at++) {
    try {
      for (const entry of readdirSync(join(root, folders[at] ?? ''), { withFileTypes: true })) {
        const path = folders[at] + entry.name;
        if (!entry.isDirectory()) files.push(path);
        else if (!FOREIGN.test(path) && !USUALLY_IGNORED.test(entry.name)) folders.push(`${path}/`);
      }
    } catch {
      // A folder that cannot be read says nothing about the project.
    }
  }
  return files;
}

export class Tree {
  /** Relative, with forward slashes. */
  readonly files: string[];

  private constructor(
    readonly root: string,
    private readonly tracked: Map<string, boolean>,
  ) {
    this.files = [...tracked.keys()];
  }

  static at(root: string): Tree {
    const listed = listByGit(root) ?? listByWalking(root).map((file): [string, boolean] => [file, false]);
    return new Tree(root, new Map(listed.filter(([file]) => !FOREIGN.test(file))));
  }

  /** `folder` is '' or ends in a slash. */
  within(folder: string): Tree {
    if (folder === '') return this;
    const inside = this.files.filter((file) => file.startsWith(folder));
    return new Tree(
      join(this.root, folder),
      new Map(inside.map((file) => [file.slice(folder.length), this.tracks(file)])),
    );
  }

  has(...files: string[]): boolean {
    return files.some((file) => this.tracked.has(file));
  }

  tracks(file: string): boolean {
    return this.tracked.get(file) ?? false;
  }

  /** A lockfile that was left out when its manifest was committed is not in a fresh worktree. */
  locks(manifest: string, ...lockfiles: string[]): boolean {
    return lockfiles.some((file) => (this.tracks(manifest) ? this.tracks(file) : this.has(file)));
  }

  ignores(path: string): boolean {
    return gitOutput(this.root, 'check-ignore', '--quiet', '--', path) !== undefined;
  }

  /** Shallowest first. */
  matching(pattern: RegExp): string[] {
    const depth = (file: string): number => file.split('/').length;
    return this.files.filter((file) => pattern.test(file)).sort((a, b) => depth(a) - depth(b));
  }

  /** '' for a file that is missing, huge or unreadable. */
  text(file: string): string {
    try {
      const stats = statSync(join(this.root, file));
      return stats.isFile() && stats.size <= MOST_BYTES_READ ? decodeText(readFileSync(join(this.root, file))) : '';
    } catch {
      return '';
    }
  }

  json(file: string): JsonObject {
    return orNothing(() => parseJsonObject(this.text(file), file)) ?? {};
  }

  toml(file: string): JsonObject {
    return orNothing(() => parseToml(this.text(file), { integersAsBigInt: 'asNeeded' })) ?? {};
  }
}
