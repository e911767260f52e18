// ccw's own record of each worktree that it made. It removes no worktree that has none.
import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { shortHash } from '../items/names';
import { safeName } from '../model/ids';
import type { Area } from '../schedule/areas';
import { readLocalJson, writeLocalJson } from '../store/holds';
import { WORKTREE_NOTES } from '../store/layout';
import { ensureLocalDir, listOrEmpty, localPath, type Store } from '../store/location';

export interface WorktreeNote {
  path: string;
  /** The store's root. A copy of the project has the note too, and must leave the worktree alone. */
  root?: string;
  kind: 'slot' | 'queue' | 'checkout';
  /** The user's checkout that it was last used from. */
  checkout?: string;
  /** Its first checkout was completed. */
  ready?: boolean;
  /** It was made ahead of need, and nothing has run in it. */
  unused?: boolean;
  /** The item branch whose work is in it. */
  owner?: string;
  /** When the owner got it, and where the user's checkout stood then. */
  since?: number;
  main_head?: string;
  main_branch?: string;
  /** A commit known to be safe on a branch, so that HEAD there needs no saving. */
  rests_on?: string;
  copied?: string[];
  /** Copied files and what setup made: never committed, and kept when the worktree moves to another commit. */
  excluded?: string[];
  /** When checks last ended in it. */
  checked_at?: number;
  /** Planned files that git ignores. In the user's checkout they outlast a retry, since nothing removes them there. */
  refused_files?: string[];
  /** In the user's checkout: what the plan names, and which of those files the user had before. */
  planned?: Area[];
  users_files?: string[];
  /** In the user's checkout: the process that drives the item, when it last did, and what the item had changed by then. */
  process?: string;
  seen_at?: number;
  changed?: string[];
  /** The user's stash entries when the item began. */
  stash?: { commit: string; why: string }[];
  /** In the user's checkout: some files are those of `variant` for a check, and the item's work is `own`. */
  swapped?: { own: string; variant: string };
  /** On a worker: an agent has worked in it since its files were last sent or saved. */
  unsent?: boolean;
  /** A move to this commit was begun. */
  moving_to?: string;
  moved_to?: string;
  /** The item's own commit, while it is being tried on top of others. */
  own_work?: string;
  /** Files that were handed back with conflict markers. */
  conflicted?: string[];
  /** A queue's worktree still shows this commit, although its branch may have moved on. */
  shows?: string;
  /** A worker that lost its item may still be writing in it, so no other item gets it. */
  shunned?: boolean;
  /** The user made it and pointed ccw at it. */
  borrowed?: boolean;
}

const fileOf = (path: string): string => `${safeName(basename(path)).slice(0, 80)}-${shortHash(path)}.json`;

const isOwn = (store: Store, { root }: WorktreeNote): boolean => (root ?? store.root) === store.root;

export function readNote(store: Store, path: string): WorktreeNote | undefined {
  const note = readLocalJson<WorktreeNote>(localPath(store, WORKTREE_NOTES, fileOf(path)));
  return note && isOwn(store, note) ? note : undefined;
}

export function writeNote(store: Store, note: WorktreeNote): void {
  writeLocalJson(join(ensureLocalDir(store, WORKTREE_NOTES), fileOf(note.path)), { ...note, root: store.root });
}

export function changeNote(store: Store, path: string, patch: Partial<WorktreeNote>): void {
  writeNote(store, { path, kind: 'slot', ...readNote(store, path), ...patch });
}

export function removeNote(store: Store, path: string): void {
  rmSync(localPath(store, WORKTREE_NOTES, fileOf(path)), { force: true });
}

export const allNotes = (store: Store): WorktreeNote[] => storedNotes(store).filter((note) => isOwn(store, note));

export const foreignNotes = (store: Store): WorktreeNote[] => storedNotes(store).filter((note) => !isOwn(store, note));

function storedNotes(store: Store): WorktreeNote[] {
  const files = listOrEmpty(localPath(store, WORKTREE_NOTES)).filter((name) => name.endsWith('.json'));
  return files.sort().flatMap((name) => readLocalJson<WorktreeNote>(localPath(store, WORKTREE_NOTES, name)) ?? []);
}

/** What `setup` has left in a worktree. It can be long, so it is kept apart from the note. */
export interface SetupRecord {
  hash: string;
  commit: string;
  /** Each file and folder that it made, other than the contents of `installed`. */
  made: string[];
  /** Folders of dependencies, each with a digest of what it holds. */
  installed: Record<string, string>;
}

const setupFile = (store: Store, path: string): string => localPath(store, 'setups', fileOf(path));

export const readSetup = (store: Store, path: string): SetupRecord | undefined => readLocalJson(setupFile(store, path));

export function writeSetup(store: Store, path: string, record: SetupRecord): void {
  writeLocalJson(join(ensureLocalDir(store, 'setups'), fileOf(path)), record);
}

export const forgetSetup = (store: Store, path: string): void => rmSync(setupFile(store, path), { force: true });
