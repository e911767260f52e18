// Issues, solutions and tasks as people read them.
import { parseFailure } from '../model/failure';
import { asArray, asObject, asProse } from '../model/loose';
import { namedFiles } from '../model/paths';
import type { Feedback, Issue, Solution, Task } from '../model/records';
import { solutionSummary } from '../model/solution';
import { taskCommands, taskCriteria, taskDependencies } from '../model/task';
import { oneLine } from '../model/text';
import { table } from './table';

const indented = (text: string): string => text.replace(/^/gm, '  ');
const labelled = (label: string, text: string | undefined): string[] => (text ? [`${label}: ${oneLine(text)}`] : []);

function feedbackLine({ type, content }: Feedback): string {
  return `  ${oneLine(`${type}: ${type === 'failure' ? parseFailure(content).message : content}`, 300)}`;
}

export function issueLines(issue: Issue): string[] {
  const review = issue.review ? `, plan ${issue.review.state}` : '';
  return [
    oneLine(`${issue.id}: ${issue.title}`),
    `Status: ${issue.status}${review}, priority ${issue.priority}`,
    ...labelled('Tags', issue.tags?.join(', ')),
    ...labelled('Depends on', issue.depends_on?.join(', ')),
    ...labelled('Source', asProse(issue.source_url)),
    ...labelled('Expected', asProse(issue.expected_behavior)),
    ...labelled('Actual', asProse(issue.actual_behavior)),
    ...labelled('Notes', asProse(asObject(issue).notes)),
    ...(issue.context ? ['', indented(issue.context)] : []),
    ...(issue.feedback?.length ? ['', 'Feedback', ...issue.feedback.map(feedbackLine)] : []),
  ];
}

export function solutionLines(issueId: string, solutions: Solution[]): string[] {
  const heading = `Solutions for ${issueId}`;
  if (solutions.length === 0) return [`${heading}: none yet; /issue:plan ${issueId} writes one`];
  const rows = solutions.map((one) => [one.id, one.is_bound ? 'bound' : '', one.tasks.length, solutionSummary(one)]);
  return [heading, ...table(['Solution', 'State', 'Tasks', 'Description'], rows)];
}

export function planLines({ id, description, approach, tasks }: Solution): string[] {
  return [
    ...labelled('Plan', asProse(description)),
    ...labelled('Approach', asProse(approach)),
    `Tasks of ${id}`,
    ...tasks.flatMap(taskLines),
  ];
}

function taskLines(task: Task): string[] {
  const about = [task.action, task.scope, task.status].map(asProse).filter(Boolean).join(', ');
  return [
    oneLine(`${task.id}: ${task.title}${about ? ` (${about})` : ''}`),
    ...[
      ...labelled('after', taskDependencies(task).join(', ')),
      ...namedFiles(task, () => false).flatMap(({ action, text }) => labelled(action, text)),
      ...asArray(task.implementation).flatMap((step) => labelled('step', asProse(step))),
      ...taskCriteria(task).flatMap((criterion) => labelled('done when', criterion)),
      ...taskCommands(task).flatMap((command) => labelled('check', command)),
    ].map(indented),
  ];
}
