// What every kind of project tells detection, and how its names get into a bash command as plain text.
import type { Tree } from './tree';

export interface Commands {
  setup: string[];
  verify: string[];
}

/** The commands are written for the project's own folder. */
export interface Proposal extends Partial<Commands> {
  /** Why something that looks like a check is left out. */
  notes?: string[];
  /** Whether these commands also check the project of the same kind in a folder below. Unless given, they do. */
  covers?: (folder: string) => boolean;
}

export interface Detector {
  /** The name of a file that makes its folder a project of this kind. */
  manifest: RegExp;
  propose: (tree: Tree) => Proposal;
}

/** Folders whose manifests and tests are not the project's own. */
export const NOT_OWN =
  /(^|\/)(\.[^/]+|_*fixtures?_*|test[-_]?data|examples?|samples?|demos?|playgrounds?|templates?|docs?|website|bench|benches|benchmarks?|fuzz|fuzzing|deps|extern|external|third-party|3rdparty)\//i;

export const isWindows = (): boolean => process.platform === 'win32';

export const folderOf = (file: string): string => file.slice(0, file.lastIndexOf('/') + 1);

export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** A relative path as one argument that no program takes for a flag. */
export function shellPath(path: string): string {
  return shellWord(path.replace(/\/$/, '').replace(/^-/, './-') || '.');
}

/** `folder` is '' or ends in a slash. */
export function inFolder(folder: string, command: string): string {
  return folder === '' ? command : `cd ${shellPath(folder)} && ${command}`;
}
