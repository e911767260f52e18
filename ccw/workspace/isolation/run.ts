// A command or an agent in isolation, with what was denied to it explained in its log and its result.
import { appendFileSync } from 'node:fs';
import { BUILT_IN_EXECUTORS, runAgent, runShell } from '../../executors';
import type { AgentJob, AgentObserver, AgentResult, Ending, Launch, ShellJob, ShellResult } from '../../executors';
import { fillTemplate } from '../../store/package-files';
import { Confined, type Access, type Place } from './confine';
import { requireIsolation } from './require';

// An image need not have bash, and does not have it where the host does.
const IN_A_SHELL = 'command -v bash >/dev/null && exec bash --norc -c "$0"; exec sh -c "$0"';

function noteDenials(confined: Confined, logFile: string, output: string): string {
  const notes = confined.explain(output).map((line) => `[ccw] ${line}\n`);
  appendFileSync(logFile, notes.join(''));
  return notes.join('');
}

export async function runShellInside(
  place: Place,
  job: ShellJob,
  signal: AbortSignal | undefined,
  access: Access & Pick<Launch, 'input'>,
): Promise<ShellResult> {
  await requireIsolation(place.store, place.isolation);
  const confined = new Confined(place, access);
  const { command } = job;
  const inside = typeof command === 'string' && { program: '/bin/sh', args: ['-c', IN_A_SHELL, command] };
  const start = (launch: Launch): Promise<Ending> => confined.supervise({ ...launch, ...inside, input: access.input });
  const result = await runShell(job, signal, start);
  if (result.outcome === 'ok' || result.outcome === 'aborted') return result;
  const notes = noteDenials(confined, job.logFile, `${String(command)}\n${result.tail}`);
  return notes ? { ...result, tail: `${result.tail.trimEnd()}\n${notes}` } : result;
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
  if (result.outcome === 'ok') return (noteDenials(confined, job.logFile, result.finalText), result);
  const notes = noteDenials(confined, job.logFile, result.message);
  return { ...result, message: `${result.message}\n${notes}`.trimEnd() };
}
