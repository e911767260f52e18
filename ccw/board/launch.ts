// Starts `ccw issue run` and `continue` as processes of their own, so that closing the board does not end their work.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Log } from '../executors/log';
import { parseObject } from '../executors/output';
import { idsOf, locateItem, type ItemRef } from '../items/locate';
import { itemLog, runnerHold } from '../items/names';
import { CcwError } from '../model/errors';
import { randomId } from '../model/ids';
import { asObject, asProse } from '../model/loose';
import { continuingWorker } from '../run/follow-up';
import { planRun, refuseUnfitRun, runnerBusy, type RunOptions, type RunPlan } from '../run/preflight';
import { eventLogPath, readRange } from '../store/events';
import { holderOf } from '../store/holds';
import { ensureLocalDir, type Store } from '../store/location';
import { sleep } from '../store/lock';
import { packagePath } from '../store/package-files';
import { read } from '../store/transaction';

/** What the runner prints is kept like the log of an item of this name. */
export const RUN_OUTPUT = 'run';

/** `digest` stands for every command that the run may start. */
export type Proposal = RunPlan & { digest: string };

type Launched = { queue_id: string; pid: number | undefined };

const TAIL_BYTES = 64 * 1024;

export const outputOf = (store: Store, queueId: string): string =>
  itemLog(store, { queue_id: queueId, item_id: RUN_OUTPUT });

export async function proposeRun(store: Store, options: RunOptions): Promise<Proposal> {
  const plan = await planRun(store, options);
  const { queue_id, items, executors, setup, verify, on, reviewer_command, isolation } = plan;
  const confirmed = JSON.stringify([queue_id, items, executors, setup, verify, on, reviewer_command, isolation]);
  return { ...plan, digest: createHash('sha256').update(confirmed).digest('hex') };
}

const tailOf = (file: string): string => readRange(file, -TAIL_BYTES, TAIL_BYTES).bytes.toString();

/** The error that a run started from a board printed, with its details and hint, unless that was before `since`. */
export function printedError(file: string, since = 0): string | undefined {
  if ((statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) <= since) return undefined;
  const output =
    tailOf(file)
      .split(/^\$ ccw (?:issue|auto) /m)
      .at(-1) ?? '';
  return /^error: (.*(\n( |hint: ).*)*)/m.exec(output)?.[1];
}

/** A spent budget or an executor that cannot work, whoever started the run. */
function recordedStop(store: Store, queueId: string, since: number): string | undefined {
  const events = tailOf(eventLogPath(store)).match(/^\{.*"type":"run_ended".*\}$/gm) ?? [];
  const last = events.findLast((line) => line.includes(`"queue_id":${JSON.stringify(queueId)}`));
  const { at, stopped } = parseObject(last ?? '') ?? {};
  const { reason, message } = asObject(stopped);
  return Date.parse(asProse(at)) > since && (reason === 'budget' || reason === 'fatal') ? asProse(message) : undefined;
}

/** Why the last run did not get through, unless work has begun since. */
export function lastRunError(store: Store, queueId: string, lastWorkAt: number): string | undefined {
  return printedError(outputOf(store, queueId), lastWorkAt) ?? recordedStop(store, queueId, lastWorkAt);
}

/** Returns its pid once it has begun its work, or throws the error with which it ended before that. */
export async function startApart(
  store: Store,
  args: string[],
  output: string,
  hasBegun: (pid: number) => boolean,
): Promise<number> {
  ensureLocalDir(store);
  const log = new Log(output);
  log.write(`$ ccw ${args.join(' ')}\n`);
  const child = spawn(process.execPath, [packagePath('dist', 'ccw.cjs'), ...args], {
    cwd: store.checkout,
    // The board's own environment may name another of its repositories.
    env: { ...process.env, CCW_MAIN_REPO: store.root },
    stdio: ['ignore', log.descriptor, log.descriptor],
    detached: true,
    windowsHide: true,
  });
  log.close();
  child.unref();
  await once(child, 'spawn');
  const pid = child.pid as number;
  const hasEnded = (): boolean => child.exitCode !== null || child.signalCode !== null;
  while (!hasEnded() && !hasBegun(pid)) await sleep(25);
  if (!hasEnded() || child.exitCode === 0) return pid;
  const [message = 'it ended at once', ...details] = printedError(output)?.split('\n') ?? [];
  throw new CcwError(message, { details });
}

async function launch(store: Store, options: RunOptions, digest: string | undefined): Promise<Launched> {
  const plan = await proposeRun(store, options);
  const { queue_id, parallel, executor, finish } = plan;
  refuseUnfitRun(plan);
  if (digest !== undefined && digest !== plan.digest)
    throw new CcwError('the run is no longer the one that was shown', { hint: 'read its summary again' });
  const flags = Object.entries({ queue: queue_id, parallel, executor, finish })
    .map(([name, value]) => `--${name}=${value}`)
    .concat(options.skipBaseCheck ? ['--skip-base-check', '--yes'] : ['--yes']);
  const hasBegun = (pid: number): boolean => holderOf(store, runnerHold(queue_id))?.pid === pid;
  const pid = await startApart(store, ['issue', 'run', ...flags], outputOf(store, queue_id), hasBegun).catch(
    (error: unknown) => {
      throw runnerBusy(store, queue_id) ?? error;
    },
  );
  return { queue_id, pid };
}

/** Returns once the item's agent has it. The message goes by a file, since it may be longer than a command line. */
export async function launchContinue(store: Store, ref: ItemRef, message: string): Promise<Launched> {
  const { queue_id, item_id } = read(store, (db) => idsOf(locateItem(db, ref)));
  const file = join(ensureLocalDir(store, 'messages'), randomId(12));
  writeFileSync(file, message);
  const hasBegun = (pid: number): boolean =>
    read(
      store,
      (db) => locateItem(db, { queue: queue_id, item: item_id }).item.claim?.worker === continuingWorker(pid),
    );
  const output = itemLog(store, { queue_id, item_id: `continue-${item_id}` });
  try {
    return {
      queue_id,
      pid: await startApart(store, ['issue', 'continue', `--file=${file}`, `${queue_id}:${item_id}`], output, hasBegun),
    };
  } finally {
    rmSync(file, { force: true });
  }
}

let lastLaunch: Promise<unknown> = Promise.resolve();

/** Returns once the runner holds the queue. One at a time, so that a second request finds the first one's runner. */
export function launchRun(store: Store, options: RunOptions, digest: string | undefined): Promise<Launched> {
  const launched = lastLaunch.then(() => launch(store, options, digest));
  lastLaunch = launched.catch(() => {});
  return launched;
}
