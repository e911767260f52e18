// Runs the config's `on` commands for events that another ccw has recorded, in a process that it started for this.
import { rmSync } from 'node:fs';
import { runShell, type ShellResult } from '../executors';
import { Log } from '../executors/log';
import { CcwError } from '../model/errors';
import { randomId, safeName } from '../model/ids';
import { now } from '../model/records';
import { eventCommandsLog, EXIT_TIMED_OUT, JOBS_FOLDER, type EventJob } from '../store/event-commands';
import { readLocalJson } from '../store/holds';
import { localPath, type Store } from '../store/location';

/** The commands run side by side, and each takes the events in their order. Returns the exit code. */
export async function runEventCommands(store: Store, jobId: string): Promise<number> {
  const file = localPath(store, JOBS_FOLDER, `${safeName(jobId)}.json`);
  const job = readLocalJson<EventJob>(file);
  if (!job) throw new CcwError(`there is no job ${jobId}`, { code: 'not_found', hint: 'only ccw itself calls this' });
  rmSync(file);
  const { type, commands, events, cwd, timeoutMs } = job;
  const log = new Log(eventCommandsLog(store));
  log.write(`[ccw] ${now()} ${type}\n`);
  const outcomes = new Set<ShellResult['outcome']>();
  const runForEach = async (command: string): Promise<void> => {
    for (const event of events) {
      const shell = { command, input: `${event}\n`, cwd, env: {}, logFile: log.file, timeoutMs };
      const { outcome, exitCode } = await runShell({ ...shell, tag: `on/${randomId(12)}` });
      if (exitCode) log.write(`[ccw] ${command} exited ${exitCode}\n`);
      outcomes.add(outcome);
    }
  };
  await Promise.all(commands.map(runForEach)).finally(() => log.close());
  return outcomes.has('timeout') ? EXIT_TIMED_OUT : outcomes.has('failed') ? 1 : 0;
}
