// A command or an agent in isolation, with what was denied to it explained in its log and its result.
import { appendToLog, BUILT_IN_EXECUTORS, runAgent, runShell } from '../../executors';
import type { AgentJob, AgentObserver, AgentResult, Ending, Launch, ShellJob, ShellResult } from '../../executors';
import { fillTemplate } from '../../store/package-files';
import { Confined, type Access, type Place } from './confine';
import { requireIsolation } from './require';

// An image need not have bash, and does not have it where the host does.
const IN_A_SHELL = 'command -v bash >/dev/null && exec bash --norc -c "$0"; exec sh -c "$0"';

function noteDenials(logFile: string, denials: string[]): string {
  const notes = denials.map((line) => `[ccw] ${line}\n`).join('');
  appendToLog(logFile, notes);
  return notes;
}

export async function runShellInside(
  place: Place,
  job: ShellJob,
  signal: AbortSignal | undefined,
  access: Access,
): Promise<ShellResult> {
  await requireIsolation(place.store, place.isolation);
  const confined = new Confined(place, access);
  const { command } = job;
  const inside = typeof command === 'string' && { program: '/bin/sh', args: ['-c', IN_A_SHELL, command] };
  const start = (launch: Launch): Promise<Ending> => confined.supervise({ ...launch, ...inside });
  const result = await runShell(job, signal, start);
  if (result.outcome === 'ok' || result.outcome === 'aborted') return result;
  const denials = confined.explain(`${String(command)}\n${result.tail}`);
  if (denials.length === 0) return result;
  return { ...result, denial: denials[0], tail: `${result.tail.trimEnd()}\n${noteDenials(job.logFile, denials)}` };
}

export async function runAgentInside(place: Place, job: AgentJob, observer: AgentObserver): Promise<AgentResult> {
  await requireIsolation(place.store, place.isolation);
  const { executor } = job;
  const prompt =
    job.mode === 'write' && !job.resume ? `${job.prompt}\n${fillTemplate('isolation.md', {})}` : job.prompt;
  const readOnly = job.mode === 'analysis' && BUILT_IN_EXECUTORS.includes(executor.name);
  const confined = new Confined(place, { network: true, readOnly, executors: [executor] });
  const result = await runAgent({ ...job, prompt, isolated: true }, observer, confined.supervise);
  if (result.outcome === 'aborted') return result;
  if (result.outcome === 'ok') {
    // Its brief tells it to quote what was denied. Others read that answer, so it is left as it is.
    if (job.mode === 'write') for (const line of confined.explain(result.finalText)) place.store.warn(line);
    return result;
  }
  const notes = noteDenials(job.logFile, confined.explain(result.message));
  return { ...result, message: `${result.message}\n${notes}`.trimEnd() };
}
