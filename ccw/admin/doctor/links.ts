// What issues, solutions and queue items say about each other.
import { itemIdSource } from '../../backlog/queue-form';
import { dropDependencies } from '../../backlog/queue-links';
import { isStale } from '../../items/activity';
import { planOf } from '../../items/constraints';
import { allItems, type Located } from '../../items/locate';
import { isBeingChecked, isOvertaken } from '../../items/state';
import { changePlan, followCompletedIssue, markReleased, syncIssue } from '../../items/transitions';
import { groupBy } from '../../model/collections';
import { findCycle } from '../../model/graph';
import { isInUse } from '../../model/queue';
import { now, type Issue, type Queue } from '../../model/records';
import { solutionSummary } from '../../model/solution';
import { oneLine } from '../../model/text';
import { ISSUES_FILE } from '../../store/issues';
import { SOLUTIONS_FOLDER } from '../../store/solutions';
import type { Checkup } from './checkup';

function checkIssue(checkup: Checkup, issue: Issue): void {
  const { issues, solutions } = checkup.db;
  const report = (message: string, repair: string): void =>
    checkup.report({ kind: 'dangling_link', file: ISSUES_FILE, message: `${issue.id} ${message}`, repair });
  const gone = (issue.depends_on ?? []).filter((id) => !issues.find(id));
  if (gone.length > 0) {
    issues.update(issue.id, { depends_on: issue.depends_on?.filter((id) => !gone.includes(id)) });
    report(`depends on ${gone.join(', ')}, which does not exist`, 'drop the dependency');
  }
  if (issue.bound_solution_id && !solutions.find(issue.id, issue.bound_solution_id)) {
    const other = solutions.bound(issue)?.id ?? null;
    const needsPlan = !other && ['planned', 'queued'].includes(issue.status);
    issues.update(issue.id, { bound_solution_id: other, ...(needsPlan && { status: 'registered' }) });
    report(`is bound to ${issue.bound_solution_id}, which does not exist`, other ? `bind ${other}` : 'unbind it');
  }
}

function checkItem(checkup: Checkup, found: Located): void {
  const { db } = checkup;
  const { queue, item } = found;
  const file = db.queues.fileOf(queue.id);
  const report = (link: string, repair: string): void =>
    checkup.report({ kind: 'dangling_link', file, message: `${item.item_id} ${link}, which does not exist`, repair });
  const [issue, plan] = [db.issues.find(item.issue_id), planOf(db, item)];
  if (plan && !issue) {
    const title = oneLine(solutionSummary(plan), 200) || item.issue_id;
    db.issues.add({ id: item.issue_id, title, status: 'queued', bound_solution_id: plan.id, created_at: now() });
    syncIssue(db, found);
    report(`belongs to the issue ${item.issue_id}`, 'make the issue again from its solution');
  }
  if (plan || item.status === 'executing') return;
  const bound = issue && db.solutions.bound(issue);
  const repair = bound ? `use ${bound.id}` : 'remove the item';
  report(`stands for the solution ${item.solution_id} of ${item.issue_id}`, repair);
  if (bound) changePlan(db, found, bound.id);
  else {
    itemIdSource(queue);
    queue.solutions = queue.solutions.filter((other) => other !== item);
    queue.issue_ids = [...new Set(queue.solutions.map((other) => other.issue_id))];
    for (const other of queue.solutions) dropDependencies(other, (id) => id === item.item_id);
    if (issue?.status === 'queued') db.issues.update(issue.id, { status: 'registered' });
  }
  db.queues.save(queue);
}

function checkItemIds(checkup: Checkup, queue: Queue): void {
  const { queues } = checkup.db;
  for (const [item, id] of queues.stored(queue.id)?.renamed ?? []) {
    queues.save(queue);
    const [message, repair] = [`${id} is there twice`, `store the second as ${item.item_id}`];
    checkup.report({ kind: 'duplicate_id', file: queues.fileOf(queue.id), message, repair });
  }
}

function checkDependencies(checkup: Checkup, queue: Queue): void {
  const { queues } = checkup.db;
  const [file, stored] = [queues.fileOf(queue.id), queues.stored(queue.id)];
  const open = new Map(
    queue.solutions.filter((item) => item.status !== 'completed').map((item) => [item.item_id, item]),
  );
  for (const { item, on } of stored?.danglingLinks ?? []) {
    if (!stored) continue;
    stored.spellsOutLinks = true;
    queues.save(queue);
    const message = `${item} depends on ${on}, which does not exist`;
    checkup.report({ kind: 'dangling_link', file, message, repair: 'drop the dependency' });
  }
  const cycle = findCycle(open.keys(), (id) => open.get(id)?.depends_on ?? []);
  if (!cycle) return;
  const hint = `ccw issue queue depend ${queue.id}:${cycle[0]} --on ${cycle[1]} --remove`;
  checkup.report({ kind: 'cycle', file, message: `dependency cycle ${cycle.join(' → ')}`, hint });
}

function checkOvertaken(checkup: Checkup, found: Located): void {
  const { queue, item } = found;
  if (!isOvertaken(checkup.db, found)) return;
  const file = checkup.db.queues.fileOf(queue.id);
  const message = `${item.item_id} is ${item.status}, but ${item.issue_id} is completed`;
  followCompletedIssue(checkup.db, found);
  checkup.report({ kind: 'index_drift', file, message, repair: 'complete the item, unverified' });
}

function followRenamedIssues(checkup: Checkup, queue: Queue): void {
  for (const { from, to, solutionId } of checkup.renamedIssues) {
    const items = queue.solutions.filter((item) => item.issue_id === from && item.solution_id === solutionId);
    if (items.length === 0) continue;
    for (const item of items) item.issue_id = to;
    queue.issue_ids = [...new Set(queue.solutions.map((item) => item.issue_id))];
    checkup.db.queues.save(queue);
  }
}

function checkClaim(checkup: Checkup, found: Located): void {
  const { db } = checkup;
  const { queue, item } = found;
  if (item.status !== 'executing' || isBeingChecked(db.store, found) || !isStale(db, found)) return;
  const cause = item.claim?.runner ? 'its run is gone' : `the lease of ${item.claim?.worker ?? 'its worker'} is over`;
  const message = `${item.item_id} is claimed, but ${cause}`;
  const finding = { kind: 'stale_claim', file: db.queues.fileOf(queue.id), message } as const;
  if (item.landing)
    return checkup.report({ ...finding, hint: `it was landing: ccw issue land ${queue.id}:${item.item_id}` });
  markReleased(db, found, cause, item.claim?.runner ? undefined : item.claim?.worker);
  checkup.report({ ...finding, repair: 'queue it again, with its work' });
}

/** A merge can take an issue from one side and its item from the other. */
function checkProgress(checkup: Checkup, issue: Issue, items: Located[]): void {
  const found = items.find(({ item }) => item.status !== 'completed') ?? items[0];
  if (!found || items.some(({ item }) => item.status === 'executing')) return;
  const isDone = found.item.status === 'completed' && found.item.solution_id === issue.bound_solution_id;
  if (issue.status !== 'executing' && !isDone) return;
  syncIssue(checkup.db, found);
  const message = `${issue.id} is ${issue.status}, but its item is ${found.item.status}`;
  checkup.report({ kind: 'index_drift', file: ISSUES_FILE, message, repair: 'give it the status of its item' });
}

export function checkLinks(checkup: Checkup): void {
  const { files, issues, queues } = checkup.db;
  for (const queue of queues.all().filter(isInUse)) {
    checkItemIds(checkup, queue);
    followRenamedIssues(checkup, queue);
    for (const found of allItems(queue)) checkOvertaken(checkup, found);
    for (const found of allItems(queue)) checkClaim(checkup, found);
    for (const found of allItems(queue)) if (found.item.status !== 'completed') checkItem(checkup, found);
    checkDependencies(checkup, queue);
  }
  const itemsByIssue = groupBy(queues.open().flatMap(allItems), ({ item }) => item.issue_id);
  for (const issue of [...issues.live()]) {
    if (issue.status !== 'completed') checkIssue(checkup, issue);
    if (['queued', 'executing'].includes(issue.status)) checkProgress(checkup, issue, itemsByIssue.get(issue.id) ?? []);
  }
  for (const name of files.list(SOLUTIONS_FOLDER)) {
    const id = /^([^.].*)\.jsonl$/.exec(name)?.[1];
    if (!id || issues.find(id)) continue;
    const file = `${SOLUTIONS_FOLDER}/${name}`;
    checkup.note({ kind: 'dangling_link', file, message: `there is no issue ${id} for these solutions` });
  }
}
