// Ids become file names and git refs.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const ids = loadSource('ccw/model/ids.ts');

test.each(['A', 'GH-12', 'v1.2_fix', '登录-1', 'console', 'x'.repeat(120)])('%s is a valid id', (id) => {
  expect([ids.requireValidId(id, 'issue'), ids.staysInFolder(id)]).toEqual([id, true]);
  expect(ids.issueIdIn(ids.newSolutionId(id))).toBe(id);
});

test.each([
  '',
  '../a',
  'a/b',
  'a\\b',
  'a b',
  '-a',
  '.a',
  'a.',
  'a..b',
  'a:b',
  'a\n',
  'NUL',
  'com1.txt',
  '登'.repeat(41),
])('%j is not', (id) => expect(() => ids.requireValidId(id, 'issue')).toThrow('is not a valid issue id'));

test('a safe name has only characters that git and file systems take, and the id can be read back from it', () => {
  const hardToName = fc.string({ unit: fc.constantFrom(...'-_./\\ @{~é登') });
  forAll(hardToName, (id) => {
    const name = ids.safeName(id);
    expect(name).toMatch(/^(?!-)[\p{L}\p{N}_-]*$/u);
    expect(name.replace(/_(\w\w)/g, (_, hex) => Buffer.from(hex, 'hex').toString())).toBe(id);
  });
});

test('the exact id wins over one in other letter case', () => {
  const find = (id) => ids.findById(['ab', 'AB'], id, (record) => record);
  expect([find('AB'), find('Ab'), find('c'), ids.sameId(undefined, undefined)]).toEqual(['AB', 'ab', undefined, false]);
});

test('a queue id that is taken gets a number', () => {
  expect(ids.newQueueId((id) => !id.endsWith('-3'))).toMatch(/^QUE-\d{8}-\d{6}-3$/);
});
