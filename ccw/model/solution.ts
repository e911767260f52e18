// Reads every known shape of a solution into today's.
import { isObject, type JsonObject } from './decode';
import { asArray, asProse, asText } from './loose';
import type { Solution, Task } from './records';

function readTask(entry: unknown, position: number): Task {
  const raw = isObject(entry) ? entry : { title: asProse(entry) };
  const id = asText(raw.id ?? raw.task_id) ?? `T${position + 1}`;
  return { ...raw, id, title: asProse(raw.title ?? raw.name ?? raw.description) || id };
}

export function solutionIdOf(raw: JsonObject): string | undefined {
  return asText(raw.id ?? raw.solution_id);
}

export function readSolution(raw: JsonObject): Solution {
  return {
    ...raw,
    id: solutionIdOf(raw) ?? '',
    tasks: asArray(raw.tasks).map(readTask),
    is_bound: raw.is_bound === true || raw.is_bound === 'true',
  };
}

/** One line that tells solutions apart. */
export function solutionSummary(solution: Solution): string {
  return asProse(solution.description ?? solution.approach ?? solution.tasks[0]?.title);
}
