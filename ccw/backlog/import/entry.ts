// What every reader makes of its format, and the words for progress that the formats share.
import type { JsonObject } from '../../model/decode';
import type { ImportFormat } from '../../model/import-formats';
import { parsePriority } from '../../model/issue';
import { asProse, asText } from '../../model/loose';
import type { State } from '../follow';

export type Format = ImportFormat;

export interface Place {
  /** Within a folder. */
  file?: string;
  line?: number;
}

/** A part that is undefined is one that the file does not tell, so an earlier value stays. */
export interface Entry extends Place {
  /** Its id in the source. */
  key?: string;
  title: string;
  context?: string;
  /** The export left the descriptions out, so its context must not replace a fuller one. */
  isContextPartial?: boolean;
  state?: State;
  priority?: number;
  labels?: string[];
  /** Keys of the entries that it waits for. */
  blockers?: string[];
  /** The headings above an entry that has no key, which tell equal titles apart. */
  section?: string;
  /** Further keys for the issue, when it is first made. */
  fields?: JsonObject;
}

export interface Skipped extends Place {
  title?: string;
  reason: string;
}

export interface Backlog {
  format: Format;
  entries: Entry[];
  skipped: Skipped[];
}

export interface ReadOptions {
  format?: Format;
  /** `field=header`, for a table. */
  columns?: string[];
  /** Further statuses that mean finished. */
  done?: string[];
  encoding?: string;
  warn: (message: string) => void;
}

/** Without letter case, accents on Latin letters, punctuation and extra spaces. */
export function plain(text: string): string {
  const bare = text.normalize('NFKD').replace(/(?<=[a-z])\p{M}+/giu, '');
  return bare
    .normalize('NFC')
    .toLowerCase()
    .replace(/['’]/g, '')
    .replace(/[^\p{L}\p{N}\p{M}]+/gu, ' ')
    .trim();
}

/** A map from each of the comma-separated phrases, made plain, to its meaning. */
function phrases<T extends string>(table: Record<T, string>): Map<string, T> {
  const rows = Object.entries(table) as [T, string][];
  return new Map(rows.flatMap(([meaning, list]) => list.split(',').map((phrase) => [plain(phrase), meaning])));
}

const STATES = phrases<State>({
  closed: `done, closed, complete, completed, finished, resolved, fixed, merged, shipped, released, deployed, verified,
    implemented, cancelled, canceled, duplicate, rejected, declined, obsolete, archived, wontfix, won't fix, won't do,
    erledigt, fertig, geschlossen, abgeschlossen, terminé, terminée, terminé(e), fermé, résolu, fait, hecho, listo,
    finalizada, finalizado, cerrada, cerrado, resuelta, completado, concluído, concluída, itens concluídos, feito,
    completato, fatto, chiuso, gereed, klaar, gotowe, готово, выполнено, закрыт, 完成, 已完成, 已关闭, 完了, 완료`,
  paused: 'deferred, paused, on hold, postponed, icebox',
  open: `open, to do, todo, new, backlog, triage, pending, ready, planned, planning, registered, queued, executing, failed,
    not started, not done, incomplete, unstarted, started, in progress, doing, wip, active, ongoing, review, in review,
    code review, testing, in testing, qa, blocked, waiting, reopened, selected for development, draft, pinned, hooked,
    offen, zu erledigen, in arbeit, à faire, en cours, por hacer, tareas por hacer, en curso, pendiente, a fazer,
    em andamento, tarefas pendentes, itens pendentes, к выполнению, в работе, 待办, 进行中, 未着手, 進行中, 해야 할 일, 진행 중`,
});

const PRIORITIES = phrases({
  1: 'very high, höchste, sehr hoch, la plus haute, muy alta, наивысший, 最高',
  2: 'must, must have, hoch, haute, élevée, alta, высокий',
  3: 'no priority, none, med, should, should have, mittel, moyenne, media, средний',
  4: 'could, could have, nice to have, niedrig, basse, faible, baja, baixa, низкий',
  5: 'very low, niedrigste, la plus basse, muy baja, 最低',
} as Record<string, string>);

/** Reads statuses and priorities. An unknown word gets the default, and one warning. */
export class Words {
  private readonly warned = new Set<string>();

  constructor(private readonly options: ReadOptions) {}

  isNamedDone(status: string): boolean {
    return (this.options.done ?? []).some((word) => word === status.trim() || (plain(word) || word) === plain(status));
  }

  knownState(status: string): State | undefined {
    return this.isNamedDone(status) || /^[✅✔✓☑]/u.test(status.trim()) ? 'closed' : STATES.get(plain(status));
  }

  state(given: unknown, place: Place): State {
    const status = asText(given)?.trim() ?? '';
    const state = status === '' ? 'open' : this.knownState(status);
    if (!state) this.warnOnce(place, `the status "${status}" counts as unfinished; --done "${status}" changes that`);
    return state ?? 'open';
  }

  priority(given: unknown, place: Place): number {
    const text = asText(given)?.trim() ?? '';
    const word = plain(text.replace(/^(\d)[.,]0+$/, '$1'));
    // "P1 - Critical" and "2 (High)" go by their first part.
    const priority = Number(PRIORITIES.get(word) ?? parsePriority(word) ?? parsePriority(word.split(' ')[0]) ?? NaN);
    if (word === '0') return 1;
    if (word !== '' && !priority) this.warnOnce(place, `the priority "${text}" is not known, and counts as 3`);
    return priority || 3;
  }

  private warnOnce(place: Place, message: string): void {
    if (this.warned.has(message) || this.warned.size >= 10) return;
    this.warned.add(message);
    this.options.warn([placeName(place), message].filter(Boolean).join(': '));
  }
}

export function placeName({ file, line }: Place): string {
  return file ?? (line ? `line ${line}` : '');
}

export function paragraphs(...parts: (string | undefined | false)[]): string {
  return parts.flatMap((part) => (part && part.trim()) || []).join('\n\n');
}

export function headed(heading: string, body: unknown): string {
  const text = asProse(body).trim();
  return text && `## ${heading}\n\n${text}`;
}

/** "Name: value" lines, without the empty ones. */
export function facts(pairs: [string, string | undefined][]): string {
  return pairs.flatMap(([name, value]) => (value ? `${name}: ${value}` : [])).join('\n');
}

export function subtaskText(title: string, isDone: boolean, details: string): string {
  return `- [${isDone ? 'x' : ' '}] ${title}${details && `\n${details.replace(/^(?=.)/gm, '  ')}`}`;
}

export const singleLine = (text: unknown): string => asProse(text).replace(/\s+/g, ' ').trim();

/** How an entry names its parent, where the parent is an entry too. */
export function parentName(key: string | undefined, title: string | undefined): string | undefined {
  return key && title ? `${key} (${title})` : key || title;
}
