// The formats that are JSON: Task Master's one document, and the records of beads, gh and ccw itself.
import { isObject, isTooDeep, parseJson, type JsonObject } from '../../model/decode';
import { CcwError } from '../../model/errors';
import { issueIdOf, readIssue } from '../../model/issue';
import { MAX_DEPTH } from '../../model/limits';
import { asArray, asNames, asNumber, asObject, asObjects, asProse, asText, asTexts } from '../../model/loose';
import { scan } from '../../store/jsonl-scan';
import { hasMarkers } from '../../store/markers';
import { facts, headed, paragraphs, parentName, singleLine, subtaskText, Words } from './entry';
import type { Backlog, Entry, Format, ReadOptions, Skipped } from './entry';
import { taskLists } from './recognise';

interface Found {
  raw: JsonObject;
  line?: number;
}

const BLOCKING = ['blocks', 'conditional-blocks', 'waits-for'];
/** What an entry has a part for, and what belongs to the store that the record came from. */
const NOT_CARRIED =
  `id issue_id title summary name context description body status state stored_status priority tags labels
  depends_on dependencies bound_solution_id review github_seen import_seen imported_from assigned_executor updated_at planned_at
  queued_at completed_at solution_count solutions`.split(/\s+/);

function taskMasterContext(task: JsonObject, words: Words): string {
  const subtasks = asObjects(task.subtasks).map((subtask) => {
    const fullId = (id: string): string => (id.includes('.') ? id : `${asProse(task.id)}.${id}`);
    const details = [
      asProse(subtask.description),
      asProse(subtask.details),
      facts([
        ['Test', asProse(subtask.testStrategy)],
        ['After', asTexts(subtask.dependencies).map(fullId).join(', ')],
      ]),
    ];
    const isDone = words.knownState(asProse(subtask.status)) === 'closed';
    const title = `${fullId(asProse(subtask.id))} ${singleLine(subtask.title)}`;
    return subtaskText(title, isDone, details.filter(Boolean).join('\n'));
  });
  return paragraphs(
    asProse(task.description),
    headed('Details', task.details),
    headed('Acceptance criteria', task.acceptanceCriteria),
    headed('Test strategy', task.testStrategy),
    headed('Subtasks', subtasks.join('\n')),
  );
}

/** Each tag numbers its tasks from 1, so any but the usual one is part of the key, and a label. */
function readTaskMaster(document: JsonObject, text: string, words: Words): Entry[] {
  const lineOf = titleLines(text);
  return taskLists(document).flatMap(([tag, list]) => {
    const tasks = asObjects(list);
    const keyOf = (id: string): string => (tag === 'master' ? id : `${tag}-${id}`);
    const doneSubtasks = new Set(
      tasks.flatMap((task) =>
        asObjects(task.subtasks)
          .filter((subtask) => words.knownState(asProse(subtask.status)) === 'closed')
          .map((subtask) => `${asProse(task.id)}.${asProse(subtask.id)}`),
      ),
    );
    const ids = new Set(tasks.map((task) => asText(task.id)));
    return tasks.map((task): Entry => {
      const [id, place] = [asText(task.id), { line: lineOf(task.title) }];
      // To wait for a subtask is to wait for the task that holds it.
      const awaited = asTexts(task.dependencies)
        .filter((other) => !doneSubtasks.has(other) && !other.startsWith(`${id}.`))
        .map((other) => (ids.has(other) ? other : other.replace(/\..*/, '')));
      return {
        ...place,
        key: id && keyOf(id),
        title: singleLine(task.title),
        context: taskMasterContext(task, words),
        state: words.state(task.status, place),
        priority: words.priority(task.priority, place),
        labels: [...(tag === 'master' ? [] : [tag]), ...asNames(task.tags ?? task.labels)],
        blockers: awaited.map(keyOf),
      };
    });
  });
}

/** Gives the line of each title in turn, for records that lie deep in one document. */
function titleLines(text: string): (title: unknown) => number | undefined {
  const lines = new Map<string, number[]>();
  text.split('\n').forEach((line, at) => {
    const literal = /^\s*"title"\s*:\s*(".*"),?\s*$/.exec(line)?.[1];
    if (literal && !lines.get(literal)?.push(at + 1)) lines.set(literal, [at + 1]);
  });
  return (title) => lines.get(JSON.stringify(title))?.shift();
}

function readBeads(records: Found[], words: Words, skipped: Skipped[]): Entry[] {
  const titles = new Map(records.map(({ raw }) => [asText(raw.id), singleLine(raw.title)]));
  return records.flatMap(({ raw, line }): Entry[] => {
    const title = singleLine(raw.title);
    const kind = asText(raw._type) ?? 'issue';
    if (kind !== 'issue' || raw.status === 'tombstone') {
      skipped.push({ line, title, reason: kind === 'issue' ? 'deleted in beads' : `not an issue (${kind})` });
      return [];
    }
    // `bd show --json` gives the other issue itself in place of a link.
    const targets = (types: string[]): string[] =>
      asObjects(raw.dependencies)
        .filter((link) => types.includes(asText(link.type ?? link.dependency_type) ?? 'blocks'))
        .flatMap((link) => asText(link.depends_on_id ?? link.id) ?? []);
    const [parent] = targets(['parent-child']);
    const level = asNumber(asText(raw.priority)?.replace(/^p/i, ''));
    const context = paragraphs(
      asProse(raw.description),
      facts([
        ['Type', asText(raw.issue_type)],
        ['Part of', parent && parentName(parent, titles.get(parent))],
      ]),
      headed('Design', raw.design),
      headed('Acceptance criteria', raw.acceptance_criteria),
      headed('Notes', raw.notes),
      headed('Comments', paragraphs(...asObjects(raw.comments).map((comment) => asProse(comment.text)))),
    );
    const priority =
      level === undefined ? words.priority(raw.priority, { line }) : Math.min(5, Math.max(1, Math.round(level) + 1));
    const state = words.state(raw.status, { line });
    const [key, labels] = [asText(raw.id), asNames(raw.labels)];
    return [{ line, key, title, context, state, priority, labels, blockers: targets(BLOCKING) }];
  });
}

/** gh prints only the fields that it was asked for. */
function readGithub({ raw, line }: Found): Entry {
  const title = asProse(raw.title).trim();
  const body = asProse(raw.body);
  return {
    line,
    key: asText(raw.number),
    title,
    context: 'body' in raw ? (body.trim() === '' ? title : body) : undefined,
    state: 'state' in raw ? (/^(closed|merged)$/i.test(asProse(raw.state)) ? 'closed' : 'open') : undefined,
    labels: 'labels' in raw ? asNames(raw.labels) : undefined,
    fields: { source_url: asText(raw.html_url ?? raw.url) },
  };
}

function readOwn({ raw, line }: Found, words: Words): Entry {
  const issue = readIssue(raw);
  const carried = Object.entries(issue).filter(([key]) => !NOT_CARRIED.includes(key));
  return {
    line,
    key: issue.id || undefined,
    title: singleLine(raw.title ?? raw.summary ?? raw.name),
    context: issue.context,
    state: raw.done === true || raw.completed === true ? 'closed' : words.state(raw.status ?? raw.state, { line }),
    priority: issue.priority,
    labels: issue.tags ?? [],
    blockers: issue.depends_on ?? [],
    fields: Object.fromEntries(carried),
  };
}

function formatOf(records: Found[]): Format {
  const any = (test: (raw: JsonObject) => boolean): boolean => records.some(({ raw }) => test(raw));
  if (any((raw) => 'bound_solution_id' in raw)) return 'ccw';
  if (
    any(
      (raw) =>
        'issue_type' in raw || '_type' in raw || asObjects(raw.dependencies).some((link) => 'depends_on_id' in link),
    )
  )
    return 'beads';
  if (any((raw) => 'testStrategy' in raw || 'subtasks' in raw)) return 'taskmaster';
  return any((raw) => typeof raw.number === 'number' || /\/issues\/\d+$/.test(asProse(raw.url))) ? 'github' : 'ccw';
}

/** One document, or else a record a line, where a bad line is skipped. */
function parseRecords(text: string, name: string, skipped: Skipped[]): Found[] {
  const bytes = Buffer.from(text);
  if (hasMarkers(bytes))
    throw new CcwError(`${name} has git conflict markers`, { code: 'invalid', hint: 'finish the merge first' });
  const isLines = /\}[ \t,]*\n+\{/.test(text) || /^\s*\{".*\n[ \t]*\{/.test(text);
  if (isLines && !/^\s*\[/.test(text)) {
    const found: Found[] = [];
    scan(bytes, ({ line }, raw) => {
      if (raw && !isTooDeep(raw)) found.push({ raw, line });
      else skipped.push({ line, reason: raw ? `nested deeper than ${MAX_DEPTH} levels` : 'not a JSON record' });
    });
    if (found.length > 0) return found;
  }
  const value = parseJson(text, name);
  const list = isObject(value) && !('title' in value) && Array.isArray(value.issues) ? value.issues : asArray(value);
  const lineOf = titleLines(text);
  return list.map((entry) => {
    const raw = typeof entry === 'string' ? { title: entry } : asObject(entry);
    return { raw, line: lineOf(raw.title) };
  });
}

export function readJson(text: string, name: string, options: ReadOptions): Backlog {
  const words = new Words(options);
  const skipped: Skipped[] = [];
  const records = parseRecords(text, name, skipped);
  const document =
    records.length === 1 && records[0] && taskLists(records[0].raw).length > 0 ? records[0].raw : undefined;
  const format = options.format ?? (document ? 'taskmaster' : formatOf(records));
  if (format === 'taskmaster') {
    const entries = readTaskMaster(document ?? { tasks: records.map(({ raw }) => raw) }, text, words);
    return { format, entries, skipped };
  }
  if (format === 'beads') return { format, entries: readBeads(records, words, skipped), skipped };
  if (format === 'github' && records.some(({ raw }) => !raw.url && !raw.html_url))
    options.warn(`${name} has no url field, so ccw issue pull will not recognise these issues; add url to gh's --json`);
  const issues = records.filter(({ raw, line }) => {
    const isPull = 'pull_request' in raw || /\/pull\/\d+$/.test(asProse(raw.url));
    const isEvent = 'issue_id' in raw && issueIdOf(raw) === undefined;
    if (isPull || isEvent)
      skipped.push({ line, title: asText(raw.title), reason: isPull ? 'a pull request' : 'not an issue' });
    return !isPull && !isEvent;
  });
  return {
    format,
    entries: issues.map((found) => (format === 'github' ? readGithub(found) : readOwn(found, words))),
    skipped,
  };
}
