// Tells the kind of a backlog from its text. It needs no parser, so that `create` can use it too.
import { isObject, withoutFence, type JsonObject } from '../../model/decode';

export type Kind = 'json' | 'task-file' | 'checklist' | 'table';

const BOX_LINE = /^[ \t>\u00a0]*(?:[-*+•]|\d+[.)])?[ \t\u00a0]*\[[ xX]?\][ \t\u00a0*]/m;

/** Task Master's lists by tag. Its older files have one, with no tag. */
export function taskLists(document: JsonObject): [string, unknown[]][] {
  if ('title' in document) return [];
  const tagged = isObject(document.tags) ? document.tags : document;
  const lists = Object.entries(tagged).flatMap(([tag, value]): [string, unknown[]][] =>
    isObject(value) && Array.isArray(value.tasks) ? [[tag, value.tasks]] : [],
  );
  const isLegacy = Array.isArray(document.tasks) && !lists.some(([tag]) => tag === 'master');
  return isLegacy ? [['master', document.tasks as unknown[]], ...lists] : lists;
}

export function frontMatterOf(text: string): { yaml: string; body: string } | undefined {
  const found = /^\s*---[ \t]*\n([^]*?)\n---[ \t]*(?:\n|$)/.exec(text);
  return found ? { yaml: found[1] ?? '', body: text.slice(found[0].length) } : undefined;
}

/** Text that was pasted from a chat may be one Markdown fence. Its lines keep their numbers. */
export const unfenced = (text: string): string =>
  /^\s*(```|~~~)/.test(text) && /(```|~~~)$/.test(text.trimEnd()) ? withoutFence(text) : text;

/** A table is what remains, since only its header can tell. */
export function kindOf(text: string): Kind {
  const inner = unfenced(text).replace(/^(?:(?:#|\/\/).*\n)+(?=\{")/, '');
  if (/^\s*(\{|\[\s*([{"]|\]\s*$))/.test(inner) || /^<{7} .*\n\{/.test(inner)) return 'json';
  const yaml = frontMatterOf(text)?.yaml ?? '';
  if (/^id:/m.test(yaml) && /^title:/m.test(yaml) && /^status:/m.test(yaml)) return 'task-file';
  return BOX_LINE.test(text) ? 'checklist' : 'table';
}

/** Whether text that was meant as one issue holds a backlog. */
export function isBacklog(given: string): boolean {
  const text = given.replace(/\r\n?/g, '\n');
  const kind = kindOf(text);
  if (kind === 'table')
    return /^(?=.*[,;\t])(.*[,;\t])? *"?(title|summary|task|name)"? *([,;\t]|$)/im.test(text.slice(0, 4096));
  if (kind !== 'json') return true;
  try {
    const value: unknown = JSON.parse(withoutFence(text));
    if (!isObject(value)) return Array.isArray(value) && value.some(isObject);
    return taskLists(value).length > 0 || (!('title' in value) && Array.isArray(value.issues));
  } catch {
    return /\}\s*\n\{/.test(text);
  }
}
