// convert and brainstorm.
import { oneLine, plural } from '../../model/text';
import { convertIdea, readBrainstorm } from '../../backlog/convert/brainstorm';
import { convertPlan, previewPlan, type Converted } from '../../backlog/convert/convert';
import type { Call } from '../call';
import { print, printJson, warn } from '../output';
import { openStore } from '../store';
import { table } from '../table';
import { wantsReview } from './solutions';

function report(call: Call, converted: Converted): void {
  if (call.wantsJson) return printJson(converted);
  const { issue_id: id, solution_id: solution, title, created, bound, warnings } = converted;
  warnings.forEach(warn);
  print(oneLine(`${created ? 'Created ' : ''}${id}: ${title}`));
  if (bound) return print(`Its bound solution is ${solution}.`);
  const review = call.flag('review') ? ' --review' : '';
  const asItIs = solution ? `, or take the draft as it is: ccw issue bind ${id} ${solution}${review}` : '';
  print(`Have a planner check it against the code: ccw issue plan ${id}${review}${asItIs}`);
}

function preview(call: Call): void {
  const { format, title, summary, draft, left_out, source_path } = previewPlan(openStore(), call.id, call.flag('all'));
  const tasks = draft?.tasks.map(({ id, title: task }) => ({ id, title: task }));
  if (call.wantsJson) return printJson({ source_path, format, title, summary, tasks, left_out });
  print(oneLine(`${title} (${tasks ? plural(tasks.length, 'task') : 'Markdown'})`));
  print(tasks?.map((task) => oneLine(`${task.id}: ${task.title}`)) ?? [summary]);
  print(left_out.map((what) => oneLine(`Left out ${what}`)));
}

export async function convert(call: Call): Promise<void> {
  if (call.flag('dry-run')) return preview(call);
  const converted = await convertPlan(openStore(), call.id, {
    issue: call.text('issue'),
    supplement: call.flag('supplement'),
    bind: call.flag('bind'),
    review: wantsReview(call),
    all: call.flag('all'),
  });
  report(call, converted);
}

export async function brainstorm(call: Call): Promise<void> {
  const choice = call.integer('idea') ?? (call.flag('auto') ? 'best' : undefined);
  if (choice !== undefined) return report(call, await convertIdea(openStore(), call.id, choice, call.flag('review')));
  const session = readBrainstorm(openStore(), call.id);
  if (call.wantsJson) return printJson(session);
  const rows = session.ideas.map(({ index, score, feasibility, title, rejected }) => [
    index,
    score,
    feasibility,
    rejected ? `(rejected) ${title}` : title,
  ]);
  print(table(['Idea', 'Score', 'Feasibility', 'Title'], rows));
}
