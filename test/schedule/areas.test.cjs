// From the words of a plan to the parts of the repository that it touches.
const { areasOf, at, pathsOf, withoutShared } = require('./work.cjs');

const FILES = ['README.md', 'src/a.ts', 'src/ui/b.ts', 'my docs/read me.md'];
const isFolder = (path) => FILES.some((file) => file.startsWith(`${path}/`));
const TREE = { roots: ['/home/ann/shop'], exists: (path) => FILES.includes(path) || isFolder(path), isFolder };
const found = (tasks, stored) =>
  areasOf(tasks, TREE, stored).map(({ kind, path, action }) => `${action} ${kind} ${path}`);

test.each([
  ['a path in any spelling', { files: ['.\\src\\a.ts', '/home/ann/shop/src/a.ts'] }, ['modify path src/a.ts']],
  ['a new file', { files: [{ path: 'new.ts', action: 'create' }] }, ['create path new.ts']],
  ['a "new" file that is there', { files: [{ path: 'src/a.ts', action: 'create' }] }, ['modify path src/a.ts']],
  ['a path from the scope', { scope: 'src', files: ['ui/b.ts'] }, ['modify path src/ui/b.ts']],
  ['a file name with no folder', { files: ['b.ts'] }, ['modify name b.ts']],
  ['a file name beside its path', { files: ['b.ts', 'src/ui/b.ts'] }, ['modify path src/ui/b.ts']],
  ['a path of another machine', { files: ['D:\\work\\shop\\src\\a.ts'] }, ['modify path src/a.ts']],
  ['an unknown path of another machine', { files: ['/srv/other/c.ts'] }, ['modify name c.ts']],
  ['a glob', { files: ['src/**/*.ts'] }, ['modify glob src/**/*.ts']],
  ['prose about the scope', { scope: 'src/a.ts', modification_points: ['the constructor'] }, ['modify path src/a.ts']],
  ['only a scope', { scope: 'src/ui, my docs' }, ['modify path src/ui', 'modify path my docs']],
  ['a scope that is a label', { scope: 'Documentation' }, ['modify everything *']],
  ['the root', { files: ['./'] }, ['modify everything *']],
  ['nothing', {}, ['modify everything *']],
])('a task with %s', (_what, task, expected) => {
  expect(found([task])).toEqual(expected);
});

test('a file that one task changes and another deletes counts as deleted', () => {
  const tasks = ['modify', 'delete'].map((action) => ({ files: [{ path: 'src/a.ts', action }] }));
  expect([found(tasks), found(tasks.toReversed())]).toEqual([['delete path src/a.ts'], ['delete path src/a.ts']]);
});

test("the queue's list of files counts only where the plan names none", () => {
  expect(found([{ files: ['src/a.ts'] }], ['README.md'])).toEqual(['modify path src/a.ts']);
  expect(found([{ scope: 'src' }], ['README.md'])).toEqual(['modify path README.md']);
});

test('shared files cause no conflict, but a plan that names nothing still does', () => {
  const areas = ['CHANGELOG.md', 'Docs/api/a.txt', 'web/yarn.lock', 'src/a.ts', 'everything:*'].map((text) => at(text));
  const kept = withoutShared(areas, ['./changelog.md', 'docs/', '**/*.lock']);
  expect([kept, pathsOf(kept)]).toEqual([areas.slice(3), ['src/a.ts']]);
  expect(withoutShared(areas, ['**'])).toEqual(areas.slice(4));
});
