// Starts `ccw issue run` as a process of its own, so that closing the board does not end the run.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { parseObject } from '../executors/output';
import { Log } from '../executors/log';
import { CcwError } from '../model/errors';
import { asObject, asProse } from '../model/loose';
import { planRun, refuseUnfitRun, runnerBusy, type RunOptions, type RunPlan } from '../run/preflight';
import { eventLogPath, readRange } from '../store/events';
import { holderOf } from '../store/holds';
import { ensureLocalDir, type Store } from '../store/location';
import { pause } from '../store/lock';
import { packagePath } from '../store/package-files';
import { itemLog, runnerHold } from '../items/names';

/** What the runner prints is kept like the log of an item of this name. */
export const RUN_OUTPUT = 'run';

/** `digest` stands for every command that the run may start. */
export type Proposal = RunPlan & { digest: string };

type Launched = { queue_id: string; pid: number | undefined };

const COMMAND_LINE = '$ ccw issue run';
const TAIL_BYTES = 64 * 1024;

const outputOf = (store: Store, queueId: string): string => itemLog(store, { queue_id: queueId, item_id: RUN_OUTPUT });

export async function proposeRun(store: Store, options: RunOptions): Promise<Proposal> {
  const plan = await planRun(store, options);
  const { queue_id, items, executors, setup, verify, on } = plan;
  const confirmed = JSON.stringify([queue_id, items, executors, setup, verify, on]);
  return { ...plan, digest: createHash('sha256').update(confirmed).digest('hex') };
}

const tailOf = (file: string): string => readRange(file, -TAIL_BYTES, TAIL_BYTES).bytes.toString();

/** The error that a run started from a board printed, with its details and hint, unless that was before `since`. */
function printedError(store: Store, queueId: string, since = 0): string | undefined {
  const file = outputOf(store, queueId);
  if ((statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) <= since) return undefined;
  const output = tailOf(file).split(COMMAND_LINE).at(-1) ?? '';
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
  return printedError(store, queueId, lastWorkAt) ?? recordedStop(store, queueId, lastWorkAt);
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
  ensureLocalDir(store);
  const log = new Log(outputOf(store, queue_id));
  log.write(`${COMMAND_LINE} ${flags.join(' ')}\n`);
  const runner = spawn(process.execPath, [packagePath('dist', 'ccw.cjs'), 'issue', 'run', ...flags], {
    cwd: store.checkout,
    // The board's own environment may name another of its repositories.
    env: { ...process.env, CCW_MAIN_REPO: store.root },
    stdio: ['ignore', log.descriptor, log.descriptor],
    detached: true,
    windowsHide: true,
  });
  log.close();
  runner.unref();
  await once(runner, 'spawn');
  const hasEnded = (): boolean => runner.exitCode !== null || runner.signalCode !== null;
  while (!hasEnded() && holderOf(store, runnerHold(queue_id))?.pid !== runner.pid) await pause(25);
  if (!hasEnded() || runner.exitCode === 0) return { queue_id, pid: runner.pid };
  const [message = 'the run ended at once', ...details] = printedError(store, queue_id)?.split('\n') ?? [];
  throw runnerBusy(store, queue_id) ?? new CcwError(message, { details });
}

let lastLaunch: Promise<unknown> = Promise.resolve();

/** Returns once the runner holds the queue. One at a time, so that a second request finds the first one's runner. */
export function launchRun(store: Store, options: RunOptions, digest: string | undefined): Promise<Launched> {
  const launched = lastLaunch.then(() => launch(store, options, digest));
  lastLaunch = launched.catch(() => {});
  return launched;
}
