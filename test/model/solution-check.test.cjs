// What makes a new solution unusable or doubtful.
const { solutionFor } = require('../support/plan.cjs');
const { loadSource } = require('../support/source.cjs');

const { solutionProblems, solutionWarnings, tidySolution } = loadSource('ccw/model/solution-check.ts');
const REPO = { roots: ['/shop'], exists: (path) => path === 'a.ts', escapes: (path) => path.startsWith('link/') };
const STORED = { id: 'SOL-A-1', is_bound: false, created_at: '2026-01-05T10:00:00.000Z' };
const task = (fields) => ({ ...solutionFor(['a.ts']).tasks[0], ...fields });

test('spellings with one clear meaning are tidied into a solution without faults', () => {
  const loose = task({ action: 'UPDATE', files: ['/shop/a.ts'], estimated_minutes: '5', depends_on: null });
  const solution = tidySolution({ ...STORED, tasks: [loose], score: null }, REPO.roots);
  expect(solution).toEqual({ ...STORED, tasks: [task({ files: [{ path: 'a.ts' }], estimated_minutes: 5 })] });
  expect([solutionProblems(solution, REPO), solutionWarnings(solution.tasks, REPO)]).toEqual([[], []]);
});

test.each([
  ['is used twice', [{}, { id: 't1' }]],
  ['unknown task T9', [{ depends_on: ['T9'] }]],
  ['cycle T1 → T2 → T1', [{ depends_on: ['T2'] }, { id: 'T2', depends_on: ['T1'] }]],
  ['../a.ts is outside the repository', [{ files: [{ path: '../a.ts' }] }]],
  ['link/a.ts is outside the repository', [{ files: [{ path: 'link/a.ts' }] }]],
  ["is git's own data", [{ files: [{ path: 'sub/.GIT/config' }] }]],
  ['longer than 1024', [{ files: [{ path: 'a'.repeat(1025) }] }]],
])('a problem: %s', (problem, tasks) => {
  expect(solutionProblems({ ...STORED, tasks: tasks.map(task) }, REPO)).toEqual([expect.stringContaining(problem)]);
});

test.each([
  ['no test command', { test: { commands: [] } }],
  ['no task names a file', { files: [] }],
  ['may never end', { test: { commands: ['jest --watch'] } }],
  ['vague criterion', { acceptance: { criteria: ['It works correctly'] } }],
  ['b.ts does not exist', { files: [{ path: 'b.ts' }] }],
])('a warning: %s', (warning, fields) => {
  expect(solutionWarnings([task(fields)], REPO)).toEqual([expect.stringContaining(warning)]);
});
