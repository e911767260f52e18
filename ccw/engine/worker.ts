// `ccw worker`: takes jobs for one repository from the engine until it is stopped.
import { DelayedError, type Job } from 'bullmq';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { appendToLog } from '../executors';
import { itemLog, shortHash } from '../items/names';
import type { Config } from '../model/config';
import type { EngineAddress } from '../model/engine-address';
import { CcwError, messageOf } from '../model/errors';
import { AgentPool } from '../run/pool';
import { loadConfig } from '../store/config';
import type { Store } from '../store/location';
import { Channel } from './channel';
import { Connection, within } from './connection';
import { LogRelay } from './log-relay';
import {
  AGENTS_QUEUE,
  CHECKS_QUEUE,
  executorOf,
  ownQueue,
  sharedSettings,
  type Reply,
  type Request,
  type RunnerBeat,
  type TaskKind,
  type WorkerBeat,
} from './protocol';
import { Runners } from './runners';
import { sampleOfHistory, takeCommit } from './transfer';
import { WorkerSlots } from './worker-slots';
import { startUp } from './worker-start';
import { TASKS, type TaskContext } from './worker-tasks';

export interface WorkerOptions {
  address: EngineAddress;
  parallel?: number;
  name?: string;
  signal: AbortSignal;
  onReady: (worker: WorkerBeat) => void;
  onNotice: (text: string) => void;
}

const TASK_NAMES: Record<TaskKind, string> = {
  agent: "the agent's turn",
  analysis: 'the review',
  commit: 'the commit',
  lockfiles: 'regenerating lockfiles',
  check: 'the checks',
  aside: 'the checks',
  prove: 'trying whether the checks can fail',
};

const PASS_ON_MS = 500;
const STOP_MS = 10_000;
const POLL_MS = 50;

class Service {
  private readonly channel: Channel<WorkerBeat, RunnerBeat>;
  private readonly runners = new Runners();
  private readonly running = new Map<string, { request: Request; stop: AbortController; ended?: Promise<unknown> }>();
  private readonly agents: AgentPool;
  private readonly checks: AgentPool;
  private receiving: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store & { config: Config },
    private readonly connection: Connection,
    private readonly slots: WorkerSlots,
    private readonly me: WorkerBeat,
    private readonly options: WorkerOptions,
  ) {
    const limits = { parallel: me.slots, backoff_seconds: 0 };
    [this.agents, this.checks] = [new AgentPool(limits), new AgentPool(limits)];
    this.channel = new Channel(connection, {
      role: 'worker',
      host: me.host,
      state: () => (options.signal.aborted ? { ...me, slots: 0 } : me),
      onBeat: (beat, lockMs) => {
        this.runners.hear(beat, lockMs);
        slots.release(beat.released);
        this.stopUnwanted();
      },
      onTick: (passedMs) => (this.runners.passTime(passedMs), this.stopUnwanted()),
      onNotice: options.onNotice,
    });
  }

  async serve(): Promise<void> {
    const { connection, me, running } = this;
    const { signal, onReady } = this.options;
    await this.channel.join();
    // Tasks in its own queue wait for their turn here, so that one that waits does not hold up a commit.
    const queues = { [AGENTS_QUEUE]: me.slots, [CHECKS_QUEUE]: me.slots, [ownQueue(me.id)]: 8 * me.slots + 8 };
    const workers = Object.entries(queues).map(([name, concurrency]) =>
      connection
        .worker(name, concurrency, (job, token) => this.process(job, token, name === AGENTS_QUEUE))
        // BullMQ lets a job run on whose lock is lost, although its result can no longer count.
        .on('lockRenewalFailed', (ids) => ids.forEach((id) => running.get(id)?.stop.abort())),
    );
    onReady(me);
    if (!signal.aborted) await once(signal, 'abort');
    void this.channel.send();
    const paused = Promise.allSettled(workers.map((worker) => worker.pause()));
    for (const { stop } of running.values()) stop.abort();
    await Promise.allSettled([...running.values()].map(({ ended }) => ended));
    await within(STOP_MS, paused);
    this.channel.leave();
  }

  private stopUnwanted(): void {
    for (const { request, stop } of this.running.values()) if (this.runners.wants(request) === false) stop.abort();
  }

  private async process(
    job: Job<Request | { reply: Reply }>,
    token: string | undefined,
    isShared: boolean,
  ): Promise<void> {
    const request = job.data;
    // A job that ends without a reply is sent again, if it is still wanted.
    if ('reply' in request || (request.needsIsolation && !this.me.isolation) || !(await this.isWanted(request))) return;
    const executor = executorOf(request.input);
    const lacksExecutor = executor !== undefined && !this.me.executors.includes(executor);
    if (isShared && (lacksExecutor || !this.agents.hasRoom)) {
      await job.moveToDelayed(Date.now() + PASS_ON_MS, token);
      throw new DelayedError();
    }
    const id = job.id as string;
    const stop = new AbortController();
    const pool = request.kind === 'commit' ? undefined : executor ? this.agents : this.checks;
    const giveTurn = (): void => pool?.give(id);
    const key = { ...request.key, job: id };
    const log = itemLog(this.store, key);
    const relay = new LogRelay(job, log, this.me.id);
    stop.signal.addEventListener('abort', giveTurn);
    const ended = Promise.resolve(pool?.take(id))
      .then(() => this.perform(id, { ...request, key }, relay, stop.signal))
      .finally(() => (giveTurn(), this.running.delete(id)));
    this.running.set(id, { request, stop, ended });
    const reply = await ended.finally(() => relay.close());
    // The text of a failure may point to the log.
    const hasFailed = typeof reply.output === 'object' && 'failure' in reply.output && reply.output.failure;
    if (!relay.isCut && !hasFailed) rmSync(log, { force: true });
    await job.updateData({ reply });
  }

  /** The engine may hold the jobs of a runner that is long gone. */
  private async isWanted(request: Request): Promise<boolean> {
    const { signal } = this.options;
    const isKnown = (): boolean => this.runners.wants(request) !== undefined;
    if (!isKnown()) void this.channel.send('hello');
    for (let waited = 0; !isKnown() && !signal.aborted && waited < this.connection.beatMs; waited += POLL_MS)
      await sleep(POLL_MS);
    return this.runners.wants(request) === true && !signal.aborted;
  }

  private async perform(jobId: string, request: Request, relay: LogRelay, signal: AbortSignal): Promise<Reply> {
    const { kind, input, key, commit } = request;
    const { onNotice } = this.options;
    const what = `${key.item_id}: ${TASK_NAMES[kind]}`;
    const warnings: string[] = [];
    const warn = (text: string): void => (warnings.push(text), onNotice(text));
    const config = { ...this.store.config, ...sharedSettings(request.settings) };
    const store = { ...this.store, config, warn };
    const onStep = (step: string): void => void (relay.progress.step = step);
    const onConversation = (id: string): void => void (relay.progress.conversation = id);
    const task: TaskContext = { store, config, key, signal, onStep, onConversation, jobId, commit, slots: this.slots };
    try {
      signal.throwIfAborted();
      // One at a time, or a commit that is half unpacked would look as if it were missing.
      const received = this.receiving.then(() => takeCommit(store.main, jobId, request));
      this.receiving = received.catch(() => {});
      if (!(await received)) return { has: await sampleOfHistory(store.main) };
      appendToLog(itemLog(store, key), `[ccw] on ${this.me.host}\n`);
      onNotice(what);
      const reply: Reply = await TASKS[kind](task, input as never);
      if (signal.aborted) onNotice(`${what}: stopped`);
      // A command that was stopped says nothing about the work.
      return signal.aborted && kind !== 'agent' ? { warnings } : { ...reply, warnings };
    } catch (error) {
      if (signal.aborted) return { warnings };
      onNotice(`${what}: failed: ${messageOf(error)}`);
      const { details = [], hint } = error instanceof CcwError ? error : {};
      return { error: { message: messageOf(error), details, hint }, warnings };
    }
  }
}

export async function serve(opened: Store, options: WorkerOptions): Promise<void> {
  const store = { ...opened, config: loadConfig(opened) };
  const parallel = options.parallel ?? store.config.parallel;
  const host = options.name ?? hostname();
  const { hold, offer } = await startUp(store, options.onNotice);
  const slots = new WorkerSlots(store, 2 * parallel);
  let connection: Connection | undefined;
  try {
    for (const ref of await slots.recover())
      options.onNotice(`unfinished work of an earlier worker is saved as ${ref}`);
    connection = await Connection.open(store, options.address);
    // The same after a restart, since the conversations and worktrees are still there.
    const id = shortHash([hostname(), host, store.root].join('\n'));
    await new Service(store, connection, slots, { id, host, slots: parallel, ...offer }, options).serve();
  } finally {
    await connection?.close();
    slots.close();
    hold.release();
  }
}
