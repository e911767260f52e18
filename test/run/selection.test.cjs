// A run of some items, and words of the user's that must reach them.
const { RUN, makeProject, until } = require('../support/project.cjs');

test('a run takes the named or filtered items with those that they need, and leaves the rest', () => {
  const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] }, C: {}, D: {} });
  project.ccw('issue', 'update', 'D', '--add-tag', 'ui');
  const chosen = (...words) => project.run('--dry-run', ...words).json.items.map((item) => item.issue_id);
  expect([chosen('--tag', 'ui'), chosen('--limit', '1'), chosen(project.item('C').item_id)]).toEqual([
    ['D'],
    ['A'],
    ['C'],
  ]);
  expect(project.run('B')).toMatchObject({ code: 0, json: { total: 2, completed: 2, pending: 0 } });
  expect([project.landings(), project.item('C').status]).toEqual([['A', 'B'], 'pending']);
});

test('mail outlasts an attempt that was rate-limited', () => {
  const script = 'mkdir "$SCRATCH/limited" && exit 75; touch A.txt';
  const project = makeProject().queue({ A: {} }, { A: script }, { backoff_seconds: 0.01 });
  project.ccw('mail', 'send', 'A', 'parse is async now');
  expect(project.run().code).toBe(0);
  expect([project.item('A').attempts.length, project.scratch.read('A.1.brief')]).toEqual([
    2,
    expect.stringContaining('parse is async now'),
  ]);
});

test('abort ends each item that is named', async () => {
  const script = (id) => `touch "$SCRATCH/${id}"; ${until('go')}; touch ${id}.txt`;
  const project = makeProject().queue({ A: {}, B: {}, C: {} }, { A: script('A'), B: script('B'), C: script('C') });
  const running = project.start(RUN);
  await Promise.all(['A', 'B', 'C'].map((id) => project.reached(id)));
  expect(project.ccw('issue', 'abort', 'S-1', 'S-2', '--json').json.aborted).toHaveLength(2);
  project.scratch.write('go', '');
  expect((await running).json).toMatchObject({ completed: 1, failed: 2 });
});
