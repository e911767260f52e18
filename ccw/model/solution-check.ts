// What makes a new solution unusable (problems) or doubtful (warnings).
import { isObject, type JsonObject } from './decode';
import { findCycle } from './graph';
import { parsePriority } from './issue';
import { MAX_PATH_LENGTH } from './limits';
import { asArray, asNumber, asObjects, asText, asWord, synonyms } from './loose';
import { isGlob, namedFiles, repoPath } from './paths';
import type { Task } from './records';
import { readSolution } from './solution';
import { planCommands, taskCriteria, taskDependencies } from './task';
import { oneLine } from './text';
import { schemaProblems } from './validate';

export interface RepoPaths {
  roots: string[];
  exists: (path: string) => boolean;
  /** True if a symbolic link takes the path out of the repository. */
  escapes: (path: string) => boolean;
}

const MOST_TASKS = 10;
const VAGUE =
  /^(it |this |that |the \w+ |code |everything |all )?(should |must )?(works?|done|ok|fixed|good|complete[d]?|implemented|looks? (good|fine|right))\.?$|\b(works?|working|functions?|behaves?|handled?s?) (correctly|properly|well|fine|as expected)\b|\b(good|better) (performance|quality)\b|\bclean code\b|\buser[- ]friendly\b|正常工作|功能正常/i;
const NEVER_ENDS =
  /--watch(All)?(\s|$)|\b(npm|yarn|pnpm)( run)? (start|dev|serve|watch)(\s|$)|\bdotnet (run|watch)\b|\bnodemon\b|\btail -f\b/;

const TASK_ACTIONS = synonyms({ Update: 'modify edit change', Delete: 'remove', Test: 'verify' });
const FILE_ACTIONS = synonyms({ modify: 'update edit change', create: 'add new', delete: 'remove' });

const lower = (value: unknown): unknown => (typeof value === 'string' ? value.trim().toLowerCase() : value);
const capitalised = (value: unknown): unknown =>
  typeof value === 'string' ? value.charAt(0).toUpperCase() + value.slice(1).toLowerCase() : value;
const number = (value: unknown): unknown => asNumber(value) ?? value;

/** Applies each function to the value of its key, where the record has that key. */
function withTidy(record: unknown, tidiers: Record<string, (value: unknown) => unknown>): unknown {
  if (!isObject(record)) return record;
  const present = Object.entries(tidiers).filter(([key]) => key in record);
  return { ...record, ...Object.fromEntries(present.map(([key, tidy]) => [key, tidy(record[key])])) };
}

const each = (tidy: (entry: unknown) => unknown) => (list: unknown) => (Array.isArray(list) ? list.map(tidy) : list);

/** Models write null for what they have nothing to say about. Only `commit` gives null a meaning. */
function withoutNulls(record: unknown): unknown {
  if (!isObject(record)) return record;
  return Object.fromEntries(Object.entries(record).filter(([key, value]) => value !== null || key === 'commit'));
}

function tidyTask(task: unknown, roots: string[]): unknown {
  const path = (value: unknown): unknown => (typeof value === 'string' && repoPath(value, roots)) || value;
  const action = (value: unknown): unknown => FILE_ACTIONS.get(asWord(value)) ?? lower(value);
  const file = (entry: unknown): unknown =>
    withTidy(withoutNulls(entry), { path, file: path, action, conflict_risk: lower });
  return withTidy(withoutNulls(task), {
    action: (value) => TASK_ACTIONS.get(asWord(value)) ?? capitalised(value),
    files: each((entry) => file(typeof entry === 'string' ? { path: entry } : entry)),
    modification_points: each(file),
    commit: (value) => withTidy(withoutNulls(value), { type: lower }),
    test: withoutNulls,
    acceptance: withoutNulls,
    convergence: withoutNulls,
    effort: lower,
    estimated_minutes: number,
    priority: (value) =>
      typeof value === 'string' && /^p?\d$/i.test(value) ? (parsePriority(value) ?? value) : lower(value),
  });
}

/** Spellings with one clear meaning become the stored form: letter case, synonyms, backslashes, "./", absolute paths. */
export function tidySolution(given: JsonObject, roots: string[]): JsonObject {
  return withTidy(withoutNulls(given), {
    analysis: (value) => withTidy(value, { risk: lower, impact: lower, complexity: lower }),
    score: number,
    tasks: each((task) => tidyTask(task, roots)),
  }) as JsonObject;
}

function linkProblems(tasks: Task[]): string[] {
  const byId = new Map(tasks.map((task) => [task.id.toLowerCase(), task]));
  const problems = tasks.flatMap((task, at) => [
    ...(byId.get(task.id.toLowerCase()) === task
      ? []
      : [`$.tasks[${at}].id: ${task.id} is used twice; give each task its own id`]),
    ...taskDependencies(task)
      .filter((id) => !byId.has(id.toLowerCase()))
      .map((id) => `$.tasks[${at}].depends_on: unknown task ${id}; name only tasks of this solution`),
  ]);
  const cycle = findCycle(tasks, (task) => taskDependencies(task).flatMap((id) => byId.get(id.toLowerCase()) ?? []));
  return cycle
    ? [...problems, `$.tasks: dependency cycle ${cycle.map((task) => task.id).join(' → ')}; remove one link`]
    : problems;
}

function pathProblems(task: Task, at: number, repoPaths: RepoPaths): string[] {
  const scope = asText(task.scope) ?? '';
  const named = namedFiles(task, repoPaths.exists).map(({ text }) => ['files', text] as const);
  return [...named, ...(scope.includes('..') ? [['scope', scope] as const] : [])].flatMap(([key, text]) => {
    const path = repoPath(text, repoPaths.roots);
    const where = `$.tasks[${at}].${key}: ${oneLine(text, 200)}`;
    if (text.length > MAX_PATH_LENGTH) return [`${where} is longer than ${MAX_PATH_LENGTH} characters; shorten it`];
    if (path === undefined || repoPaths.escapes(path))
      return [`${where} is outside the repository; use a path from its root`];
    return /(^|\/)\.git(\/|$)/i.test(path) ? [`${where} is git's own data; name a file of the project`] : [];
  });
}

export function solutionProblems(solution: JsonObject, repoPaths: RepoPaths): string[] {
  const problems = schemaProblems('solution', solution);
  if (asArray(solution.tasks).length !== asObjects(solution.tasks).length) return problems;
  const { tasks } = readSolution(solution);
  return [...problems, ...linkProblems(tasks), ...tasks.flatMap((task, at) => pathProblems(task, at, repoPaths))];
}

export function solutionWarnings(tasks: Task[], repoPaths: RepoPaths): string[] {
  const files = tasks.flatMap((task) => namedFiles(task, repoPaths.exists));
  const created = new Set(files.filter((file) => file.action === 'create').map((file) => file.text));
  const missing = new Set(
    files.map((file) => file.text).filter((path) => !created.has(path) && !isGlob(path) && !repoPaths.exists(path)),
  );
  const commands = planCommands(tasks);
  return [
    ...(tasks.length > MOST_TASKS ? [`${tasks.length} tasks is over ${MOST_TASKS}: consider splitting the issue`] : []),
    ...(commands.length === 0
      ? ['no test command: add test.commands to a task, or only "verify" checks this change']
      : []),
    ...(files.length === 0 ? ['no task names a file, so it waits for all other work in its scope'] : []),
    ...commands
      .filter((command) => NEVER_ENDS.test(command))
      .map((command) => `test command "${command}" may never end`),
    ...tasks.flatMap((task) =>
      taskCriteria(task)
        .filter((criterion) => VAGUE.test(criterion.trim()) && !/[\d`]/.test(criterion))
        .map((criterion) => `${task.id}: vague criterion "${oneLine(criterion, 80)}"; say what can be measured`),
    ),
    ...[...missing].map((path) => `${path} does not exist; if it is new, give it "action": "create"`),
  ];
}
