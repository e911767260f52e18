// Conventional commit messages, from the plan.
import { asObject, asText } from '../model/loose';
import type { Task } from '../model/records';
import { oneLine } from '../model/text';
import { fillTemplate } from '../store/package-files';

export interface CommitSubject {
  queue_id: string;
  item_id: string;
  issue_id: string;
  /** The issue's title. */
  title: string;
  /** The item has landed before. */
  isRevision?: boolean;
}

const CONVENTIONAL = /^[a-z]+(\([^()]+\))?!?: \S/;
const TYPE_OF_ACTION: Record<string, string> = {
  fix: 'fix',
  refactor: 'refactor',
  test: 'test',
  document: 'docs',
  configure: 'chore',
  delete: 'refactor',
};
const MOST_LISTED_TASKS = 50;

function typeOf(task: Task): string {
  const stated = asText(asObject(task.commit).type)?.toLowerCase() ?? '';
  return /^[a-z]+$/.test(stated) ? stated : (TYPE_OF_ACTION[asText(task.action)?.toLowerCase() ?? ''] ?? 'feat');
}

function subjectLine(tasks: Task[], title: string): string {
  const lead = tasks.find((task) => ['feat', 'fix'].includes(typeOf(task))) ?? tasks[0];
  const commit = asObject(lead?.commit);
  const template = oneLine(asText(commit.message_template)?.split('\n')[0] ?? '');
  if (tasks.length === 1 && CONVENTIONAL.test(template) && !/[{}]/.test(template)) return oneLine(template, 100);
  if (CONVENTIONAL.test(title)) return oneLine(title, 100);
  const scope = oneLine(asText(commit.scope) ?? '', 30).replace(/[()]/g, '');
  const breaks = tasks.some((task) => asObject(task.commit).breaking === true);
  // commitlint and its like refuse a subject that starts with a capital or ends in a full stop.
  const summary = oneLine(title)
    .replace(/^[A-Z](?=[a-z ])/, (letter) => letter.toLowerCase())
    .replace(/\.$/, '');
  return oneLine(`${lead ? typeOf(lead) : 'feat'}${scope && `(${scope})`}${breaks ? '!' : ''}: ${summary}`, 100);
}

/** For all of an item's tasks, or with `ownTitle` for one of them. */
export function commitMessage(about: CommitSubject, tasks: Task[], ownTitle?: string): string {
  const subject = subjectLine(tasks, ownTitle ?? about.title);
  return fillTemplate('commit-message.txt', {
    subject: about.isRevision ? `${oneLine(subject, 90)} (revised)` : subject,
    tasks: (about.isRevision ? [] : tasks)
      .slice(0, MOST_LISTED_TASKS)
      .map((task) => oneLine(`- ${task.title}`, 100))
      .join('\n'),
    issue_id: oneLine(about.issue_id),
    queue_id: oneLine(about.queue_id),
    item_id: oneLine(about.item_id),
  });
}
