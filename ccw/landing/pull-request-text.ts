// The title and body of a queue's pull request.
import { githubUrlOf } from '../backlog/github';
import type { GithubRepo } from '../git/github-repo';
import type { Issue, Queue } from '../model/records';
import { oneLine, plural, some } from '../model/text';
import { detectedCommands } from '../project/detect-commands';
import { asCode, reportMarkdown } from '../report/markdown';
import { queueReport } from '../report/report';
import { projectFolder } from '../store/layout';
import type { Store } from '../store/location';
import { fillTemplate } from '../store/package-files';
import { read } from '../store/transaction';
import { uncheckedItems } from './final-check';

export interface PullRequestFacts {
  /** The queue's commits, oldest first, each as its short id and subject. */
  commits: string[];
  /** The user's commits that the push published with them, in the same form. */
  unpushed: string[];
  /** Where the pull request is opened. */
  repo?: GithubRepo;
}

// GitHub refuses a body of more than 65,536 characters.
const MOST_LIST_LENGTH = 8000;
const MOST_REPORT_LENGTH = 20_000;

function listOf(entries: string[]): string {
  let length = 0;
  const shown = entries.filter((entry) => (length += entry.length + 3) <= MOST_LIST_LENGTH);
  const rest = entries.length - shown.length;
  return [...shown, ...(rest > 0 ? [`and ${rest} more`] : [])].map((entry) => `- ${entry}`).join('\n');
}

function closingLine(issue: Issue, repo: GithubRepo | undefined): string[] {
  const [, owner, linked] = /^https?:\/\/[^/]+\/([\w.-]+\/[\w.-]+)\/issues\/(\d+)/.exec(githubUrlOf(issue) ?? '') ?? [];
  const number = linked ?? issue.github_number ?? /^GH-(\d+)$/.exec(issue.id)?.[1];
  const isElsewhere = owner && repo && owner.toLowerCase() !== `${repo.owner}/${repo.name}`.toLowerCase();
  return /^\d+$/.test(String(number)) ? [`Closes ${isElsewhere ? owner : ''}#${number}`] : [];
}

function commitList(commits: string[]): string {
  return listOf(commits.map((line) => line.replace(/ .*/, (subject) => ` ${asCode(subject)}`)));
}

export function describePullRequest(
  store: Store,
  queue: Queue,
  { commits, unpushed, repo }: PullRequestFacts,
): { title: string; body: string } {
  const landed = queue.solutions.filter((item) => item.landed);
  const issues = read(store, (db) =>
    [...new Set(landed.map((item) => item.issue_id))].flatMap((id) => db.issues.find(id) ?? []),
  );
  const checks = landed.flatMap((item) => item.landed?.checks ?? []);
  const tally = (command: string): string => {
    const runs = checks.filter((check) => check.command === command);
    return `${asCode(command)}: passed ${runs.filter((check) => check.passed).length} of ${runs.length}`;
  };
  const unchecked = uncheckedItems(landed);
  const detected = unchecked.length > 0 ? detectedCommands(projectFolder(store), store.prefix).verify : [];
  const unfinished = queue.solutions.filter((item) => item.status !== 'completed');
  const body = fillTemplate('pull-request.md', {
    summary: `${plural(issues.length, 'issue')} from the queue ${asCode(queue.id)}.`,
    issues: listOf(issues.map((issue) => `${asCode(issue.id)}: ${asCode(issue.title)}`)),
    report: reportMarkdown(queueReport(store, queue.id), MOST_REPORT_LENGTH),
    commits: [
      commitList(commits),
      ...(unpushed.length > 0
        ? ['These are not from the queue, and had not been pushed before:', commitList(unpushed)]
        : []),
    ].join('\n\n'),
    checks: [
      unchecked.length > 0 &&
        `**Unchecked:** no check was set up for ${some(
          unchecked.map((id) => asCode(id)),
          30,
        )}.`,
      detected.length > 0 &&
        `These commands were detected, and can be run on this branch: ${detected.map((command) => asCode(command)).join(', ')}.`,
      checks.length > 0 && "ccw ran these on each item's last commit, on top of everything that landed before it.",
      listOf([...new Set(checks.map((check) => check.command))].map(tally)),
    ]
      .filter(Boolean)
      .join('\n\n'),
    unfinished:
      unfinished.length > 0
        ? `Not included: ${some(
            unfinished.map((item) => `${asCode(item.issue_id)} (${item.status})`),
            30,
          )}.`
        : '',
    closes: issues
      .filter((issue) => issue.status === 'completed')
      .flatMap((issue) => closingLine(issue, repo))
      .join('\n'),
  });
  return {
    title:
      issues.length === 1
        ? oneLine(issues[0]?.title ?? '', 200)
        : `Resolve ${plural(issues.length, 'issue')} (${queue.id})`,
    body,
  };
}
