const { makeRepo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');

const { commitGraph, diffBetween } = loadSource('ccw/git/history.ts');

test('a diff is whole or cut at the limit, a missing commit is an error, and the graph has each subject', async () => {
  const repo = makeRepo().write('größe.txt', 'line\n'.repeat(100_000));
  repo.git('add', '.');
  repo.git('commit', '-qm', 'Add a long file');
  const whole = await diffBetween(repo.dir, 'HEAD~', 'HEAD', 1e6);
  expect([whole.truncated, whole.diff.split('+line').length - 1]).toEqual([false, 100_000]);
  expect(whole.diff).toContain('+++ b/größe.txt');
  const cut = await diffBetween(repo.dir, 'HEAD~', 'HEAD', 1000);
  expect([cut.truncated, whole.diff.startsWith(cut.diff), cut.diff.length > 900]).toEqual([true, true, true]);
  await expect(diffBetween(repo.dir, 'HEAD', 'f'.repeat(40), 1000)).rejects.toThrow('cannot be read in this clone');
  expect((await commitGraph(repo.dir))[0]).toMatch(/^\* [0-9a-f]+ Add a long file$/);
});
