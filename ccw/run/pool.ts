// The one limit on agents, for planning and running alike: how many work at once, which executors are paused, and
// how much of the budget is left.
import { setTimeout as sleep } from 'node:timers/promises';
import type { AgentResult } from '../executors';
import type { Config } from '../model/config';
import { duration, oneLine } from '../model/text';
import { Breaker } from './breaker';

const LONGEST_BACKOFF_MS = 30 * 60_000;
const LONGEST_RETRY_AFTER_MS = 6 * 60 * 60_000;

export interface Pause {
  executor: string;
  waitMs: number;
  /** How many pauses in a row this makes. */
  count: number;
  message: string;
}

export class AgentPool {
  /** Told when a turn has come free that nobody was waiting for. */
  readonly onFree = new Set<() => void>();
  readonly onPause = new Set<(pause: Pause) => void>();
  readonly breaker = new Breaker((executor) => this.pauses.get(executor)?.count ?? 0);
  spentUsd = 0;
  private available = Infinity;
  private readonly working = new Set<unknown>();
  private readonly waiting = new Map<unknown, () => void>();
  private readonly pauses = new Map<string, Pause & { until: number }>();

  constructor(private readonly limits: Pick<Config, 'parallel' | 'budget_usd' | 'backoff_seconds'>) {}

  get hasRoom(): boolean {
    return this.working.size < this.size;
  }

  get size(): number {
    return Math.min(this.limits.parallel, this.available);
  }

  /** For workers that come and go. With none, one item still starts, and waits for the first. */
  fitTo(slots: number): void {
    this.available = Math.max(1, slots);
    while (this.hasRoom && this.waiting.size > 0) this.passOn();
  }

  get hasPauses(): boolean {
    return this.pauses.size > 0;
  }

  get isSpent(): boolean {
    return this.spentUsd >= (this.limits.budget_usd ?? Infinity);
  }

  /** Waits for a turn. `who` is any value that stands for the agent. */
  take(who: unknown): Promise<void> {
    if (!this.hasRoom && !this.working.has(who)) return new Promise((resolve) => this.waiting.set(who, resolve));
    this.working.add(who);
    return Promise.resolve();
  }

  /** Also ends a wait for the turn. */
  give(who: unknown): void {
    this.waiting.get(who)?.();
    this.waiting.delete(who);
    if (this.working.delete(who) && this.hasRoom) this.passOn();
  }

  private passOn(): void {
    const [next] = this.waiting;
    if (!next) return this.onFree.forEach((tell) => tell());
    this.waiting.delete(next[0]);
    this.working.add(next[0]);
    next[1]();
  }

  /** The executor's pause, while it lasts. */
  pauseOf(executor: string): Pause | undefined {
    const pause = this.pauses.get(executor);
    return pause && pause.until >= Date.now() ? { ...pause, waitMs: pause.until - Date.now() } : undefined;
  }

  async waitOutPause(executor: string, signal: AbortSignal): Promise<void> {
    for (let pause; !signal.aborted && (pause = this.pauseOf(executor));)
      await sleep(pause.waitMs, undefined, { signal }).catch(() => {});
  }

  /** Counts a turn's cost, and pauses an executor that has hit a limit, each time for longer. */
  record(executor: string, { outcome, message, retryAfterMs = 0 }: AgentResult, costUsd = 0): void {
    this.spentUsd += costUsd;
    // Agents that ran into the same limit together count once.
    if (this.pauseOf(executor)) return;
    if (outcome !== 'rate_limited') return void this.pauses.delete(executor);
    const count = (this.pauses.get(executor)?.count ?? 0) + 1;
    const backoffMs = Math.min(this.limits.backoff_seconds * 1000 * 2 ** (count - 1), LONGEST_BACKOFF_MS);
    const pause = {
      executor,
      count,
      message,
      waitMs: Math.max(backoffMs, Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS)),
    };
    this.pauses.set(executor, { ...pause, until: Date.now() + pause.waitMs });
    this.onPause.forEach((tell) => tell(pause));
  }
}

export const pauseNotice = ({ executor, waitMs, message }: Pause): string =>
  `${executor} is paused for ${duration(waitMs)}: ${oneLine(message, 200)}`;
