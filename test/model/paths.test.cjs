// The files that a task names.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');
const { posix } = require('node:path');

const { isGlob, namedFiles, repoPath } = loadSource('ccw/model/paths.ts');
const ROOTS = ['/home/ann/shop', 'C:\\Work\\Shop'];

test.each([
  ['.\\src\\a.ts', 'src/a.ts'],
  [' `src/a.ts` ', 'src/a.ts'],
  ['file:///home/ann/shop/a.ts', 'a.ts'],
  ['c:/work/shop/A.ts', 'A.ts'],
  ['cafe\u0301.md', 'caf\u00e9.md'],
  ['/home/ann/shop', ''],
  ['/home/ann/shop-2/a.ts', undefined],
  ['~/a.ts', undefined],
  ['https://example.com/a.ts', undefined],
])('%j is %j from the root', (text, expected) => expect(repoPath(text, ROOTS)).toBe(expected));

test('a relative path is resolved as the system would, and refused if it leaves the root', () => {
  const segments = fc.array(fc.constantFrom('a', 'b.ts', '..a', '.', '..'), { minLength: 1 });
  forAll(segments, fc.constantFrom('/', '\\', '//'), (parts, slash) => {
    const resolved = posix.normalize(parts.join('/'));
    const expected = /^\.\.(\/|$)/.test(resolved) ? undefined : resolved.replace(/^\.$/, '');
    expect(repoPath(parts.join(slash), ROOTS)).toBe(expected);
  });
});

test("a web framework's folder names make no glob", () => {
  const paths = ['app/[id]/(shop)/a.ts', '{slug}/a.ts', '*.ts', 'a.{js,ts}'];
  expect(paths.filter(isGlob)).toEqual(['*.ts', 'a.{js,ts}']);
});

test.each([
  [{ files: [{ path: 'a.ts:12-30', action: 'Remove' }] }, ['delete a.ts']],
  [{ files: [{ file: 'a.ts (new)' }] }, ['create a.ts']],
  [{ action: 'Create', files: ['a.ts'] }, ['create a.ts']],
  [{ action: 'Create', files: ['a.ts', 'b.ts'] }, ['modify a.ts', 'modify b.ts']],
  [{ modification_points: ['src/a.cs:12-30 - add a check'] }, ['modify src/a.cs']],
  [
    { modification_points: ['Move it from `a.ts` to (lib/b.ts), e.g. for Node.js.'] },
    ['modify a.ts', 'modify lib/b.ts'],
  ],
  [{ modification_points: ['read me.md (lines 1-3)'] }, ['modify read me.md']],
  [{ modification_points: ['the constructor and/or its callers', null, {}] }, []],
])('%j names %j', (task, expected) => {
  const found = namedFiles(task, (path) => path === 'read me.md');
  expect(found.map(({ action, text }) => `${action} ${text}`)).toEqual(expected);
});
