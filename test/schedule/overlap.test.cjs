// Whether two areas can be the same file, and the index that finds such pairs.
const picomatch = require('picomatch');
const { fc, forAll } = require('../support/property.cjs');
const { AREAS, AreaIndex, anyArea, at, overlaps, pairsOf } = require('./work.cjs');

test.each([
  ['src/a.ts', 'SRC/A.TS', true],
  ['src', 'src/ui/a.ts', true],
  ['src', 'srcs/a.ts', false],
  ['src/a.ts', 'lib/a.ts', false],
  ['name:a.ts', 'lib/a.ts', true],
  ['name:a.ts', 'lib/data.ts', false],
  ['name:a.ts', 'glob:src/*.ts', true],
  ['name:a.ts', 'glob:src/*', false],
  ['glob:src/*.ts', 'src/ui/a.ts', false],
  ['glob:src/*.ts', 'src', true],
  ['glob:**/*.ts', 'lib', true],
  ['glob:**/*.ts', 'lib/a.css', false],
  ['glob:app/[id]/*.ts', 'app/[id]/page.ts', true],
  ['glob:app/[id]/*.ts', 'app/i/page.ts', false],
  ['glob:src/*.ts', 'glob:src/*.css', false],
  ['glob:src/*.ts', 'glob:lib/*.ts', false],
  ['stated:api', 'stated:api', true],
  ['stated:api', 'glob:**', false],
  ['everything:*', 'stated:api', true],
])('%s and %s overlap: %s', (a, b, expected) => {
  expect([overlaps(at(a), at(b)), overlaps(at(b), at(a))]).toEqual([expected, expected]);
});

test('two paths or globs that cover a common file always overlap', () => {
  const files = ['', 'src/', 'src/ui/', 'src/ui/deep/', 'lib/', 'lib/ui/', 'docs/'].flatMap((folder) =>
    ['a.ts', 'b.css', 'c.tsx', 'd.md'].map((name) => folder + name),
  );
  const covers = ({ kind, key }, file) =>
    kind === 'glob' ? picomatch.isMatch(file, key) : `${file}/`.startsWith(`${key}/`);
  const areas = AREAS.map((text) => at(text)).filter(({ kind }) => kind === 'path' || kind === 'glob');
  const meeting = pairsOf(areas).filter(([a, b]) => files.some((file) => covers(a, file) && covers(b, file)));
  expect(meeting.length).toBeGreaterThan(30);
  expect(meeting.filter(([a, b]) => !overlaps(a, b) || !overlaps(b, a))).toEqual([]);
});

test('the index finds what trying every pair finds, also between additions', () => {
  forAll(fc.array(fc.tuple(anyArea, anyArea), { maxLength: 12 }), (steps) => {
    const index = new AreaIndex();
    steps.forEach(([added, asked], holder) => {
      index.add([added], holder);
      const expected = steps.flatMap(([area], other) => (other <= holder && overlaps(asked, area) ? [other] : []));
      const found = index.overlapping(asked).flatMap(({ holders }) => holders);
      expect(found.sort((a, b) => a - b)).toEqual(expected);
    });
  });
});
