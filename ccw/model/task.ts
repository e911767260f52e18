// What a task says, whichever generation of planner wrote it.
import { isObject } from './decode';
import { asArray, asNames, asNumber, asObject, asProse, asText, asTexts } from './loose';
import type { Task } from './records';

export function taskCriteria(task: Task): string[] {
  const given = task.acceptance ?? task.convergence ?? task.acceptance_criteria ?? task.delivery_criteria;
  return asArray(isObject(given) ? given.criteria : given).map(asProse);
}

export function taskCommands(task: Task): string[] {
  return asTexts(asObject(task.test).commands).filter((command) => command.trim() !== '');
}

export function planCommands(tasks: Task[]): string[] {
  return [...new Set(tasks.flatMap(taskCommands))];
}

/** What the plan leaves to a person. */
export function manualChecks(tasks: Task[]): string[] {
  const parts = tasks.flatMap((task) => [task.test, task.acceptance, task.convergence, task.verification]);
  return [...new Set(parts.flatMap((part) => asArray(asObject(part).manual_checks).map(asProse)))].filter(Boolean);
}

export function taskDependencies(task: Task): string[] {
  return asNames(task.depends_on ?? task.dependencies);
}

export function taskExecutor(task: Task): string | undefined {
  return asText(task.executor);
}

/** All that `namedFiles`, `areasOf` and `estimatedMinutes` read of a task. */
export const SCHEDULING_KEYS = [
  'scope',
  'action',
  'files',
  'file',
  'file_context',
  'modification_points',
  'estimated_minutes',
] as const;

/** Thirty minutes a task unless it says otherwise, as upstream counts. */
export function estimatedMinutes(tasks: Task[]): number {
  return tasks.reduce((sum, task) => sum + Math.max(0, asNumber(task.estimated_minutes) || 30), 0) || 30;
}
