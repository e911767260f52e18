// Notices an agent that worked in the main checkout instead of its worktree. The user may be working there too,
// so this is looked at only when the worktree holds no change at all.
import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { isUnder, statusOf } from '../git/checkout';
import { diffSize } from '../git/refs';
import type { Failure } from '../model/records';
import { some } from '../model/text';
import { area, type Area } from '../schedule/areas';
import { overlaps } from '../schedule/overlap';
import { failure, type Bench } from './checks';
import { NEVER_COMMITTED } from './commit-work';
import { readNote } from './worktree-notes';

export const WROTE_TO_MAIN = 'wrote_to_main_checkout';
// File times are coarser than the clock.
const CLOCK_SLACK_MS = 20;

export const isPlanned = (path: string, planned: Area[]): boolean =>
  planned.some((named) => overlaps(named, area('path', path)));

async function changedInMain({ store, cwd }: Bench): Promise<string[]> {
  const { since = 0, main_head: before } = readNote(store, cwd) ?? {};
  const { head, changes } = await statusOf(store.root, 'all');
  const isRecent = (path: string): boolean =>
    (lstatSync(join(store.root, path), { throwIfNoEntry: false })?.ctimeMs ?? Infinity) >= since - CLOCK_SLACK_MS;
  const committed = before && before !== head ? (await diffSize(store.root, before, head)).files : [];
  return [...new Set([...changes.map((change) => change.path).filter(isRecent), ...committed])].filter(
    (path) => !isUnder(path, NEVER_COMMITTED),
  );
}

/** Why an item with no change in its worktree cannot complete, if it cannot. */
export async function noChangeFailure(
  bench: Bench,
  planned: Area[],
  isExplained: boolean,
): Promise<Failure | undefined> {
  const elsewhere = await changedInMain(bench);
  const strays = elsewhere.filter((path) => isPlanned(path, planned));
  if (strays.length > 0) {
    return failure(
      WROTE_TO_MAIN,
      `nothing changed in its worktree, but ${some(strays)} changed in the main checkout`,
      `The work belongs in ${bench.cwd}. ccw has left the main checkout as it is.`,
    );
  }
  if (isExplained) return undefined;
  const aside = elsewhere.length > 0 ? ` (meanwhile ${some(elsewhere)} changed in the main checkout)` : '';
  return failure('no_change', `no change was made in its worktree${aside}`, `The worktree is ${bench.cwd}.`);
}
