import { listIssues, wholeIssue } from '../../backlog/issue-queries';
import { approvePlans, rejectPlan } from '../../backlog/review';
import type { Call } from '../call';
import { readOption } from '../input';
import { print, printJson } from '../output';
import { openStore } from '../store';
import { printTable } from '../table';

function listAwaiting(call: Call): void {
  const awaiting = listIssues(openStore(), { statuses: ['planned', 'queued'] }, wholeIssue)
    .issues.filter((issue) => issue.review?.state === 'awaiting')
    .map(({ id, title, bound_solution_id }) => ({ issue_id: id, solution_id: bound_solution_id, title }));
  if (call.wantsJson) return printJson({ awaiting });
  printTable(['Awaiting', 'Solution', 'Title'], awaiting.map(Object.values), 'No plan awaits review.');
}

export async function approve(call: Call): Promise<void> {
  if (call.args.length === 0) return listAwaiting(call);
  const approved = (await approvePlans(openStore(), call.idArgs())).map((issue) => issue.id);
  if (call.wantsJson) printJson({ success: true, approved });
  else print(`Approved ${approved.join(', ')}; ccw issue queue form queues approved plans`);
}

export async function reject(call: Call): Promise<void> {
  const message = readOption(call, 'message');
  if (!message) throw call.needs('--message');
  const issue = await rejectPlan(openStore(), call.id, message.text);
  if (call.wantsJson) printJson({ success: true, issue_id: issue.id, status: issue.status });
  else print(`Rejected the plan of ${issue.id}; its next planner gets your message`);
}
