// Finds the solutions in what a planner said. Models wrap JSON in prose and fences, and nest it as they like.
import { isObject, isTooDeep, parseJson, type JsonObject } from '../model/decode';
import { describeError } from '../model/errors';
import { findById } from '../model/ids';
import { MAX_DEPTH } from '../model/limits';
import { asNames, asObjects, asProse, asText } from '../model/loose';
import { scan } from '../store/jsonl-scan';

/** How a plan stands to other issues. */
export interface Links {
  /** Those whose results it needs. */
  needs: string[];
  neededBy: string[];
  /** Those for which only their plan will tell. */
  unsureOf: string[];
}

export interface Offer {
  issue_id: string;
  solution: JsonObject;
  links: Links;
}

export interface Conflict {
  issue_ids: string[];
  reason: string;
}

export interface PlanAnswer {
  offers: Offer[];
  skipped: { issue_id: string; reason: string }[];
  conflicts: Conflict[];
  /** Why JSON in the answer could not be read. */
  problem?: string;
}

const NO_LINKS: Links = { needs: [], neededBy: [], unsureOf: [] };

export function jsonIn(text: string): { values: unknown[]; problem?: string } {
  const [start, end] = [text.search(/(\[\s*)?\{\s*"/), Math.max(text.lastIndexOf('}'), text.lastIndexOf(']'))];
  if (start < 0) return { values: [] };
  try {
    return { values: [parseJson(text.slice(start, end + 1), 'the answer')] };
  } catch (error) {
    // Several values, with or without prose between them.
    const values: unknown[] = [];
    scan(Buffer.from(text), (_span, value) => value && values.push(value));
    if (values.some((value) => isTooDeep(value)))
      return { values: [], problem: `it is nested over ${MAX_DEPTH} levels` };
    return { values, problem: describeError(error) };
  }
}

/** A solution is an object with tasks. It belongs to the issue that it, or whatever holds it, names. */
function offersIn(value: unknown, ids: string[], owner: string | undefined, outer = NO_LINKS): Offer[] {
  if (Array.isArray(value)) return value.flatMap((entry) => offersIn(entry, ids, owner, outer));
  if (!isObject(value)) return [];
  const known = (name: string | undefined): string | undefined => name && findById(ids, name, (id) => id);
  const { issue_id: named, depends_on_issues, needed_by_issues, unsure_of_issues, ...solution } = value;
  const issueId = named === undefined ? owner : known(asText(named));
  const links = {
    needs: [...outer.needs, ...asNames(depends_on_issues)],
    neededBy: [...outer.neededBy, ...asNames(needed_by_issues)],
    unsureOf: [...outer.unsureOf, ...asNames(unsure_of_issues)],
  };
  if ('tasks' in solution) return issueId ? [{ issue_id: issueId, solution, links }] : [];
  return Object.entries(solution).flatMap(([key, inner]) => offersIn(inner, ids, known(key) ?? issueId, links));
}

/** What concerns other issues than `ids` is dropped. */
export function readAnswer(text: string, ids: string[]): PlanAnswer {
  const { values, problem } = jsonIn(text);
  const listed = (key: string): JsonObject[] => asObjects(values).flatMap((value) => asObjects(value[key]));
  return {
    offers: offersIn(values, ids, ids.length === 1 ? ids[0] : undefined),
    skipped: listed('skipped').flatMap((entry) => {
      const id = findById(ids, asText(entry.issue_id) ?? '', (own) => own);
      return id ? [{ issue_id: id, reason: asProse(entry.reason) || 'no reason was given' }] : [];
    }),
    conflicts: listed('conflicts')
      .map((entry) => ({ issue_ids: asNames(entry.issue_ids), reason: asProse(entry.reason) }))
      .filter((conflict) => conflict.issue_ids.length > 0),
    problem,
  };
}
