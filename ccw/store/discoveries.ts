// Discoveries: one folder each, with a state file and files of findings. ccw writes upstream's layout, and also
// reads the others that upstream's agents have left.
import { decodeText, isObject, parseJson, type JsonObject } from '../model/decode';
import { CcwError, messageOf } from '../model/errors';
import { rankOf, readFinding, type Finding } from '../model/finding';
import { findById } from '../model/ids';
import { asArray, asNames, asObject, asObjects, asText } from '../model/loose';
import { oneLine } from '../model/text';
import type { Database } from './database';
import { shownName } from './files';

const FOLDER = 'issues/discoveries';
const STATE = 'discovery-state.json';
const CANDIDATES = 'discovery-issues.jsonl';
const LOOSE_FINDINGS = /-findings\.json$/;

export interface StoredFinding extends Finding {
  dismissed: boolean;
}

export interface Discovery {
  id: string;
  /** The globs that were searched. */
  target: string;
  question?: string;
  perspectives: string[];
  created_at?: string;
  /** Most urgent first. */
  findings: StoredFinding[];
  /** What was reported and not kept, each with a `reason`. */
  dropped: JsonObject[];
}

export const stateFileOf = (id: string): string => `${FOLDER}/${id}/${STATE}`;
export const findingsFileOf = (id: string, perspective: string): string =>
  `${FOLDER}/${id}/perspectives/${perspective}.json`;

const numerically = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

/** Newest first, going by the time in the id. */
export function discoveryIds(db: Database): string[] {
  const isDiscovery = (name: string): boolean => db.files.list(`${FOLDER}/${name}`).length > 0;
  const time = (id: string): string => id.replace(/^\D+/, '');
  return db.files
    .list(FOLDER)
    .filter((name) => !name.includes('/') && isDiscovery(name))
    .sort((a, b) => numerically(time(b), time(a)));
}

export function requireDiscoveryId(db: Database, given: string): string {
  const id = findById(discoveryIds(db), given, (known) => known);
  if (id) return id;
  throw new CcwError(`discovery ${oneLine(given, 130)} not found`, {
    code: 'not_found',
    hint: 'ccw issue discover list',
  });
}

/** One damaged file must not hide the others. */
function valuesIn(db: Database, name: string): unknown[] {
  const text = decodeText(db.files.bytes(name) ?? Buffer.alloc(0));
  const pieces = name.endsWith('.jsonl') ? text.split('\n') : [text];
  return pieces.flatMap((piece, at) => {
    try {
      return piece.trim() === '' ? [] : [parseJson(piece, shownName(name) + (pieces.length > 1 ? `:${at + 1}` : ''))];
    } catch (error) {
      db.warn(`${messageOf(error)}, and is left out`);
      return [];
    }
  });
}

function findingsFiles(db: Database, folder: string): string[] {
  const below = (name: string): string[] =>
    db.files
      .list(name)
      .sort(numerically)
      .map((entry) => `${name}/${entry}`);
  return [
    ...below(`${folder}/perspectives`),
    ...below(`${folder}/iterations`).flatMap(below),
    ...below(folder).filter((name) => LOOSE_FINDINGS.test(name)),
  ].filter((name) => name.endsWith('.json'));
}

/** Some agents gave no ids, and some began again at 1 in each file. */
function giveIds(findings: Finding[]): void {
  const taken = new Set<string>();
  for (const finding of findings) {
    const stem = finding.id || finding.perspective;
    for (let number = finding.id ? 2 : 1; !finding.id || taken.has(finding.id.toLowerCase()); number++)
      finding.id = `${stem}-${number}`;
    taken.add(finding.id.toLowerCase());
  }
}

export function readDiscovery(db: Database, id: string): Discovery {
  const folder = `${FOLDER}/${id}`;
  const state = asObject(valuesIn(db, stateFileOf(id))[0]);
  const read = (perspective: string) => (raw: JsonObject) => ({
    ...readFinding(raw, perspective),
    dismissed: raw.dismissed === true || raw.status === 'dismissed',
  });
  const findings: StoredFinding[] = [];
  const dropped: JsonObject[] = [];
  for (const name of findingsFiles(db, folder)) {
    const [content] = valuesIn(db, name);
    const perspective = name.slice(name.lastIndexOf('/') + 1).replace(/(-findings)?\.json$/, '');
    findings.push(...asObjects(isObject(content) ? content.findings : content).map(read(perspective)));
    dropped.push(...asObjects(asObject(content).dropped));
  }
  // The other two lists only repeat the findings' files, where those exist.
  if (findings.length === 0) findings.push(...asObjects(state.cumulative_findings).map(read('finding')));
  if (findings.length === 0) findings.push(...asObjects(valuesIn(db, `${folder}/${CANDIDATES}`)).map(read('finding')));
  giveIds(findings);
  const dismissed = new Set(asArray(state.dismissed));
  for (const finding of findings) {
    finding.dismissed ||= dismissed.has(finding.id);
    // Whichever agent reported first, a finding is as urgent as the most urgent report of it.
    for (const twin of dropped.filter((entry) => entry.duplicate_of === finding.id)) {
      const { priority } = readFinding(twin, '');
      if (rankOf(priority) < rankOf(finding.priority)) finding.priority = priority;
    }
  }
  const metadata = asObject(state.metadata);
  return {
    id,
    target: asNames([state.target_pattern ?? metadata.target_pattern ?? state.scope].flat()).join(','),
    question: asText(state.prompt),
    perspectives: asNames(state.perspectives ?? metadata.perspectives ?? state.perspectives_completed),
    created_at: asText(state.created_at ?? metadata.created_at ?? state.started_at),
    findings: findings.sort((a, b) => rankOf(a.priority) - rankOf(b.priority)),
    dropped,
  };
}
