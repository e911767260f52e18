// What a headless planner is told: the plugin's own planning prompt, and all that the prompt would have it look up.
import type { Issue } from '../model/records';
import { fenced, printable } from '../model/text';
import type { Database } from '../store/database';
import { fillTemplate, loadPrompt } from '../store/package-files';
import { projectContextText } from '../project/context';
import { issueText } from './brief';
import { otherIssuesText, type View } from './plan-others';

// Above the longest body that GitHub allows.
const MOST_ISSUE_CHARACTERS = 70_000;
const MOST_QUOTED_CHARACTERS = 12_000;
const MOST_FEEDBACK = 8;
const BOOKKEEPING = /^(status|stored_status|bound_solution_id|review|feedback|lifecycle_requirements|github_.*|.*_at)$/;

export interface Refusal {
  issue_id: string;
  reason: string;
  /** What the planner offered, if anything. */
  solution?: object;
}

function quoted(text: string, language = 'text', most = MOST_QUOTED_CHARACTERS): string {
  const cut = text.length > most ? `\n… ${text.length - most} more characters are left out` : '';
  return fenced(printable(text.slice(0, most).toWellFormed()) + cut, language);
}

function issueSection(db: Database, issue: Issue, planTitle = 'The plan that yours replaces'): string {
  const own = Object.fromEntries(Object.entries(issue).filter(([key]) => !BOOKKEEPING.test(key)));
  const requirements = issue.lifecycle_requirements;
  const feedback = issue.feedback?.slice(-MOST_FEEDBACK) ?? [];
  const lastId = issue.bound_solution_id ?? issue.review?.solution_id;
  const last = lastId ? db.solutions.find(issue.id, lastId) : undefined;
  const lastPlan = last && { description: last.description, approach: last.approach, tasks: last.tasks };
  const parts = [
    `### ${printable(issue.id)}`,
    quoted(issueText(own), 'text', MOST_ISSUE_CHARACTERS),
    requirements && `Its \`lifecycle_requirements\`:\n\n${quoted(JSON.stringify(requirements), 'json')}`,
    feedback.length > 0 && 'Its `feedback`, oldest first:',
    ...feedback.map(({ type, content }) => quoted(`${type}: ${content}`)),
    lastPlan && `${planTitle}:\n\n${quoted(JSON.stringify(lastPlan), 'json')}`,
  ];
  return parts.filter(Boolean).join('\n\n');
}

/** All that a conversation that goes on needs. '' if nothing was refused. */
export function refusalsText(refusals: Refusal[]): string {
  if (refusals.length === 0) return '';
  const parts = refusals.flatMap(({ issue_id: id, reason, solution }) => [
    `### ${printable(id)}`,
    quoted(reason),
    ...(solution ? [`You gave:\n\n${quoted(JSON.stringify(solution), 'json')}`] : []),
  ]);
  return fillTemplate('plan-refusals.md', { refusals: parts.join('\n\n') });
}

export function planBrief(db: Database, ids: string[], cwd: string, refusals: Refusal[], view: View): string {
  const issues = ids.map((id) => db.issues.require(id));
  const others = otherIssuesText(db, issues, view);
  return fillTemplate('plan-brief.md', {
    issue_ids: printable(ids.join(', ')),
    instructions: loadPrompt('agents/issue-plan-agent.md').body,
    cwd,
    project: projectContextText(db),
    issues: issues.map((issue) => issueSection(db, issue)).join('\n\n'),
    others: others && fillTemplate('plan-others.md', { others: quoted(others, 'text', Infinity) }).trimEnd(),
    refusals: refusalsText(refusals),
  });
}

/** For the agent that says whether one of these plans needs another. */
export function linkBrief(db: Database, ids: string[], cwd: string): string {
  return fillTemplate('link-brief.md', {
    issue_ids: printable(ids.join(', ')),
    instructions: loadPrompt('agents/issue-queue-agent.md').body,
    cwd,
    issues: ids.map((id) => issueSection(db, db.issues.require(id), 'Its plan')).join('\n\n'),
  });
}
