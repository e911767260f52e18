const path = require('node:path');
const { itemsByIssue } = require('../support/plan.cjs');
const { Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

test('the demo lands six commits with no key and no git identity, one of them at its second attempt', () => {
  const outside = new Repo(tempDir());
  const { code, stdout } = outside.try(['demo', '--dir', 'a demo', '--pace', '0'], { env: { HOME: tempDir() } });
  const repo = new Repo(path.join(outside.dir, 'a demo'));
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining('The executor is scripted') });
  const commits = repo.git('log', '--no-merges', '--format=%h %s', 'HEAD^..').split('\n');
  expect(commits).toHaveLength(6);
  for (const commit of commits) expect(stdout).toContain(commit);
  expect(itemsByIssue(repo)['TILL-5'].attempts.map((attempt) => attempt.outcome)).toEqual(['test_failure', 'landed']);
  expect(outside.try(['demo', '--dir', 'a demo'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is not empty'),
  });
});
