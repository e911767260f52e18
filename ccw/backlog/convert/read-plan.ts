// Reads a plan that exists. Markdown is kept as text for a planner; upstream's JSON plans also give tasks.
import { existsSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { isObject, type JsonObject } from '../../model/decode';
import { invalid } from '../../model/errors';
import { findById } from '../../model/ids';
import { parseStatus } from '../../model/issue';
import { asArray, asNames, asObject, asObjects, asProse, asText, asTexts, asWord } from '../../model/loose';
import { renumbered, taskFromPlan } from '../../model/plan-tasks';
import { oneLine, some } from '../../model/text';
import { filesIn, isFolder, MOST_SOURCE_BYTES, readSourceJson, readSourceText, tooLarge } from './source-files';

/** Where upstream keeps sessions that have a plan. */
export const PLAN_FOLDERS = ['active', '.lite-plan', '.lite-fix', 'archives'];
const PLAN_FILES = ['plan.json', 'fix-plan.json', 'workflow-session.json'];
const LIMIT_KEYS = ['constraints', 'out_of_scope', 'notes'];
const MARKDOWN = /\.(md|markdown)$/i;
const MOST_TITLE_CHARACTERS = 120;

export interface Plan {
  format: 'markdown' | 'json';
  title: string;
  summary: string;
  /** The whole plan, for a planner to read. */
  text: string;
  /** For a JSON plan: the solution that it amounts to. */
  draft?: { description: string; approach: string; tasks: JsonObject[] };
  /** Tasks and links that were left out, with the reason. */
  left_out: string[];
}

export interface PlanOptions {
  /** Keep the tasks that the plan marks as finished. */
  all?: boolean;
  exists: (path: string) => boolean;
}

function markdownPlan(path: string, text: string): Plan {
  if (text.trim() === '') throw invalid(`${path} is empty`, 'name the file that holds the plan');
  const prose = text.replace(/^---\n[^]*?\n---\n/, '').replace(/^ *(`{3,}|~{3,})[^]*?(^ *\1|$(?![^]))/gm, '');
  const heading = /^# +(.*)/m.exec(prose) ?? /^(\S.*)\n=+$/m.exec(prose);
  const title = heading?.[1]?.replace(/^(implementation )?plan\s*[:：–—-]\s*/i, '').trim();
  const name = title && !/^(implementation )?plan$/i.test(title) ? title : basename(path, extname(path));
  const paragraph = prose
    .replace(/^(#.*|\S.*\n=+)$/gm, '')
    .split(/\n\s*\n/)
    .find((part) => part.trim() !== '');
  return {
    format: 'markdown',
    title: oneLine(name, MOST_TITLE_CHARACTERS),
    summary: oneLine(paragraph ?? name, 2000),
    text,
    left_out: [],
  };
}

function markdownFolder(folder: string): Plan {
  const isMain = (file: string): boolean => /^(impl_)?plan\./i.test(basename(file));
  const files = filesIn(folder, MARKDOWN).sort((a, b) => Number(isMain(b)) - Number(isMain(a)));
  const [first, ...others] = files;
  if (!first) throw invalid(`${folder} holds no plan`, `it needs a Markdown file or one of: ${PLAN_FILES.join(', ')}`);
  // Such as the folder in which plan mode keeps every plan of every project.
  if (others.length > 0 && !isMain(first))
    throw invalid(
      `${folder} holds several Markdown files and no plan.md`,
      `name one: ${some(files.map((file) => basename(file)))}`,
    );
  let text = readSourceText(first);
  for (const file of others) {
    text += `\n\n<!-- ${basename(file)} -->\n\n${readSourceText(file)}`;
    if (text.length > MOST_SOURCE_BYTES) throw tooLarge(folder);
  }
  return markdownPlan(isMain(first) ? folder : first, text);
}

/** A newer plan only lists its tasks' ids, and keeps each task in `.task/`. */
function tasksOf(plan: JsonObject, folder: string | undefined): JsonObject[] {
  const inline = asArray(plan.tasks).map((task) => (isObject(task) ? task : { title: asProse(task) }));
  const inFiles = folder
    ? filesIn(join(folder, '.task'), /\.json$/).flatMap((file) => asObjects(readSourceJson(file)))
    : [];
  const ids = asNames(plan.task_ids);
  if (ids.length === 0) return inFiles.length > 0 ? inFiles : inline;
  return ids.map((id) => {
    const task = findById([...inFiles, ...inline], id, (one) => asText(one.id) ?? '');
    if (task) return task;
    throw invalid(
      `the plan lists the task ${oneLine(id, 60)}, and no file holds it`,
      'each task needs a JSON file in .task/',
    );
  });
}

function taskText(task: JsonObject): string {
  const list = (label: string, entries: string[]): string[] => entries.map((entry) => `- ${label}${entry}`);
  const file = ({ action, path, change }: JsonObject): string => `${action} ${path}${change ? `: ${change}` : ''}`;
  return [
    `## ${task.id}: ${task.title}`,
    ...asTexts(task.description),
    ...list('After ', asTexts(task.depends_on)),
    ...list('', [...asObjects(task.files).map(file), ...asTexts(task.implementation)]),
    ...list('Done when: ', asTexts(asObject(task.acceptance).criteria)),
    ...list('Check: ', asTexts(asObject(task.test).commands)),
  ].join('\n');
}

function draftTasks(raws: JsonObject[], { all, exists }: PlanOptions, leftOut: string[]): JsonObject[] {
  const isWanted = (raw: JsonObject): boolean => {
    const isOver = parseStatus(raw.status) === 'completed' || asWord(raw.status) === 'skipped';
    const isLeftOut = asWord(raw.status) === 'container' || (isOver && !all);
    if (isLeftOut) leftOut.push(`${asProse(raw.id ?? raw.title)}: its status is ${asWord(raw.status)}`);
    return !isLeftOut;
  };
  const tasks = raws.filter(isWanted).map((raw) => taskFromPlan(raw, exists));
  const has = (list: JsonObject[], id: string): boolean => Boolean(findById(list, id, (one) => asText(one.id) ?? ''));
  for (const task of tasks) {
    task.depends_on = asNames(task.depends_on).filter((link) => {
      if (!has(raws, link)) leftOut.push(`${asProse(task.id)}: its link to ${link}, which is no task of the plan`);
      return has(tasks, link) && link !== task.id;
    });
  }
  return renumbered(tasks);
}

function jsonPlan(path: string, plan: JsonObject, folder: string | undefined, options: PlanOptions): Plan {
  if ('top_ideas' in plan) throw invalid(`${path} is a brainstorm, not a plan`, 'use ccw issue brainstorm');
  const raws = tasksOf(plan, folder);
  if (raws.length === 0) throw invalid(`${path} has no tasks`, 'a JSON plan needs "tasks", or task files in .task/');
  if (raws.length > 1000) throw invalid(`${path} has more than 1000 tasks`, 'split it into several plans');
  const leftOut: string[] = [];
  const tasks = draftTasks(raws, options, leftOut);
  if (tasks.length === 0) throw invalid(`every task of ${path} is finished`, '--all converts them anyway');
  const summary = asProse(plan.summary ?? plan.description ?? plan.task_description ?? plan.project);
  const named = asProse(plan.title ?? plan.name) || summary.split(/(?<=\.)\s|(?<=。)|\n/)[0]?.replace(/[.。]$/, '');
  const title = oneLine(named || asProse(tasks[0]?.title), MOST_TITLE_CHARACTERS);
  const overview = folder && join(folder, 'IMPL_PLAN.md');
  const decisions = asArray(plan.design_decisions).map((entry) => oneLine(asProse(entry)));
  const limits = LIMIT_KEYS.map((key) => plan[key] && `${key}:\n${asProse(plan[key])}`);
  const approach = [plan.root_cause, plan.approach, decisions, ...limits].map(asProse).filter(Boolean).join('\n\n');
  const background = overview && existsSync(overview) ? readSourceText(overview) : '';
  const text = [`# ${title}`, summary, approach, ...tasks.map(taskText), background].filter(Boolean).join('\n\n');
  if (text.length > MOST_SOURCE_BYTES) throw tooLarge(path);
  const draft = { description: title, approach: approach || summary, tasks };
  return { format: 'json', title, summary: summary || title, text, draft, left_out: leftOut };
}

export function readPlan(path: string, options: PlanOptions): Plan {
  if (isFolder(path)) {
    // A session's own file says what it is for, where its plan does not.
    const files = [...PLAN_FILES, 'synthesis.json'].map((name) => join(path, name)).filter((name) => existsSync(name));
    const plan = files.reduce<JsonObject>((known, file) => ({ ...asObject(readSourceJson(file)), ...known }), {});
    const hasTasks = 'tasks' in plan || 'task_ids' in plan || filesIn(join(path, '.task'), /\.json$/).length > 0;
    return hasTasks || 'top_ideas' in plan ? jsonPlan(path, plan, path, options) : markdownFolder(path);
  }
  const text = readSourceText(path);
  if (!/\.json$/i.test(path) && !/^\s*(\[\s*)?\{\s*"/.test(text)) return markdownPlan(path, text);
  const value = readSourceJson(path);
  const plan = Array.isArray(value) ? { tasks: value } : asObject(value);
  if (basename(dirname(path)) === '.task') return jsonPlan(path, { tasks: [plan] }, undefined, options);
  const usesFolder = PLAN_FILES.includes(basename(path)) || 'task_ids' in plan;
  return jsonPlan(path, plan, usesFolder ? dirname(path) : undefined, options);
}
