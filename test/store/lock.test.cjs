// Many writers at once, and a lock holder that is slow, or in another pid namespace.
const fs = require('node:fs');
const { solutionFor } = require('../support/plan.cjs');
const { waitFor } = require('../support/repo.cjs');
const state = require('../support/state.cjs');
const { copyOf, expectAgreement, rehearse, startWithFault, testIf, unshared } = require('./support.cjs');

const { HISTORY, INDEX, ISSUES, issueCli, plannedRepo, queueFile, readJson, readLines, solutionsFile } = state;
const numbered = (prefix, count) => Array.from({ length: count }, (_, at) => `${prefix}${at + 1}`);

test('64 processes mix every kind of write, with readers among them', async () => {
  const queued = [...numbered('DONE', 4), ...numbered('FAIL', 2), 'RETRY', 'REMOVE', 'MOVE', 'WAIT', 'AWAITED'];
  const others = [
    'SHARED',
    'BOUND',
    'APPROVE',
    'REJECT',
    'ADD',
    'FORM',
    'DELETE',
    'RESTORE',
    'CLOSE',
    'MERGE',
    'ARCHIVE',
    'DROP',
  ];
  const free = numbered('FREE', 16);
  const repo = plannedRepo(Object.fromEntries([...queued, ...others, ...free].map((id) => [id, {}])));
  const cli = issueCli(repo);
  const queueOf = (...ids) => cli('queue', 'add', ...ids, '--force', '--json').json.queue_id;
  const [merged, archived, dropped] = ['MERGE', 'ARCHIVE', 'DROP'].map((id) => queueOf(id));
  const [claimable, main] = [queueOf(...free), queueOf(...queued)];
  const ref = (id) => `${main}:S-${queued.indexOf(id) + 1}`;
  cli('fail', ref('RETRY'));
  cli('delete', 'RESTORE');
  const stored = (id) => [...readLines(repo, ISSUES), ...readLines(repo, HISTORY)].find((issue) => issue.id === id);
  const itemOf = (id, queue = main) => readJson(repo, queueFile(queue)).solutions.find((item) => item.issue_id === id);
  const entryOf = (id) => readJson(repo, INDEX).queues.find((entry) => entry.id === id);
  const plan = JSON.stringify(solutionFor([{ path: 'x.txt', action: 'create' }]));

  // Each row is a command, and what must be on disk once it has exited 0.
  const writes = [
    ...numbered('w', 16).map((worker) => [
      `next --queue ${claimable} --worker ${worker}`,
      ({ json }) => itemOf(json.issue_id, claimable).claim.worker === worker,
    ]),
    ...numbered('new', 8).map((title) => [`create --title ${title}`, ({ json }) => stored(json.id).title === title]),
    ...numbered('tag', 8).map((tag) => [`update SHARED --add-tag ${tag}`, () => stored('SHARED').tags.includes(tag)]),
    ...numbered('task', 4).map((title) => [
      `task SHARED --title ${title}`,
      () => repo.read(solutionsFile('SHARED')).includes(`"${title}"`),
    ]),
    ...numbered('', 4).map(() => [
      'solution SHARED --data PLAN',
      ({ json }) => repo.read(solutionsFile('SHARED')).includes(json.id),
    ]),
    ...numbered('DONE', 4).map((id) => [`done ${ref(id)}`, () => stored(id).status === 'completed']),
    ...numbered('FAIL', 2).map((id) => [`fail ${ref(id)}`, () => stored(id).feedback.length === 1]),
    ['init OWN', () => stored('OWN')],
    ['bind BOUND SECOND --data PLAN', () => stored('BOUND').bound_solution_id === 'SECOND'],
    ['approve APPROVE', () => stored('APPROVE').review.state === 'approved'],
    ['reject REJECT -m no', () => stored('REJECT').review.state === 'rejected'],
    ['update CLOSE --status completed', () => stored('CLOSE').completed_at],
    ['delete DELETE', () => !stored('DELETE')],
    ['restore RESTORE', () => stored('RESTORE')],
    ['retry RETRY', () => itemOf('RETRY').status === 'pending'],
    ['queue add ADD', () => itemOf('ADD')],
    ['queue form --append FORM', () => itemOf('FORM')],
    [`queue remove ${ref('REMOVE')}`, () => !itemOf('REMOVE')],
    [`queue move ${ref('MOVE')} --to 1`, () => readJson(repo, queueFile(main))._metadata.ordered_by === 'user'],
    [`queue depend ${ref('WAIT')} --on ${ref('AWAITED')}`, () => itemOf('WAIT').depends_on.length === 1],
    [`queue merge ${merged} --queue ${main}`, () => itemOf('MERGE')],
    [`queue archive ${archived}`, () => entryOf(archived).status === 'archived'],
    [`queue delete ${dropped} -f`, () => !entryOf(dropped)],
    [`queue priority ${main} --priority 7`, () => entryOf(main).priority === 7],
    [`queue activate ${main},${claimable}`, () => readJson(repo, INDEX).active_queue_ids.length === 2],
  ];
  expect(writes).toHaveLength(64);

  const running = Promise.all(
    writes.map(([command]) =>
      repo.start(['issue', ...command.split(' ').map((word) => (word === 'PLAN' ? plan : word))]),
    ),
  );
  let results;
  running.then((ended) => (results = ended));
  while (!results) {
    // An issue that is being completed is in exactly one of the two files, whenever a reader looks.
    const { stdout } = await repo.start(['issue', 'list', '--status', 'queued,completed', '--search', 'DONE', '--ids']);
    expect(stdout.trim().split('\n').sort()).toEqual(numbered('DONE', 4));
  }
  writes.forEach(([command, isOnDisk], at) => {
    expect({ command, code: results[at].code, stderr: results[at].stderr }).toEqual({ command, code: 0, stderr: '' });
    expect([command, Boolean(isOnDisk(results[at]))]).toEqual([command, true]);
  });
  expect(new Set(results.slice(0, 16).map(({ json }) => json.item_id)).size).toBe(16);
  expectAgreement(repo);
  repo.ccw('doctor');
});

test('waiters are served in the order of their coming, and a dead one is passed over', async () => {
  const repo = plannedRepo({ A: {} });
  repo.ccw('issue', 'update', 'A', '--priority', '1');
  const [lock, line] = ['lock', 'line'].map((folder) => `.workflow/issues/.ccw/${folder}`);
  const [free, held] = ['free', 'held-600000-elsewhere-x'].map((name) => repo.path(lock, name));
  fs.renameSync(free, held);
  const tags = numbered('tag', 3);
  const waiters = [];
  for (const tag of tags) {
    waiters.push(repo.start(['issue', 'update', 'A', '--add-tag', tag]));
    await waitFor(() => repo.exists(line) && fs.readdirSync(repo.path(line)).length === waiters.length, 'a ticket');
  }
  fs.renameSync(held, free);
  await Promise.all(waiters);
  expect(readLines(repo, ISSUES)[0].tags).toEqual(tags);

  repo.write(`${line}/0-dead`, '');
  repo.ccw('issue', 'update', 'A', '--priority', '2');
  expect(fs.readdirSync(repo.path(line))).toEqual([]);
});

describe('a holder that stops moving', () => {
  const FAIL = ['issue', 'fail', 'S-1'];
  // A shell comes first, because the first process of a namespace is spared its own signals.
  const namespace = unshared(['-pf', '--mount-proc'], ['true'])?.concat('sh', '-c', '"$@"; exit $?', 'sh');
  let base;

  beforeEach(() => {
    base = plannedRepo({ A: {} });
    base.ccw('issue', 'queue', 'form');
  });

  /** The second writer changes the same line, so two holders would lose a change, or make one twice. */
  async function overtake(step, wrapper) {
    const repo = copyOf(base);
    const slow = startWithFault(repo, FAIL, 'slow', step, wrapper);
    try {
      await waitFor(() => slow.output().includes('paused'), 'the pause');
      expect((await repo.start(['issue', 'update', 'A', '--add-tag', 'second'])).code).toBe(0);
    } finally {
      repo.write('resume', '');
    }
    expect([step, (await slow).code]).toEqual([step, 0]);
    expect([step, readLines(repo, ISSUES)]).toMatchObject([
      step,
      [{ tags: ['second'], feedback: [{ type: 'failure' }] }],
    ]);
    expectAgreement(repo);
  }

  test('is overtaken at any step, and then cannot write over its successor', async () => {
    const { steps } = await rehearse(base, FAIL);
    await Promise.all(steps.map((_, at) => overtake(at + 1)));
  });

  testIf(namespace)('is treated the same in another pid namespace (skipped where none can be made)', async () => {
    const { commitStep } = await rehearse(base, FAIL);
    const afterKill = async (step) => {
      const repo = copyOf(base);
      expect((await startWithFault(repo, FAIL, 'kill', step, namespace)).code).toBe(137);
      expect((await repo.start(['issue', 'update', 'A', '--add-tag', 'second'])).code).toBe(0);
      expect(expectAgreement(repo)[0].status).toBe(step > commitStep ? 'failed' : 'pending');
    };
    await Promise.all([commitStep, commitStep + 3].flatMap((step) => [overtake(step, namespace), afterKill(step)]));
  });
});
