// Reading a queue of any generation, and writing changes back into its own shape.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const { readQueue, statusFromItems } = loadSource('ccw/model/queue.ts');
const read = (raw) => readQueue(() => JSON.parse(JSON.stringify(raw)), 'Q');
const column = ({ queue }, key) => queue.solutions.map((item) => item[key]);

const anyQueue = fc
  .tuple(
    fc.constantFrom('solutions', 'tasks', 'items', 'queue_items', 'queue'),
    fc.constantFrom('item_id', 'id', 'queue_id'),
    fc.array(
      fc.record(
        {
          status: fc.constantFrom('pending', 'Ready', 'in-progress', 'done', 'error', 'odd'),
          dependencies: fc.subarray(['S-1', 's-2', 'I3', 'P1', 'GONE']),
          claim: fc.constant('mine'),
          theirs: fc.string(),
        },
        { requiredKeys: [] },
      ),
      { minLength: 1, maxLength: 5 },
    ),
  )
  .map(([list, idKey, rows]) => {
    const items = rows.map((row, at) => ({ [idKey]: `S-${at + 1}`, issue_id: `I${at + 1}`, ...row }));
    return { list, raw: { note: 'theirs', [list]: items } };
  });

test('a write changes only what it is about', () => {
  forAll(anyQueue, fc.nat(), ({ list, raw }, choice) => {
    const stored = read(raw);
    expect(stored.toStored()).toEqual(raw);
    const at = choice % raw[list].length;
    stored.queue.solutions[at].failure_reason = 'Red';
    expect(stored.toStored()).toEqual({
      ...raw,
      [list]: raw[list].with(at, { ...raw[list][at], failure_reason: 'Red' }),
    });
  });
});

test('every dependency that is read names another item of the queue', () => {
  forAll(anyQueue, ({ raw }) => {
    const stored = read(raw);
    for (const { item_id, depends_on } of stored.queue.solutions)
      expect(column(stored, 'item_id').filter((id) => id !== item_id)).toEqual(expect.arrayContaining(depends_on));
  });
});

test('a dependency may name an item, an issue, a solution or a group; one on nothing is reported', () => {
  const items = [
    { issue_id: 'A', solution_id: 'SOL-A-1', group: 'G' },
    { issue_id: 'B', group: 'G', depends_on: 'G' },
    ...['s-2', 'B', 'SOL-A-1', 'G', 'GONE'].map((name) => ({ issue_id: 'C', depends_on: [name] })),
  ];
  const stored = read({ items });
  expect(column(stored, 'depends_on')).toEqual([[], ['S-1'], ['S-2'], ['S-2'], ['S-1'], ['S-1', 'S-2'], []]);
  expect(stored.danglingLinks).toEqual([{ item: 'S-7', on: 'GONE' }]);
});

test('items without an id, or with the same one, keep the name they were read under when another is removed', () => {
  forAll(fc.array(fc.constantFrom(undefined, 'S-1', 'S-2', 'S-1-2'), { minLength: 1 }), fc.nat(), (given, choice) => {
    const stored = read({ items: given.map((id) => ({ id, issue_id: 'A' })) });
    expect(new Set(column(stored, 'item_id')).size).toBe(given.length);
    stored.queue.solutions.splice(choice % given.length, 1);
    expect(column(read(stored.toStored()), 'item_id')).toEqual(column(stored, 'item_id'));
  });
});

test.each([
  ['active', ['completed', 'completed'], 'completed'],
  ['active', ['completed', 'failed'], 'failed'],
  ['failed', ['failed', 'pending'], 'active'],
  ['paused', ['pending'], 'paused'],
  ['archived', ['completed'], 'archived'],
  ['active', [], 'active'],
])('a queue that is %s with the items %j becomes %s', (status, items, expected) => {
  expect(statusFromItems({ status, solutions: items.map((word) => ({ status: word })) })).toBe(expected);
});
