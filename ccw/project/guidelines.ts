// The project's rules as Markdown for planners and executors. Reading them never fails: a brief matters more.
import { decodeText, isObject, parseJsonObject, type JsonObject } from '../model/decode';
import { messageOf } from '../model/errors';
import { asArray, asProse, asText } from '../model/loose';
import { oneLine, printable } from '../model/text';
import type { Database } from '../store/database';
import { shownName } from '../store/files';
import { storePath } from '../store/location';
import { hasMarkers, splitSides } from '../store/markers';

export const GUIDELINES_FILE = 'project-guidelines.json';
const SPECS_FOLDER = 'specs';
const MOST_CHARACTERS = 12_000;
export const MOST_RULE_CHARACTERS = 1200;

interface Section {
  heading: string;
  file: string;
  lines: string[];
}

/** Goes past `files.document`, because conflict markers found there would stop the transaction that wants the brief. */
function textOrWarn(db: Database, name: string): string {
  try {
    const bytes = db.files.bytes(name);
    const text = bytes ? decodeText(bytes) : '';
    if (!hasMarkers(Buffer.from(text))) return text;
    db.warn(`${shownName(name)} holds git conflict markers; the first side of each is used`);
    return splitSides(text).ours;
  } catch (error) {
    db.warn(`${shownName(name)} is left out: ${messageOf(error)}`);
    return '';
  }
}

/** Nothing for a missing file, and nothing but a warning for a damaged one. */
export function documentOrWarn(db: Database, name: string): JsonObject | undefined {
  const text = textOrWarn(db, name);
  try {
    return text.trim() === '' ? undefined : parseJsonObject(text, shownName(name));
  } catch (error) {
    db.warn(`${messageOf(error)}; it is left out until it is corrected`);
    return undefined;
  }
}

/** The words of a rule or learning, in whichever shape it was stored. */
export function ruleText(entry: unknown): string {
  return asProse(isObject(entry) ? (entry.rule ?? entry.insight ?? entry.text ?? entry) : entry);
}

function bullet(entry: unknown, label?: string): string[] {
  const text = oneLine(ruleText(entry), MOST_RULE_CHARACTERS);
  return text ? [`- ${label ? `${oneLine(label, 80)}: ` : ''}${text}`] : [];
}

function byCategory(group: unknown): string[] {
  if (!isObject(group)) return asArray(group).flatMap((entry) => bullet(entry));
  return Object.entries(group).flatMap(([category, rules]) =>
    asArray(rules).flatMap((entry) => bullet(entry, category.replaceAll('_', ' '))),
  );
}

function labelled(list: unknown, key: string): string[] {
  return asArray(list).flatMap((entry) => bullet(entry, isObject(entry) ? asText(entry[key]) : undefined));
}

function specSections(db: Database): Section[] {
  let names: string[] = [];
  try {
    names = db.files.list(SPECS_FOLDER).filter((name) => /^[^.].*\.md$/i.test(name));
  } catch (error) {
    db.warn(`${shownName(SPECS_FOLDER)} is left out: ${messageOf(error)}`);
  }
  return names.map((name) => {
    const file = `${SPECS_FOLDER}/${name}`;
    const body = printable(textOrWarn(db, file))
      .replace(/^---\n[\s\S]*?\n---(\n|$)/, '')
      .trim();
    return { heading: oneLine(shownName(file)), file, lines: body ? body.split('\n') : [] };
  });
}

/** Most binding first, since the end is what gets cut. */
function sections(db: Database): Section[] {
  const stored = documentOrWarn(db, GUIDELINES_FILE) ?? {};
  const own = (heading: string, lines: string[]): Section => ({ heading, file: GUIDELINES_FILE, lines });
  return [
    own('Constraints (never break these)', byCategory(stored.constraints)),
    own('Conventions', byCategory(stored.conventions)),
    own('Quality rules', labelled(stored.quality_rules, 'scope')),
    ...specSections(db),
    own('Learnings (newest first)', labelled(stored.learnings, 'date').reverse()),
  ].filter(({ lines }) => lines.length > 0);
}

/** A cut must not leave a code fence open over the rest of the brief. */
function closingFence(lines: string[]): string[] {
  const fences = lines.flatMap((line) => /^\s*(`{3,}|~{3,})/.exec(line)?.[1] ?? []);
  const open = fences.reduce((current, fence) => (current ? (fence.startsWith(current) ? '' : current) : fence), '');
  return open ? [open] : [];
}

/** A section of a brief, with its heading; '' if the project has no rules. */
export function guidelinesText(db: Database): string {
  const parts: string[] = [];
  const cut = new Set<string>();
  let room = MOST_CHARACTERS;
  for (const { heading, file, lines } of sections(db)) {
    let size = heading.length;
    const kept = lines.filter((line) => (size += line.length + 1) <= room);
    if (kept.length < lines.length) cut.add(storePath(db.store, file));
    if (kept.length === 0) continue;
    parts.push(`### ${heading}\n\n${[...kept, ...closingFence(kept)].join('\n')}`);
    room -= parts.at(-1)?.length ?? 0;
  }
  if (cut.size > 0) {
    const where = cut.size > 4 ? [storePath(db.store, GUIDELINES_FILE), storePath(db.store, SPECS_FOLDER)] : cut;
    parts.push(`Not everything fits here. Read the rest in ${[...where].join(' and ')}`);
  }
  return parts.length > 0 ? ['## Project guidelines', ...parts].join('\n\n') : '';
}
