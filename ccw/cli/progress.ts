// How a run looks while it goes: a line for each event, and on a terminal a live line for each slot below them.
import { isatty } from 'node:tty';
import { duration, oneLine } from '../model/text';
import type { Progress } from '../run/drive';
import { note } from './output';
import { widthOf } from './table';

export interface Display {
  onProgress: (progress: Progress) => void;
  onNotice: (text: string) => void;
  close: () => void;
}

const FRAME_MS = 120;
const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';

function eventLine(progress: Progress): string | undefined {
  const say = (word: string, text: string): string =>
    `${progress.item_id.padEnd(5)} ${word.padEnd(8)} ${oneLine(text, 200)}`;
  switch (progress.kind) {
    case 'step':
      return undefined;
    case 'started':
      return say(
        progress.isRevision ? 'revising' : progress.attempt > 1 ? `try ${progress.attempt}` : 'started',
        `${progress.issue_id}: ${progress.title} (${progress.executor})`,
      );
    case 'landed':
      return say('landed', `${progress.commit.slice(0, 10)} ${progress.text}`);
    default:
      return say(progress.kind === 'released' ? 'put back' : progress.kind, progress.text);
  }
}

function fitted(text: string, columns: number): string {
  const letters = [...oneLine(text, columns)];
  while (widthOf(letters.join('')) > columns) letters.pop();
  return letters.join('');
}

/** A terminal that nobody has given a size reports 0, in which nothing could be drawn. */
const terminal = {
  write: (text: string): boolean => process.stderr.write(text),
  get columns(): number {
    return process.stderr.columns || 80;
  },
  get rows(): number {
    return process.stderr.rows || 24;
  },
};

async function liveDisplay(total: () => number, say: (line: string) => void): Promise<Display> {
  // A terminal that was closed fails each write, and the run must still end its agents.
  process.stderr.on('error', () => {});
  const paint = (await import('log-update')).createLogUpdate(terminal as unknown as NodeJS.WriteStream, {
    showCursor: true,
  });
  const slots = new Map<number, { id: string; since: number; doing: string }>();
  const ended = { landed: 0, failed: 0 };
  const start = Date.now();
  const draw = (): void => {
    const mark = SPINNER[Math.floor(Date.now() / FRAME_MS) % SPINNER.length];
    const rows = [...slots]
      .sort(([a], [b]) => a - b)
      .map(([, slot]) => `${mark} ${slot.id} ${duration(Date.now() - slot.since)} · ${slot.doing}`);
    const tally = `${ended.landed} of ${total()} landed${ended.failed > 0 ? `, ${ended.failed} failed` : ''} · ${duration(Date.now() - start)}`;
    paint(
      [...rows.slice(0, Math.max(1, terminal.rows - 2)), tally]
        .map((row) => fitted(row, terminal.columns - 1))
        .join('\n'),
    );
  };
  const timer = setInterval(draw, FRAME_MS);
  const onNotice = (text: string): void => {
    paint.clear();
    say(text);
  };
  const onProgress = (progress: Progress): void => {
    const { item_id: id, slot, kind } = progress;
    if (kind === 'landed' || kind === 'failed') ended[kind]++;
    if (kind === 'landed' || kind === 'failed' || kind === 'released') slots.delete(slot);
    else
      slots.set(slot, {
        id,
        since: slots.get(slot)?.since ?? Date.now(),
        doing: kind === 'started' ? progress.title : progress.text,
      });
    const line = eventLine(progress);
    if (line) onNotice(line);
  };
  const close = (): void => {
    clearInterval(timer);
    paint.clear();
  };
  return { onProgress, onNotice, close };
}

export async function openDisplay(total: () => number): Promise<Display> {
  const say = (line: string): void => note(`${new Date().toTimeString().slice(0, 8)} ${line}`);
  if (isatty(2) && process.env.TERM !== 'dumb') return liveDisplay(total, say);
  const onProgress = (progress: Progress): void => {
    const line = eventLine(progress);
    if (line) say(line);
  };
  return { onProgress, onNotice: say, close: () => {} };
}
