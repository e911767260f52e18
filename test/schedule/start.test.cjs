// What may start now, and the waves that follow.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');
const { anyBacklog, at, conflict, ids, pairsOf, work } = require('./work.cjs');

const { clashesOf, firstStartable, awaitingNext, occupancy, placeInWaves } = loadSource('ccw/schedule/start.ts');

const constraints = ({ done = [], blocked = [] } = {}) => ({
  awaited: ({ needs }) => [...needs].filter((need) => !done.includes(need)),
  areas: ({ areas }) => areas,
  isBlocked: (item) => blocked.includes(item),
});

test('whichever item ends next, the first one that is free starts, and all get their turn', () => {
  forAll(anyBacklog, fc.infiniteStream(fc.nat()), (items, choices) => {
    const [pending, running, done] = [[...items], [], []];
    const isFree = (item) =>
      [...item.needs].every((need) => done.includes(need)) && !running.some((other) => conflict(item, other));
    while (pending.length > 0) {
      const next = firstStartable(pending, running, constraints({ done }));
      expect(next).toBe(pending.find(isFree));
      expect(next ?? running[0]).toBeDefined();
      if (next) running.push(...pending.splice(pending.indexOf(next), 1));
      else done.push(...running.splice(choices.next().value % running.length, 1));
    }
  });
});

test('a wave holds no conflict and follows the waves that it needs, and no item waits without a reason', () => {
  forAll(anyBacklog, (items) => {
    const placed = placeInWaves(items, [], constraints());
    const wave = (item) => placed.get(item).wave;
    expect(pairsOf(items).filter(([a, b]) => wave(a) === wave(b) && conflict(a, b))).toEqual([]);
    for (const item of items) {
      const earliest = Math.max(0, ...[...item.needs].map((need) => wave(need) + 1));
      const { after } = placed.get(item);
      expect(wave(item)).toBeGreaterThanOrEqual(earliest);
      expect(wave(item)).toBe(after ? wave(after.with) + 1 : earliest);
      if (after) expect(conflict(item, after.with)).toBe(true);
    }
  });
});

test('an item that is blocked, or needs one that cannot complete, neither starts nor gets a wave', () => {
  const [running, failed, blocked] = ['RUNNING', 'FAILED', 'BLOCKED'].map((id) => work(id, [at(`${id}.ts`)]));
  const behind = [failed, blocked].map((need) => work('BEHIND', [at('a.ts')], { needs: new Set([need]) }));
  const pending = [blocked, ...behind, work('RIVAL', running.areas)];
  const rules = constraints({ blocked: [blocked] });
  expect(firstStartable(pending, [running], rules)).toBeUndefined();
  const waves = [...placeInWaves(pending, [running], rules)].map(([{ id }, { wave }]) => `${id} ${wave}`);
  expect(waves).toEqual(['RUNNING 0', 'RIVAL 1']);
});

test("a clash of an item that names nothing is explained by the other's file", () => {
  const [vague, exact] = [work('VAGUE', [at('everything:*')]), work('EXACT', [at('a.ts')])];
  const clashes = clashesOf(vague, occupancy([vague, exact], constraints()), constraints());
  expect([ids(clashes.map((clash) => clash.with)), clashes[0].area.path]).toEqual([['EXACT'], 'a.ts']);
});

test('an item is awaited if its end would let something earlier start', () => {
  const [item, free] = [work('ITEM', [at('a.ts')]), work('FREE', [at('b.ts')])];
  const [rival, dependant] = [work('RIVAL', item.areas), work('NEXT', [at('c.ts')], { needs: new Set([item]) })];
  const queues = [[rival, free], [dependant, free], [free, rival], []];
  expect(queues.map((pending) => Boolean(awaitingNext(item, pending, [item], constraints())))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});
