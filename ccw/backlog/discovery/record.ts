// Starting a discovery, and taking in what its agents report.
import type { JsonObject } from '../../model/decode';
import { findDuplicate, reportOfFinding, reportOfIssue, type Report } from '../../model/duplicates';
import { CcwError, usageError } from '../../model/errors';
import { PERSPECTIVES, rankOf, readFinding, type Finding } from '../../model/finding';
import { newDiscoveryId, requireValidId } from '../../model/ids';
import { asArray, asNames, asObject, withoutUndefined } from '../../model/loose';
import { now } from '../../model/records';
import { oneLine } from '../../model/text';
import type { Database } from '../../store/database';
import {
  discoveryIds,
  findingsFileOf,
  readDiscovery,
  requireDiscoveryId,
  stateFileOf,
  type Discovery,
} from '../../store/discoveries';
import type { Store } from '../../store/location';
import { transact } from '../../store/transaction';
import { Code } from './places';

const MOST_FINDINGS = 200;
const MOST_FINDING_CHARACTERS = 20_000;
const MOST_FILES_LISTED = 50;

export interface Search {
  /** Globs, folders or files; none means the whole project. */
  patterns: string[];
  perspectives?: string[];
  question?: string;
}

export interface Started {
  discovery_id: string;
  project_root: string;
  scope: string[];
  file_count: number;
  /** The first few. */
  files: string[];
  question?: string;
  perspectives: { name: string; focus: string }[];
}

export interface Dropped extends Finding {
  reason: string;
  duplicate_of?: string;
}

export interface Added {
  discovery_id: string;
  kept: Finding[];
  dropped: Dropped[];
}

const nameOf = (given: string): string =>
  given
    .trim()
    .toLowerCase()
    .replace(/[\s_]+/g, '-');

function choosePerspectives({ perspectives, question }: Search): Started['perspectives'] {
  const all = Object.keys(PERSPECTIVES);
  const given = perspectives?.map(nameOf) ?? (question ? [] : all);
  return [...new Set(given.includes('all') ? all : given)].map((name) => {
    if (all.includes(name)) return { name, focus: PERSPECTIVES[name] as string };
    throw usageError(`"${oneLine(name, 60)}" is not a perspective`, `use any of: ${all.join(', ')}; or --question`);
  });
}

export async function startDiscovery(store: Store, search: Search): Promise<Started> {
  const perspectives = choosePerspectives(search);
  const code = new Code(store);
  const scope = search.patterns.length > 0 ? search.patterns : ['**/*'];
  const files = new Set(
    scope.flatMap((pattern) => {
      const matches = code.filesMatching(pattern);
      if (matches.length > 0) return matches;
      throw new CcwError(`"${oneLine(pattern, 200)}" matches no file of the project`, {
        code: 'not_found',
        hint: `give a glob or a folder from ${code.root}, or put a question in --question`,
      });
    }),
  );
  const { question } = search;
  const id = await transact(store, (db) => {
    const taken = new Set(discoveryIds(db));
    const fresh = newDiscoveryId((candidate) => taken.has(candidate));
    db.files.putDocument(stateFileOf(fresh), {
      discovery_id: fresh,
      target_pattern: scope.join(','),
      prompt: question,
      phase: 'parallel',
      created_at: now(),
      target: { files_count: { total: files.size } },
      perspectives: perspectives.map(({ name }) => name),
    });
    db.record({ type: 'discovery_started', discovery_id: fresh });
    return fresh;
  });
  const listed = [...files].slice(0, MOST_FILES_LISTED);
  const where = { project_root: code.root, scope, file_count: files.size, files: listed };
  return withoutUndefined({ discovery_id: id, ...where, question, perspectives });
}

/** The finding at its true place, or with the reason why it cannot be kept. */
function checked(code: Code, raw: unknown, perspective: string): Finding | Dropped {
  const finding = { ...readFinding(asObject(raw), perspective), id: '', perspective };
  if (JSON.stringify(finding).length > MOST_FINDING_CHARACTERS) {
    const short = readFinding({ title: finding.title }, perspective);
    return { ...short, reason: `it is longer than ${MOST_FINDING_CHARACTERS} characters` };
  }
  const missing = (['title', 'file', 'line', 'snippet', 'description'] as const).filter(
    (key) => !finding[key] || String(finding[key]).trim() === '',
  );
  const place = missing.length > 0 ? `it has no ${missing.join(', ')}` : code.locate(finding);
  // A quotation that was not checked may come from a file that must stay out of git.
  return typeof place === 'string' ? { ...finding, snippet: '', reason: place } : { ...finding, ...place };
}

/** The open backlog, this discovery's findings, and what the user dismissed in earlier ones. */
function knownReports(db: Database, own: Discovery): Report[] {
  const dismissed = discoveryIds(db)
    .filter((id) => id !== own.id)
    .flatMap((id) =>
      readDiscovery(db, id)
        .findings.filter((finding) => finding.dismissed)
        .map((finding) => reportOfFinding(`${finding.id}, dismissed in ${id}`, finding)),
    );
  const found = own.findings.map((finding) => reportOfFinding(finding.id, finding));
  return [...found, ...Array.from(db.issues.live(), reportOfIssue), ...dismissed];
}

function save(db: Database, { discovery_id: id, kept, dropped }: Added, perspective: string): void {
  const name = findingsFileOf(id, perspective);
  const old: JsonObject = db.files.document(name) ?? { perspective, discovery_id: id };
  db.files.putDocument(name, {
    ...old,
    analysis_timestamp: now(),
    findings: [...asArray(old.findings), ...kept],
    dropped: [...asArray(old.dropped), ...dropped.map(({ id: _id, ...rest }) => rest)],
  });
  const state = db.files.document(stateFileOf(id)) ?? { discovery_id: id };
  const completed = [...new Set([...asNames(state.perspectives_completed), perspective])];
  db.files.putDocument(stateFileOf(id), {
    ...state,
    phase: asNames(state.perspectives).every((wanted) => completed.includes(wanted)) ? 'complete' : 'parallel',
    perspectives_completed: completed,
    results: { ...asObject(state.results), total_findings: readDiscovery(db, id).findings.length },
    updated_at: now(),
  });
  db.record({ type: 'findings_added', discovery_id: id, perspective, kept: kept.length, dropped: dropped.length });
}

/** A finding that cannot be kept is dropped with its reason, and does not hold up the others. */
export function addFindings(
  store: Store,
  discoveryId: string,
  report: { perspective: string; findings: unknown[]; keepDuplicates?: boolean },
): Promise<Added> {
  const perspective = requireValidId(nameOf(report.perspective), 'perspective', 60);
  if (report.findings.length > MOST_FINDINGS) {
    throw new CcwError(`${report.findings.length} findings are more than ${MOST_FINDINGS}, the limit for one call`, {
      code: 'invalid',
      hint: 'add them in parts',
    });
  }
  const code = new Code(store);
  const findings = report.findings
    .map((raw) => checked(code, raw, perspective))
    .sort((a, b) => rankOf(a.priority) - rankOf(b.priority));
  return transact(store, (db) => {
    const discovery = readDiscovery(db, requireDiscoveryId(db, discoveryId));
    const known = knownReports(db, discovery);
    const taken = new Set(discovery.findings.map(({ id }) => id.toLowerCase()));
    const added: Added = { discovery_id: discovery.id, kept: [], dropped: [] };
    let number = 1;
    for (const finding of findings) {
      while (taken.has(`${perspective}-${number}`)) number++;
      const found = reportOfFinding(`${perspective}-${number}`, finding);
      const twin = report.keepDuplicates ? undefined : findDuplicate(found, known);
      if ('reason' in finding) added.dropped.push(finding);
      else if (twin) added.dropped.push({ ...finding, reason: `it repeats ${twin.name}`, duplicate_of: twin.name });
      else {
        added.kept.push({ ...finding, id: found.name });
        known.push(found);
        taken.add(found.name);
      }
    }
    save(db, added, perspective);
    return added;
  });
}
