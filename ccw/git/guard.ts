// A worktree that isolated commands may have written to must not make ccw's own git, which runs outside, execute
// anything. The guard is a file in git's folder for that worktree, so it also holds for a later ccw, such as a clean-up.
import { existsSync, lstatSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { orNothing } from '../model/errors';
import { randomId } from '../model/ids';
import { gitDirOf } from './folders';
import type { Settings } from './settings';

const GUARD_FILE = 'ccw-isolated';

export const NO_HOOKS: Settings = { 'core.hooksPath': '/dev/null' };

/** A submodule shares the guard of its worktree. */
function guardFile(dir: string): string | undefined {
  const gitDir = orNothing(() => gitDirOf(dir))?.replace(/(\/worktrees\/[^/]+|\/slot-\d+\.git)\/modules\/.*/, '$1');
  return gitDir && join(gitDir, GUARD_FILE);
}

/** The settings that git gets in this worktree, if it is guarded. */
export function guardOf(dir: string): Settings | undefined {
  const file = guardFile(dir);
  return file && existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as Settings) : undefined;
}

/** Without settings, the guard is lifted. */
export function setGuard(dir: string, settings: Settings | undefined): void {
  const file = guardFile(dir);
  if (!file) return;
  if (!settings) return void (existsSync(file) && rmSync(file));
  const staged = `${file}.${randomId()}`;
  writeFileSync(staged, JSON.stringify(settings));
  renameSync(staged, file);
}

/** Once such a folder is staged, `git status` runs inside it, and obeys whatever config it finds there. */
export function holdsRepository(path: string): boolean {
  try {
    if (!lstatSync(path).isDirectory()) return false;
    return readdirSync(path).some((name) => name.toLowerCase() === '.git' || holdsRepository(join(path, name)));
  } catch {
    return false;
  }
}
