// Readers for values that agents and people wrote by hand: each takes anything and gives the expected type.
import { isObject, type JsonObject } from './decode';

export function asText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return typeof value === 'number' ? String(value) : undefined;
}

export function asArray(value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  return value === undefined || value === null || value === '' ? [] : [value];
}

export function asTexts(value: unknown): string[] {
  return asArray(value).flatMap((entry) => asText(entry) ?? []);
}

const nameOf = (entry: unknown): string =>
  asText(isObject(entry) ? (entry.item_id ?? entry.name ?? entry.id) : entry)?.trim() ?? '';

/** A list of names, also when written as "a, b" or as objects with a name or id. */
export function asNames(value: unknown): string[] {
  const names = (typeof value === 'string' ? value.split(',') : asArray(value)).map(nameOf);
  return names.length < 2 && names[0] !== '' ? names : [...new Set(names)].filter(Boolean);
}

export function asObject(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

export function asObjects(value: unknown): JsonObject[] {
  return asArray(value).filter(isObject);
}

export function asNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' && value.trim() !== '' ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

/** In milliseconds; 0 for anything that is no time. */
export const timeOf = (value: unknown): number => Date.parse(asText(value) ?? '') || 0;

const inline = (part: unknown): string => (typeof part === 'string' ? part : JSON.stringify(part));

/** Any value as text for a reader: an object becomes "key: value" lines. */
export function asProse(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'string') return value;
  if (Array.isArray(value)) return value.map(inline).join('\n');
  if (!isObject(value)) return String(value);
  return Object.entries(value)
    .filter(([, part]) => part !== '' && part !== null)
    .map(([key, part]) => `${key}: ${inline(part)}`)
    .join('\n');
}

export const asProseList = (value: unknown): string[] => asArray(value).map(asProse).filter(Boolean);

/** "In Progress" and "in-progress" both give "in_progress". */
export function asWord(value: unknown): string {
  const text = asText(value) ?? '';
  if (/^[a-z_]*$/.test(text)) return text;
  return text
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, '_');
}

/** A table from `{meaning: "word word"}` to a map from each word, and each meaning itself, to the meaning. */
export function synonyms<T extends string>(table: Record<T, string>): Map<string, T> {
  const rows = Object.entries(table) as [T, string][];
  const wordsOf = (text: string): string[] => text.trim().split(' ');
  return new Map(rows.flatMap(([meaning, words]) => wordsOf(`${meaning} ${words}`).map((word) => [word, meaning])));
}

export function omit<T extends object>(record: T, ...keys: string[]): T {
  return Object.fromEntries(Object.entries(record).filter(([key]) => !keys.includes(key))) as T;
}

export function withoutUndefined<T extends object>(record: T): T {
  return Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as T;
}
