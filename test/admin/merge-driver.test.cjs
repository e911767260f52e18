// The merge driver, under real git merges and rebases of two clones.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const fc = require('fast-check');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo, Repo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { ISSUES, readLines } = require('../support/state.cjs');
const { tempDir } = require('../support/temp.cjs');

const ccw = loadSource('test/store/operations.mjs');
const SEED = Number(process.env.CCW_TEST_SEED ?? 20260301);
const RUNS = Number(process.env.CCW_TEST_RUNS ?? 10);
const SIDES = ['a', 'b'];

const storeOf = (repo) => ccw.storeAt(repo.dir);
const edit = (repo, id, fields) => ccw.updateIssues(storeOf(repo), [id], { fields });
const find = (repo, id) => ccw.read(storeOf(repo), (db) => db.issues.find(id));
const plan = (repo, id) => ccw.registerSolution(storeOf(repo), id, solutionFor([`${id}.txt`]), { bind: true });
const tryGit = (repo, ...args) => spawnSync('git', args, { cwd: repo.dir, env: repo.env, encoding: 'utf8' });

let origin;
beforeAll(async () => {
  origin = makeRepo();
  for (const id of ['a0', 'b0', 'a1', 'b1', 'both0', 'both1'])
    await ccw.createIssue(storeOf(origin), { id, title: id });
  origin.commit();
});

/** Clone b has the driver, and is the one that takes in a's work. */
function clones({ driver = true } = {}) {
  const [a, b] = SIDES.map((side) => new Repo(path.join(tempDir(), `${side} 100%'s`)));
  for (const repo of [a, b]) origin.git('clone', '-q', '.', repo.dir);
  if (driver) b.ccw('install', '--merge-driver');
  return { a, b };
}

function takeIn({ a, b }, how = 'merge') {
  for (const repo of [a, b]) if (repo.git('status', '--porcelain')) repo.commit();
  const { status, stdout, stderr } = tryGit(
    b,
    'pull',
    how === 'merge' ? '--no-rebase' : '--rebase',
    '--no-edit',
    a.dir,
    'main',
  );
  return { status, said: stdout + stderr };
}

/** Each changes the store of one side, and the issues that are expected after the merge in the same way. */
const STEPS = {
  async create({ repo, side, expected }) {
    const id = `${side}${expected.size}`;
    await ccw.createIssue(storeOf(repo), { id, title: id });
    expected.set(id, { status: 'registered' });
  },
  async edit({ repo, own, expected, number }) {
    await edit(repo, own, { context: `text ${number}` });
    expected.get(own).context = `text ${number}`;
  },
  async editShared({ repo, side, expected, number }) {
    const [id, tag] = [`both${number % 2}`, `${side}${number}`];
    const fields = side === 'a' ? { title: `title ${number}` } : { priority: 1 + (number % 5) };
    await ccw.updateIssues(storeOf(repo), [id], { fields, addTags: [tag] });
    const issue = expected.get(id);
    Object.assign(issue, fields, { tags: [...new Set([...(issue.tags ?? []), tag])].sort() });
  },
  async completeShared({ repo, side, expected }) {
    const id = `both${SIDES.indexOf(side)}`;
    await edit(repo, id, { status: 'completed' });
    expected.get(id).status = 'completed';
  },
  async plan({ repo, own, expected }) {
    if (expected.get(own).status !== 'registered') return;
    await plan(repo, own);
    Object.assign(expected.get(own), { status: 'planned', bound_solution_id: find(repo, own).bound_solution_id });
  },
  async queue(step) {
    const { repo, own, expected } = step;
    await STEPS.plan(step);
    if (expected.get(own).status !== 'planned') return;
    await ccw.formQueue(storeOf(repo), { issues: [own] });
    expected.get(own).status = 'queued';
  },
  async complete(step) {
    const { repo, own, expected } = step;
    await STEPS.queue(step);
    const [{ queue, item }] = ccw.read(storeOf(repo), (db) => ccw.itemsOfIssue(db, own));
    const ref = { item: item.item_id, queue: queue.id };
    await ccw.nextItem(storeOf(repo), { ...ref, worker: 'w' });
    await ccw.handIn(storeOf(repo), ref, { caller: { worker: 'w' } });
    expected.get(own).status = 'completed';
  },
  async remove({ repo, own, expected }) {
    await ccw.deleteIssues(storeOf(repo), [own]);
    expected.set(own, undefined);
  },
};

async function play(repos, expected, steps) {
  for (const [side, name, number] of steps) {
    const open = [...expected].filter(
      ([id, issue]) => id.startsWith(side) && !id.startsWith('both') && issue && issue.status !== 'completed',
    );
    const own = open[number % open.length]?.[0];
    await STEPS[own || name.endsWith('Shared') ? name : 'create']({ repo: repos[side], side, own, expected, number });
    if (number % 3 > 0) repos[side].commit();
  }
}

test('two clones that work on different issues, or on different fields of one, merge and rebase cleanly', async () => {
  const step = fc.tuple(
    fc.constantFrom(...SIDES),
    fc.constantFrom(...Object.keys(STEPS), 'editShared', 'complete'),
    fc.nat(99),
  );
  const scenario = [fc.array(step, { minLength: 8, maxLength: 14 }), fc.constantFrom('merge', 'rebase'), fc.boolean()];
  const property = fc.asyncProperty(...scenario, async (steps, how, sharesQueue) => {
    const repos = clones();
    const { a, b } = repos;
    const expected = new Map(['a0', 'b0', 'a1', 'b1', 'both0', 'both1'].map((id) => [id, { status: 'registered' }]));
    if (sharesQueue) {
      for (const own of ['a0', 'b0']) await STEPS.queue({ repo: a, own, expected });
      takeIn(repos);
    }
    await play(repos, expected, steps);
    expect(takeIn(repos, how)).toMatchObject({ status: 0 });
    const items = ccw.read(storeOf(b), (db) => db.queues.all().flatMap((queue) => queue.solutions));
    for (const [id, issue] of expected) {
      const found = find(b, id);
      if (issue) expect({ ...found, tags: found.tags?.sort() }).toMatchObject(issue);
      else expect(found).toBeUndefined();
      const itemStatus = !id.startsWith('both') && { queued: 'pending', completed: 'completed' }[issue?.status];
      expect([id, ...items.filter((item) => item.issue_id === id).map((item) => item.status)]).toEqual(
        [id, itemStatus].filter(Boolean),
      );
    }
    expect(b.try(['doctor', '--json']).json.problems).toEqual([]);
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
});

test.each(['merge', 'rebase'])('an edit survives the completion of its issue on the other side: %s', async (how) => {
  const repos = clones();
  await edit(repos.a, 'both0', { status: 'completed' });
  await edit(repos.b, 'both0', { priority: 1 });
  await edit(repos.b, 'both1', { status: 'completed' });
  repos.b.commit();
  await edit(repos.b, 'both1', { context: 'Later' });
  await edit(repos.a, 'both1', { title: 'New' });
  expect(takeIn(repos, how)).toMatchObject({ status: 0 });
  expect(find(repos.b, 'both0')).toMatchObject({ status: 'completed', priority: 1 });
  expect(find(repos.b, 'both1')).toMatchObject({ status: 'completed', title: 'New', context: 'Later' });
});

test('a true conflict is marked around its record alone, and the doctor can settle it', async () => {
  const repos = clones();
  const { a, b } = repos;
  await edit(a, 'both0', { title: 'Of a', priority: 1 });
  await edit(b, 'both0', { title: 'Of b' });
  await edit(a, 'b1', { title: 'Merged' });
  await ccw.deleteIssues(storeOf(a), ['both1']);
  await edit(b, 'both1', { priority: 2 });
  const { status, said } = takeIn(repos);
  expect(status).toBe(1);
  expect(said).toMatch(/both sides changed the title of both0.*one side removed both1/s);
  expect(b.read(ISSUES).match(/^<{7}/gm)).toHaveLength(2);
  b.ccw('doctor', '--fix');
  expect(['both0', 'b1', 'both1'].map((id) => find(b, id))).toMatchObject([
    { title: 'Of b', priority: 1 },
    { title: 'Merged' },
    { priority: 2 },
  ]);
});

test('an item that ended differently on the two sides is a conflict in its queue', async () => {
  const repos = clones();
  const { a, b } = repos;
  await plan(a, 'a0');
  const { queue_id: id } = await ccw.formQueue(storeOf(a));
  takeIn(repos);
  for (const repo of [a, b]) await ccw.nextItem(storeOf(repo), { worker: 'w' });
  a.ccw('issue', 'done', 'S-1', '--worker', 'w');
  b.ccw('issue', 'done', 'S-1', '--worker', 'w', '--fail', '--reason', 'No');
  expect(takeIn(repos).said).toContain('both sides changed the item of a0');
  expect(b.read(`.workflow/issues/queues/${id}.json`)).toMatch(/^<{7} ours$/m);
  b.ccw('doctor', '--fix');
  expect(b.ccw('issue', 'queue', '--json').json.solutions).toMatchObject([{ status: 'completed' }]);
});

test('without the driver, or when it cannot start, git merges as it always did', async () => {
  for (const state of ['never installed', 'uninstalled', 'moved away']) {
    const repos = clones({ driver: state !== 'never installed' });
    const { a, b } = repos;
    expect(b.git('status', '--porcelain')).toBe('');
    if (state === 'uninstalled') {
      b.ccw('uninstall', '--merge-driver');
      expect(fs.readFileSync(b.path('.git/info/attributes'), 'utf8')).toBe('');
    }
    if (state === 'moved away')
      b.git('config', 'merge.ccw.driver', b.git('config', 'merge.ccw.driver').replace(/ccw(?=\.cjs| hook)/g, 'gone'));
    for (const side of SIDES) await ccw.createIssue(storeOf(repos[side]), { title: side });
    expect(takeIn({ a, b }).status).toBe(1);
    expect(b.read(ISSUES)).toMatch(/^<{7}.*"title":"b".*={7}.*"title":"a".*>{7}/ms);
  }
});

test('in a project in a subfolder, one file that both clones imported and the guidelines of both are merged', () => {
  const repos = clones({ driver: false });
  const inSubfolder = (side, ...args) => repos[side].try(args, { cwd: repos[side].path('app') });
  for (const side of SIDES) {
    repos[side].write('app/list.md', '- [ ] One\n- [ ] Two\n');
    repos[side].write('app/.workflow/project-guidelines.json', { conventions: { coding_style: [`Rule of ${side}`] } });
    inSubfolder(side, 'issue', 'import', 'list.md');
  }
  expect(inSubfolder('b', 'install', '--merge-driver').code).toBe(0);
  expect(takeIn(repos)).toMatchObject({ status: 0 });
  expect(readLines(repos.b, `app/${ISSUES}`).map(({ title }) => title)).toEqual(['One', 'Two']);
  expect(JSON.parse(repos.b.read('app/.workflow/project-guidelines.json'))).toEqual({
    conventions: { coding_style: ['Rule of b', 'Rule of a'] },
  });
});
