// `queue dag` on a long queue gives the same answer with its cache of the plans as without.
const fs = require('node:fs');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo, waitFor } = require('../support/repo.cjs');

const CACHE = '.workflow/issues/.ccw/plans.json';
const fileOf = (id) => `.workflow/issues/solutions/${id}.jsonl`;
const SHAPES = [
  { files: [{ path: 'src/a.js', target: 'parse' }], estimated_minutes: 7 },
  { files: undefined, modification_points: ['src/b.js:12 - add a check'] },
  { files: undefined, file: 'src/new.js', action: 'Create' },
  { files: undefined, file_context: ['c.js'], scope: 'src' },
];

test('the cache changes no answer, and hides no edit of a plan or of the repository', async () => {
  const repo = makeRepo({ 'src/a.js': '', 'src/b.js': '' });
  const issues = Array.from({ length: 40 }, (_, at) => {
    const [id, task] = [`I${at}`, SHAPES[at % SHAPES.length]];
    const solution = { id: `SOL-${id}-1`, tasks: [{ ...solutionFor([]).tasks[0], ...task }] };
    repo.write(fileOf(id), `${JSON.stringify(solution)}\n${id === 'I1' ? 'junk\n' : ''}`);
    return `${JSON.stringify({ id, title: id, status: 'planned', bound_solution_id: solution.id })}\n`;
  });
  repo.write('.workflow/issues/issues.jsonl', issues.join('')).ccw('issue', 'queue', 'form');
  const dag = () => repo.ccw('issue', 'queue', 'dag');
  const filesOf = (id) => dag().json.nodes.find((node) => node.issue_id === id).files_touched;
  const whole = dag();
  await waitFor(() => dag() && repo.exists(CACHE) && Object.keys(JSON.parse(repo.read(CACHE)).tasks).length === 39);
  expect(dag()).toMatchObject({ stdout: whole.stdout, stderr: expect.stringContaining('I1.jsonl:2') });
  expect(['I0', 'I1', 'I2', 'I3'].map(filesOf)).toEqual([['src/a.js'], ['src/b.js'], ['src/new.js'], ['c.js']]);
  expect(whole.json.nodes.find((node) => node.issue_id === 'I0').estimated_minutes).toBe(7);

  const { atime, mtime } = fs.statSync(repo.path(fileOf('I0')));
  repo.write(fileOf('I0'), repo.read(fileOf('I0')).replace('src/a.js', 'src/z.js')).write('src/c.js', '');
  fs.utimesSync(repo.path(fileOf('I0')), atime, mtime);
  expect([filesOf('I0'), filesOf('I3')]).toEqual([['src/z.js'], ['src/c.js']]);
  repo.write(CACHE, '{"keys":');
  expect(filesOf('I4')).toEqual(['src/a.js']);
});
