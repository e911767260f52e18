// One job, from the runner's side: it is added, its log is copied, and it ends with a reply or is given up.
import type { Queue } from 'bullmq';
import { setTimeout as sleep } from 'node:timers/promises';
import { appendToLog } from '../executors';
import type { JobProgress, Reply, Request } from './protocol';

const RETRY_MS = 1000;

export interface DeliveryObserver {
  logFile: string;
  /** A worker has taken the job. */
  onStart(workerId: string): void;
  onStep?(step: string): void;
  onConversation?(id: string): void;
  onError(error: unknown): void;
}

export class Delivery {
  /** Undefined if it was given up. */
  readonly ended: Promise<Reply | undefined>;
  /** The worker that has taken it. */
  takenBy: string | undefined;
  private settle!: (reply: Reply | undefined) => void;
  private isAdded = false;
  private isOver = false;
  private isAsking = false;
  private seen: Partial<JobProgress> = {};
  private copiedRows = 0;
  private reading = Promise.resolve();

  constructor(
    readonly id: string,
    private readonly queue: Queue,
    /** Undefined for a queue that all workers share. */
    readonly addressee: string | undefined,
    private readonly observer: DeliveryObserver,
  ) {
    this.ended = new Promise((resolve) => (this.settle = resolve));
  }

  /** Adding the same id twice adds one job. */
  async add(request: Request): Promise<void> {
    while (!this.isAdded && !this.isOver) {
      try {
        await this.queue.add(request.kind, request, { jobId: this.id });
        this.isAdded = true;
      } catch (error) {
        this.observer.onError(error);
        await sleep(RETRY_MS);
      }
    }
  }

  /** Whatever the job says later is ignored. The engine drops one that a worker still has after an hour. */
  end(reply?: Reply): void {
    if (this.isOver) return;
    this.isOver = true;
    this.settle(reply);
    this.queue.remove(this.id).catch(() => {});
  }

  onProgress(progress: JobProgress): void {
    const { worker, step, conversation, rows } = progress;
    if (this.isOver) return;
    if (!this.takenBy) this.observer.onStart((this.takenBy = worker));
    if (step && step !== this.seen.step) this.observer.onStep?.(step);
    if (conversation && conversation !== this.seen.conversation) this.observer.onConversation?.(conversation);
    this.seen = progress;
    this.inTurn(async () => (rows > this.copiedRows ? this.copyLog() : undefined));
  }

  onCompleted(): void {
    this.inTurn(async () => {
      const job = await this.queue.getJob(this.id);
      if (job && typeof job.progress === 'object') this.onProgress(job.progress as JobProgress);
      if ((this.seen.rows ?? 0) > this.copiedRows) await this.copyLog();
      this.end((job?.data as { reply?: Reply } | undefined)?.reply);
    });
  }

  /** An event can be missed, and an engine that has lost its data sends none. */
  async ask(): Promise<void> {
    if (!this.isAdded || this.isAsking) return;
    this.isAsking = true;
    const state = await this.queue.getJobState(this.id).catch(() => undefined);
    this.isAsking = false;
    if (state === 'completed') this.onCompleted();
    else if (state === 'failed' || state === 'unknown') this.end();
  }

  /** A read that fails is made again after the next `ask`. */
  private inTurn(read: () => Promise<void>): void {
    this.reading = this.reading.then(() => (this.isOver ? undefined : read())).catch(this.observer.onError);
  }

  private async copyLog(): Promise<void> {
    const { logs } = await this.queue.getJobLogs(this.id, this.copiedRows);
    if (this.isOver) return;
    this.copiedRows += logs.length;
    appendToLog(this.observer.logFile, logs.map((row) => JSON.parse(row) as string).join(''));
  }
}
