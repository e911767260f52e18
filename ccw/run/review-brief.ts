// The text that a reviewer is given.
import { git } from '../git/run';
import { assignmentOf } from '../items/assignment';
import { locateItem } from '../items/locate';
import { openRevision, workBegan } from '../items/revisions';
import { asObject, asProse } from '../model/loose';
import type { ReviewRequest } from '../model/records';
import { fenced, oneLine, some } from '../model/text';
import { projectFolder } from '../store/layout';
import { fillTemplate } from '../store/package-files';
import { read } from '../store/transaction';
import type { Workspace } from '../workspace/workspace';
import { issueText, section } from './brief';

const MOST_DIFF = 120_000;
const MOST_SUMMARY = 2000;

/** The longest files are left out first, since those are mostly lockfiles and generated code. */
function diffText(patch: string): string {
  const files = patch.split(/^(?=diff --git )/m);
  let room = MOST_DIFF;
  const tooLong = new Set(files.toSorted((a, b) => a.length - b.length).filter((file) => (room -= file.length) < 0));
  const names = [...tooLong].map((file) => oneLine(/^diff --git .* "?b\/(.*)/.exec(file)?.[1] ?? '', 200));
  const shown = fenced(files.filter((file) => !tooLong.has(file)).join(''), 'diff');
  return names.length > 0
    ? `${shown}\n\nToo long to show here, so read them in the folder: ${some(names, 200)}`
    : shown;
}

/** `said` is what the item's agent handed in with the work. */
export async function reviewBrief(
  { context, agentTop }: Workspace,
  { base, commit }: ReviewRequest,
  said: { result?: unknown; noChangeReason?: string },
): Promise<string> {
  const { store, cwd, key } = context;
  const top = agentTop ?? cwd;
  const { item, assignment } = read(store, (db) => {
    const found = locateItem(db, { item: key.item_id, queue: key.queue_id });
    return { item: found.item, assignment: assignmentOf(db, found) };
  });
  const relative = store.prefix ? ` The diff names files from the top of the repository, ${top}.` : '';
  const patch = await git(cwd, ['diff-tree', '-r', '-U8', '--find-renames', base, commit]);
  const [review, revision] = [item.review, openRevision(item)];
  const earlier = review?.verdict === 'changes' && (review.at ?? '') >= workBegan(item) ? review.findings : undefined;
  // On a first reading the author's account would only lead the reviewer.
  const answer = asProse(asObject(said.result).summary ?? said.result).slice(-MOST_SUMMARY);
  const quoted =
    earlier && fenced(JSON.stringify({ findings: earlier, answer_of_the_author: answer }, null, 1), 'json');
  return fillTemplate('review.md', {
    item_id: assignment.item_id,
    title: oneLine(assignment.issue?.title ?? '', 200),
    folder: `${projectFolder(store, top)}.${relative}`,
    issue: fenced(issueText(assignment.issue), 'text'),
    plan: fenced(JSON.stringify(assignment.solution, null, 1), 'json'),
    guidelines: assignment.guidelines ?? '',
    revision: section(
      'What this change is for',
      revision && `The plan has landed already. The user then asked for this:\n\n${fenced(revision.message, 'text')}`,
    ),
    earlier: section(
      'The last review',
      quoted && `See whether these are mended or rightly answered, and what the mending broke.\n\n${quoted}`,
    ),
    diff: patch
      ? diffText(patch)
      : `There is none. Judge the author's claim that none is needed:\n\n${fenced(said.noChangeReason ?? '', 'text')}`,
  });
}
