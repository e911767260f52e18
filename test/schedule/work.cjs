// Small random backlogs over a few files, so that items often meet.
const { fc } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const areasModule = loadSource('ccw/schedule/areas.ts');
const overlapModule = loadSource('ccw/schedule/overlap.ts');

/** `at('src/a.ts')`, `at('name:a.ts')`, `at('glob:src/*.ts')`, `at('stated:api')` or `at('everything:*')`. */
function at(text, action = 'modify', guessed = false) {
  const [path, kind = 'path'] = text.split(':').reverse();
  return areasModule.area(kind, path, action, guessed);
}

const AREAS =
  `src src/ui lib docs a.ts src/a.ts SRC/A.ts src/b.css src/ui/a.ts src/ui/c.tsx lib/a.ts docs/d.md srcs/e.ts
  name:a.ts name:b.css name:z.md glob:src/*.ts glob:src/** glob:**/*.css glob:*/ui/*.tsx glob:{lib,docs}/*.{ts,md}
  glob:src/u?/* stated:api stated:schema`.split(/\s+/);

const anyArea = fc
  .tuple(
    fc.oneof({ weight: 30, arbitrary: fc.constantFrom(...AREAS) }, fc.constant('everything:*')),
    fc.constantFrom('modify', 'create', 'delete'),
    fc.boolean(),
  )
  .map((parts) => at(...parts));

const work = (id, areas, fields) => ({ id, priority: 3, minutes: 30, areas, needs: new Set(), ...fields });

/** Without cycles, and in no particular order. */
const anyBacklog = fc
  .array(
    fc.record({
      areas: fc.uniqueArray(anyArea, { minLength: 1, maxLength: 2, selector: ({ key }) => key }),
      priority: fc.integer({ min: 1, max: 5 }),
      minutes: fc.integer({ min: 1, max: 60 }),
      needs: fc.array(fc.nat(20), { maxLength: 2 }),
      place: fc.nat(),
    }),
    { maxLength: 8 },
  )
  .map((rows) => {
    const items = [];
    for (const { areas, needs, ...fields } of rows)
      items.push(work(`W${items.length}`, areas, { ...fields, needs: new Set(needs.flatMap((n) => items[n] ?? [])) }));
    return items.sort((a, b) => a.place - b.place);
  });

const conflict = (a, b) => a.areas.some((own) => b.areas.some((other) => overlapModule.overlaps(own, other)));
const pairsOf = (items) => items.flatMap((a, position) => items.slice(position + 1).map((b) => [a, b]));
const ids = (items) => items.map(({ id }) => id);

module.exports = { ...areasModule, ...overlapModule, AREAS, anyArea, anyBacklog, at, conflict, ids, pairsOf, work };
