// Starts the config's `on` commands for the events of a transaction. A process of their own supervises them
// (ccw/admin/event-commands.ts), so one that hangs holds up neither a run nor the end of a short call.
import type * as ChildProcess from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../model/config';
import { decodeText } from '../model/decode';
import { messageOf } from '../model/errors';
import { randomId } from '../model/ids';
import type { EventBody } from '../model/records';
import { CONFIG_FILE, loadConfig } from './config';
import { ensureLocalDir, localPath, storePath, type Store } from './location';
import { packagePath } from './package-files';

/** One type's commands, each to be run for each of the events. */
export interface EventJob {
  type: string;
  commands: string[];
  /** As lines of the log. */
  events: string[];
  cwd: string;
  timeoutMs: number;
}

export const JOBS_FOLDER = 'on';
export const EXIT_TIMED_OUT = 3;
const LONGEST_MS = 30_000;
/** How long ccw stays for a command at its own end, so that a quick one is done when ccw is. */
const COURTESY_MS = 3000;

export const eventCommandsLog = (store: Store): string => localPath(store, 'logs', 'on.log');

const removals = new Set<Promise<void>>();
let hasRemovalHung = false;

/** Most configs have no `on`, and most calls should not pay for validating one, nor fail by it. */
function configWithCommands(store: Store): Config | undefined {
  const path = storePath(store, CONFIG_FILE);
  if (store.config || !existsSync(path)) return store.config;
  return decodeText(readFileSync(path)).includes('"on"') ? loadConfig(store) : undefined;
}

async function start(store: Store, job: EventJob, isAwaited: boolean): Promise<void> {
  // This alone keeps ccw alive for a command that it does not wait for.
  const courtesy = setTimeout(() => {}, COURTESY_MS);
  try {
    const { spawn } = require('node:child_process') as typeof ChildProcess;
    const id = randomId(12);
    writeFileSync(join(ensureLocalDir(store, JOBS_FOLDER), `${id}.json`), JSON.stringify(job));
    const child = spawn(process.execPath, [packagePath('dist', 'ccw.cjs'), 'hook', 'event', id], {
      cwd: store.root,
      env: { ...process.env, CCW_MAIN_REPO: store.root, CCW_EVENT: job.type },
      stdio: 'ignore',
      detached: true,
      windowsHide: true,
    });
    if (!isAwaited) child.unref();
    const code = await new Promise((resolve, reject) => child.once('exit', resolve).once('error', reject));
    if (isAwaited && code === EXIT_TIMED_OUT) hasRemovalHung = true;
    const what = code === EXIT_TIMED_OUT ? 'did not end in time' : 'failed';
    if (code !== 0) store.warn(`a command for ${job.type} ${what}; see ${eventCommandsLog(store)}`);
  } catch (error) {
    store.warn(`the commands for ${job.type} could not be started: ${messageOf(error)}`);
  } finally {
    clearTimeout(courtesy);
  }
}

/** `lines` are the `events` as they were logged. Never throws. */
export function startEventCommands(store: Store, events: EventBody[], lines: string): void {
  // A command may call ccw, which must not set off commands without end.
  if (events.length === 0 || process.env.CCW_EVENT) return;
  try {
    const config = configWithCommands(store);
    for (const [type, commands] of Object.entries(config?.on ?? {})) {
      const matching = lines.split('\n').filter((_, at) => events[at]?.type === type);
      if (matching.length === 0 || commands.length === 0) continue;
      const isRemoval = type === 'worktree_removing';
      const path = isRemoval ? String(events.find((event) => event.type === type)?.path) : undefined;
      // Once one has hung, each of the other worktrees is not worth the whole wait again.
      const longestMs = isRemoval && hasRemovalHung ? COURTESY_MS : LONGEST_MS;
      const timeoutMs = Math.min(longestMs, (config?.check_timeout_minutes ?? Infinity) * 60_000);
      const cwd = path && existsSync(join(path, store.prefix)) ? join(path, store.prefix) : store.root;
      const started = start(store, { type, commands, events: matching, cwd, timeoutMs }, isRemoval);
      if (isRemoval) removals.add(started);
      void started.then(() => removals.delete(started));
    }
  } catch (error) {
    store.warn(`no command of "on" was run: ${messageOf(error)}`);
  }
}

/** The commands for `worktree_removing` need the worktree, so its removal waits for them. */
export const removalCommandsEnded = (): Promise<unknown> => Promise.all(removals);
