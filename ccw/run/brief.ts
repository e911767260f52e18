// The text that an executor is given: the whole item at first, and only the news when its conversation goes on.
import type { Assignment } from '../items/assignment';
import { asProse } from '../model/loose';
import type { Failure, Issue } from '../model/records';
import { fenced, oneLine, some } from '../model/text';
import { fillTemplate } from '../store/package-files';
import type { Check } from '../workspace/checks';

export interface BriefParts {
  assignment: Assignment;
  cwd: string;
  checks: Check[];
  mail: string;
  /** A message from the user. */
  followUp?: string;
  /** Files that the client did not let the last turn edit. */
  denied?: string[];
}

export function issueText(issue: Partial<Issue> = {}): string {
  const { id: _id, title, context, feedback, ...rest } = issue;
  const notes = feedback?.map((entry) => `${entry.type}: ${entry.content}`) ?? [];
  return [title, context !== title && context, asProse(rest), ...notes].filter(Boolean).join('\n\n');
}

function failureText({ message, stack_trace: output }: Failure): string {
  return output ? `${message}\n\n${fenced(output)}` : message;
}

export const section = (title: string, body: string | undefined): string => (body ? `## ${title}\n\n${body}` : '');

function fromUser({ item_id: id, revision }: Assignment, followUp: string | undefined): string {
  const landed = `Your work on ${id} has landed, and is in your folder with all that landed since. Change it as follows, and no further.`;
  return section('From the user', [revision && landed, revision, followUp].filter(Boolean).join('\n\n'));
}

export function firstBrief({ assignment, cwd, checks, mail, followUp }: BriefParts): string {
  return fillTemplate('brief.md', {
    item_id: assignment.item_id,
    issue_id: assignment.issue_id,
    title: oneLine(assignment.issue?.title ?? '', 200),
    cwd,
    issue: fenced(issueText(assignment.issue), 'text'),
    plan: fenced(JSON.stringify(assignment.solution, null, 1), 'json'),
    checks:
      checks.length > 0
        ? fenced(checks.map((check) => check.command).join('\n'), 'sh')
        : 'None are set up, so test the change as well as you can.',
    guidelines: assignment.guidelines ?? '',
    failures: section('What went wrong before', assignment.previous_failures.map(failureText).join('\n\n')),
    mail,
    follow_up: fromUser(assignment, followUp),
  });
}

/** `refusal` is absent if the last turn was merely cut short. */
export function nextBrief(
  { assignment, cwd, mail, followUp, denied }: BriefParts,
  refusal: Failure | undefined,
): string {
  const denial = denied
    ? `\n\nYour client denied your edits to ${some(denied)}. If the item needs them, say so and stop.`
    : '';
  return fillTemplate('follow-up.md', {
    news: refusal
      ? `${assignment.item_id} has not landed: ${failureText(refusal)}${denial}`
      : assignment.revision
        ? `The user asks for a change to ${assignment.item_id}. Your folder may be another one than before.`
        : `Your work on ${assignment.item_id} was interrupted.`,
    cwd,
    mail,
    follow_up: fromUser(assignment, followUp),
  });
}
