// The runners that a worker knows of, and whether they still want a job. This is how an abort, a Ctrl-C and the death
// of a runner reach an agent.
import type { Request, RunnerBeat } from './protocol';

export class Runners {
  private readonly known = new Map<string, RunnerBeat & { patienceMs: number }>();

  hear(beat: RunnerBeat, patienceMs: number): void {
    const known = this.known.get(beat.id);
    if (!known || known.patienceMs < 0 || beat.started >= known.started)
      this.known.set(beat.id, { ...beat, patienceMs });
  }

  passTime(passedMs: number): void {
    for (const runner of this.known.values()) runner.patienceMs -= passedMs;
  }

  /** Undefined until the job's runner has been heard. */
  wants({ runner, number }: Request): boolean | undefined {
    const known = this.known.get(runner.id);
    if (!known) return undefined;
    const isAlive = known.patienceMs >= 0;
    if (known.started !== runner.started) return isAlive && known.started > runner.started ? false : undefined;
    return isAlive && (number > known.upTo || known.open.includes(number));
  }
}
