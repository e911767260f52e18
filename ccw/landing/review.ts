// The stage in which a reviewer reads the work. Each version is read once, and findings go back to the agent twice.
import { createHash } from 'node:crypto';
import { git } from '../git/run';
import { locateItem } from '../items/locate';
import { workBegan } from '../items/revisions';
import { requireStillHeld, type Held } from '../items/state';
import { markReviewed } from '../items/transitions';
import { failure, REVIEW_CHANGES } from '../model/failure';
import type { Failure, Item, Review, ReviewRequest } from '../model/records';
import { oneLine, plural, printable } from '../model/text';
import { findingText } from '../report/notes';
import { read, transact } from '../store/transaction';
import type { Workspace } from '../workspace/workspace';

const MOST_ROUNDS = 2;
const MOST_TEXT = 5400;

export type Verdict = Pick<Review, 'verdict' | 'findings' | 'cost_usd'>;

export interface Reviewer {
  name: string;
  /** Throws if it gets no verdict. Absent for a chat's sub-agent, whose verdict comes through `ccw issue review`. */
  read?(workspace: Workspace, request: ReviewRequest): Promise<Verdict>;
}

/** Like git's patch id, it stays the same when the change is put on another base. */
async function versionOf(cwd: string, item: Item, base: string, commit: string): Promise<string> {
  const patch = await git(cwd, ['diff-tree', '-r', '-p', '--full-index', base, commit]);
  const bare = patch.replace(/^index .*\n(?=--- )|^@@ .*/gm, '');
  return createHash('sha256')
    .update(`${item.solution_id}\n${workBegan(item)}\n${bare}`)
    .digest('hex')
    .slice(0, 32);
}

function refusalOf({ verdict, findings }: Verdict): Failure | undefined {
  if (verdict === 'approve') return undefined;
  // Spacing is kept, since a finding may quote an input in which it matters.
  const lines = findings.map((finding) =>
    printable(`- ${findingText(finding)}`)
      .slice(0, MOST_TEXT / findings.length)
      .toWellFormed(),
  );
  const advice = 'Mend each finding. If one is mistaken, show that with a test, and say so in your summary.';
  const message = `the reviewer asks for ${plural(findings.length, 'change')}: ${oneLine(lines[0]?.slice(2) ?? '', 200)}`;
  return failure(REVIEW_CHANGES, message, [...lines, '', advice].join('\n'));
}

/** True if these findings would be the third to go back since this piece of work began. */
export function endsReview(item: Item, refusal: Failure): boolean {
  const [history, since] = [item.failure_history ?? [], workBegan(item)];
  const rounds = history.filter(({ error_type: type, timestamp }) => type === REVIEW_CHANGES && timestamp >= since);
  return refusal.error_type === REVIEW_CHANGES && rounds.length >= MOST_ROUNDS;
}

export class ReviewStage {
  constructor(
    private readonly workspace: Workspace,
    private readonly held: Held,
    private readonly reviewer: Reviewer,
  ) {}

  /** What was said of this very change before. If nothing was, what to ask. */
  async lookUp(base: string, commit: string): Promise<{ failure?: Failure } | { request: ReviewRequest }> {
    const { store, cwd } = this.workspace.context;
    const { item } = read(store, (db) => locateItem(db, this.held.ref));
    const version = await versionOf(cwd, item, base, commit);
    return item.review?.version === version
      ? { failure: refusalOf(item.review) }
      : { request: { version, base, commit } };
  }

  /** For work that has passed its checks. Gives the request back if the verdict has to be waited for. */
  async run(base: string, commit: string): Promise<{ failure?: Failure } | { request: ReviewRequest }> {
    const { workspace, reviewer } = this;
    const { context } = workspace;
    const known = await this.lookUp(base, commit);
    if (!('request' in known) || !reviewer.read) return known;
    // With no checks, this only puts the files at the commit: for the reviewer, and to undo whatever it wrote.
    await workspace.check(commit, [], context.signal);
    const verdict = await reviewer.read(workspace, known.request);
    const review = { reviewer: reviewer.name, ...verdict, version: known.request.version };
    await transact(context.store, (db) => markReviewed(db, requireStillHeld(db, this.held), review));
    await workspace.check(commit, [], context.signal);
    return { failure: refusalOf(verdict) };
  }
}
