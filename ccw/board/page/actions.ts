// Changes that the user asks for, and the notices that tell how they went.
import { apiUrl, request } from './api';
import { Cell } from './cell';
import { news } from './live';

export interface Notice {
  kind: 'done' | 'warning' | 'error';
  text?: string;
  error?: unknown;
  undo?: () => void;
}

export const notices = new Cell<Notice[]>([]);

const SHOWN_MS = 6000;
const MOST_NOTICES = 4;

export function dismiss(notice: Notice): void {
  notices.set(notices.value.filter((other) => other !== notice));
}

/** Errors and warnings stay until they are dismissed, or the next change is made. */
export function notify(notice: Notice): void {
  notices.set([...notices.value, notice].slice(-MOST_NOTICES));
  if (notice.kind === 'done') setTimeout(() => dismiss(notice), notice.undo ? 3 * SHOWN_MS : SHOWN_MS);
}

export async function change<T>(method: string, parts: string[], body?: object): Promise<T> {
  notices.set(notices.value.filter(({ undo }) => undo));
  try {
    const result = await request<T & { warnings: string[] }>(method, apiUrl(parts), body);
    if (result.warnings.length > 0) notify({ kind: 'warning', text: result.warnings.join('\n') });
    return result;
  } finally {
    // After the caller has closed whatever showed a record that is gone now.
    setTimeout(() => news.set({ type: 'ready' }));
  }
}

/** For a change that has no form in which a refusal could be shown. */
export async function attempt(work: () => Promise<unknown>): Promise<void> {
  try {
    await work();
  } catch (error) {
    notify({ kind: 'error', error });
  }
}
