// list, status and history.
import { newQueueId } from '../../model/ids';
import { emptyQueue } from '../../model/queue';
import { plural } from '../../model/text';
import {
  briefIssue,
  briefSolution,
  listBriefIssues,
  listHistory,
  listIssues,
  listIssuesAs,
  showIssue,
  type IssueFilter,
  type IssueList,
} from '../../backlog/issue-queries';
import { showQueue } from '../../backlog/queue-admin';
import type { Call } from '../call';
import { issueFilterOf } from '../filter';
import { issueLines, planLines, solutionLines } from '../issue-text';
import { note, print, printJson, printJsonRows } from '../output';
import { openStore } from '../store';
import { table } from '../table';
import { queueHeading } from './queue-show';

function countLine({ total, by_status: counts }: IssueList['_summary']): string {
  const parts = Object.entries(counts).map(([status, count]) => `${count} ${status}`);
  return `${plural(total, 'issue')}${parts.length > 0 ? `: ${parts.join(', ')}` : ''}`;
}

/** `matched` is for paging, so without a limit the summary is exactly upstream's. */
function withSummary<T extends Pick<IssueList, '_summary'>>(call: Call, found: T): object {
  const isPaged = call.has('limit') || call.has('offset');
  return isPaged ? found : { ...found, _summary: { ...found._summary, matched: undefined } };
}

function listTasks(call: Call, id: string): void {
  const store = openStore();
  const { issue, bound } = showIssue(store, id);
  const tasks = bound?.tasks ?? [];
  if (call.flag('ids')) return print(tasks.map((task) => task.id));
  if (call.wantsJson) {
    const { _summary } = listBriefIssues(store, { limit: 0 });
    return printJson(withSummary(call, { _summary, issue, solution: bound, tasks }));
  }
  print([...issueLines(issue), '', ...(bound ? planLines(bound) : ['No solution is bound.'])]);
}

function printListing(call: Call, filter: IssueFilter): IssueList<unknown> {
  if (call.flag('ids')) {
    const found = listIssuesAs(openStore(), filter, (issue) => issue.id);
    print(found.issues);
    return found;
  }
  if (call.wantsJson) {
    const found = listIssuesAs(openStore(), filter, (issue) => JSON.stringify(briefIssue(issue)));
    printJsonRows(withSummary(call, { _summary: found._summary }), 'issues', found.issues);
    return found;
  }
  const found = listBriefIssues(openStore(), filter);
  const rows = found.issues.map((issue) => [
    issue.id,
    issue.status,
    issue.priority,
    issue.title,
    issue.tags.join(', '),
  ]);
  if (rows.length > 0)
    print([...table(['Issue', 'Status', 'Priority', 'Title', 'Tags'], rows), '', countLine(found._summary)]);
  else print(found._summary.total > 0 ? 'No issue matches.' : 'No issues yet; ccw issue create adds one.');
  return found;
}

export function list(call: Call): void {
  if (call.args[0]) return listTasks(call, call.args[0]);
  const filter = issueFilterOf(call);
  if (call.flag('json') && !call.flag('brief') && !call.flag('ids'))
    return printJson(withSummary(call, listIssues(openStore(), filter)));
  const { issues, _summary: summary } = printListing(call, filter);
  const shown = (filter.offset ?? 0) + issues.length;
  if (shown < summary.matched && (call.flag('ids') || !call.wantsJson))
    note(`${summary.matched - shown} more match; --offset ${shown} shows the next`);
}

function backlogStatus(call: Call): void {
  const store = openStore();
  const queue = showQueue(store, call.text('queue'));
  if (call.wantsJson) return printJson(queue ?? emptyQueue(newQueueId(() => false)));
  print([countLine(listBriefIssues(store, { limit: 0 })._summary), queue ? queueHeading(queue) : 'No active queue']);
}

export function status(call: Call): void {
  if (!call.args[0]) return backlogStatus(call);
  const store = openStore();
  const view = showIssue(store, call.args[0]);
  if (call.wantsJson) return printJson(view);
  const files = view.bound ? briefSolution(store, view.bound).files_touched : [];
  print([...issueLines(view.issue), '', ...solutionLines(view.issue.id, view.solutions)]);
  if (files.length > 0) print(['', `Files: ${files.join(', ')}`]);
}

export function history(call: Call): void {
  const issues = listHistory(openStore(), call.integer('limit'));
  if (call.flag('ids')) return print(issues.map((issue) => issue.id));
  if (call.flag('brief')) {
    return printJson(issues.map(({ id, title, status, completed_at }) => ({ id, title, status, completed_at })));
  }
  if (call.wantsJson) return printJson(issues);
  if (issues.length === 0) return print('No completed issues yet.');
  print(
    table(
      ['Issue', 'Completed', 'Title'],
      issues.map((issue) => [issue.id, issue.completed_at, issue.title]),
    ),
  );
}
