// Notices an agent that worked in the main checkout instead of its worktree. The user may be working there too,
// so this fails an item only when its worktree holds no change at all.
import { join } from 'node:path';
import { isUnder, statusOf } from '../git/checkout';
import { gitDirOf } from '../git/folders';
import { diffSize } from '../git/refs';
import { failure } from '../model/failure';
import type { Failure } from '../model/records';
import { some } from '../model/text';
import { area, type Area } from '../schedule/areas';
import { overlaps } from '../schedule/overlap';
import { neverCommitted, projectFolder } from '../store/layout';
import type { CommandContext } from './checks';
import { isTouchedSince } from './hidden-files';
import { readNote } from './worktree-notes';

export const WROTE_TO_MAIN = 'wrote_to_main_checkout';

export const isPlanned = (path: string, planned: Area[]): boolean =>
  planned.some((named) => overlaps(named, area('path', path)));

/** For an item that has changed `paths`: the rest of its plan may have gone to the wrong place. */
export function warnOfStrayEdits(context: CommandContext, planned: Area[], paths: string[]): void {
  const { since = Infinity } = readNote(context.store, context.cwd) ?? {};
  const strays = planned
    .flatMap(({ kind, path }) => (kind === 'path' && !paths.includes(path) ? [path] : []))
    .filter((path) => isTouchedSince(join(context.store.checkout, path), since));
  if (strays.length > 0)
    context.store.warn(
      `${context.key.item_id} was to change ${some(strays)}, which changed in the main checkout instead`,
    );
}

async function changedInMain(context: CommandContext): Promise<string[]> {
  const { store, cwd } = context;
  const { since = 0, main_head: before, checkout: noted } = readNote(store, cwd) ?? {};
  const checkout = noted && gitDirOf(noted) ? noted : store.checkout;
  const { head, changes } = await statusOf(checkout, 'all');
  const isRecent = (path: string): boolean => isTouchedSince(join(checkout, path), since) ?? true;
  const committed = before && before !== head ? (await diffSize(checkout, before, head)).files : [];
  return [...new Set([...changes.map((change) => change.path).filter(isRecent), ...committed])].filter(
    (path) => !isUnder(path, neverCommitted(store)),
  );
}

/** Why an item with no change in its worktree cannot complete, if it cannot. */
export async function noChangeFailure(
  context: CommandContext,
  planned: Area[],
  isExplained: boolean,
): Promise<Failure | undefined> {
  const elsewhere = await changedInMain(context);
  const strays = elsewhere.filter((path) => isPlanned(path, planned));
  if (strays.length > 0) {
    return failure(
      WROTE_TO_MAIN,
      `nothing changed in its worktree, but ${some(strays)} changed in the main checkout`,
      `The work belongs in ${projectFolder(context.store, context.cwd)}. ccw has left the main checkout as it is.`,
    );
  }
  if (isExplained) return undefined;
  const aside = elsewhere.length > 0 ? ` (meanwhile ${some(elsewhere)} changed in the main checkout)` : '';
  return failure('no_change', `no change was made in its worktree${aside}`, `The worktree is ${context.cwd}.`);
}
