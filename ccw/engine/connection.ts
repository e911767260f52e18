// BullMQ's objects for one repository on one engine. Nothing else knows which kind of engine it is.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  createPostgresBackend,
  Queue,
  QueueEvents,
  QueueEventsProducer,
  Worker,
  type Processor,
  type QueueBaseOptions,
} from 'bullmq';
import { git } from '../git/run';
import { shortHash } from '../items/names';
import { withoutSecrets, type EngineAddress } from '../model/engine-address';
import { CcwError, messageOf, systemCode } from '../model/errors';
import { oneLine } from '../model/text';
import { loadConfig } from '../store/config';
import type { Store } from '../store/location';
import { requireHead } from '../workspace/worktree-life';
import { VERSION } from './protocol';

const CONNECT_MS = 15_000;
const CLOSE_MS = 2000;
const RETRY_MS = 500;
const BEATS_A_LOCK = 6;
const KEPT = { age: 3600 };

interface Part {
  on(event: 'error', listener: (error: Error) => void): unknown;
  close(force?: boolean): Promise<void>;
}

/** Undefined if `work` has not ended in time. */
export async function within<T>(limitMs: number, work: Promise<T>): Promise<T | undefined> {
  const timer = new AbortController();
  return Promise.race([work, sleep(limitMs, undefined, timer)]).finally(() => timer.abort());
}

/** Clones share their first commit. With it in every name, a worker sees only its own repository's jobs. */
async function repositoryId(store: Store): Promise<string> {
  const head = await requireHead(store);
  if ((await git(store.main, ['rev-parse', '--is-shallow-repository'])) === 'true')
    throw new CcwError('an engine cannot be used from a shallow clone', { hint: 'run git fetch --unshallow' });
  const first = await git(store.main, ['rev-list', '--first-parent', '--max-parents=0', head, '--']);
  return `${first.slice(0, 12)}${store.prefix && shortHash(store.prefix)}`;
}

export class Connection {
  readonly lockMs: number;
  readonly beatMs: number;
  /** The last complaint of a driver, to say why the engine is silent. */
  lastError = '';
  private readonly parts: Part[] = [];
  private onError: ((error: Error) => void) | undefined;

  private constructor(
    readonly address: EngineAddress,
    readonly repository: string,
    lockSeconds: number,
  ) {
    this.lockMs = Math.round(lockSeconds * 1000);
    this.beatMs = Math.round(this.lockMs / BEATS_A_LOCK);
  }

  /** Fails if the engine cannot be used now. Later outages are waited out. */
  static async open(store: Store, address: EngineAddress): Promise<Connection> {
    const connection = new Connection(address, await repositoryId(store), loadConfig(store).engine_lock_seconds);
    try {
      const refused = new Promise<never>((_, reject) => (connection.onError = reject));
      const ready = connection.producer().waitUntilReady();
      if (await within(CONNECT_MS, Promise.race([ready.then(() => true), refused]))) return connection;
      throw new Error('it does not answer');
    } catch (error) {
      await connection.close();
      throw new CcwError(`cannot use the engine at ${address.shown}: ${connection.describe(error)}`, {
        hint: 'check that it runs, and the URL with its password; NODE_EXTRA_CA_CERTS names a private authority for TLS',
      });
    }
  }

  describe(error: unknown): string {
    return oneLine(withoutSecrets(this.address, messageOf(error) || (systemCode(error) ?? '')), 300);
  }

  /** Only equal versions share their jobs. */
  queue(name: string): Queue {
    const options = {
      defaultJobOptions: { removeOnComplete: KEPT, removeOnFail: KEPT },
      streams: { events: { maxLen: 2000 } },
    };
    return this.keep(new Queue(this.nameOf(name), { ...this.options, ...options }, this.backend));
  }

  /** From the oldest event on, so that none is missed while it connects. */
  events(name: string): QueueEvents {
    return this.listen(this.nameOf(name), '0');
  }

  worker(name: string, concurrency: number, processor: Processor): Worker {
    // A stalled job fails, and its runner sends a new one.
    const locks = { lockDuration: this.lockMs, stalledInterval: Math.round(this.lockMs / 2), maxStalledCount: 0 };
    const options = { ...this.options, ...locks, concurrency, runRetryDelay: RETRY_MS };
    return this.keep(new Worker(this.nameOf(name), processor, options, this.backend));
  }

  /** All versions share the beats, so that they can tell of each other. */
  producer(): QueueEventsProducer {
    return this.keep(new QueueEventsProducer(`ccw-${this.repository}`, this.options, this.backend));
  }

  beats(): QueueEvents {
    return this.listen(`ccw-${this.repository}`, '$');
  }

  /** An engine that is out of reach does not hold this up. */
  async close(): Promise<void> {
    await within(CLOSE_MS, Promise.allSettled(this.parts.splice(0).map((part) => part.close(true))));
  }

  private nameOf(queue: string): string {
    return `ccw-${this.repository}-${shortHash(VERSION)}-${queue}`;
  }

  private listen(name: string, lastEventId: string): QueueEvents {
    const options = { ...this.options, lastEventId, blockingTimeout: Math.max(this.beatMs * 2, 2000) };
    return this.keep(new QueueEvents(name, options, this.backend));
  }

  private keep<T extends Part>(part: T): T {
    part.on('error', (error) => {
      this.lastError = this.describe(error);
      this.onError?.(error);
    });
    this.parts.push(part);
    return part;
  }

  // BullMQ's types follow the backend. The calls that ccw makes are the same for both, so Redis's stand for them.
  private get backend(): undefined {
    return (this.address.kind === 'postgres' ? createPostgresBackend : undefined) as undefined;
  }

  private get options(): QueueBaseOptions {
    const { kind, url } = this.address;
    const postgres = { connectionString: url, migrate: true, max: 1, connectionTimeoutMillis: CONNECT_MS };
    const redis = { url, maxRetriesPerRequest: null, retryStrategy: () => RETRY_MS, keepAlive: 10_000 };
    return { connection: kind === 'redis' ? redis : (postgres as object) };
  }
}
