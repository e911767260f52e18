// Issues, solutions and tasks as anybody may have written them.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const { ISSUE_STATUSES, issueIdOf, readIssue, requirePriority, requireStatus } = loadSource('ccw/model/issue.ts');
const { readSolution } = loadSource('ccw/model/solution.ts');
const { estimatedMinutes, planCommands, taskCriteria } = loadSource('ccw/model/task.ts');

const anyValue = fc.jsonValue({ maxDepth: 2 });
const recordOf = (keys) => fc.dictionary(fc.constantFrom(...keys.split(' ')), anyValue);
const isText = (value) => typeof value === 'string';

test('an issue with values of any type is read into the right types, and stays as it was', () => {
  const keys = 'id title summary status priority context description tags labels depends_on feedback review theirs';
  forAll(recordOf(keys), (raw) => {
    const before = JSON.stringify(raw);
    const { id, title, context, status, priority, tags = [], depends_on = [], feedback = [], theirs } = readIssue(raw);
    expect([id, title, context, ...tags, ...depends_on, ...feedback.map(({ content }) => content)].every(isText)).toBe(
      true,
    );
    expect(ISSUE_STATUSES).toContain(status);
    expect([1, 2, 3, 4, 5]).toContain(priority);
    expect([theirs, JSON.stringify(raw)]).toEqual([raw.theirs, before]);
  });
});

test('an unknown status is not taken for work to do, and is refused as input', () => {
  const raw = { id: 'A', status: 'mulling-it-over' };
  expect(readIssue(raw)).toMatchObject({ status: 'paused', stored_status: raw.status });
  expect(readIssue(raw, true).status).toBe('completed');
  expect(() => requireStatus(raw.status)).toThrow('is not a status');
  expect(requireStatus('In-Progress')).toBe('executing');
});

test('a stored priority is brought into range, and new input outside it is refused', () => {
  expect(['P0', ' High ', '３', 4].map(requirePriority)).toEqual([1, 2, 3, 4]);
  expect([9, -1, 2.4, 'soon'].map((priority) => readIssue({ priority }).priority)).toEqual([5, 1, 2, 3]);
  expect(() => requirePriority(9)).toThrow('is not a priority');
});

test('a line about an event is no issue', () => {
  const lines = [
    { id: 7, title: 'T' },
    { issue_id: 'B', title: 'T' },
    { id: 'E', from: 'open', to: 'closed' },
  ];
  expect(lines.map(issueIdOf)).toEqual(['7', 'B', undefined]);
});

test('every task of a solution is kept, with an id, a title, text for its checks and a length', () => {
  const anyTask = fc.oneof(recordOf('id task_id title name acceptance convergence test estimated_minutes'), anyValue);
  forAll(fc.array(anyTask), (given) => {
    const { tasks } = readSolution({ id: 'SOL-A-1', tasks: given });
    expect(tasks).toHaveLength(given.length);
    expect(tasks.flatMap((task) => [task.id, task.title, ...taskCriteria(task)]).every(isText)).toBe(true);
    expect(estimatedMinutes(tasks)).toBeGreaterThan(0);
  });
});

test("a plan's commands run once each, in order", () => {
  const tasks = [{ test: { commands: ['b', ' ', 'a'] } }, {}, { test: { commands: 'b' } }];
  expect(planCommands(tasks)).toEqual(['b', 'a']);
});
