// Runners and workers tell each other their state in beats, which are events of BullMQ's. A beat holds the whole
// state, so one that is lost does no harm. Silence is counted in the listener's own beats that came back to it: while
// it is cut off, frozen or without an engine, it blames nobody else.
import type { QueueEventsListener, QueueEventsProducer } from 'bullmq';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseObject } from '../executors/output';
import { CcwError } from '../model/errors';
import { randomId } from '../model/ids';
import type { Connection } from './connection';
import { VERSION } from './protocol';

/** These keys must mean the same in every version. */
interface Envelope<State> {
  role: 'runner' | 'worker';
  sender: string;
  version: string;
  host: string;
  lockMs: number;
  /** `hello` asks the other side for a beat. Only a `tick` counts as time passing. */
  reason: 'hello' | 'tick' | 'news';
  state: State;
}

interface BeatListener extends QueueEventsListener {
  beat: (event: { text: string }) => void;
}

export interface ChannelEnd<Mine, Theirs> {
  role: Envelope<Mine>['role'];
  host: string;
  state(): Mine;
  /** `lockMs` is how long that side may be silent. */
  onBeat(state: Theirs, lockMs: number): void;
  /** One more beat's time has passed, with the engine in reach. */
  onTick(passedMs: number): void;
  onNotice(text: string): void;
}

const HELLO_MS = 100;
const MOST_HELLOS = 300;

export class Channel<Mine, Theirs> {
  /** What is wrong with each peer of another version. */
  readonly mismatches = new Set<string>();
  private readonly sender = randomId();
  private readonly producer: QueueEventsProducer;
  private timer: NodeJS.Timeout | undefined;
  private isHeard = false;
  private isTicking = false;
  private isCutOff = false;
  private unheardMs = 0;

  constructor(
    private readonly connection: Connection,
    private readonly end: ChannelEnd<Mine, Theirs>,
  ) {
    this.producer = connection.producer();
  }

  async join(): Promise<void> {
    const { connection } = this;
    connection.beats().on<BeatListener>('beat', ({ text }: { text: string }) => this.hear(text));
    for (let hellos = 0; !this.isHeard; hellos++) {
      if (hellos === MOST_HELLOS)
        throw new CcwError(`the engine at ${connection.address.shown} passes nothing on: ${connection.lastError}`, {
          hint: 'check that it is writable, and that the user may use every command',
        });
      void this.send('hello');
      await sleep(HELLO_MS);
    }
    this.timer = setInterval(() => this.tick(), connection.beatMs);
  }

  /** Never fails: the next beat says the same. */
  send(reason: Envelope<Mine>['reason'] = 'news'): Promise<void> {
    const { sender, end, connection } = this;
    const { role, host } = end;
    const envelope = { role, sender, version: VERSION, host, lockMs: connection.lockMs, reason, state: end.state() };
    return this.producer
      .publishEvent({ eventName: 'beat', text: JSON.stringify(envelope) })
      .catch((error: unknown) => void (connection.lastError = connection.describe(error)));
  }

  leave(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    const { beatMs, lockMs, address, lastError } = this.connection;
    this.unheardMs += beatMs;
    if (this.unheardMs > lockMs / 2 && !this.isCutOff) {
      this.isCutOff = true;
      this.end.onNotice(`the engine at ${address.shown} does not answer${lastError && ` (${lastError})`}; waiting`);
    }
    // Ticks that piled up in an outage would all arrive at once.
    if (this.isTicking) return;
    this.isTicking = true;
    void this.send('tick').then(() => (this.isTicking = false));
  }

  private hear(text: string): void {
    const beat = parseObject(text) as Envelope<Theirs> | undefined;
    if (beat?.sender === this.sender) return this.hearOwn(beat.reason);
    if (!beat || beat.role === this.end.role) return;
    if (beat.reason === 'hello') void this.send();
    if (beat.version === VERSION) return this.end.onBeat(beat.state, Math.max(beat.lockMs, this.connection.lockMs));
    const mismatch = `the ${beat.role} on ${beat.host} has ccw ${beat.version}, and this ${this.end.role} has ${VERSION}`;
    if (!this.mismatches.has(mismatch)) this.end.onNotice(`${mismatch}; they work together only with the same version`);
    this.mismatches.add(mismatch);
  }

  private hearOwn(reason: Envelope<Mine>['reason']): void {
    if (this.isCutOff) this.end.onNotice('the engine answers again');
    [this.isHeard, this.isCutOff, this.unheardMs, this.connection.lastError] = [true, false, 0, ''];
    if (reason === 'tick') this.end.onTick(this.connection.beatMs);
  }
}
