// The runner's end of the engine: sends a task with its commit to a worker, and brings the result back.
import type { Queue } from 'bullmq';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { itemLog, shortHash } from '../items/names';
import type { Config } from '../model/config';
import { CcwError, SetupError } from '../model/errors';
import type { Store } from '../store/location';
import type { Watch } from '../workspace/checks';
import { Channel } from './channel';
import { within, type Connection } from './connection';
import { Delivery } from './delivery';
import {
  AGENTS_QUEUE,
  CHECKS_QUEUE,
  executorOf,
  ownQueue,
  sharedSettings,
  type JobProgress,
  type Output,
  type Reply,
  type Request,
  type RunnerBeat,
  type TaskKind,
  type WorkerBeat,
} from './protocol';
import { Roster, type KnownWorker } from './roster';
import { basisForAll, basisForOne, bundleFor, mostSentBytes, takeWork } from './transfer';

export interface Task<K extends TaskKind> extends Pick<Request<K>, 'kind' | 'input' | 'key' | 'commit'>, Watch {
  /** As the run has it now: `ccw auto` may save the project's commands after it has connected. */
  config: Config;
  /** It goes to this worker if that is there. */
  prefer?: string;
  /** The preferred worker has made the commit. */
  isTheirs?: boolean;
  onStart?: (worker: WorkerBeat) => void;
  onConversation?: (id: string) => void;
}

export interface Outcome<K extends TaskKind> {
  /** Absent if the task was stopped, or its worker or job was lost. */
  output?: Output<K>;
  made?: string;
  host: string;
}

interface Sent {
  reply?: Reply;
  jobId: string;
  worker?: KnownWorker;
}

const POLL_MS = 200;
const ANSWER_MS = 300;
/** How long a stopped agent's worker has to send its work back. */
const STOP_MS = 10_000;
const MOST_RELEASED = 64;

export class Dispatcher {
  readonly roster: Roster;
  private readonly channel: Channel<RunnerBeat, WorkerBeat>;
  private readonly runner: Request['runner'];
  private readonly queues = new Map<string, Queue>();
  private readonly deliveries = new Map<string, Delivery>();
  private readonly wanted = new Set<number>();
  private readonly said = new Set<string>();
  private released: string[] = [];
  private count = 0;

  /** A run replaces any earlier one of this store with the same `subject`. */
  constructor(
    private readonly store: Store,
    private readonly connection: Connection,
    { subject, needsIsolation }: { subject: string; needsIsolation: boolean },
    private readonly onNotice: (text: string) => void,
  ) {
    this.runner = { id: shortHash([hostname(), store.root, subject].join('\n')), started: Date.now() };
    this.roster = new Roster(store.main, needsIsolation, onNotice);
    this.channel = new Channel(connection, {
      role: 'runner',
      host: hostname(),
      state: () => ({ ...this.runner, open: [...this.wanted], upTo: this.count, released: this.released }),
      onBeat: (beat, lockMs) => this.roster.hear(beat, lockMs),
      onTick: (passedMs) => this.review(passedMs),
      onNotice,
    });
  }

  async join(): Promise<void> {
    await this.channel.join();
    await sleep(ANSWER_MS);
    const { mismatches } = this.channel;
    if (mismatches.size > 0 && this.roster.slots === 0)
      throw new CcwError('no worker has this version of ccw', {
        details: [...mismatches],
        hint: 'install the same version on every machine',
      });
  }

  async close(): Promise<void> {
    this.channel.leave();
    this.wanted.clear();
    await within(ANSWER_MS * 3, this.channel.send());
    await this.connection.close();
  }

  release(owner: string): void {
    this.released = [...this.released, owner].slice(-MOST_RELEASED);
    void this.channel.send();
  }

  /** Sends the task again until it has an output. That is absent only once the signal is aborted. */
  async complete<K extends TaskKind>(task: Task<K>): Promise<Outcome<K>> {
    for (;;) {
      const outcome = await this.attempt(task);
      if (outcome.output !== undefined || task.signal?.aborted) return outcome;
    }
  }

  /** Throws for a fault of the worker's, which no item should pay for. */
  async attempt<K extends TaskKind>(task: Task<K>): Promise<Outcome<K>> {
    const { main } = this.store;
    const able = await this.awaitWorkers(task);
    if (task.signal?.aborted) return { host: '' };
    const addressee = this.choose(task, able);
    const tips = await Promise.all((addressee ? [addressee] : able).map(({ shared }) => shared));
    const isThere = task.isTheirs && addressee?.id === task.prefer;
    const known = isThere ? [] : tips.flatMap((tip) => tip ?? []);
    let sent = await this.deliver(task, addressee, await basisForAll(main, task.commit, known), false);
    if (sent.reply?.has && sent.worker) {
      sent = await this.deliver(task, sent.worker, await basisForOne(main, task.commit, sent.reply.has), true);
      if (sent.reply?.has) throw this.fault(sent, `it could not be sent the commit ${task.commit.slice(0, 12)}`);
    }
    const { reply = {}, worker, jobId } = sent;
    const host = worker?.host ?? '';
    for (const warning of reply.warnings ?? []) this.store.warn(`on ${host}: ${warning}`);
    if (reply.error) throw this.fault(sent, reply.error.message, reply.error);
    if (worker && reply.output !== undefined) worker.shared = Promise.resolve(task.commit);
    const asked = { jobId, sent: task.commit, settings: task.config };
    const taken = reply.bundle === undefined ? undefined : await takeWork(main, asked, reply.bundle);
    if (taken && 'refused' in taken) throw this.fault(sent, `its bundle is refused, since ${taken.refused}`);
    return { output: reply.output as Output<K> | undefined, made: taken?.made, host };
  }

  private fault({ worker }: Pick<Sent, 'worker'>, message: string, parts?: Partial<Reply['error']>): SetupError {
    const hint = parts?.hint ?? 'mend or stop that worker, and run again';
    return new SetupError(`worker ${worker?.host ?? 'of unknown name'}: ${message}`, { details: parts?.details, hint });
  }

  private sayOnce(text: string): void {
    if (!this.said.has(text)) this.onNotice(text);
    this.said.add(text);
  }

  private async awaitWorkers({ input, signal, onStep }: Task<TaskKind>): Promise<KnownWorker[]> {
    const executor = executorOf(input);
    const start = `ccw worker --engine ${this.connection.address.shown}${this.roster.needsIsolation ? ' --isolation sandbox' : ''}`;
    for (let notice = ''; ; await sleep(POLL_MS)) {
      const able = this.roster.able(executor);
      if (able.length > 0) this.said.delete(notice);
      if (able.length > 0 || signal?.aborted) return able;
      if (!notice) onStep?.('waiting for a worker');
      const serves = this.roster.needsIsolation ? 'serves this repository in isolation' : 'serves this repository';
      const lack = this.roster.slots > 0 ? `has the executor ${executor}` : serves;
      this.sayOnce((notice = `no worker ${lack}; waiting for one. In a clone, start: ${start}`));
    }
  }

  /** Undefined leaves it to the queue that all workers share. */
  private choose({ prefer }: Task<TaskKind>, able: KnownWorker[]): KnownWorker | undefined {
    const preferred = able.find(({ id }) => id === prefer);
    if (preferred || able.length === this.roster.active.length) return preferred;
    const busy = [...this.deliveries.values()].map(({ takenBy, addressee }) => takenBy ?? addressee);
    const load = ({ id, slots }: KnownWorker): number => busy.filter((other) => other === id).length / slots;
    return able.toSorted((a, b) => load(a) - load(b))[0];
  }

  /** With no `basis` or too large a bundle the worker is sent none and says what it has, unless `isExact`. */
  private async deliver(
    task: Task<TaskKind>,
    addressee: KnownWorker | undefined,
    basis: string | undefined,
    isExact: boolean,
  ): Promise<Sent> {
    const { store, runner } = this;
    const [settings, { needsIsolation }] = [sharedSettings(task.config), this.roster];
    const { kind, input, key, commit, signal } = task;
    const number = ++this.count;
    const jobId = `${runner.id}-${runner.started}-${number}`;
    const sent: Sent = { jobId, worker: addressee };
    const queue = addressee ? ownQueue(addressee.id) : executorOf(input) ? AGENTS_QUEUE : CHECKS_QUEUE;
    const delivery = new Delivery(jobId, this.queueNamed(queue), addressee?.id, {
      logFile: itemLog(store, key),
      onStart: (id) => (sent.worker = this.roster.find(id)) && task.onStart?.(sent.worker),
      onStep: task.onStep,
      onConversation: task.onConversation,
      onError: (error) => this.sayOnce(`the engine refuses a job: ${this.connection.describe(error)}; trying again`),
    });
    let stopTimer: NodeJS.Timeout | undefined;
    const cancel = (): void => {
      this.wanted.delete(number);
      void this.channel.send();
      stopTimer = setTimeout(() => delivery.end(), kind === 'agent' && delivery.takenBy ? STOP_MS : 0);
    };
    this.wanted.add(number);
    try {
      const needsBundle = basis !== commit && (basis !== undefined || isExact);
      const most = mostSentBytes(settings);
      const bundle = needsBundle ? await bundleFor(store.main, jobId, { head: commit, basis }, most) : undefined;
      if (needsBundle && isExact && !bundle)
        throw this.fault(sent, `its clone lacks more than the ${most / 2 ** 20} MB that are sent through the engine`, {
          hint: 'bring the clone up to date with git pull, or raise "engine_bundle_mb"',
        });
      if (signal?.aborted) return sent;
      this.deliveries.set(jobId, delivery);
      signal?.addEventListener('abort', cancel);
      void delivery.add({ kind, input, key, commit, bundle, settings, needsIsolation, runner, number });
      sent.reply = await delivery.ended;
      if (!sent.reply && !signal?.aborted) task.onStep?.('its job was lost; sending it again');
      return sent;
    } finally {
      signal?.removeEventListener('abort', cancel);
      clearTimeout(stopTimer);
      this.deliveries.delete(jobId);
      if (this.wanted.delete(number) && !sent.reply) void this.channel.send();
    }
  }

  private queueNamed(name: string): Queue {
    const known = this.queues.get(name);
    if (known) return known;
    const { deliveries } = this;
    this.connection
      .events(name)
      .on('progress', ({ jobId, data }) => deliveries.get(jobId)?.onProgress(data as JobProgress))
      .on('completed', ({ jobId }) => deliveries.get(jobId)?.onCompleted())
      .on('failed', ({ jobId }) => deliveries.get(jobId)?.end())
      .on('stalled', ({ jobId }) => deliveries.get(jobId)?.end());
    const queue = this.connection.queue(name);
    this.queues.set(name, queue);
    return queue;
  }

  /** Only a living worker finds stalled jobs, so nobody would in the queue of one that is gone. */
  private review(passedMs: number): void {
    const { roster } = this;
    roster.passTime(passedMs);
    for (const delivery of this.deliveries.values()) {
      const { takenBy, addressee } = delivery;
      const isThere = takenBy ? roster.find(takenBy) : addressee ? roster.find(addressee)?.slots : roster.slots;
      if (isThere) void delivery.ask();
      else delivery.end();
    }
  }
}
