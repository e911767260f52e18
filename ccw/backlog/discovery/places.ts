// Checks a finding's place against the code: the file is the project's, and the quoted code stands in it.
import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import type { Finding } from '../../model/finding';
import { matchesGlob } from '../../model/glob';
import { isGlob, repoPath } from '../../model/paths';
import { oneLine, plural } from '../../model/text';
import type { Store } from '../../store/location';
import { Tree } from '../../project/tree';
import { isInside } from '../../items/names';
import { repoPathsOf } from '../../items/repo-files';

type Place = Pick<Finding, 'file' | 'line'>;

/** Code that stands in a file more than once is believed only this near to the given line. */
const MOST_LINES_OFF = 10;
const LEFT_OUT = /^(\/\/|#)?(\.\.\.|…)$/;

const squeezed = (text: string): string[] => text.split(/\r\n|\n/).map((line) => line.replace(/\s+/g, ''));

/** The lines, from 1, at which the quoted lines begin. Blank lines do not count, and "..." stands for any. */
function linesHolding(lines: string[], quoted: string[]): number[] {
  const standsAt = (start: number): boolean => {
    let [at, maySkip] = [start, false];
    for (const wanted of quoted) {
      if (LEFT_OUT.test(wanted)) maySkip = true;
      else {
        while (at < lines.length && !lines[at]?.includes(wanted) && (maySkip || lines[at] === '')) at++;
        if (!lines[at++]?.includes(wanted)) return false;
        maySkip = false;
      }
    }
    return true;
  };
  return lines.flatMap((line, at) => (line.includes(quoted[0] ?? '') && standsAt(at) ? [at + 1] : []));
}

/** The files that the agents see: those of the linked worktree that ccw is called in, or else of the project. */
export class Code {
  readonly root: string;
  private readonly roots: string[];
  private readonly tree: Tree;

  constructor(store: Store) {
    this.roots = repoPathsOf(store).roots;
    this.root = this.roots[0] ?? store.root;
    this.tree = Tree.at(this.root);
  }

  /** `pattern` is a glob, a folder or a file. A glob with no slash matches in every folder. */
  filesMatching(pattern: string): string[] {
    const path = repoPath(pattern, this.roots);
    if (path === undefined) return [];
    const glob = path.includes('/') ? path : `**/${path}`;
    return this.tree.files.filter((file) =>
      isGlob(path) ? matchesGlob(glob, file) : path === '' || file === path || file.startsWith(`${path}/`),
    );
  }

  /** The place with its line corrected to where the snippet stands, or why there is no such place. */
  locate({ file: given, line, snippet }: Place & { snippet: string }): Place | string {
    const file = repoPath(given, this.roots);
    if (given === '') return 'it names no file';
    if (file === undefined || this.leavesProject(file)) return `${oneLine(given, 200)} is outside the repository`;
    if (!existsSync(join(this.root, file))) return `${oneLine(file, 200)} does not exist`;
    // An ignored file may hold secrets, and findings get committed.
    if (!this.tree.has(file)) return `${file} is a folder, is ignored by git, or is not the project's own code`;
    const text = this.tree.text(file);
    if (text === '' || text.includes('\0')) return `${file} is empty, binary or over 1 MB`;
    const lines = squeezed(text.replace(/\r?\n$/, ''));
    const quoted = squeezed(snippet).filter(Boolean);
    while (LEFT_OUT.test(quoted[0] ?? '')) quoted.shift();
    if (quoted.length === 0) {
      if (snippet.trim() !== '') return 'its snippet holds no code';
      return line <= lines.length ? { file, line } : `${file} has only ${plural(lines.length, 'line')}`;
    }
    const distance = (start: number): number => Math.max(start - line, line - (start + quoted.length - 1), 0);
    const [nearest, ...others] = linesHolding(lines, quoted).sort((a, b) => distance(a) - distance(b));
    if (nearest === undefined) return `its snippet is not in ${file}`;
    if (others.length > 0 && distance(nearest) > MOST_LINES_OFF)
      return `its snippet is in ${file} ${others.length + 1} times, and nowhere near line ${line}`;
    return { file, line: distance(nearest) === 0 ? line : nearest };
  }

  private leavesProject(file: string): boolean {
    const path = join(this.root, file);
    return existsSync(path) && !isInside(realpathSync.native(path), realpathSync.native(this.root));
  }
}
