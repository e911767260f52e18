// Problems that a worker saw outside its item, as it hands them in: in a result's `follow_ups`, or in its last words.
import { isObject } from './decode';
import { asArray, asObject, asProse, asText } from './loose';
import { oneLine } from './text';

export interface FollowUp {
  title: string;
  context: string;
  file?: string;
}

const LONGEST_TITLE = 120;
const LONGEST_CONTEXT = 4000;
/** Models like to make it a list, or bold. */
const MARKED_LINE = /^[\s*_>-]*follow-up[*_]*:[*_]*\s+(.*)/i;
const NOTHING = /^\W*(none|nothing|n\/a)\W*$/i;

function readFollowUp(given: unknown): FollowUp[] {
  const fields = isObject(given) ? given : { context: given };
  const body = asProse(fields.context ?? fields.description ?? fields.problem).trim();
  const title = oneLine(asText(fields.title)?.trim() || (body.split(/\n| -- | — /)[0] ?? ''), LONGEST_TITLE);
  const file = asText(fields.file);
  const place = file && [file, asText(fields.line)].filter(Boolean).join(':');
  const context = [body.slice(0, LONGEST_CONTEXT).toWellFormed(), place].filter(Boolean).join('\n\n');
  return title === '' || NOTHING.test(title) ? [] : [{ title, context, file }];
}

export const followUpsOf = (result: unknown): FollowUp[] => asArray(asObject(result).follow_ups).flatMap(readFollowUp);

function asResult(text: string): Record<string, unknown> | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    return isObject(parsed) && 'follow_ups' in parsed ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** An agent's last words: a line that begins with "Follow-up:" is one, and so is each entry of a JSON result. */
export function splitLastWords(text: string): { summary: string; follow_ups: unknown[] } {
  const whole = asResult(text);
  const summary: string[] = [];
  const followUps: unknown[] = [];
  for (const line of whole ? [text] : text.split('\n')) {
    const result = whole ?? (line.startsWith('{') ? asResult(line) : undefined);
    const marked = MARKED_LINE.exec(line)?.[1];
    followUps.push(...asArray(result ? result.follow_ups : marked));
    if (result ? result.summary : !marked) summary.push(result ? asProse(result.summary) : line);
  }
  return { summary: summary.join('\n').trim(), follow_ups: followUps };
}
