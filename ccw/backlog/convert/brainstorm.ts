// Makes an issue of one idea in the synthesis.json that upstream's brainstorm leaves.
import { basename, dirname, join } from 'node:path';
import { isObject } from '../../model/decode';
import { CcwError, usageError } from '../../model/errors';
import { asArray, asNumber, asObject, asProse, asProseList, asText, asWord, withoutUndefined } from '../../model/loose';
import { oneLine } from '../../model/text';
import type { Store } from '../../store/location';
import { transact } from '../../store/transaction';
import { shortHash } from '../../items/names';
import { addIssue } from '../issues';
import { issueMadeFrom, plannerPrompt, type Converted } from './convert';
import { findSource, isFolder, readSourceJson, storedPath } from './source-files';

export interface Idea {
  /** From 0, as upstream counts. */
  index: number;
  title: string;
  description: string;
  /** Out of 10. */
  score?: number;
  feasibility?: string;
  /** The brainstorm's own review turned it down. */
  rejected: boolean;
  strengths: string[];
  challenges: string[];
  next_steps: string[];
}

export interface Brainstorm {
  session_id: string;
  source_path: string;
  topic: string;
  insights: string[];
  ideas: Idea[];
}

function readIdea(entry: unknown, index: number): Idea {
  const raw = isObject(entry) ? entry : { title: entry };
  return withoutUndefined({
    index,
    title: oneLine(asProse(raw.title ?? raw.name ?? raw.description), 200) || `Idea ${index}`,
    description: asProse(raw.description),
    score: asNumber(asText(raw.score)?.replace(/\s*\/\s*10$/, '')),
    feasibility: asText(raw.feasibility),
    rejected: asWord(raw.review_status) === 'rejected',
    strengths: asProseList(raw.key_strengths ?? raw.strengths),
    challenges: asProseList(raw.main_challenges ?? raw.challenges),
    next_steps: asProseList(raw.next_steps),
  });
}

/** `given` is a session's id, its folder or its synthesis.json, also after upstream's `SESSION=`. */
export function readBrainstorm(store: Store, given: string): Brainstorm {
  const found = findSource(store, given.replace(/^SESSION=(["']?)(.*)\1$/i, '$2'), ['.brainstorm']);
  const file = isFolder(found) ? join(found, 'synthesis.json') : found;
  const synthesis = asObject(readSourceJson(file));
  const ideas = asArray(synthesis.top_ideas).map(readIdea);
  if (ideas.length === 0) {
    throw new CcwError(`${file} has no top_ideas`, {
      code: 'invalid',
      hint: 'finish the brainstorm first; for a plan, use ccw issue convert',
    });
  }
  return {
    session_id: asText(synthesis.session_id) ?? basename(dirname(file)),
    source_path: storedPath(store, file),
    topic: asProse(synthesis.topic),
    insights: asProseList(synthesis.key_insights),
    ideas,
  };
}

function chooseIdea({ ideas }: Brainstorm, choice: number | 'best'): Idea {
  const ranked = ideas.filter(({ rejected }) => !rejected).sort((a, b) => (b.score ?? 0) - (a.score ?? 0));
  const idea = choice === 'best' ? ranked[0] : ideas[choice];
  if (idea) return idea;
  const range = `--idea takes 0 to ${ideas.length - 1}`;
  throw usageError(choice === 'best' ? 'every idea was rejected' : `there is no idea ${choice}`, range);
}

/** Two points of the score are one step: 9 and 10 give 1, and 5 and 6 give 3. */
const priorityOf = (score = 5): number => Math.min(5, Math.max(1, Math.ceil((11 - score) / 2)));

const section = (title: string, entries: string[]): string =>
  entries.length > 0 ? `${title}:\n${entries.map((entry) => `- ${entry}`).join('\n')}` : '';

export function convertIdea(
  store: Store,
  given: string,
  choice: number | 'best',
  review?: boolean,
): Promise<Converted> {
  const brainstorm = readBrainstorm(store, given);
  const idea = chooseIdea(brainstorm, choice);
  const context = [
    idea.description || idea.title,
    brainstorm.topic && `From a brainstorm on: ${brainstorm.topic}`,
    section('Why this idea', idea.strengths),
    section('Challenges that the plan must answer', idea.challenges),
    section('Next steps', idea.next_steps),
    section('What the brainstorm learned', brainstorm.insights),
  ];
  const fields = {
    title: idea.title,
    context: context.filter(Boolean).join('\n\n'),
    priority: priorityOf(idea.score),
    tags: ['brainstorm'],
    source: 'brainstorm',
    source_path: brainstorm.source_path,
    source_digest: shortHash(`${brainstorm.session_id}\n${idea.title}`),
  };
  const note =
    'The issue is an idea from a brainstorm, whose other notes lie beside its `source_path`. Do its research and design steps yourself, now; make tasks only of changes to files.';
  return transact(store, (db) => {
    const earlier = issueMadeFrom(db, fields.source_digest);
    const issue = earlier ?? addIssue(db, fields);
    const bound = db.solutions.bound(issue);
    return withoutUndefined({
      issue_id: issue.id,
      title: issue.title,
      created: !earlier,
      solution_id: bound?.id ?? null,
      bound: Boolean(bound),
      warnings: earlier ? [`${issue.id} was made from this idea before; nothing was changed`] : [],
      planner_prompt: bound ? undefined : plannerPrompt(store, issue.id, review, note),
    });
  });
}
