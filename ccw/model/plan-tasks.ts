// Tasks of an existing plan as tasks of a solution, and the two ways to build on a solution: supplement and amend.
import { isObject, type JsonObject } from './decode';
import { CcwError } from './errors';
import { findById } from './ids';
import { asArray, asNames, asNumber, asObject, asObjects, asProse, asText, asTexts, asWord } from './loose';
import { asProseList, synonyms, withoutUndefined } from './loose';
import { namedFiles } from './paths';
import type { Solution, Task } from './records';
import { taskCriteria, taskDependencies } from './task';

const ACTIONS = synonyms({
  create: '',
  update: 'modify change enhancement chore',
  implement: 'feature',
  refactor: '',
  add: '',
  delete: 'remove',
  configure: 'infrastructure',
  test: 'testing test_gen test_fix',
  fix: 'bugfix',
  design: '',
  research: '',
  document: 'docs',
});
/** Written for the one who carries the task out, and kept as they are. */
const ADVICE = ['reference', 'rationale', 'risks', 'code_skeleton', 'excludes'];

const unlessEmpty = <T>(list: T[]): T[] | undefined => (list.length > 0 ? list : undefined);

function stepText(step: unknown): string {
  if (!isObject(step)) return asProse(step);
  const parts = [step.title, step.description, step.actions, step.modification_points, step.logic_flow];
  return parts.flatMap(asProseList).join('; ') || asProse(step);
}

function filesOf(task: JsonObject, exists: (path: string) => boolean): JsonObject[] {
  const entries = [task.files, task.modification_points, task.file, task.target_files].flatMap(asArray);
  return entries.flatMap((entry) => {
    // Workflow sessions write "path:function:lines".
    const plain = typeof entry === 'string' ? entry.replace(/^([^\s:]+\.\w+):\S*$/, '$1') : entry;
    const { target, change, changes } = asObject(entry);
    return namedFiles({ id: '', title: '', files: [plain] } as Task, exists).map(({ text, action, guessed }) =>
      withoutUndefined({
        path: text,
        action: guessed && asWord(task.action) === 'create' && !exists(text) ? 'create' : action,
        target: asProse(target) || undefined,
        change: asProseList(change ?? changes).join('; ') || undefined,
      }),
    );
  });
}

function testOf({ test, verification }: JsonObject): JsonObject {
  const [own, older] = [asObject(test), asObject(verification)];
  return withoutUndefined({
    // Only what the plan calls a command is ever run: its manual checks are prose.
    commands: unlessEmpty(asTexts(isObject(own.commands) ? Object.values(own.commands) : own.commands)),
    unit: unlessEmpty(asProseList(own.unit ?? older.unit_tests)),
    integration: unlessEmpty(asProseList(own.integration ?? older.integration_tests)),
    manual_checks: unlessEmpty(asProseList(own.manual_checks ?? older.manual_checks)),
    success_metrics: unlessEmpty(asProseList(own.success_metrics ?? older.success_metrics)),
  });
}

/** Each generation of upstream's planners nested the same facts differently. Ids stay as the plan has them. */
export function taskFromPlan(raw: JsonObject, exists: (path: string) => boolean): JsonObject {
  const [flow, nested] = [asObject(raw.flow_control), asObject(raw.implementation)];
  const task = { ...asObject(raw.meta), ...asObject(raw.context), ...flow, ...nested, ...raw };
  const title = asProse(task.title ?? task.name ?? task.description) || asProse(task.id);
  const given = isObject(raw.implementation) ? nested.steps : (raw.implementation ?? task.steps);
  const steps = [...asProseList(task.requirements), ...asArray(given ?? flow.implementation_approach).map(stepText)];
  const criteria = taskCriteria(task as Task).filter((criterion) => criterion.trim() !== '');
  const checks = isObject(task.verification) ? [] : asProseList(task.verification ?? task.verification_steps);
  const action = ACTIONS.get(asWord(task.action)) ?? ACTIONS.get(asWord(task.type)) ?? 'implement';
  const minutes = asNumber(task.estimated_minutes);
  return withoutUndefined({
    id: asText(task.id ?? task.task_id),
    title,
    scope: asTexts(task.scope ?? task.focus_paths).join(', '),
    action: action.charAt(0).toUpperCase() + action.slice(1),
    description: asProse(task.description) || undefined,
    files: filesOf(task, exists),
    implementation: unlessEmpty(steps) ?? [asProse(task.description) || title],
    test: testOf(task),
    regression: unlessEmpty(asProseList(task.regression)),
    acceptance: { criteria: unlessEmpty(criteria) ?? unlessEmpty(checks) ?? [title] },
    depends_on: taskDependencies(task as Task),
    commit: isObject(task.commit) ? task.commit : undefined,
    estimated_minutes: minutes === undefined ? undefined : Math.max(0, Math.round(minutes)),
    ...Object.fromEntries(ADVICE.map((key) => [key, task[key] ?? undefined])),
  });
}

/** Numbers the tasks after the `earlier` ones. A link follows the task that it named; one to no such task stays. */
export function renumbered(tasks: JsonObject[], earlier: Pick<Task, 'id'>[] = []): JsonObject[] {
  const last = Math.max(earlier.length, ...earlier.map(({ id }) => Number(/^T(\d+)$/i.exec(id)?.[1] ?? 0)));
  const idAt = (position: number): string => `T${last + position + 1}`;
  return tasks.map((task, position) => {
    const follow = (link: string): string => {
      const target = findById(tasks, link, (other) => asText(other.id) ?? '');
      // A task cannot mean itself, so it means the earlier task of that id.
      return target && target !== task ? idAt(tasks.indexOf(target)) : link;
    };
    return { ...task, id: idAt(position), depends_on: asNames(task.depends_on).map(follow) };
  });
}

function withoutBookkeeping(solution: Solution): JsonObject {
  const { id: _id, is_bound: _isBound, created_at: _createdAt, bound_at: _boundAt, ...rest } = solution;
  return rest;
}

/** A new solution with all of `base`, and then the given tasks. */
export function supplemented(base: Solution, given: JsonObject): JsonObject {
  const added = asObjects(given.tasks);
  if (added.length === 0) throw new CcwError('the supplement has no tasks', { code: 'invalid', hint: 'give "tasks"' });
  const approach = [base.approach, given.approach ?? given.description].map(asProse).filter(Boolean).join('\n\n');
  return { ...withoutBookkeeping(base), approach, tasks: [...base.tasks, ...renumbered(added, base.tasks)] };
}

/** A new solution like `base`. A given task replaces keys of the task with its id, is added, or says `"remove": true`. */
export function amended(base: Solution, given: JsonObject): JsonObject {
  let tasks = base.tasks.map(asObject);
  for (const { remove, ...change } of asObjects(given.tasks)) {
    const old = findById(tasks, asText(change.id) ?? '', (task) => asText(task.id) ?? '');
    if (remove === true && !old)
      throw new CcwError(`${base.id} has no task ${asProse(change.id)} to remove`, { code: 'not_found' });
    const unlinked = (task: JsonObject): JsonObject => ({
      ...task,
      depends_on: asNames(task.depends_on).filter((link) => link !== old?.id),
    });
    if (remove === true) tasks = tasks.filter((task) => task !== old).map(unlinked);
    else if (old) tasks = tasks.map((task) => (task === old ? { ...old, ...change, id: old.id } : task));
    else tasks.push(change);
  }
  return { ...withoutBookkeeping(base), ...given, tasks };
}
