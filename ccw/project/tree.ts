// The project's own files, as detection sees them: what git tracks or would track, without other people's code.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeText, parseJsonObject, type JsonObject } from '../model/decode';

const FOREIGN = /(^|\/)(node_modules|vendor|third_party|\.venv|venv|__pycache__|\.git|\.workflow|\.ccw)(\/|$)/;
const USUALLY_IGNORED = /^(\..*|dist|build|target|obj|out|coverage)$/;
const MOST_WALKED = 50_000;
const MOST_BYTES_READ = 1024 * 1024;

function listByGit(root: string): string[] | undefined {
  const { status, stdout } = spawnSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
    encoding: 'utf8',
    maxBuffer: 2 ** 29,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  return status === 0 ? stdout.split('\0').filter(Boolean) : undefined;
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
  private readonly known: Set<string>;

  constructor(readonly root: string) {
    this.known = new Set((listByGit(root) ?? listByWalking(root)).filter((file) => !FOREIGN.test(file)));
    this.files = [...this.known];
  }

  has(...files: string[]): boolean {
    return files.some((file) => this.known.has(file));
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
    try {
      return parseJsonObject(this.text(file), file);
    } catch {
      return {};
    }
  }
}
