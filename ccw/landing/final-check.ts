// The last check before work leaves the queue: in a fresh checkout, after a fresh `setup`, as a colleague would get it.
import { join } from 'node:path';
import { askGit, git } from '../git/run';
import { planOf } from '../items/constraints';
import { CcwError } from '../model/errors';
import { safeName } from '../model/ids';
import type { Item, Queue } from '../model/records';
import { lastLines, some } from '../model/text';
import { detectedCommands } from '../project/detect-commands';
import { loadConfig } from '../store/config';
import { readLocalJson, writeLocalJson } from '../store/holds';
import { projectFolder } from '../store/layout';
import { ensureLocalDir, type Store } from '../store/location';
import { read } from '../store/transaction';
import { checksFor, type Check, type Watch } from '../workspace/checks';
import { checkAside } from '../workspace/remote';
import { FlakyChecks, flakyNotice } from './flaky';

export const MERGE_CHECK = 'merge';

/** A later item may rightly have outdated an earlier plan's commands, so they count only in want of `verify`. */
async function checksOf(store: Store, queue: Queue, tree: string): Promise<Check[]> {
  const landed = loadConfig(store).verify.length > 0 ? [] : queue.solutions.filter((item) => item.landed);
  const last = landed.toSorted((a, b) => (a.completed_at ?? '').localeCompare(b.completed_at ?? '')).slice(-1);
  const isAsLanded =
    last[0] &&
    (await askGit(store.main, ['rev-parse', '--verify', '--quiet', `${last[0].landed?.commit}^{tree}`])) === tree;
  return read(store, (db) =>
    checksFor(
      db.config,
      (isAsLanded ? last : landed).flatMap((item) => planOf(db, item)?.tasks ?? []),
    ),
  );
}

export async function requireGreenResult(
  store: Store,
  queue: Queue,
  commit: string,
  { signal, onStep }: Watch,
): Promise<void> {
  const tree = await git(store.main, ['rev-parse', `${commit}^{tree}`]);
  const checks = await checksOf(store, queue, tree);
  const { setup, copy } = loadConfig(store);
  const subject = JSON.stringify([tree, setup, copy, checks]);
  const record = join(ensureLocalDir(store, 'checked'), `${safeName(queue.id)}.json`);
  if (checks.length === 0 || readLocalJson(record) === subject) return;
  const key = { queue_id: queue.id, item_id: MERGE_CHECK };
  const { failure } = await new FlakyChecks((command) => store.warn(flakyNotice(command))).run(() =>
    checkAside(store, key, commit, checks, { signal, onStep, fresh: true }),
  );
  if (!failure) return writeLocalJson(record, subject);
  const needsSetup =
    setup.length === 0 ? '; if a fresh checkout lacks something, add "setup" to .workflow/ccw.json' : '';
  throw new CcwError(
    `the merged result fails its checks in a fresh checkout: ${failure.message}; nothing was merged or pushed`,
    {
      details: lastLines(failure.stack_trace),
      hint: `merge the base branch in ${queue.worktree?.path}, mend it there, and run ccw issue finish again${needsSetup}`,
    },
  );
}

export const uncheckedItems = (items: Item[]): string[] =>
  items.filter((item) => item.landed && !item.verified).map((item) => item.item_id);

/** The command that saves what was detected, if anything was. */
export function offerOfChecks(store: Store): string {
  const { setup, verify } = detectedCommands(projectFolder(store), store.prefix);
  if (verify.length === 0) return 'set "verify" in .workflow/ccw.json';
  return `ccw project accept saves the detected commands: ${[...setup, ...verify].join('; ')}`;
}

export const uncheckedNotice = (store: Store, ids: string[]): string =>
  `${some(ids)} landed unchecked, since no check was set up; ${offerOfChecks(store)}`;
