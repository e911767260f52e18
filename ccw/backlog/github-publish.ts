// Opens an issue that was written here on GitHub, and links the two so that a later pull knows it.
import fs from 'fs-extra';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { tryGh } from '../git/gh';
import { fullName, shortName, type GithubRepo } from '../git/github-repo';
import { gitFailure } from '../git/run';
import { CcwError, messageOf } from '../model/errors';
import { asProse } from '../model/loose';
import type { Issue } from '../model/records';
import { oneLine } from '../model/text';
import { whileHolding } from '../store/holds';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { seenOf } from './follow';
import { githubUrlOf, sourcedOf } from './github';
import { addressOf, chooseRepo, type RemoteIssue } from './github-fetch';
import { requireOpenIssue } from './solutions';

// GitHub's own limits.
const MOST_TITLE_CHARACTERS = 256;
const MOST_BODY_CHARACTERS = 65_536;

/** All that would be sent. */
export interface Publication {
  issue_id: string;
  repo: string;
  title: string;
  body: string;
}

export interface Published {
  issue_id: string;
  url: string;
  /** False if it was on GitHub already. */
  created: boolean;
}

function bodyOf(issue: Issue): string {
  const section = (title: string, text: unknown): string => (text ? `### ${title}\n\n${asProse(text)}` : '');
  const parts = [issue.context, section('Expected', issue.expected_behavior), section('Actual', issue.actual_behavior)];
  const body = parts.filter(Boolean).join('\n\n');
  if (body.length <= MOST_BODY_CHARACTERS) return body;
  throw new CcwError(`the text of ${issue.id} is longer than GitHub's limit of ${MOST_BODY_CHARACTERS} characters`, {
    hint: `shorten it with ccw issue update ${issue.id} --context`,
  });
}

async function createOnGithub(root: string, repo: GithubRepo, { title, body }: Publication): Promise<RemoteIssue> {
  // A body can be longer than a command line may be on Windows.
  const folder = await fs.mkdtemp(join(tmpdir(), 'ccw-publish-'));
  const file = join(folder, 'body.md');
  try {
    await fs.writeFile(file, body);
    const result = await tryGh(root, [
      'issue',
      'create',
      '--repo',
      fullName(repo),
      `--title=${title}`,
      '--body-file',
      file,
    ]);
    const url = result.stdout.trim().split('\n').at(-1) ?? '';
    const address = addressOf(url);
    if (address) return { ...address, url, title, body, labels: [], state: 'open' };
    const hint = 'check gh auth status; if the connection broke, look on GitHub for the issue before you repeat this';
    throw gitFailure(`gh issue create in ${shortName(repo)} failed; the issue stays here`, result, hint);
  } finally {
    await fs.remove(folder);
  }
}

async function link(store: Store, id: string, remote: RemoteIssue): Promise<void> {
  const { url, number, repo } = remote;
  const fields = { github_url: url, github_number: number, github_repo: repo, github_seen: seenOf(sourcedOf(remote)) };
  try {
    await transact(store, (db) => {
      db.issues.update(id, fields);
      db.record({ type: 'issue_updated', issue_id: id, keys: Object.keys(fields) });
    });
  } catch (error) {
    throw new CcwError(`${url} was opened, but not linked to ${id}: ${messageOf(error)}`, {
      hint: `ccw issue update ${id} --github-url ${url} --github-number ${number}`,
    });
  }
}

/** `approve` sees what would be sent, and where. If it says no, nothing is, and undefined is returned. */
export async function publishIssue(
  store: Store,
  id: string,
  repoName: string | undefined,
  approve: (publication: Publication) => Promise<boolean>,
): Promise<Published | undefined> {
  const load = (): Issue => read(store, (db) => requireOpenIssue(db, id));
  const linked = (issue: Issue): Published | undefined => {
    const url = githubUrlOf(issue);
    return url ? { issue_id: issue.id, url, created: false } : undefined;
  };
  const issue = load();
  if (linked(issue)) return linked(issue);
  const repo = await chooseRepo(store.main, repoName);
  if (!repo) throw new CcwError('no remote of this project is on GitHub', { hint: 'give --repo owner/name' });
  const title = oneLine(issue.title, MOST_TITLE_CHARACTERS);
  const publication = { issue_id: issue.id, repo: shortName(repo), title, body: bodyOf(issue) };
  if (!(await approve(publication))) return undefined;
  return whileHolding(store, `publish-${issue.id}`, async () => {
    const meanwhile = linked(load());
    if (meanwhile) return meanwhile;
    const remote = await createOnGithub(store.main, repo, publication);
    await link(store, issue.id, remote);
    return { issue_id: issue.id, url: remote.url, created: true };
  });
}
