// /api/issues, under upstream's names where it had the same route.
import { Hono } from 'hono';
import type { JsonObject } from '../model/decode';
import { usageError } from '../model/errors';
import { sameId } from '../model/ids';
import { IMPORT_FORMATS } from '../model/import-formats';
import { requirePriority, requireStatus } from '../model/issue';
import { asProse } from '../model/loose';
import { now, type Issue } from '../model/records';
import type { Store } from '../store/location';
import { read } from '../store/transaction';
import { listHistory, selectIssues, showIssue, type IssueFilter } from '../backlog/issue-queries';
import { deleteIssues, restoreIssue } from '../backlog/issue-trash';
import { createIssue, updateIssues } from '../backlog/issues';
import { approvePlans, rejectPlan } from '../backlog/review';
import { bindSolution, registerSolution } from '../backlog/solutions';
import { bodyOf, inputOf, succeed, type BoardEnv, type Input } from './http';
import { DERIVED_KEYS, fullIssue, issueColumns, issueDetail } from './issue-views';

function filterOf(query: Input): IssueFilter {
  const tag = query.text('tag');
  return {
    statuses: query.list('status')?.map(requireStatus),
    priorities: query.list('priority')?.map(requirePriority),
    tags: tag === undefined ? undefined : [tag],
    text: query.text('q'),
  };
}

/** Binding is an operation of its own, so it cannot share a request with an edit: half might be refused. */
async function editIssue(store: Store, id: string, given: JsonObject): Promise<object> {
  const { issue } = showIssue(store, id);
  const isChange = ([key, value]: [string, unknown]): boolean =>
    !DERIVED_KEYS.includes(key) && JSON.stringify(value) !== JSON.stringify(issue[key as keyof Issue]);
  const changes = Object.fromEntries(Object.entries(given).filter(isChange));
  const { bound_solution_id: solution, ...fields } = changes;
  const answer = { issueId: issue.id, updated: Object.keys(changes) };
  if (solution === undefined) return { ...answer, issue: (await updateIssues(store, [id], { fields }))[0]?.issue };
  if (!solution) throw usageError('a solution cannot be unbound', 'bind another, or reject the plan');
  if (Object.keys(fields).length > 0)
    throw usageError('bound_solution_id cannot change together with other keys', 'send it in a request of its own');
  return { ...answer, issue: (await bindSolution(store, id, asProse(solution))).issue };
}

/** A verdict is about the plan that the person has read. */
function requireStillBound(store: Store, id: string, input: Input): void {
  const seen = input.text('solutionId');
  if (seen && !sameId(showIssue(store, id).bound?.id, seen))
    throw usageError(`${seen} is not the bound plan of ${id}`, 'read the issue again');
}

const metadata = (version: string, total: number): object => ({
  version,
  storage: 'jsonl',
  total_issues: total,
  last_updated: now(),
});

/** The file comes as base64, since it may be in any encoding. The parsers are loaded on the first import. */
async function importFile(store: Store, input: Input): Promise<object> {
  const [{ importBacklog }, { readBytes }] = await Promise.all([
    import('../backlog/import'),
    import('../backlog/import/read'),
  ]);
  const name = input.text('name') ?? 'the file';
  const backlog = readBytes(Buffer.from(input.text('content') ?? '', 'base64'), name, {
    format: input.choice('format', IMPORT_FORMATS),
    columns: input.list('columns'),
    done: input.list('done'),
    encoding: input.text('encoding'),
    warn: store.warn,
  });
  const flags = { all: input.flag('all'), dryRun: input.flag('dryRun'), breakCycles: input.flag('breakCycles') };
  return importBacklog(store, backlog, { name, ...flags });
}

export const issueRoutes = new Hono<BoardEnv>()
  .get('/', (c) => {
    const query = inputOf(c);
    const filter = { ...filterOf(query), limit: query.integer('limit', 0), offset: query.integer('offset', 0) };
    const list = read(c.var.store, (db) => selectIssues(db, filter, (issue) => fullIssue(db, issue)));
    const { total, ...counts } = list._summary;
    return c.json({ issues: list.issues, _metadata: { ...metadata('2.0', total), ...counts } });
  })
  .get('/history', (c) => {
    const history = listHistory(c.var.store, inputOf(c).integer('limit', 0));
    const issues = read(c.var.store, (db) => history.map((issue) => fullIssue(db, issue)));
    return c.json({ issues, _metadata: metadata('1.0', issues.length) });
  })
  .get('/columns', (c) => c.json(issueColumns(c.var.store, filterOf(inputOf(c)), inputOf(c).integer('limit', 0))))
  .post('/', async (c) => {
    const issue = await createIssue(c.var.store, bodyOf(c));
    return succeed(c, { issue, data: { issue } });
  })
  .post('/import', async (c) => succeed(c, await importFile(c.var.store, inputOf(c))))
  .get('/:id', (c) => c.json(issueDetail(c.var.store, c.req.param('id'))))
  .on(['PATCH', 'PUT'], '/:id', async (c) => succeed(c, await editIssue(c.var.store, c.req.param('id'), bodyOf(c))))
  .delete('/:id', async (c) =>
    succeed(c, { ...(await deleteIssues(c.var.store, [c.req.param('id')]))[0], issueId: c.req.param('id') }),
  )
  .post('/:id/restore', async (c) => succeed(c, { issue: await restoreIssue(c.var.store, c.req.param('id')) }))
  .post('/:id/solutions', async (c) => {
    const { warnings, ...registered } = await registerSolution(c.var.store, c.req.param('id'), bodyOf(c));
    c.var.warnings.push(...warnings);
    return succeed(c, registered);
  })
  .put('/:id/bind/:solution', async (c) => {
    const bound = await bindSolution(c.var.store, c.req.param('id'), c.req.param('solution'));
    return succeed(c, { ...bound, issueId: bound.issue.id, solutionId: bound.solution.id });
  })
  .post('/:id/approve', async (c) => {
    requireStillBound(c.var.store, c.req.param('id'), inputOf(c));
    return succeed(c, { issue: (await approvePlans(c.var.store, [c.req.param('id')]))[0] });
  })
  .post('/:id/reject', async (c) => {
    const input = inputOf(c);
    requireStillBound(c.var.store, c.req.param('id'), input);
    return succeed(c, { issue: await rejectPlan(c.var.store, c.req.param('id'), input.text('message') ?? '') });
  });
