// Which column of a table holds what: by its header, in the tools' and people's usual words, or as --column says.
import { CcwError, usageError } from '../../model/errors';
import { oneLine, some } from '../../model/text';
import { plain } from './entry';

/** For each field, its headers. A ";" sets off those that count only where there is none of the earlier ones. */
const HEADERS = {
  title: `title, summary, titel, zusammenfassung, titre, résumé, título, resumen, resumo, titolo, riepilogo, samenvatting,
    podsumowanie, тема, 标题, 概要, 摘要, 要約, 件名, 요약, 제목; task name, task title, issue title, card name, subject;
    task, name, todo, to do, action item, aufgabe, tâche, tarea, tarefa, задача, 任务;
    issue, item, work item, story, user story, feature, bug, action, what; description, task description`,
  id: `issue key, work item key, vorgangsschlüssel, clé de ticket, clé du ticket, clave de incidencia, chave da item,
    chave do item, klucz zgłoszenia, ключ проблемы, ключ запроса, 问题关键字, 事务密钥, 課題キー, 이슈 키; key;
    id, task id, ticket id, story id, bug id, item id, work item id, card id; issue id; #, no, nr, number, ref, ticket, 编号`,
  description: `description, task description, beschreibung, descripción, descrição, descrizione, beschrijving, opis,
    описание, 描述, 説明, 설명; body, details, detail; notes, note`,
  status: 'status, statut, estado, stato, статус, 状态, ステータス, 상태; state, état; stage, list',
  done: 'done, completed, complete, finished, completed at, erledigt',
  priority: `priority, prio, priorität, priorité, prioridad, prioridade, priorità, prioriteit, priorytet, приоритет, 优先级,
    優先度, 우선 순위; severity`,
  labels: 'labels, label, tags, tag, stichwörter, étiquettes, etiquetas, метки, 标签, ラベル, 레이블',
  'blocked-by': `blocked by, is blocked by, depends on, dependencies, dependency, predecessors, blockers, requires,
    blocked by (dependencies)`,
  blocks: 'blocks, blocking, blocking (dependencies)',
  parent: `parent key; parent, parent issue, parent task, übergeordnet, pai, principal; parent id;
    custom field (epic link), epic link`,
  type: 'issue type, work type, vorgangstyp, type de ticket, tipo de incidencia, tipo de item, тип задачи, 이슈 유형; type',
  category: `status category, statuskategorie, catégorie d'état, categoría de estado, categoria do status,
    kategoria statusu, категория статуса, 状态类别, ステータス カテゴリ, 상태 범주`,
  resolution: 'resolution, lösung, résolution, resolución, resolução, решение',
  number: 'issue id, work item id, vorgangs-id, id de ticket, id de la incidencia, id da item',
  canceled: 'canceled, cancelled',
  archived: 'archived',
};
export type Field = keyof typeof HEADERS;

/** What --column can name. */
const NAMED: Field[] = [
  'title',
  'description',
  'id',
  'status',
  'done',
  'priority',
  'labels',
  'blocked-by',
  'blocks',
  'parent',
];
/** Jira writes a column for each value. */
const REPEATING: Field[] = ['labels', 'blocked-by', 'blocks'];

/** Jira translates the words around a link's name, as in "Inward issue link (Blocks)", but not the name. */
const LINK_COLUMN = /\((blocks|blocker)\)\s*$/i;
const INWARD = /inward|entr(ant|ada)|eingehend|innen|intern|входящ/;
const OUTWARD = /outward|sortant|sa(id|lid|lient)|ausgehend|außen|extern|исходящ/;

export function headerWord(header: string): string {
  const word = plain(header) || header.trim();
  if (!LINK_COLUMN.test(header)) return word;
  return INWARD.test(word) ? 'blocked by' : OUTWARD.test(word) ? 'blocks' : word;
}

/** Columns of blocking links whose direction is not known, and which nothing else accounts for. */
export function unreadLinks(header: string[], columns: Columns): string[] {
  return columns['blocked-by'] || columns.blocks ? [] : header.filter((cell) => LINK_COLUMN.test(cell));
}

const RANKS = Object.entries(HEADERS).map(
  ([field, ranks]) => [field as Field, ranks.split(';').map((rank) => rank.split(',').map(headerWord))] as const,
);
const FIELDS_BY_WORD = new Map(RANKS.flatMap(([field, ranks]) => ranks.flat().map((word) => [word, field])));
const JIRA_KEYS = RANKS.find(([field]) => field === 'id')?.[1][0] ?? [];

export type Choices = Map<Field, string>;
export type Columns = Partial<Record<Field, number[]>>;

export function parseChoices(given: string[] = []): Choices {
  return new Map(
    given.map((choice) => {
      const [, name = '', header = ''] = /^([^=]*)=(.*)$/s.exec(choice) ?? [];
      const field = NAMED.find((known) => known === name.trim().toLowerCase());
      if (field) return [field, header.trim()];
      throw usageError(
        `--column cannot be "${oneLine(choice, 60)}"`,
        `write field=header; the fields are ${NAMED.join(', ')}`,
      );
    }),
  );
}

/** How much a row looks like the header: the number of fields that it names. */
export function headerScore(cells: string[], choices: Choices): number {
  const chosen = [...choices.values()].filter(Boolean).map(headerWord);
  const words = cells.filter((cell) => cell.length < 80).map(headerWord);
  return new Set(words.flatMap((word) => (chosen.includes(word) ? word : (FIELDS_BY_WORD.get(word) ?? [])))).size;
}

export function toolOf(header: string[]): 'jira' | 'linear' | 'csv' {
  const words = header.map(headerWord);
  if (words.some((word) => JIRA_KEYS.includes(word))) return 'jira';
  const marks = words.filter((word) => ['team', 'cycle number', 'parent issue', 'canceled', 'archived'].includes(word));
  return words.includes('id') && words.includes('title') && marks.length >= 2 ? 'linear' : 'csv';
}

/** `where` names the header's line in errors. */
export function findColumns(header: string[], choices: Choices, where: string): Columns {
  const words = header.map(headerWord);
  const matching = (wanted: string[]): number[] => words.flatMap((word, at) => (wanted.includes(word) ? at : []));
  const shown = (at: number): string => `"${oneLine(header[at] ?? '', 40)}" (column ${at + 1})`;
  const listed = [
    `its columns are ${some(
      header.flatMap((cell, at) => (cell ? shown(at) : [])),
      15,
    )}`,
  ];
  const columns: Columns = {};
  const taken = new Set<number>();
  const settle = (field: Field, found: number[]): void => {
    if (found.length > 1 && NAMED.includes(field) && !REPEATING.includes(field)) {
      const [first = 0, second = 0] = found;
      const name = words[first] === words[second] ? first + 1 : oneLine(header[first] ?? '');
      throw new CcwError(`${where}: the ${field} could be ${found.map(shown).join(' or ')}`, {
        code: 'invalid',
        hint: `name one, such as --column "${field}=${name}"`,
      });
    }
    if (found.length > 0) columns[field] = found;
    // Jira's number serves as the id too where there is no key.
    if (field !== 'id' || words[found[0] ?? -1] !== 'issue id') for (const at of found) taken.add(at);
  };
  for (const [field, name] of choices) {
    const named = name === '' ? [] : matching([headerWord(name)]);
    const found =
      named.length === 0 && /^\d+$/.test(name) && header[Number(name) - 1] !== undefined ? [Number(name) - 1] : named;
    if (found.length === 0 && name !== '')
      throw new CcwError(`${where}: there is no column "${oneLine(name, 60)}"`, {
        code: 'invalid',
        details: listed,
        hint: `give --column ${field}= one of them, by name or number`,
      });
    settle(field, found);
  }
  for (const [field, ranks] of RANKS.filter(([other]) => !choices.has(other))) {
    const free = ranks.map((rank) => matching(rank).filter((at) => !taken.has(at)));
    settle(field, free.find((found) => found.length > 0) ?? []);
  }
  if (columns.title) return columns;
  throw new CcwError(`${where}: no column is known to hold the titles`, {
    code: 'invalid',
    details: listed,
    hint: 'name it with --column "title=<header or number>"',
  });
}
