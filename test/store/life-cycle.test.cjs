// Random sequences of operations on a real store, against a model that knows only the rules.
const fc = require('fast-check');
const { solutionFor } = require('../support/plan.cjs');
const { Repo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { HISTORY, ISSUES, readLines } = require('../support/state.cjs');
const { tempDir } = require('../support/temp.cjs');
const { expectAgreement } = require('./support.cjs');

const ccw = loadSource('test/store/operations.mjs');
const SEED = Number(process.env.CCW_TEST_SEED ?? 20260301);

// Each spelling, with the plain files that it stands for.
const PLACES = {
  'src/a.js': ['a'],
  '.\\src\\A.js': ['a'],
  'src/b.js': ['b'],
  'src/*.js': ['a', 'b'],
  'docs/': ['c', 'd'],
  'docs/c.md': ['c'],
  'docs/d.md': ['d'],
  'lib/e.js': ['e'],
  'lib/f.js': ['f'],
};

class Model {
  issues = new Map();
  made = 0;
  claims = 0;

  inState(...states) {
    return [...this.issues.values()].filter((issue) => states.includes(issue.status));
  }

  pick(choice, ...states) {
    const candidates = this.inState(...states);
    return candidates[choice % candidates.length];
  }

  startable() {
    const busy = this.inState('executing').flatMap((issue) => issue.files);
    const isMet = (id) => (this.issues.get(id)?.status ?? 'completed') === 'completed';
    return this.inState('queued').filter(
      (issue) => issue.needs.every(isMet) && !issue.files.some((file) => busy.includes(file)),
    );
  }
}

const caller = (issue) => ({ worker: issue.worker });

const STEPS = {
  async plan(model, store, { choice, places, priority }) {
    const id = `I${++model.made}`;
    const earlier =
      choice % 2 === 0 && model.pick(choice >> 1, 'planned', 'queued', 'executing', 'failed', 'completed');
    const needs = earlier ? [earlier.id] : [];
    await ccw.createIssue(store, { id, priority, depends_on: needs });
    await ccw.registerSolution(store, id, solutionFor(places), { bind: true });
    model.issues.set(id, { id, status: 'planned', needs, files: places.flatMap((place) => PLACES[place]) });
  },
  async form(model, store) {
    await ccw.formQueue(store);
    for (const issue of model.inState('planned')) issue.status = 'queued';
  },
  async next(model, store) {
    const worker = `w${++model.claims}`;
    const allowed = model.startable().map((issue) => issue.id);
    const result = await ccw.nextItem(store, { worker });
    if (allowed.length === 0) return expect(result.status).toBe('empty');
    expect(allowed).toContain(result.issue_id);
    Object.assign(model.issues.get(result.issue_id), {
      status: 'executing',
      worker,
      ref: { item: result.item_id, queue: result.queue_id },
    });
  },
  async done(model, store, { choice }) {
    const issue = model.pick(choice, 'executing');
    if (!issue) return;
    await ccw.handIn(store, issue.ref, { caller: caller(issue) });
    issue.status = 'completed';
  },
  async fail(model, store, { choice }) {
    const issue = model.pick(choice, 'executing');
    if (!issue) return;
    await ccw.failItem(store, issue.ref, caller(issue));
    issue.status = 'failed';
  },
  async retry(model, store) {
    await ccw.retryItems(store, {});
    for (const issue of model.inState('failed')) issue.status = 'queued';
  },
  async replan(model, store, { choice, places }) {
    const issue = model.pick(choice, 'planned', 'queued', 'executing');
    if (!issue) return;
    const binding = ccw.registerSolution(store, issue.id, solutionFor(places), { bind: true });
    if (issue.status === 'executing') return expect(binding).rejects.toThrow('is running');
    await binding;
    issue.files = places.flatMap((place) => PLACES[place]);
  },
  async reprioritise(model, store, { choice, priority }) {
    const issue = model.pick(choice, 'queued', 'executing', 'failed');
    if (issue) await ccw.updateIssues(store, [issue.id], { fields: { priority } });
  },
  async remove(model, store, { choice }, items) {
    const issue = model.pick(choice, 'queued');
    if (!issue) return;
    await ccw.removeItems(store, [{ item: items.find((item) => item.issue_id === issue.id).item_id }]);
    issue.status = 'planned';
  },
  async delete(model, store, { choice }) {
    const issue = model.pick(choice, 'planned', 'queued', 'executing', 'failed', 'completed');
    if (!issue) return;
    const deleting = ccw.deleteIssues(store, [issue.id]);
    if (issue.status === 'executing') return expect(deleting).rejects.toThrow('is running');
    await deleting;
    model.issues.delete(issue.id);
  },
};

const step = fc.record({
  name: fc.constantFrom(...Object.keys(STEPS), 'plan', 'plan', 'plan', 'form', 'next', 'next', 'next', 'done'),
  choice: fc.nat(50),
  places: fc.uniqueArray(fc.constantFrom(...Object.keys(PLACES)), { minLength: 1, maxLength: 2 }),
  priority: fc.integer({ min: 1, max: 5 }),
});

test('running items never conflict, dependencies are respected, and issue, item and index agree', async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 25, maxLength: 50 }), async (steps) => {
    const repo = new Repo(tempDir());
    const [model, store] = [new Model(), ccw.storeAt(repo.dir)];
    let items = [];
    const take = async (given) => {
      await STEPS[given.name](model, store, given, items);
      items = expectAgreement(repo);
      const statuses = (issues) => issues.map(({ id, status }) => `${id} ${status}`).sort();
      expect(statuses([...readLines(repo, ISSUES), ...readLines(repo, HISTORY)])).toEqual(
        statuses([...model.issues.values()]),
      );
    };
    for (const given of steps) await take(given);
    // Whatever has happened, the rest can be finished.
    for (const name of ['retry', 'form']) await take({ name });
    for (let left = model.issues.size; left > 0; left--)
      for (const name of ['next', 'done']) await take({ name, choice: 0 });
    expect(model.inState('completed')).toHaveLength(model.issues.size);
  });
  await fc.assert(property, { seed: SEED, numRuns: Number(process.env.CCW_TEST_RUNS ?? 25) });
});
