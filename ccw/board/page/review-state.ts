// What a person has done so far in a review. It is the browser's own, and reaches the store only when it is sent.
import type { PatchFile } from '../../model/patch';
import type { ReportItem } from '../../report/report';
import { Cell, useCell } from './cell';

export interface Comment {
  id: string;
  itemId: string;
  path: string;
  line: number;
  isRemoved: boolean;
  /** The line's text, since its number means little once other work has landed. */
  code: string;
  text: string;
}

export interface ReviewState {
  comments: Comment[];
  /** Marks of the items and files that were looked at. One lapses when its item or file changes. */
  seen: string[];
  isSplit: boolean;
}

export interface Reviewing extends ReviewState {
  update: (change: Partial<ReviewState>) => void;
  setSeen: (mark: string, isSeen: boolean) => void;
}

const cells = new Map<string, Cell<ReviewState>>();

function stored(key: string): Partial<ReviewState> {
  try {
    return JSON.parse(localStorage.getItem(key) ?? '{}');
  } catch {
    return {};
  }
}

export function useReviewing(repoPath: string, queueId: string): Reviewing {
  const key = `review ${queueId} ${repoPath}`;
  const cell = cells.get(key) ?? new Cell<ReviewState>({ comments: [], seen: [], isSplit: false, ...stored(key) });
  cells.set(key, cell);
  const update = (change: Partial<ReviewState>): void => {
    cell.set({ ...cell.value, ...change });
    try {
      localStorage.setItem(key, JSON.stringify(cell.value));
    } catch {
      // Without storage, it lasts as long as the page.
    }
  };
  const setSeen = (mark: string, isSeen: boolean): void =>
    update({ seen: [...cell.value.seen.filter((other) => other !== mark), ...(isSeen ? [mark] : [])] });
  return { ...useCell(cell), update, setSeen };
}

export const itemMark = ({ item_id, status, attempts, revisions }: ReportItem): string =>
  `${item_id} ${status} ${attempts} ${revisions.length}`;

const fileMarks = new WeakMap<PatchFile, string>();

/** By the changed lines alone, so that a file seen in an item's diff is also seen in the queue's. */
export function fileMark(file: PatchFile): string {
  if (!fileMarks.has(file)) {
    let hash = 0;
    for (const { kind, text } of file.lines.filter((line) => line.kind === 'added' || line.kind === 'removed'))
      for (const character of kind + text) hash = (Math.imul(hash, 31) + character.charCodeAt(0)) | 0;
    fileMarks.set(file, `${file.path} ${hash}`);
  }
  return fileMarks.get(file) as string;
}

export const placeOf = ({ path, line, isRemoved }: Comment): string =>
  `${path}:${line}${isRemoved ? ' (removed)' : ''}`;

export const quoted = (comment: Comment): string =>
  `${placeOf(comment)}\n> ${comment.code.trim().slice(0, 300)}\n${comment.text}`;
