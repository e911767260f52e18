// Dependencies from files, the execution order, and independent queues.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');
const { anyBacklog, at, conflict, ids, pairsOf, work } = require('./work.cjs');

const { addFileDependencies, findContention, orderWork, splitIndependent } = loadSource('ccw/schedule/order.ts');
const order = (items) => ids(orderWork(items, findContention(items)));
const links = (items, canWait = () => true) =>
  addFileDependencies(items, canWait).map(({ item, on, file }) => `${item.id} needs ${file} of ${on.id}`);

describe('dependencies from files', () => {
  test('who changes a file waits for one of its creators, unless it cannot wait', () => {
    const backlog = () => [
      work('USE', [at('src/a.ts')]),
      work('FOLDER', [at('src')]),
      work('MAKE', [at('src/a.ts', 'create')]),
      work('MAKE-TOO', [at('src/a.ts', 'create')]),
    ];
    expect(links(backlog())).toEqual(['USE needs src/a.ts of MAKE']);
    expect(links(backlog(), ({ id }) => id !== 'USE')).toEqual([]);
  });

  test('a guess gives way to what a plan states, and closes no cycle', () => {
    const a = work('A', [at('a.ts', 'create'), at('b.ts')]);
    const b = work('B', [at('b.ts', 'create', true), at('a.ts')]);
    expect([links([a, b]), a.needs.size]).toEqual([['B needs a.ts of A'], 0]);
  });
});

describe('the order', () => {
  test('has every item once, after all that it needs', () => {
    forAll(anyBacklog, (items) => {
      const ordered = order(items);
      expect(ordered.toSorted()).toEqual(ids(items).sort());
      for (const item of items)
        for (const need of item.needs) expect(ordered.indexOf(need.id)).toBeLessThan(ordered.indexOf(item.id));
    });
  });

  test('goes by priority, which an item inherits from those that wait for it', () => {
    forAll(anyBacklog, (items) => {
      const urgency = (item) => Math.min(item.priority, ...items.filter(({ needs }) => needs.has(item)).map(urgency));
      const priorities = orderWork(items, findContention(items)).map(urgency);
      expect(priorities).toEqual(priorities.toSorted());
    });
  });

  test('starts the longest path first, whether it is made of dependencies or of work on one file', () => {
    const alone = work('ALONE', [at('a.ts')], { minutes: 50 });
    const head = work('HEAD', [at('b.ts')]);
    expect(order([alone, work('TAIL', [at('c.ts')], { needs: new Set([head]) }), head])).toEqual([
      'HEAD',
      'ALONE',
      'TAIL',
    ]);
    expect(order([alone, work('RIVAL', [at('b.ts')]), head])).toEqual(['RIVAL', 'HEAD', 'ALONE']);
  });

  test('of equals, takes one of many files first, and otherwise keeps the given order', () => {
    const ofSize = (count) =>
      work(
        `N${count}`,
        [...Array(count).keys()].map((part) => at(`n${count}/${part}.ts`)),
      );
    expect(order([1, 3, 2, 4, 9].map(ofSize))).toEqual(['N9', 'N4', 'N1', 'N3', 'N2']);
  });

  test('on one file, creates before it changes, and changes before it deletes', () => {
    const actions = ['create', 'modify', 'delete'];
    forAll(fc.array(fc.tuple(fc.nat(2), fc.integer({ min: 1, max: 90 }))), (rows) => {
      const items = rows.map(([stage, minutes]) => work(stage, [at('a.ts', actions[stage])], { minutes }));
      expect(order(items)).toEqual(ids(items).sort());
    });
  });
});

describe('contention', () => {
  test('is named by the narrowest area', () => {
    const items = [
      work('A', [at('src')]),
      work('B', [at('src/a.ts')]),
      work('C', [at('name:a.ts')]),
      work('D', [at('lib')]),
    ];
    const found = findContention(items).map(({ area, members }) => [area.path, ids(members).sort()]);
    expect(found).toEqual([['src/a.ts', ['A', 'B', 'C']]]);
  });

  test('lists together any two items that name a common area', () => {
    forAll(anyBacklog, (backlog) => {
      const items = backlog.filter(({ areas }) => areas.every(({ kind }) => kind !== 'everything'));
      const contention = findContention(items);
      const isListed = (pair) => contention.some(({ members }) => pair.every((item) => members.includes(item)));
      expect(
        pairsOf(items)
          .filter((pair) => conflict(...pair) && !isListed(pair))
          .map(ids),
      ).toEqual([]);
    });
  });

  test('keeps a bare file name that meets a glob elsewhere than at its likely path', () => {
    const items = [
      work('NAME', [at('name:a.ts')]),
      work('PATH', [at('lib/a.ts')]),
      work('GLOB', [at('glob:src/*.ts')]),
    ];
    expect(splitIndependent(items, 2)).toHaveLength(1);
  });
});

describe('independent queues', () => {
  test('hold every item once, with no dependency or conflict between two of them', () => {
    forAll(anyBacklog, fc.integer({ min: 1, max: 8 }), (items, count) => {
      const lots = splitIndependent(items, count);
      expect(lots.length).toBeLessThanOrEqual(count);
      expect(ids(lots.flat()).sort()).toEqual(ids(items).sort());
      const across = pairsOf(lots).flatMap(([one, other]) => one.flatMap((a) => other.map((b) => [a, b])));
      expect(across.filter(([a, b]) => conflict(a, b) || a.needs.has(b) || b.needs.has(a)).map(ids)).toEqual([]);
    });
  });

  test('are about equally long', () => {
    const items = [10, 20, 30, 60].map((minutes) => work(minutes, [at(`${minutes}.ts`)], { minutes }));
    expect(splitIndependent(items, 2).map(ids)).toEqual([[60], [30, 20, 10]]);
  });
});
