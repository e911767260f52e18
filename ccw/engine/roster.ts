// The workers that a runner knows of, and which of them a task should go to.
import { findCommit } from '../git/refs';
import { plural } from '../model/text';
import type { WorkerBeat } from './protocol';

export interface KnownWorker extends WorkerBeat {
  /** How much longer it may be silent. */
  patienceMs: number;
  /** A commit that both sides have, if one is known. */
  shared: Promise<string | undefined>;
}

export class Roster {
  private readonly workers = new Map<string, KnownWorker>();

  constructor(
    private readonly repository: string,
    readonly needsIsolation: boolean,
    private readonly onNotice: (text: string) => void,
  ) {}

  /** Those that take new work. */
  get active(): KnownWorker[] {
    return [...this.workers.values()].filter(({ slots }) => slots > 0);
  }

  get slots(): number {
    return this.able(undefined).reduce((sum, { slots }) => sum + slots, 0);
  }

  /** Also one that is stopping. */
  find(id: string): KnownWorker | undefined {
    return this.workers.get(id);
  }

  hear(beat: WorkerBeat, patienceMs: number): void {
    const known = this.workers.get(beat.id);
    if (beat.slots > 0 && !known?.slots) this.onNotice(`worker ${beat.host} ${this.describe(beat)}`);
    if (beat.slots === 0 && known?.slots) this.onNotice(`worker ${beat.host} is stopping`);
    if (known) return void Object.assign(known, beat, { patienceMs });
    const shared = findCommit(this.repository, beat.head).catch(() => undefined);
    this.workers.set(beat.id, { ...beat, patienceMs, shared });
  }

  passTime(passedMs: number): void {
    for (const worker of this.workers.values()) {
      if ((worker.patienceMs -= passedMs) >= 0) continue;
      this.workers.delete(worker.id);
      if (worker.slots > 0) this.onNotice(`worker ${worker.host} is lost; its work is handed out again`);
    }
  }

  /** The workers that can take a task with this executor. */
  able(executor: string | undefined): KnownWorker[] {
    const fit = this.active.filter(({ isolation }) => isolation || !this.needsIsolation);
    return fit.filter(({ executors }) => !executor || executors.includes(executor));
  }

  private describe({ slots, isolation }: WorkerBeat): string {
    if (this.needsIsolation && !isolation) return 'gets no work, since it has no isolation and this run asks for it';
    return `has ${plural(slots, 'slot')}${isolation ? `, in ${isolation}` : ''}`;
  }
}
