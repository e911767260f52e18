// solution, solutions, bind and task.
import { asProse, withoutUndefined } from '../../model/loose';
import type { Solution } from '../../model/records';
import { oneLine, plural, some } from '../../model/text';
import { briefSolution, listBoundSolutions, showIssue, showSolutions } from '../../backlog/issue-queries';
import { addTask, bindSolution, editTask, registerSolution } from '../../backlog/solutions';
import type { Call } from '../call';
import { issueFilterOf } from '../filter';
import { objectFrom, readOfferedInput, readOption, type Input } from '../input';
import { solutionLines } from '../issue-text';
import { print, printJson, warn } from '../output';
import { openStore } from '../store';
import { printTable } from '../table';

/** `ccw issue plan --review` sets the variable, so that a planner cannot bind a plan past the review. */
export const wantsReview = (call: Call): boolean => call.flag('review') || Boolean(process.env.CCW_REVIEW);

async function register(call: Call, input: Input): Promise<void> {
  const store = openStore();
  const [supplement, amend] = [call.flag('supplement'), call.text('amend')];
  if (supplement && amend !== undefined) throw call.misuse('give --supplement or --amend, not both');
  const options = { bind: call.flag('bind') || call.flag('review'), review: wantsReview(call), supplement, amend };
  const { solution, warnings } = await registerSolution(store, call.id, objectFrom(input), options);
  warnings.forEach(warn);
  if (call.flag('ids')) print(solution.id);
  else printJson(call.flag('brief') ? briefSolution(store, solution) : solution);
}

export async function solution(call: Call): Promise<void> {
  const input = readOption(call, 'data') ?? (await readOfferedInput());
  if (input) return register(call, input);
  const needy = ['bind', 'supplement'].find((name) => call.flag(name)) ?? (call.has('amend') && 'amend');
  if (needy) throw call.misuse(`--${needy} needs a solution in --data, --file or stdin`);
  const store = openStore();
  const { issue, solutions } = showSolutions(store, call.id, call.text('solution-id'));
  if (call.flag('ids')) print(solutions.map((one) => one.id));
  else if (call.flag('brief')) printJson(solutions.map((one) => briefSolution(store, one)));
  else call.answer(solutions, solutionLines(issue.id, solutions));
}

export function solutions(call: Call): void {
  const bound = listBoundSolutions(openStore(), issueFilterOf(call), call.idArgs());
  if (call.flag('ids')) return print(bound.map((one) => one.solution_id));
  if (call.wantsJson) return printJson(bound);
  const rows = bound.map((one) => [
    one.issue_id,
    one.solution_id,
    one.priority,
    one.task_count,
    some(one.files_touched, 3),
  ]);
  printTable(['Issue', 'Solution', 'Priority', 'Tasks', 'Files'], rows, 'No bound solutions.');
}

async function importAndBind(call: Call, input: Input): Promise<Solution> {
  const given = objectFrom(input);
  const description = given.description ?? (asProse(given.approach_name) || 'Imported solution');
  const record = { ...given, id: call.args[1] ?? given.id, description };
  const registered = await registerSolution(openStore(), call.id, record, { bind: true, review: wantsReview(call) });
  registered.warnings.forEach(warn);
  return registered.solution;
}

export async function bind(call: Call): Promise<void> {
  const solutionId = call.args[1] ?? call.text('solution-id');
  const input = readOption(call, 'data', 'solution');
  if (!input && !solutionId) {
    const view = showIssue(openStore(), call.id);
    return call.answer(view.solutions, solutionLines(view.issue.id, view.solutions));
  }
  const bound = input
    ? await importAndBind(call, input)
    : (await bindSolution(openStore(), call.id, solutionId as string, { review: wantsReview(call) })).solution;
  const { issue } = showIssue(openStore(), call.id);
  const { length: count } = bound.tasks;
  if (call.wantsJson) return printJson({ success: true, issue_id: issue.id, solution_id: bound.id, task_count: count });
  const awaits = issue.review?.state === 'awaiting' ? `; it awaits ccw issue approve ${issue.id}` : '';
  print(`Bound ${bound.id} (${plural(count, 'task')}) to ${issue.id}${awaits}`);
}

export async function task(call: Call): Promise<void> {
  const taskId = call.args[1];
  const description = readOption(call, 'description', 'description-file')?.text;
  const fields = withoutUndefined({ title: call.text('title'), status: call.text('status'), description });
  const changed = taskId
    ? await editTask(openStore(), call.id, taskId, fields)
    : await addTask(openStore(), call.id, { ...fields, title: call.requireText('title') });
  call.answer(changed, `${taskId ? 'Updated' : 'Added'} ${changed.id}: ${oneLine(changed.title)}`);
}
