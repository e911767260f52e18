// Looking through findings, and turning the picked ones into issues. An issue names its finding, as upstream's do,
// so whether a finding was picked is read from the backlog.
import { findDuplicate, reportOfFinding, reportOfIssue } from '../../model/duplicates';
import { CcwError } from '../../model/errors';
import { placeOf, rankOf, type Finding, type FindingPriority } from '../../model/finding';
import { findById } from '../../model/ids';
import { asArray, asObject, asText } from '../../model/loose';
import { fenced, oneLine } from '../../model/text';
import type { Database } from '../../store/database';
import { discoveryIds, readDiscovery, requireDiscoveryId, stateFileOf, type Discovery } from '../../store/discoveries';
import type { Store } from '../../store/location';
import { read, transact } from '../../store/transaction';
import { addIssue } from '../issues';
import { Code } from './places';

export interface FindingView extends Finding {
  state: 'open' | 'picked' | 'dismissed';
  issue_id?: string;
}

export interface DiscoveryView extends Omit<Discovery, 'findings'> {
  findings: FindingView[];
}

export interface Choice {
  /** Without any, all open findings of at least `priority`. */
  findings: string[];
  priority?: FindingPriority;
  /** Also those whose place is gone, or that repeat an issue. */
  force?: boolean;
}

export interface Picked {
  discovery_id: string;
  created: { finding_id: string; issue_id: string; title: string }[];
  skipped: { finding_id: string; reason: string }[];
}

/** Issue ids by "<discovery>/<finding>". */
function issuesOfFindings(db: Database): Map<string, string> {
  const ids = new Map<string, string>();
  for (const issues of [db.issues.history(), db.issues.live()]) {
    for (const issue of issues) {
      const [raw, source] = [asObject(issue), asObject(issue.source)];
      const discovery = asText(raw.source_discovery_id ?? source.discovery_id);
      if (discovery) ids.set(`${discovery}/${asText(raw.source_finding_id ?? source.finding_id)}`, issue.id);
    }
  }
  return ids;
}

function viewOf(db: Database, id: string, issues = issuesOfFindings(db)): DiscoveryView {
  const discovery = readDiscovery(db, id);
  const findings = discovery.findings.map(({ dismissed, ...finding }): FindingView => {
    const issueId = issues.get(`${id}/${finding.id}`);
    if (issueId) return { ...finding, state: 'picked', issue_id: issueId };
    return { ...finding, state: dismissed ? 'dismissed' : 'open' };
  });
  return { ...discovery, findings };
}

export function listDiscoveries(store: Store, limit: number): DiscoveryView[] {
  return read(store, (db) => {
    const issues = issuesOfFindings(db);
    return discoveryIds(db)
      .slice(0, limit)
      .map((id) => viewOf(db, id, issues));
  });
}

function requireFindings({ id, findings }: DiscoveryView, ids: string[]): FindingView[] {
  const named = ids.map((given) => {
    const finding = findById(findings, given, (one) => one.id);
    if (finding) return finding;
    throw new CcwError(`${id} has no finding ${oneLine(given, 130)}`, {
      code: 'not_found',
      hint: `ccw issue discover show ${id}`,
    });
  });
  return [...new Set(named)];
}

/** With `ids`, only those findings. */
export function showDiscovery(store: Store, id: string, ids: string[]): DiscoveryView {
  const view = read(store, (db) => viewOf(db, requireDiscoveryId(db, id)));
  return ids.length > 0 ? { ...view, findings: requireFindings(view, ids), dropped: [] } : view;
}

function issueFields(discoveryId: string, finding: Finding): Record<string, unknown> {
  const { title, perspective, file, line, snippet, impact, recommendation } = finding;
  const context = [
    finding.description,
    file && `At ${placeOf(finding)}${snippet ? `:\n\n${fenced(snippet)}` : ''}`,
    impact && `Impact: ${impact}`,
    recommendation && `Suggested fix: ${recommendation}`,
  ];
  return {
    title: title || oneLine(finding.description, 100) || finding.id,
    priority: rankOf(finding.priority) + 1,
    context: context.filter(Boolean).join('\n\n'),
    tags: [...new Set([perspective, ...(finding.tags ?? [])])],
    affected_components: file ? [file] : undefined,
    source: 'discovery',
    source_discovery_id: discoveryId,
    source_finding_id: finding.id,
    perspective,
    file: file || undefined,
    line: line || undefined,
    snippet: snippet || undefined,
  };
}

/** The code and the backlog may have changed since the finding was made, so both are checked again. */
export function pickFindings(store: Store, discoveryId: string, choice: Choice): Promise<Picked> {
  const code = new Code(store);
  return transact(store, (db) => {
    const view = viewOf(db, requireDiscoveryId(db, discoveryId));
    const isWanted = ({ state, priority }: FindingView): boolean =>
      state === 'open' && rankOf(priority) <= rankOf(choice.priority ?? 'low');
    const chosen = choice.findings.length > 0 ? requireFindings(view, choice.findings) : view.findings.filter(isWanted);
    const known = Array.from(db.issues.live(), reportOfIssue);
    const picked: Picked = { discovery_id: view.id, created: [], skipped: [] };
    for (const stored of chosen) {
      // Upstream's agents often added remarks to the later lines of a snippet.
      const place = code.locate({ ...stored, snippet: stored.snippet.trim().split('\n')[0] ?? '' });
      const finding = typeof place === 'string' ? stored : { ...stored, ...place };
      // Two findings that were both kept in this discovery are not each other's duplicates.
      const twin = findDuplicate(reportOfFinding(finding.id, finding), known);
      const isSibling = view.findings.some((other) => twin && other.issue_id === twin.name);
      const doubt = typeof place === 'string' ? place : twin && !isSibling && `it repeats ${twin.name}`;
      const reason = stored.issue_id
        ? `it is ${stored.issue_id} already`
        : doubt && !choice.force && `${doubt}; --force picks it anyway`;
      if (reason) picked.skipped.push({ finding_id: finding.id, reason });
      else {
        const issue = addIssue(db, issueFields(view.id, finding));
        picked.created.push({ finding_id: finding.id, issue_id: issue.id, title: issue.title });
      }
    }
    return picked;
  });
}

/** Later discoveries drop a finding that repeats a dismissed one. Picking it by its id still works. */
export function dismissFindings(store: Store, discoveryId: string, ids: string[]): Promise<string[]> {
  return transact(store, (db) => {
    const view = viewOf(db, requireDiscoveryId(db, discoveryId));
    const findings = requireFindings(view, ids);
    const picked = findings.find(({ issue_id }) => issue_id);
    if (picked) {
      throw new CcwError(`${picked.id} is the issue ${picked.issue_id} already`, {
        hint: `ccw issue delete ${picked.issue_id} first`,
      });
    }
    const state = db.files.document(stateFileOf(view.id)) ?? { discovery_id: view.id };
    const dismissed = findings.map(({ id }) => id);
    const all = [...new Set([...asArray(state.dismissed), ...dismissed])];
    db.files.putDocument(stateFileOf(view.id), { ...state, dismissed: all });
    return dismissed;
  });
}
