// The merge train of a queue. Items that are handed in line up, and each is checked at once on top of those ahead
// of it, so slow checks overlap. The line is a file, because each item may be driven by a different process.
import { itemHold } from '../items/names';
import { safeName } from '../model/ids';
import { holderOf, readLocalJson, updateLocalJson } from '../store/holds';
import { localPath } from '../store/location';
import { sleep } from '../store/lock';
import type { CommandContext } from '../workspace/checks';

interface Entry {
  item_id: string;
  /** The token of the item's hold. An entry whose process has died is passed over. */
  token: string;
  /** What the item behind builds on. Absent until worked out. */
  commit?: string;
}

const FOLDER = 'trains';
const POLL_MS = 15;

/** The train, as one item in it sees it. */
export class Train {
  private constructor(
    private readonly context: CommandContext,
    private readonly token: string,
    private readonly tip: () => Promise<string>,
  ) {}

  static async join(context: CommandContext, token: string, tip: () => Promise<string>): Promise<Train> {
    const train = new Train(context, token, tip);
    const { item_id } = context.key;
    await train.change((entries) => [...entries.filter((entry) => entry.item_id !== item_id), { item_id, token }]);
    return train;
  }

  /** An item that is likely to fail offers the commit that it stands on, so that those behind need not wait for it. */
  offer(commit: string): Promise<void> {
    return this.change((entries) =>
      entries.map((entry) => (entry.token === this.token ? { ...entry, commit } : entry)),
    );
  }

  leave(): Promise<void> {
    return this.change((entries) => entries.filter((entry) => entry.token !== this.token));
  }

  /** Runs `check` on top of the items ahead, anew whenever they change. Returns the result that was reached on the real tip. */
  async untilFirst<T>(check: (onto: string, signal: AbortSignal) => Promise<T>): Promise<T> {
    for (;;) {
      const { onto } = await this.position();
      const outdated = new AbortController();
      const signal = AbortSignal.any([outdated.signal, this.context.signal ?? outdated.signal]);
      const holding = this.staysOn(onto).catch(() => false);
      void holding.then((holds) => holds || outdated.abort());
      const result = await check(onto, signal);
      if (this.ahead()) this.context.onStep?.(`checked; waiting for ${this.ahead()?.item_id}`);
      if ((await holding) && !signal.aborted) return result;
    }
  }

  /** Waits until the commit to build on is known. */
  private async position(): Promise<{ onto: string; isFirst: boolean }> {
    for (; ; await sleep(POLL_MS)) {
      this.context.signal?.throwIfAborted();
      const ahead = this.ahead();
      if (!ahead) return { onto: await this.tip(), isFirst: true };
      if (ahead.commit) return { onto: ahead.commit, isFirst: false };
    }
  }

  /** True once the item is first and still stands on `onto`; false as soon as that cannot be. */
  private async staysOn(onto: string): Promise<boolean> {
    for (; ; await sleep(POLL_MS)) {
      const now = await this.position();
      if (now.onto !== onto || now.isFirst) return now.onto === onto;
    }
  }

  private get file(): string {
    return `${safeName(this.context.key.queue_id)}.json`;
  }

  /** The nearest living entry ahead. */
  private ahead(): Entry | undefined {
    const entries = readLocalJson<Entry[]>(localPath(this.context.store, FOLDER, this.file)) ?? [];
    const position = entries.findIndex((entry) => entry.token === this.token);
    return entries.slice(0, Math.max(0, position)).findLast(this.isAlive);
  }

  private readonly isAlive = ({ item_id, token }: Entry): boolean =>
    holderOf(this.context.store, itemHold({ ...this.context.key, item_id }))?.token === token;

  private change(update: (entries: Entry[]) => Entry[]): Promise<void> {
    return updateLocalJson<Entry[]>(this.context.store, FOLDER, this.file, (entries = []) =>
      update(entries.filter(this.isAlive)),
    );
  }
}
