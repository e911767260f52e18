// Merges a JSONL file of the store record by record, and a record that both sides changed key by key.
import { isDeepStrictEqual as same } from 'node:util';
import { isObject, type JsonObject } from '../../model/decode';
import { areStrangers } from '../../model/issue';
import { rewriteLine } from '../../store/json-text';
import { scan } from '../../store/jsonl-scan';
import { mapSides, mergedTime, mergeObjects, type Sides } from './values';

export interface Line {
  text: string;
  id?: string;
  value?: JsonObject;
}

export interface Merged {
  text: string;
  /** What the user has to decide, one a line. The text has conflict markers around each. */
  conflicts: string[];
}

export interface TableKind {
  idOf: (raw: JsonObject) => string | undefined;
  /** Where a side has taken a record out of this file: the record as that side keeps it in another. */
  findMoved?: (side: 'ours' | 'theirs', id: string) => Promise<Line | undefined>;
}

const LISTS = /^(tags|labels|depends_on|dependencies|affected_components|feedback)$/;
/** What the last pull or import found. The next one corrects it, so either side's will do. */
const SEEN = /_seen$|^imported_from$/;

/** By id and its count so far, since an id may repeat. A line that is no record is known by its text. */
export function linesByKey(text: string, idOf: TableKind['idOf']): Map<string, Line> {
  const bytes = Buffer.from(text);
  const lines = new Map<string, Line>();
  const counts = new Map<string, number>();
  scan(bytes, ({ start, end }, value) => {
    const line = { text: bytes.toString('utf8', start, end), id: value && idOf(value), value };
    const name = line.id === undefined ? `text ${line.text}` : `id ${line.id}`;
    counts.set(name, (counts.get(name) ?? 0) + 1);
    lines.set(`${counts.get(name)} ${name}`, line);
  });
  return lines;
}

const markers = (ours?: string, theirs?: string): string[] =>
  ['<<<<<<< ours', ours, '=======', theirs, '>>>>>>> theirs'].filter((line) => line !== undefined);

function mergeRecord(sides: Sides<Line>, conflicts: string[]): string[] {
  const values = mapSides(sides, ({ value }) => value ?? {});
  const contested = new Set<string>();
  const preferring = (side: 'ours' | 'theirs'): JsonObject =>
    mergeObjects(values, {
      hasParts: (key) => LISTS.test(key),
      onConflict: (key, versions) => {
        const settled = SEEN.test(key) && isObject(versions.ours) ? versions.ours : mergedTime(key, versions);
        if (settled === undefined) contested.add(key);
        return settled ?? versions[side];
      },
    });
  const ours = preferring('ours');
  if (contested.size === 0) return [rewriteLine(sides.ours.text, ours)];
  if (!sides.base) {
    const what = areStrangers(values.ours, values.theirs) ? 'different issues' : `another ${[...contested].join(', ')}`;
    conflicts.push(`both sides added ${sides.ours.id}, with ${what}`);
    return markers(sides.ours.text, sides.theirs.text);
  }
  conflicts.push(`both sides changed the ${[...contested].join(', ')} of ${sides.ours.id}`);
  // Each version has all the edits that agree, and its own time, by which the doctor would choose.
  const version = (side: 'ours' | 'theirs'): string =>
    rewriteLine(sides[side].text, { ...preferring(side), updated_at: values[side].updated_at });
  return markers(version('ours'), version('theirs'));
}

const agree = (a: Line | undefined, b: Line | undefined): boolean =>
  a?.text === b?.text || (a?.value !== undefined && same(a.value, b?.value));

export async function mergeRecords(texts: Sides<string>, kind: TableKind): Promise<Merged> {
  const all = mapSides(texts, (text) => linesByKey(text, kind.idOf));
  const lines: string[] = [];
  const conflicts: string[] = [];
  for (const key of new Set([...all.ours.keys(), ...all.theirs.keys()])) {
    const { base, ours, theirs } = mapSides(all, (side) => side.get(key));
    if (agree(ours, theirs) || agree(base, theirs)) lines.push(...(ours ? [ours.text] : []));
    else if (agree(base, ours)) lines.push(...(theirs ? [theirs.text] : []));
    else {
      const id = (ours ?? theirs)?.id ?? '';
      const [own, other] = [
        ours ?? (await kind.findMoved?.('ours', id)),
        theirs ?? (await kind.findMoved?.('theirs', id)),
      ];
      if (own && other) lines.push(...mergeRecord({ base, ours: own, theirs: other }, conflicts));
      else {
        conflicts.push(`one side removed ${id}, and the other changed it`);
        lines.push(...markers(ours?.text, theirs?.text));
      }
    }
  }
  const eol = (texts.ours || texts.theirs).includes('\r\n') ? '\r\n' : '\n';
  return { text: lines.map((line) => line + eol).join(''), conflicts };
}
