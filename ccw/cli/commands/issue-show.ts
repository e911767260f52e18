// list, status and history.
import {
  briefIssue,
  briefSolution,
  listHistory,
  listIssues,
  selectIssues,
  showIssue,
  wholeIssue,
  type BriefIssue,
  type IssueList,
} from '../../backlog/issue-queries';
import { showQueue } from '../../backlog/queue-admin';
import { newQueueId } from '../../model/ids';
import { emptyQueue } from '../../model/queue';
import { plural } from '../../model/text';
import { read } from '../../store/transaction';
import type { Call } from '../call';
import { issueFilterOf } from '../filter';
import { issueLines, planLines, solutionLines } from '../issue-text';
import { JsonRows, note, print, printJson, warn } from '../output';
import { openStore } from '../store';
import { printTable, table } from '../table';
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
  for (const name of ['status', 'tags', 'priority', 'search', 'limit', 'offset'])
    if (call.has(name)) warn(`--${name} has no effect on the tasks of one issue`);
  const tasks = bound?.tasks ?? [];
  if (call.flag('ids')) return print(tasks.map((task) => task.id));
  if (call.wantsJson) {
    const { _summary } = listIssues(store, { limit: 0 }, briefIssue);
    return printJson(withSummary(call, { _summary, issue, solution: bound, tasks }));
  }
  print([...issueLines(issue), '', ...(bound ? planLines(bound) : ['No solution is bound.'])]);
}

function printIssues({ issues, _summary: summary }: IssueList<BriefIssue>): void {
  if (issues.length === 0)
    return print(summary.total > 0 ? 'No issue matches.' : 'No issues yet; ccw issue create adds one.');
  const rows = issues.map(({ id, status, priority, title, tags }) => [id, status, priority, title, tags.join(', ')]);
  print([...table(['Issue', 'Status', 'Priority', 'Title', 'Tags'], rows), '', countLine(summary)]);
}

export function list(call: Call): void {
  if (call.id) return listTasks(call, call.id);
  const filter = issueFilterOf(call);
  if (call.wantsJson && !call.flag('ids')) {
    if (!call.flag('brief')) return printJson(withSummary(call, listIssues(openStore(), filter, wholeIssue)));
    const { rows, _summary } = read(openStore(), (db) => {
      const listed = new JsonRows<BriefIssue>();
      return { rows: listed, _summary: selectIssues(db, filter, (issue) => listed.add(briefIssue(issue)))._summary };
    });
    return rows.print(withSummary(call, { _summary }), 'issues');
  }
  const found = listIssues(openStore(), filter, briefIssue);
  if (call.flag('ids')) print(found.issues.map((issue) => issue.id));
  else printIssues(found);
  const [shown, { matched }] = [(filter.offset ?? 0) + found.issues.length, found._summary];
  if (shown < matched) note(`${matched - shown} more match; --offset ${shown} shows the next`);
}

function backlogStatus(call: Call): void {
  const store = openStore();
  const queue = showQueue(store, call.text('queue'));
  if (call.wantsJson) return printJson(queue ?? emptyQueue(newQueueId(() => false)));
  print([
    countLine(listIssues(store, { limit: 0 }, briefIssue)._summary),
    queue ? queueHeading(queue) : 'No active queue',
  ]);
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
  const rows = issues.map((issue) => [issue.id, issue.completed_at, issue.title]);
  printTable(['Issue', 'Completed', 'Title'], rows, 'No completed issues yet.');
}
