// Which item an idle slot takes when all that are left share files with running ones.
const { forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');
const { anyBacklog, areasOf, at, conflict, overlaps, work } = require('./work.cjs');

const { nextToStart } = loadSource('ccw/schedule/risk.ts');

const constraints = { awaited: ({ needs }) => [...needs], areas: ({ areas }) => areas, isBlocked: () => false };
const rule = (collisions = {}) => ({
  allows: () => true,
  needsToBeAlone: ({ alone }) => alone,
  collisions: (key) => collisions[key] ?? 0,
});
const within = (file, ...targets) => ({ ...at(file), targets });

test('the least likely to collide goes first, and what cannot be merged waits', () => {
  const files = ['a.js', 'hot.js', 'yarn.lock', 'logo.png', 'old.js', 'stuck.js', 'stated:api'].map((file) => at(file));
  const running = [work('R', [...files, within('p.js', 'Parser.parse()'), at('new.js', 'create')])];
  let pending = [
    work('binary', [at('logo.png')]),
    work('delete', [at('old.js', 'delete')]),
    work('declared', [at('stated:api')]),
    work('vague', [at('everything:*')]),
    work('unresolved before', [at('stuck.js')]),
    work('dependent', [at('free.js')], { needs: new Set(running) }),
    work('both create', [at('new.js', 'create')]),
    work('same function', [within('p.js', 'help, the parse method')]),
    work('lockfile', [at('yarn.lock')]),
    work('collided before', [at('hot.js')]),
    work('same file', [at('a.js')]),
    work('another function', [within('p.js', 'Parser.help()')]),
    work('clear', [at('free.js')]),
  ];
  const order = [];
  for (let next; (next = nextToStart(pending, running, constraints, rule({ 'hot.js': 1, 'stuck.js': Infinity })));) {
    order.push(next.id);
    pending = pending.filter((item) => item !== next);
  }
  expect(order.join(', ')).toBe(
    'clear, another function, same file, collided before, lockfile, same function, both create',
  );
});

test('of two that are as likely to collide the larger goes first, and of two as large the one with fewer rivals', () => {
  const running = [work('R1', [at('a.js')]), work('R2', [at('b.js')])];
  const pick = (...pending) => nextToStart(pending, running, constraints, rule()).id;
  const large = work('large', [at('a.js'), at('own.js')]);
  expect(pick(work('small', [at('a.js')]), large)).toBe('large');
  expect(pick(work('two rivals', [at('a.js'), at('b.js')]), large)).toBe('large');
});

test('of two that are as likely to collide, the one on a file that more items wait for goes first', () => {
  const running = [work('R', [at('cold.js'), at('hot.js')])];
  const pending = [work('cold', [at('cold.js')]), work('hot', [at('hot.js')]), work('hot too', [at('hot.js')])];
  expect(nextToStart(pending, running, constraints, rule()).id).toBe('hot');
});

test('nothing overlaps with an item that must be alone, or gets in the way of one that waits to be', () => {
  const [running, other] = [work('R', [at('a.js')]), work('B', [at('a.js')])];
  const alone = work('A', [at('a.js')], { alone: true });
  expect(nextToStart([other], [running], constraints, rule())).toBe(other);
  expect(nextToStart([other], [alone], constraints, rule())).toBeUndefined();
  expect(nextToStart([other, alone], [running], constraints, rule())).toBeUndefined();
});

test('overlap only fills a slot that would be idle, and keeps dependencies and declared conflicts', () => {
  forAll(anyBacklog, (items) => {
    const [running, pending] = [items.slice(0, 2), items.slice(2)];
    const [strict, next] = [undefined, rule()].map((given) => nextToStart(pending, running, constraints, given));
    if (strict || !next) return expect(next).toBe(strict);
    const declared = { areas: next.areas.filter(({ kind }) => kind === 'stated' || kind === 'everything') };
    expect([next.needs.size, running.some((other) => conflict(declared, other))]).toEqual([0, false]);
  });
});

test("a plan's targets are kept, and a folder that is named like a file is reached by a glob", () => {
  const fileTree = { roots: [], exists: () => true, isFolder: (path) => path === 'lib/chart.js' };
  const tasks = [{ files: [{ path: 'lib/a.js', target: 'one' }] }, { files: [{ path: 'lib/a.js', target: 'two' }] }];
  expect(areasOf(tasks, fileTree)[0].targets).toEqual(['one', 'two']);
  const areas = areasOf([{ files: ['.github', 'lib/chart.js', '.gitignore', 'lib/a.js'] }], fileTree);
  expect(areas.map((area) => overlaps(area, at('glob:**/*.yml')))).toEqual([true, true, false, false]);
});
