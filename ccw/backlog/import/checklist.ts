// Markdown checklists: a hand-kept list, or spec-kit's tasks.md, whose items have ids, stories and links in prose.
import MarkdownIt from 'markdown-it';
import { CcwError } from '../../model/errors';
import { oneLine } from '../../model/text';
import { facts, paragraphs, singleLine, type Backlog, type Entry, type ReadOptions, type Skipped } from './entry';

interface Item {
  line: number;
  /** What stands in its box; undefined for a plain bullet. */
  mark?: string;
  /** Its first paragraph, as one line. */
  text: string;
  /** Everything else that is nested in it. */
  body: string;
  section: string[];
  /** Which list it is in, by the line on which that starts. */
  list: number;
  /** For a plain bullet: whether there are boxes inside it. */
  isGroup?: boolean;
}

const BOX = /^\[( *[xX✓✔✅~/>!?-]?\ufe0f? *)\](?![([:])\*?\s*/u;
const DONE = /[xX✓✔✅]/u;
const BULLET = /^[ \t]*(?:[-*+]|\d+[.)])\s/;
const TASK_ID = /^[*_`[]*(T\d{2,}[a-z]?(?:\.\d+)?)\b[*_`\]:.]*\s*(?:[-–—]\s+)?/i;
const MARKER = /^[*_`]*\[(P|US\d+[a-z]?(?:\s*[,/+]\s*US\d+)*)\][*_`]*\s*/i;
const LINKS =
  /\b(?:depends?(?: on)?|dependenc(?:y|ies)|deps|blocked by|requires|after)[\s:*_]+((?:[*_`]*T\d+[a-z]?(?:\.\d+)?[*_`]*(?:[\s,&+/–—-]|\.\.|and\b|through\b|to\b)*)+)/gi;
const SET_ASIDE = /\b(SKIPPED|DEFERRED)\b|^~~.*~~/;
const LONGEST_TITLE = 200;

// Indentation in a checklist means nesting, never code. Only the blocks are of interest.
const parser = new MarkdownIt().disable(['code', 'inline', 'lheading', 'reference', 'table']);

/** The same lines as the parser should see them: no front matter or comments, and a bullet before every box. */
function tidied(text: string): string {
  const blank = (hidden: string): string => hidden.replace(/[^\n]+/g, '');
  // With no end in sight, each start of a comment would search the rest of the file again.
  const end = text.lastIndexOf('-->') + 3;
  return (text.slice(0, end).replace(/^ {0,3}<!--[^]*?-->/gm, blank) + text.slice(end))
    .replace(/^---\n(?=[\w-]+:)[^]*?\n---$/my, blank)
    .replace(/[\u00a0\u3000]/g, ' ')
    .replace(/^([ \t]*)(?:[-*+•] ?)?(?=\[[ xX]?\][ \t])/gm, '$1- ');
}

function dedented(lines: string[]): string {
  const indent = lines.reduce((least, line) => (line.trim() ? Math.min(least, line.search(/\S/)) : least), Infinity);
  return lines
    .map((line) => line.slice(indent).trimEnd())
    .join('\n')
    .replace(/^\n+|\n+$/g, '');
}

/** The list items that are not inside a box. */
function itemsOf(text: string): Item[] {
  const lines = text.split('\n');
  const tokens = parser.parse(tidied(text), {});
  const items: Item[] = [];
  const headings: string[] = [];
  const open: Item[] = [];
  const lists: number[] = [];
  let boxEnd = 0;
  tokens.forEach((token, at) => {
    const [start = 0, end = 0] = token.map ?? [];
    if (!token.map || start < boxEnd) return;
    if (token.type === 'heading_open' && token.level === 0) {
      headings.length = Number(token.tag.slice(1)) - 1;
      headings.push(singleLine(tokens[at + 1]?.content));
    }
    if (token.type.endsWith('_list_open')) lists[token.level] = start;
    if (token.type !== 'list_item_open') return;
    const first = tokens[at + 1]?.type === 'paragraph_open' ? tokens[at + 2] : undefined;
    const from = first?.map?.[0] ?? start;
    const said = first?.content.split('\n') ?? [''];
    // A wrapped title is indented. Text at the margin, and a list that is indented too far to be one, are its body.
    const cut = said.findIndex((line, row) => row > 0 && (BULLET.test(line) || /^\S/.test(lines[from + row] ?? '')));
    const own = cut < 0 ? said : said.slice(0, cut);
    const whole = singleLine(own.join(' '));
    const mark = BOX.exec(whole)?.[1];
    open.length = Math.floor(token.level / 2);
    const groups = open.filter(Boolean);
    const item: Item = {
      line: start + 1,
      mark,
      text: whole.replace(BOX, ''),
      body: dedented(lines.slice(from + own.length, end)),
      section: [...headings.filter(Boolean), ...groups.map((group) => group.text)],
      list: lists[token.level - 1] ?? 0,
    };
    if (mark !== undefined || groups.length === 0) items.push(item);
    if (mark === undefined) return void open.push(item);
    boxEnd = end;
    for (const group of groups) group.isGroup = true;
  });
  return items;
}

function entryOf({ line, mark, text, body, section }: Item): Entry {
  const bare = text.replace(/^(\*\*|__)((?:(?!\1).)+)\1$/, '$2');
  const title = bare.length > LONGEST_TITLE ? oneLine(bare, LONGEST_TITLE) : bare;
  return {
    line,
    title,
    context: paragraphs(bare, body, facts([['Section', section.join(' > ')]])),
    state: DONE.test(mark ?? '') ? 'closed' : SET_ASIDE.test(text) ? 'paused' : 'open',
    section: section.join(' > '),
  };
}

/** `keys` are all the ids in the file, which is what a range picks from. */
function blockersIn(text: string, keys: string[]): string[] {
  const numberOf = (key: string): number => parseInt(key.slice(1), 10);
  return [...text.matchAll(LINKS)].flatMap(([, list = '']) => {
    const parts = list
      .replace(/[*_`]/g, '')
      .matchAll(/(T\d+[a-z]?(?:\.\d+)?)(?:\s*(?:[-–—]|\.\.|through|to)\s*(T\d+))?/gi);
    return [...parts].flatMap(([, first = '', last]) =>
      last ? keys.filter((key) => numberOf(key) >= numberOf(first) && numberOf(key) <= numberOf(last)) : first,
    );
  });
}

function specKitEntry(item: Item, keys: string[]): Entry {
  const labels: string[] = [];
  const withoutMarkers = (text: string): string => {
    for (let found = MARKER.exec(text); found; found = MARKER.exec(text)) {
      labels.push(...(found[1]?.toUpperCase().match(/US\d+[A-Z]?/g) ?? []));
      text = text.slice(found[0].length);
    }
    return text;
  };
  const said = withoutMarkers(item.text.replace(/^\*\*(T\d[^*]*)\*\*/i, '$1'));
  const key = TASK_ID.exec(said)?.[1];
  const text = withoutMarkers(said.replace(TASK_ID, '')) || said;
  const level = item.section.flatMap((heading) => /(?:\(|priority:?\s*)P(\d)\b/i.exec(heading)?.[1] ?? []).at(-1);
  return {
    ...entryOf({ ...item, text }),
    key,
    labels,
    priority: Math.min(5, Math.max(1, Number(level ?? 3))),
    blockers: blockersIn(`${text}\n${item.body}`, keys),
  };
}

export function readChecklist(text: string, name: string, options: ReadOptions): Backlog {
  const items = itemsOf(text);
  const boxes = items.filter((item) => item.mark !== undefined);
  if (boxes.length === 0 && (!options.format || items.length === 0)) {
    const hint =
      items.length > 0 ? '--format markdown takes each bullet as an entry' : 'write entries as "- [ ] title"';
    throw new CcwError(`${name} has no check boxes`, { code: 'invalid', hint });
  }
  const chosen = boxes.length > 0 ? boxes : items;
  const listsWithBoxes = new Set(boxes.map((item) => item.list));
  const skipped: Skipped[] = items
    .filter((item) => item.mark === undefined && !item.isGroup && listsWithBoxes.has(item.list))
    .map(({ line, text: title }) => ({ line, title, reason: 'a bullet without a check box' }));
  const keys = chosen.flatMap((item) => TASK_ID.exec(item.text.replace(MARKER, ''))?.[1] ?? []);
  const isSpecKit = options.format ? options.format === 'spec-kit' : keys.length * 3 >= chosen.length;
  const entries = chosen.map((item) => (isSpecKit ? specKitEntry(item, keys) : entryOf(item)));
  return { format: isSpecKit ? 'spec-kit' : 'markdown', entries, skipped };
}
