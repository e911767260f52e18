// What Claude Code's hooks ask: may this file be edited by hand, and is a queue unfinished? Neither writes.
import { existsSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { countItems, isInUse, isUnfinished } from '../model/queue';
import type { Queue } from '../model/records';
import { oneLine } from '../model/text';
import type { Store } from '../store/location';
import { read } from '../store/transaction';

const MOST_LINKS = 40;

/** Names from `.workflow`, in any letter case, since macOS and Windows ignore it. */
const KEPT_BY_CCW: [name: RegExp, instead: string][] = [
  [/^issues\/issues\.jsonl$/i, "`ccw issue create --data '{…}'` or `ccw issue update <id>`"],
  [/^issues\/issue-history\.jsonl$/i, '`ccw issue update <id> --status <status>`'],
  [/^issues\/solutions\//i, "`ccw issue solution <issue> --data '{…}'` and `ccw issue bind <issue> <solution>`"],
  [
    /^issues\/(queues\/|queue\.json$)/i,
    '`ccw issue queue form`, `ccw issue queue depend`, `ccw issue done <item>` or `ccw issue retry`',
  ],
  [/^issues\/\.ccw\/mail\.jsonl$/i, '`ccw mail send <to> "text"`'],
  [/^issues\/\.ccw\//i, 'the `ccw issue` commands'],
  [/^project-tech\.json$/i, "`ccw project init --regenerate --data '{…}'`"],
  [/^project-guidelines\.json$/i, '`ccw project solidify "rule"` or `ccw project forget "rule"`'],
];

/** Where a write to `path` would land, also if the file or the link's target does not exist yet. */
export function realTarget(path: string, links = 0): string {
  try {
    return realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
  }
  const folder = realTarget(dirname(path), links);
  try {
    if (links < MOST_LINKS) return realTarget(resolve(folder, readlinkSync(path)), links + 1);
  } catch {
    // Not a link: a new file.
  }
  return join(folder, basename(path));
}

const slashed = (path: string): string => path.split(sep).join('/');

/** A `.workflow` elsewhere in the tree, such as a test fixture, is no store unless ccw has written to it. */
function nameInCheckout(path: string): string[] {
  const [, owner, name] = /^(.*)\/\.workflow\/(.+)$/is.exec(slashed(path)) ?? [];
  const isStore = ['.git', '.workflow/issues/.ccw'].some((sign) => existsSync(`${owner}/${sign}`));
  return name && isStore ? [name] : [];
}

/** Why `file` must not be edited by hand, and what to use in its place; nothing for any other file. */
export function refusalToEdit(store: Store, cwd: string, file: string): string | undefined {
  const given = resolve(cwd, file);
  const real = realTarget(given);
  // The store's folders may themselves be links.
  const below = (folder: string): string =>
    folder + slashed(relative(realTarget(join(store.root, '.workflow', folder)), real));
  for (const name of [below(''), below('issues/'), ...nameInCheckout(real), ...nameInCheckout(given)]) {
    const instead = KEPT_BY_CCW.find(([pattern]) => pattern.test(name))?.[1];
    if (instead) return `ccw keeps .workflow/${oneLine(name)}, under a lock and with checks. Use ${instead} instead.`;
  }
  return undefined;
}

const awaitsFinish = (queue: Queue): boolean => Boolean(queue.worktree) && !queue.finished;

function nextStep(queue: Queue): string {
  const id = oneLine(queue.id);
  if (queue.solutions.some(isUnfinished)) return `/issue:execute --queue ${id} continues it`;
  return queue.solutions.some((item) => item.status === 'failed')
    ? `ccw issue retry --queue ${id} tries the failed items again`
    : `ccw issue finish merge --queue ${id} merges it`;
}

/** Two lines, or none if no active queue has anything left to do. */
export function unfinishedQueueNotice(store: Store): string[] {
  return read(store, (db) => {
    const inUse = db.queues.active().filter(isInUse);
    const [queue, ...others] = inUse.filter(
      (each) => each.solutions.some((item) => item.status !== 'completed') || awaitsFinish(each),
    );
    if (!queue) return [];
    const counts = countItems(queue.solutions);
    const states = [
      `${counts.completed_count} of ${counts.total_tasks} completed`,
      counts.executing_count > 0 && `${counts.executing_count} executing`,
      counts.failed_count > 0 && `${counts.failed_count} failed`,
    ];
    const more = others.length > 0 ? ` (and ${others.length} more)` : '';
    return [
      `ccw: queue ${oneLine(queue.id)}${more} is unfinished: ${states.filter(Boolean).join(', ')}.`,
      `${nextStep(queue)}; ccw issue queue shows its items.`,
    ];
  });
}
