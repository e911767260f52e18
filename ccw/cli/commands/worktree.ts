// worktree open, list and clean; abort; finish.
import { resolve } from 'node:path';
import { requireQueue } from '../../items/locate';
import { plural, some } from '../../model/text';
import { abortWork } from '../../run/abort';
import { FINISH_MODES, finishQueue } from '../../landing/finish';
import { read } from '../../store/transaction';
import { openQueueWorktree } from '../../workspace/queue-worktree';
import { cleanWorktrees, listOwnWorktrees, type Cleaned } from '../../workspace/worktree-clean';
import type { Call } from '../call';
import { onEngine, takeEngineAddress } from '../engine';
import { note, print, printJson } from '../output';
import { finishedLines, savedLines } from '../run-text';
import { openStore } from '../store';
import { table } from '../table';

export async function open(call: Call): Promise<void> {
  const [path] = call.args;
  const opened = await openQueueWorktree(openStore(), call.text('queue'), path ? resolve(path) : undefined);
  call.answer(opened, `${opened.resumed ? 'Resumed' : 'Opened'} ${opened.path} on ${opened.branch}`);
}

export async function list(call: Call): Promise<void> {
  const worktrees = await listOwnWorktrees(openStore());
  if (call.wantsJson) return printJson({ worktrees });
  if (worktrees.length === 0) return print('ccw has no worktrees here.');
  const rows = worktrees.map((one) => [
    one.state,
    one.missing ? 'missing' : one.dirty ? 'changed' : 'clean',
    one.item ?? one.queue_id,
    one.path,
  ]);
  print(table(['State', 'Files', 'For', 'Path'], rows, Infinity));
}

function cleanedLines({ removed, kept, saved }: Cleaned): string[] {
  return [
    ...savedLines(saved),
    ...kept.map(({ path, state }) => `Kept ${path} (${state})`),
    `Removed ${plural(removed.length, 'worktree')}`,
  ];
}

export async function clean(call: Call): Promise<void> {
  const cleaned = await cleanWorktrees(openStore(), (info) => !call.flag('idle') || info.state === 'idle');
  call.answer(cleaned, cleanedLines(cleaned));
}

export async function abort(call: Call): Promise<void> {
  const named = { items: call.idArgs(), queue: call.text('queue') };
  const result = await abortWork(openStore(), named, call.flag('cleanup'));
  call.answer(result, [
    ...result.stopped_runs.map((id) => `Stopped the run of ${id}`),
    result.aborted.length > 0
      ? `Aborted ${some(result.aborted, 20)}; ccw issue retry queues them again`
      : 'No item was running.',
    ...(result.cleaned ? cleanedLines(result.cleaned) : []),
  ]);
}

export async function finish(call: Call): Promise<void> {
  const how = FINISH_MODES.find((mode) => mode === call.args[0]?.toLowerCase());
  if (!how) throw call.misuse(`ccw issue finish needs one of: ${FINISH_MODES.join(', ')}`);
  const onStep = (step: string): void => note(`checking the merge: ${step}`);
  const request = { how, queue: call.text('queue'), into: call.text('into'), onStep };
  const address = takeEngineAddress(call);
  const opened = openStore();
  const queueId = read(opened, (db) => requireQueue(db, request.queue).id);
  const finished = await onEngine(
    opened,
    how === 'keep' ? undefined : address,
    { subject: `finish ${request.queue}`, queueId, onNotice: note },
    (store) => finishQueue(store, { ...request, includeUnpushed: call.flag('include-unpushed') }),
  );
  call.answer(finished, finishedLines(finished));
}
