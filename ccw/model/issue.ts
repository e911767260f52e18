// Reads every known shape of an issue into today's. The stored record is never changed by this.
import { isObject, type JsonObject } from './decode';
import { invalid } from './errors';
import { asArray, asNames, asNumber, asObject, asProse, asText, asWord, synonyms, timeOf } from './loose';
import type { Feedback, Issue, IssueStatus } from './records';

const STATUS_WORDS: Record<IssueStatus, string> = {
  registered: 'open pending discovered new todo to_do backlog reopened',
  planning: 'analyzing',
  planned: '',
  queued: '',
  executing: 'in_progress inprogress running doing',
  completed: 'closed resolved fixed done complete merged finished implemented verified',
  failed: 'error',
  paused: 'deferred cancelled canceled blocked on_hold wontfix wont_fix duplicate archived',
};
const STATUSES = synonyms(STATUS_WORDS);
export const ISSUE_STATUSES = Object.keys(STATUS_WORDS) as IssueStatus[];

const PRIORITIES = synonyms({
  1: 'critical urgent highest blocker p0 p1 紧急',
  2: 'high major important p2 高',
  3: 'medium normal moderate p3 中',
  4: 'low minor p4 低',
  5: 'lowest trivial p5',
} as Record<string, string>);

export function parseStatus(value: unknown): IssueStatus | undefined {
  return STATUSES.get(asWord(asText(value)?.normalize('NFKC')));
}

export function requireStatus(value: unknown): IssueStatus {
  const status = parseStatus(value);
  if (status) return status;
  throw invalid(`"${asProse(value)}" is not a status`, `use one of: ${ISSUE_STATUSES.join(', ')}`);
}

export function parsePriority(value: unknown): number | undefined {
  const word = PRIORITIES.get((asText(value) ?? '').normalize('NFKC').trim().toLowerCase());
  return word ? Number(word) : undefined;
}

export function requirePriority(value: unknown): number {
  const priority = parsePriority(value);
  if (priority) return priority;
  throw invalid(
    `"${asProse(value)}" is not a priority`,
    'use 1 (most urgent) to 5, P1 to P5, or critical, high, medium, low',
  );
}

function storedPriority(value: unknown): number {
  if (value === 1 || value === 2 || value === 3 || value === 4 || value === 5) return value;
  const number = parsePriority(value) ?? asNumber(asText(value)?.replace(/^p/i, '')) ?? 3;
  return Math.min(5, Math.max(1, Math.round(number)));
}

function storedStatus(raw: JsonObject, inHistory: boolean): IssueStatus {
  if (!raw.status) return inHistory ? 'completed' : 'registered';
  // An unknown word is not taken for work to do.
  return STATUSES.get(raw.status as string) ?? parseStatus(raw.status) ?? (inHistory ? 'completed' : 'paused');
}

function readFeedback(entry: unknown): Feedback {
  const given = isObject(entry) ? entry : { content: entry };
  const content = given.content ?? given.message ?? given.text ?? given.comment ?? given;
  return {
    ...given,
    type: asText(given.type) ?? 'clarification',
    stage: asText(given.stage) ?? 'new',
    content: typeof content === 'string' ? content : JSON.stringify(content),
  } as Feedback;
}

const LINKS_THAT_NEVER_BLOCK = /^(parent_child|related|relates_to|discovered_from|replies_to|duplicates|supersedes)$/;

/** What an issue waits for, also as the typed links that other trackers export. Undefined if it does not say. */
export function blockingLinks(raw: JsonObject): unknown[] | undefined {
  const given = raw.depends_on ?? raw.dependencies ?? raw.blocked_by;
  if (given === undefined) return undefined;
  return (typeof given === 'string' ? asNames(given) : asArray(given))
    .filter((link) => !LINKS_THAT_NEVER_BLOCK.test(asWord(asObject(link).dependency_type ?? asObject(link).type)))
    .map((link) => (isObject(link) ? (link.depends_on_id ?? link.id ?? link.issue_id ?? link) : link));
}

function readContext(raw: JsonObject): string {
  if (typeof raw.context === 'string' && raw.context !== '') return raw.context;
  return [asProse(raw.description ?? raw.body ?? (raw.title ? raw.summary : '')), asProse(raw.context)]
    .filter(Boolean)
    .join('\n\n');
}

const EVENT_KEYS = ['event', 'event_type', 'action', 'from', 'to', 'from_status', 'to_status', 'new_status'];
const isEvent = (raw: JsonObject): boolean => EVENT_KEYS.some((key) => key in raw);

/** Undefined for a line that is no issue: history files also hold lines that describe events. */
export function issueIdOf(raw: JsonObject): string | undefined {
  if ('title' in raw && 'id' in raw && !('event' in raw && 'issue_id' in raw)) return asText(raw.id);
  if (isEvent(raw)) return undefined;
  if ('title' in raw) return asText(raw.issue_id);
  return 'issue_id' in raw || ('timestamp' in raw && !('updated_at' in raw)) ? undefined : asText(raw.id);
}

export function readIssue(raw: JsonObject, inHistory = false): Issue {
  const id = asText(raw.id ?? raw.issue_id) ?? '';
  const issue = {
    ...raw,
    id,
    title: asProse(raw.title ?? raw.summary ?? raw.name) || id,
    status: storedStatus(raw, inHistory),
    priority: storedPriority(raw.priority),
    context: readContext(raw),
    bound_solution_id: asText(raw.bound_solution_id) || null,
  } as Issue;
  if (raw.status && raw.status !== issue.status && asWord(raw.status) !== issue.status) {
    issue.stored_status = asProse(raw.status);
  }
  if ('tags' in raw || 'labels' in raw) issue.tags = asNames(raw.tags ?? raw.labels);
  if ('depends_on' in raw || 'dependencies' in raw || 'blocked_by' in raw)
    issue.depends_on = asNames(blockingLinks(raw));
  if ('feedback' in raw) issue.feedback = asArray(raw.feedback).map(readFeedback);
  if ('affected_components' in raw) issue.affected_components = asNames(raw.affected_components);
  if ('review' in raw && typeof asObject(raw.review).state !== 'string') delete issue.review;
  if ('assigned_executor' in raw) issue.assigned_executor = asText(raw.assigned_executor);
  return issue;
}

/** Upstream numbers issues by the day, so two clones give one id to different issues. */
export function areStrangers(a: JsonObject, b: JsonObject): boolean {
  const [first, second] = [timeOf(a.created_at), timeOf(b.created_at)];
  return a.title !== b.title && first > 0 && second > 0 && Math.abs(first - second) >= 1000;
}

/** Pulled or imported, so that a stranger may have written it. */
export function isFromOutside(issue: Issue): boolean {
  const { source, github_number: number, imported_from: entry } = issue;
  return source === 'github' || source === 'import' || number !== undefined || entry !== undefined;
}

export function awaitsApproval(issue: Issue): boolean {
  return issue.review?.state === 'awaiting' || issue.review?.state === 'rejected';
}

export function asksForAcceptance(issue: Issue): boolean {
  return ['manual', 'both'].includes(asWord(asObject(issue.lifecycle_requirements).acceptance_type));
}
