// The launcher tunes V8 through a deprecated call of Node 20, which must never show.
const { queueIssues } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');

test.each(['', '--no-deprecation', '--pending-deprecation --throw-deprecation'])(
  'a frequent call answers without a warning under NODE_OPTIONS="%s"',
  (options) => {
    const repo = makeRepo();
    queueIssues(repo, { A: {} });
    const called = repo.try(['issue', 'queue', 'dag'], { env: { NODE_OPTIONS: options } });
    expect(called).toMatchObject({ code: 0, stderr: '', json: { parallel_batches: [['S-1']] } });
  },
);
