// An item that has lost a race lands before any that would beat it again. Among such items, the first to lose goes first.
import { diffSize, mergeCommits, scratchCommit, standIn } from '../git/refs';
import { peekItem } from '../items/peek';
import { isAlone, openRaces } from '../items/races';
import type { Item } from '../model/records';
import { sleep } from '../store/lock';
import { headOfWork, type CommittedWork } from '../workspace/workspace';
import { mendChangelogs } from './mend';
import type { Racer } from './race';

const POLL_MS = { first: 20, most: 1000 };

// Only within one run, whose agents have a time limit. A worker's `done` never waits for another worker.
// One that is landing is first in the train, so nothing can beat it any more.
const hasRightOfWay = (item: Item): boolean =>
  item.claim?.runner === true && !item.landing && (isAlone(item) || openRaces(item).length > 0);
const rankOf = (item: Item): string => `${item.races?.[0]?.at} ${item.item_id}`;

/** `commit` is the loser's work on top of `onto`, with its conflict markers. */
async function meetsLines(dir: string, work: CommittedWork, onto: string, commit: string): Promise<boolean> {
  if ((await mergeCommits(dir, commit, headOfWork(work))).conflicts.length === 0) return false;
  // The work may conflict only with what has landed. So it is put on `onto` too, and the two are compared there.
  const { tree } = await mergeCommits(dir, await standIn(dir, onto, work.base), headOfWork(work));
  const placed = await scratchCommit(dir, tree, [onto], 'Work with conflict markers');
  const merge = await mergeCommits(dir, commit, placed);
  return (await mendChangelogs(dir, [commit, onto, placed], merge)).conflicts.length > 0;
}

/** After one conflict, only work that meets the loser's lines is in its way. Otherwise, any work on its files is. */
async function isInTheWay(dir: string, work: CommittedWork, loser: Item): Promise<boolean> {
  const { races = [] } = loser;
  const [race, ...more] = openRaces(loser);
  if (race?.commit && more.length === 0 && !isAlone(loser))
    return meetsLines(dir, work, race.onto, race.commit).catch(() => false);
  const { files } = await diffSize(dir, work.base, headOfWork(work));
  const last = more.at(-1);
  const resolving = last?.commit ? await diffSize(dir, last.onto, last.commit).catch(() => undefined) : undefined;
  return [...races.flatMap((lost) => lost.files), ...(resolving?.files ?? [])].some((path) => files.includes(path));
}

/** The id of an item that must land before this work. `verdicts` spares git the same question twice. */
export async function findAwaited(
  { ref, workspace }: Racer,
  work: CommittedWork,
  verdicts = new Map<string, boolean>(),
): Promise<string | undefined> {
  const { store, cwd } = workspace.context;
  const { queue, item } = peekItem(store, ref);
  const goesFirst = (other: Item): boolean =>
    hasRightOfWay(other) && (!hasRightOfWay(item) || rankOf(other) < rankOf(item));
  for (const other of item.claim?.runner ? queue.solutions.filter(goesFirst) : []) {
    const key = `${other.item_id} ${other.races?.length} ${other.afresh_at}`;
    if (!verdicts.has(key)) verdicts.set(key, await isInTheWay(cwd, work, other));
    if (verdicts.get(key)) return other.item_id;
  }
  return undefined;
}

/** `onWait` must free whatever the other item needs to go on, such as this one's turn among the agents. */
export async function giveWay(racer: Racer, work: CommittedWork, onWait?: () => void): Promise<void> {
  const { signal, onStep } = racer.workspace.context;
  const [verdicts, since] = [new Map<string, boolean>(), Date.now()];
  for (let awaited, told; !signal?.aborted && (awaited = await findAwaited(racer, work, verdicts)); told = awaited) {
    if (awaited !== told) onStep?.(`waiting for ${awaited}, which lost a race for the same files`);
    onWait?.();
    await sleep(Math.min(POLL_MS.first + (Date.now() - since) / 500, POLL_MS.most));
  }
  signal?.throwIfAborted();
}
