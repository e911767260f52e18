// ps, logs and events.
import { existsSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { currentActivity, findItemLog } from '../../items/activity';
import { duration, onHost, printable } from '../../model/text';
import { eventLogPath, readRange } from '../../store/events';
import { sleep } from '../../store/lock';
import type { Call } from '../call';
import { note, print, printJson, stdoutIsClosed, writeRaw } from '../output';
import { openStore } from '../store';
import { printTable } from '../table';

const CHUNK_BYTES = 256 * 1024;
const POLL_MS = 200;

const since = (time: string | undefined): string =>
  time ? duration(Math.max(0, Date.now() - Date.parse(time)) || 0) : '';

export function ps(call: Call): void {
  const activity = currentActivity(openStore(), call.text('queue'));
  if (call.wantsJson) return printJson(activity);
  print(
    activity.runners.map(
      (runner) =>
        `${runner.queue_id} is run by process ${runner.pid}, for ${since(runner.since)}${runner.paused ? '; it is paused' : ''}`,
    ),
  );
  const rows = activity.items.map((item) => [
    item.item_id,
    item.state,
    item.executor ? `${onHost(item.executor, item.host)}, try ${item.attempt}` : item.worker,
    since(item.started_at),
    since(item.last_output_at),
    item.host ? undefined : item.workspace?.port,
    item.title,
  ]);
  printTable(['Item', 'State', 'Worker', 'Running', 'Silent', 'Port', 'Title'], rows, 'No item is running.');
}

/** Where the file's last `count` lines begin. */
function startOfLastLines(path: string, count: number): number {
  let { end } = readRange(path, -1, 1);
  if (count === 0) return end;
  // The file's last byte ends a line and begins none.
  for (end--; end > 0; end -= CHUNK_BYTES) {
    const start = Math.max(0, end - CHUNK_BYTES);
    const { bytes } = readRange(path, start, end - start);
    for (let at = bytes.length - 1; at >= 0; at--) if (bytes[at] === 0x0a && --count === 0) return start + at + 1;
  }
  return 0;
}

async function copyOut(call: Call, path: string, mayGrow: () => boolean): Promise<void> {
  const tail = call.integer('tail');
  const decoder = new StringDecoder('utf8');
  let offset = tail === undefined ? 0 : startOfLastLines(path, tail);
  // Asked before the read, so that the last lines are not missed.
  for (let isLast = false; !stdoutIsClosed();) {
    const { bytes, end } = readRange(path, offset, CHUNK_BYTES);
    offset = end;
    if (bytes.length > 0) writeRaw(1, printable(decoder.write(bytes)));
    else if (isLast) return;
    else if (call.flag('follow') && mayGrow()) await sleep(POLL_MS);
    else isLast = true;
  }
}

export async function logs(call: Call): Promise<void> {
  const store = openStore();
  const { path, ref } = findItemLog(store, call.item);
  await copyOut(call, path, () => findItemLog(store, ref).isOpen);
  if (!existsSync(path)) note(`${ref.item} has no log: ccw has run no agent or check for it`);
}

export function events(call: Call): Promise<void> {
  return copyOut(call, eventLogPath(openStore()), () => true);
}
