// Pushes a queue's branch and opens its pull request with gh. This is the only place where ccw pushes.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { githubRepoOf, runGh, tryGh } from '../git/gh';
import { configValue, headOf } from '../git/refs';
import { git, gitFailure } from '../git/run';
import { CcwError } from '../model/errors';
import { safeName } from '../model/ids';
import type { Issue, Queue, QueueWorktree } from '../model/records';
import { firstAndLastLines, oneLine, plural, some } from '../model/text';
import { ensureLocalDir, type Store } from '../store/location';
import { fillTemplate } from '../store/package-files';
import { read } from '../store/transaction';
import { runGit, type CommandContext } from '../workspace/checks';

/** In a code span a title cannot mention people, close other issues or add markup. */
const asCode = (text: string): string => `\`${oneLine(text, 160).replaceAll('`', "'")}\``;

// GitHub refuses a body of more than 65,536 characters.
const MOST_LIST_LENGTH = 12_000;

function listOf(entries: string[]): string {
  let length = 0;
  const shown = entries.filter((entry) => (length += entry.length + 3) <= MOST_LIST_LENGTH);
  const rest = entries.length - shown.length;
  return [...shown, ...(rest > 0 ? [`and ${rest} more`] : [])].map((entry) => `- ${entry}`).join('\n');
}

function closingLine(issue: Issue, repo: string | undefined): string[] {
  const [, owner, linked] = /^https?:\/\/[^/]+\/([\w.-]+\/[\w.-]+)\/issues\/(\d+)/.exec(issue.source_url ?? '') ?? [];
  const number = linked ?? issue.github_number ?? /^GH-(\d+)$/.exec(issue.id)?.[1];
  const isElsewhere = owner && repo && owner.toLowerCase() !== repo.toLowerCase();
  return /^\d+$/.test(String(number)) ? [`Closes ${isElsewhere ? owner : ''}#${number}`] : [];
}

function describe(
  store: Store,
  queue: Queue,
  commits: string[],
  repo: string | undefined,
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
  const unfinished = queue.solutions.filter((item) => item.status !== 'completed');
  const body = fillTemplate('pull-request.md', {
    summary: `${plural(issues.length, 'issue')} from the queue ${asCode(queue.id)}.`,
    issues: listOf(issues.map((issue) => `${asCode(issue.id)}: ${asCode(issue.title)}`)),
    commits: listOf(
      commits.map((line) => `${line.slice(0, line.indexOf(' '))} ${asCode(line.slice(line.indexOf(' ')))}`),
    ),
    checks: listOf([...new Set(checks.map((check) => check.command))].map(tally)) || 'No check was set up.',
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

/** Returns the pull request's address. One that is open already is reused. */
export async function openPullRequest(
  context: CommandContext,
  queue: Queue,
  { branch, base_commit }: QueueWorktree,
  base: string,
): Promise<string> {
  const { store } = context;
  const log = await git(store.root, [
    'log',
    '--reverse',
    '--first-parent',
    '--no-show-signature',
    '--format=%h %s',
    '--end-of-options',
    `${base_commit}..${headOf(branch)}`,
    '--',
  ]);
  if (log === '') throw new CcwError(`nothing has landed on ${branch}`, { hint: 'ccw issue run' });
  const remote = (await configValue(store.root, `branch.${base}.remote`))?.replace(/^\.$/, 'origin') ?? 'origin';
  const url = await configValue(store.root, `remote.${remote}.url`);
  if (!url)
    throw new CcwError(`there is no remote ${remote} to push to`, {
      hint: 'git remote add origin <url>, or ccw issue finish merge',
    });
  await runGh(store.root, ['--version']);
  const pushed = await runGit(
    context,
    ['push', '--quiet', '--', remote, `${headOf(branch)}:${headOf(branch)}`],
    'pushing',
  );
  if (pushed.outcome !== 'ok') {
    throw new CcwError(`could not push ${branch} to ${remote}; the branch is intact`, {
      details: firstAndLastLines(pushed.tail),
      hint: 'mend that, then ccw issue finish pr',
    });
  }
  const repo = process.env.GH_REPO ?? githubRepoOf(url);
  const { title, body } = describe(store, queue, log.split('\n'), repo?.split('/').slice(-2).join('/'));
  const bodyFile = join(ensureLocalDir(store, 'logs', safeName(queue.id)), 'pull-request.md');
  writeFileSync(bodyFile, body);
  const target = repo ? [`--repo=${repo}`] : [];
  const created = await tryGh(store.root, [
    'pr',
    'create',
    ...target,
    `--base=${base}`,
    `--head=${branch}`,
    `--title=${title}`,
    `--body-file=${bodyFile}`,
  ]);
  if (created.code === 0) return created.stdout.split('\n').at(-1) as string;
  const existing = /already exists:\s+(https?:\/\/\S+)/.exec(created.stderr)?.[1];
  if (existing) return existing;
  throw gitFailure(
    `${branch} was pushed, but gh could not open the pull request`,
    created,
    'check gh auth status, then ccw issue finish pr',
  );
}
