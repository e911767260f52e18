// create, init, update, delete and restore.
import { statSync } from 'node:fs';
import type { JsonObject } from '../../model/decode';
import { CcwError, messageOf } from '../../model/errors';
import { requirePriority, requireStatus } from '../../model/issue';
import { withoutUndefined } from '../../model/loose';
import type { Issue } from '../../model/records';
import { oneLine, plural, some } from '../../model/text';
import { isBacklog } from '../../backlog/import/recognise';
import { deleteIssues, listDeletedIssues, restoreIssue } from '../../backlog/issue-trash';
import { createIssue, initIssue, updateIssues, type IssueChanges } from '../../backlog/issues';
import { syncIssuesFromQueue } from '../../backlog/queue-admin';
import type { Call } from '../call';
import { objectFrom, readOfferedInput, readOption, requireInput, type Input } from '../input';
import { note, print, printJson, printJsonLine } from '../output';
import { openStore } from '../store';
import { table } from '../table';

function fieldsFromFlags(call: Call): JsonObject {
  return withoutUndefined({
    title: call.text('title'),
    status: call.has('status') ? requireStatus(call.text('status')) : undefined,
    priority: call.has('priority') ? requirePriority(call.text('priority')) : undefined,
    context: readOption(call, 'description', 'description-file')?.text,
    tags: call.list('tags'),
    depends_on: call.list('depends-on'),
    assigned_executor: call.text('executor'),
    github_url: call.text('github-url'),
    github_number: call.integer('github-number'),
    notes: call.text('notes'),
  });
}

/** A refusal of input that is a whole backlog names the command that takes it. */
function pointingToImport(error: unknown, path: string | undefined, input: Input | undefined): unknown {
  if (!(error instanceof CcwError) || error.code === 'usage') return error;
  const isFolder = path !== undefined && statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const fits = input
    ? error.code === 'invalid' && isBacklog(input.text)
    : isFolder || (error.code === 'invalid' && /\.(csv|tsv|jsonl|md)$/i.test(path ?? ''));
  if (!fits) return error;
  const source = path === undefined ? '-' : /^[\w./-]+$/.test(path) ? path : `"${path}"`;
  return new CcwError(`${input?.source ?? path} looks like a backlog, and create takes one issue as JSON`, {
    code: 'invalid',
    details: input && /^\s*[{[]/.test(input.text) ? [[error.message, error.hint].filter(Boolean).join('; ')] : [],
    hint: `ccw issue import ${source}`,
  });
}

export async function create(call: Call): Promise<void> {
  const flags = fieldsFromFlags(call);
  let input: Input | undefined;
  let issue: Issue;
  try {
    input = flags.title === undefined ? requireInput(call) : (readOption(call, 'data') ?? (await readOfferedInput()));
    issue = await createIssue(openStore(), { ...flags, ...(input && objectFrom(input)) });
  } catch (error) {
    throw pointingToImport(error, call.text('file'), input);
  }
  if (call.flag('ids')) print(issue.id);
  else printJson(issue);
}

export async function init(call: Call): Promise<void> {
  const issue = await initIssue(openStore(), { ...fieldsFromFlags(call), id: call.id }, call.flag('force'));
  call.answer(issue, `Created ${issue.id}: ${oneLine(issue.title)}`);
}

async function updateFromQueue(call: Call): Promise<void> {
  const queue = call.text('from-queue') || call.text('queue');
  const synced = await syncIssuesFromQueue(openStore(), queue).catch((error: unknown) => {
    if (call.wantsJson) printJsonLine({ success: false, message: messageOf(error), queued: [], unplanned: [] });
    throw error;
  });
  if (call.wantsJson) return printJson(synced);
  print(`Marked ${plural(synced.queued_count, 'issue')} of ${synced.queue_id} as queued`);
  if (synced.unplanned_count > 0) print(`Planned but not in the queue: ${some(synced.unplanned, 20)}`);
}

async function changesOf(call: Call): Promise<IssueChanges> {
  const flags = fieldsFromFlags(call);
  const lists = withoutUndefined({
    addTags: call.list('add-tag'),
    removeTags: call.list('remove-tag'),
    addDependencies: call.list('add-dep'),
    removeDependencies: call.list('remove-dep'),
  });
  const saysNothing = Object.keys({ ...flags, ...lists }).length === 0;
  const input =
    readOption(call, 'data') ?? (saysNothing || call.args.includes('-') ? await readOfferedInput() : undefined);
  return { fields: { ...(input && objectFrom(input)), ...flags }, ...lists };
}

export async function update(call: Call): Promise<void> {
  if (call.has('from-queue')) return updateFromQueue(call);
  const ids = call.idArgs();
  if (ids.length === 0) throw call.needs('an issue id');
  const updated = await updateIssues(openStore(), ids, await changesOf(call));
  const results = updated.map(({ issue, updates }) => ({ success: true, issue_id: issue.id, updates }));
  if (call.wantsJson) {
    const issueIds = results.map((result) => result.issue_id);
    return printJsonLine(results.length === 1 ? results[0] : { success: true, issue_ids: issueIds, results });
  }
  for (const { issue_id: id, updates } of results) {
    const keys = Object.keys(updates);
    if (keys.length > 0) print(`Updated ${id}: ${keys.join(', ')}`);
    else note(`Nothing to change in ${id}; ccw issue update --help lists the fields`);
  }
}

export async function remove(call: Call): Promise<void> {
  const deleted = await deleteIssues(openStore(), call.idArgs());
  if (call.wantsJson) return printJson({ success: true, deleted });
  for (const { issue_id: id, removed_items: items } of deleted) {
    print(`Deleted ${id}${items.length > 0 ? ` and ${some(items)}` : ''}; ccw issue restore ${id} brings it back`);
  }
}

export async function restore(call: Call): Promise<void> {
  if (call.id) {
    const issue = await restoreIssue(openStore(), call.id);
    return call.answer(issue, `Restored ${issue.id} as ${issue.status}`);
  }
  const trash = listDeletedIssues(openStore());
  if (trash.length === 0 && !call.wantsJson) return note('The trash is empty.');
  const rows = trash.map((entry) => [entry.id, entry.deleted_at, entry.title]);
  call.answer(trash, table(['Issue', 'Deleted', 'Title'], rows));
}
