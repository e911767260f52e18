// Sends a task's log and progress to its runner while it runs. The log stays a file, so a slow engine holds nothing up.
import type { Job } from 'bullmq';
import { StringDecoder } from 'node:string_decoder';
import { readRange } from '../store/events';
import type { JobProgress } from './protocol';

const EVERY_MS = 400;
const ROW_BYTES = 256 * 1024;
const MOST_BYTES = 16 * 2 ** 20;

export class LogRelay {
  /** Part of the log was too much to send. */
  isCut = false;
  readonly progress: JobProgress;
  private readonly decoder = new StringDecoder();
  private readonly timer: NodeJS.Timeout;
  private offset = 0;
  private told = '';
  private sending: Promise<void> | undefined;

  constructor(
    private readonly job: Job,
    private readonly file: string,
    worker: string,
  ) {
    this.progress = { worker, rows: 0 };
    this.timer = setInterval(() => void this.send(), EVERY_MS);
    void this.send();
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.sending;
    await this.send(true);
  }

  /** What cannot be sent now goes with the next call. */
  private send(isLast = false): Promise<void> {
    this.sending ??= this.sendNew(isLast)
      .catch(() => {})
      .finally(() => (this.sending = undefined));
    return this.sending;
  }

  private async sendNew(isLast: boolean): Promise<void> {
    const size = readRange(this.file, -1, 1).end;
    while (this.offset < size) {
      if (this.offset >= MOST_BYTES && !isLast) break;
      if (this.offset >= MOST_BYTES && size - this.offset > ROW_BYTES) {
        await this.addRow(`\n[ccw] the log is too long to send; all of it is in ${this.file} on the worker\n`);
        [this.offset, this.isCut] = [size - ROW_BYTES, true];
      }
      const { bytes, end } = readRange(this.file, this.offset, ROW_BYTES);
      if (bytes.length === 0) break;
      await this.addRow(this.decoder.write(bytes));
      this.offset = end;
    }
    const state = JSON.stringify(this.progress);
    if (state !== this.told) await this.job.updateProgress({ ...this.progress });
    this.told = state;
  }

  /** As JSON, since Postgres takes no NUL in a text. */
  private async addRow(text: string): Promise<void> {
    await this.job.log(JSON.stringify(text));
    this.progress.rows++;
  }
}
