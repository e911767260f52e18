// Conventional commit messages, from the plan.
import { idsOf, type Located } from '../items/locate';
import { SetupError } from '../model/errors';
import { asObject, asText } from '../model/loose';
import type { Task } from '../model/records';
import { oneLine } from '../model/text';
import { Database } from '../store/database';

export interface CommitSubject {
  queue_id: string;
  item_id: string;
  issue_id: string;
  /** The issue's title. */
  title: string;
  tags?: string[];
  /** What the user asked for, if the item has landed before. */
  revision?: string;
}

const CONVENTIONAL = /^([a-z]+)(?:\(([^()]+)\))?!?: (\S.*)/;
const TYPE_OF_ACTION: Record<string, string> = {
  fix: 'fix',
  refactor: 'refactor',
  test: 'test',
  document: 'docs',
  configure: 'chore',
  delete: 'refactor',
};
const MOST_LISTED_TASKS = 50;

const templateOf = (task: Task | undefined): string =>
  oneLine(asText(asObject(task?.commit).message_template)?.split('\n')[0] ?? '');

function statedType(task: Task): string | undefined {
  const stated = asText(asObject(task.commit).type)?.toLowerCase() ?? '';
  return /^[a-z]+$/.test(stated) ? stated : CONVENTIONAL.exec(templateOf(task))?.[1];
}

/** The task that gives the commit its type. What a plan states counts before what its actions suggest. */
function leadOf(tasks: Task[], tags: string[] = []): { task?: Task; type: string } {
  const usual = tags.some((tag) => /^bug/i.test(tag)) ? 'fix' : 'feat';
  const stated = tasks.flatMap((task) => [statedType(task) ?? []].flat().map((type) => ({ task, type })));
  const typed =
    stated.length > 0
      ? stated
      : tasks.map((task) => ({ task, type: TYPE_OF_ACTION[asText(task.action)?.toLowerCase() ?? ''] ?? usual }));
  const isFix = ({ type }: { type: string }): boolean => type === 'fix';
  const main = typed.filter((each) => isFix(each) || each.type === 'feat');
  return (stated.length > 0 ? main[0] : (main.find(isFix) ?? main[0])) ?? typed[0] ?? { type: usual };
}

function subjectLine(tasks: Task[], title: string, tags: string[] | undefined): string {
  const { task, type } = leadOf(tasks, tags);
  const template = templateOf(task);
  if (tasks.length === 1 && CONVENTIONAL.test(template) && !/[{}]/.test(template)) return oneLine(template, 100);
  if (CONVENTIONAL.test(title)) return oneLine(title, 100);
  const scope = oneLine(asText(asObject(task?.commit).scope) ?? '', 30).replace(/[()]/g, '');
  const breaks = tasks.some((each) => asObject(each.commit).breaking === true);
  // commitlint and its like refuse a subject that starts with a capital or ends in a full stop.
  const summary = oneLine(title)
    .replace(/^[A-Z](?=[a-z ])/, (letter) => letter.toLowerCase())
    .replace(/\.$/, '');
  return oneLine(`${type}${scope && `(${scope})`}${breaks ? '!' : ''}: ${summary}`, 100);
}

/** For all of an item's tasks, or with `ownTitle` for one of them. Recovery needs the trailers, so no template can leave them out. */
export function commitMessage(template: string, about: CommitSubject, tasks: Task[], ownTitle?: string): string {
  const plain = subjectLine(tasks, ownTitle ?? about.title, about.tags);
  const { revision } = about;
  const subject = revision !== undefined ? `${oneLine(plain, 90)} (revised)` : plain;
  const [, type = '', scope = '', summary = ''] = CONVENTIONAL.exec(subject) ?? [];
  const ids = { issue_id: oneLine(about.issue_id), queue_id: oneLine(about.queue_id), item_id: oneLine(about.item_id) };
  const listed = revision !== undefined ? [`Asked for: ${revision}`] : tasks.map((task) => `- ${task.title}`);
  const values = new Map(
    Object.entries({
      subject,
      type,
      scope,
      summary,
      title: oneLine(ownTitle ?? about.title),
      tasks: listed
        .slice(0, MOST_LISTED_TASKS)
        .map((line) => oneLine(line, 100))
        .join('\n'),
      ...ids,
    }),
  );
  const text = template
    .replace(/\{\{\s*(\w+)\s*\}\}/g, (_, name: string) => {
      if (values.has(name)) return values.get(name) as string;
      throw new SetupError(`"commit_message" has the unknown placeholder {{${name}}}`, {
        hint: `use ${[...values.keys()].map((known) => `{{${known}}}`).join(', ')}`,
      });
    })
    .trim();
  const endsInTrailers = /\n\n([\w-]+: .*\n?)+$/.test(text);
  return `${text}${endsInTrailers ? '\n' : '\n\n'}Issue-ID: ${ids.issue_id}\nQueue-ID: ${ids.queue_id}\nItem-ID: ${ids.item_id}\n`;
}

export function subjectOf(db: Database, found: Located, tasks: Task[]): CommitSubject {
  const { item } = found;
  const issue = db.issues.find(item.issue_id);
  return {
    ...idsOf(found),
    title: (item.task_id && tasks[0]?.title) || (issue?.title ?? item.issue_id),
    tags: issue?.tags,
  };
}
