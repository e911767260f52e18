// A finding is a problem that an agent saw at one place in the code. This reads every known shape of one.
import type { JsonObject } from './decode';
import { parsePriority } from './issue';
import { asNames, asNumber, asObject, asProse, asText, withoutUndefined } from './loose';
import { oneLine } from './text';

/** Most urgent first: the position plus one is the priority of the issue that it becomes. */
const FINDING_PRIORITIES = ['critical', 'high', 'medium', 'low'] as const;
export type FindingPriority = (typeof FINDING_PRIORITIES)[number];

/** What each perspective's agent is told to look for. */
export const PERSPECTIVES: Record<string, string> = {
  bug: 'An input or an order of events that gives a wrong result, a crash, a hang or a leak',
  ux: 'What misleads or stops a user: errors without a cause, missing feedback, wrong docs, inaccessible controls',
  test: 'Behaviour that could break with no test failing, and tests that cannot fail. Read the tests first',
  quality: 'Dead, duplicated or tangled code, and names or comments that say something untrue',
  security: 'Untrusted input that reaches a command, query, path or page; missing access checks; exposed secrets',
  performance: 'Work or memory that grows faster than it must at realistic sizes, and calls that block',
  maintainability: 'One change that needs edits in several places, hidden shared state, and broken module boundaries',
  'best-practices': "Deprecated or misused APIs, and departures from the project's own rules",
};

export interface Finding {
  id: string;
  perspective: string;
  title: string;
  priority: FindingPriority;
  /** From the repository's root. */
  file: string;
  /** From 1; 0 if none was given. */
  line: number;
  /** The code at that place, as it stood. */
  snippet: string;
  /** Why it is a problem. */
  description: string;
  category?: string;
  impact?: string;
  recommendation?: string;
  tags?: string[];
}

const MOST_TITLE_CHARACTERS = 200;

export const rankOf = (priority: FindingPriority): number => FINDING_PRIORITIES.indexOf(priority);

export const placeOf = ({ file, line }: Pick<Finding, 'file' | 'line'>): string => (line ? `${file}:${line}` : file);

/** The line is a key of its own, or follows the path as in "a.js:12-14" and "a.js#L12". */
export function readPlace(raw: JsonObject): Pick<Finding, 'file' | 'line'> {
  const holder = { ...asObject(raw.location), ...raw };
  const given = (asText(holder.file ?? holder.path ?? holder.location) ?? '').trim();
  const [, file = given, suffix] = /^(.+?)(?::|#L)(\d+)(?:\D.*)?$/.exec(given) ?? [];
  const line = asNumber(/^\s*L?(\d+)/.exec(asText(holder.line) ?? suffix ?? '')?.[1]) ?? 0;
  return { file, line };
}

export function readFinding(raw: JsonObject, perspective: string): Finding {
  const optional = (value: unknown): string | undefined => asProse(value).trim() || undefined;
  const suggested = asObject(raw.suggested_issue);
  const tags = asNames(raw.tags ?? raw.labels ?? suggested.tags ?? suggested.labels);
  const priority = parsePriority(raw.severity) ?? parsePriority(raw.priority) ?? 3;
  return withoutUndefined({
    id: asText(raw.id) ?? '',
    perspective: asText(raw.perspective ?? raw.related_dimension) || perspective,
    title: oneLine(asProse(raw.title ?? suggested.title), MOST_TITLE_CHARACTERS),
    priority: FINDING_PRIORITIES[priority - 1] ?? 'low',
    ...readPlace(raw),
    snippet: asProse(raw.snippet),
    description: asProse(raw.description ?? raw.evidence ?? raw.summary ?? raw.context).trim(),
    category: optional(raw.category),
    impact: optional(raw.impact),
    recommendation: optional(raw.recommendation ?? raw.suggested_fix ?? raw.fix_direction),
    tags: tags.length > 0 ? tags : undefined,
  });
}
