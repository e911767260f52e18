// Runs the commands of docs/guide.md as they are written. The agent is a script, so this proves the steps, not a model's work.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { solutionFor } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');

const PLAN = JSON.stringify({ issue_id: '@ID@', ...solutionFor([{ path: 'src/@ID@.js', action: 'create' }]) });
const AGENT = `cat >/dev/null
if [ "$CCW_MODE" = write ]; then echo "// $CCW_ITEM_ID" >> "src/$CCW_ISSUE_ID.js"; exit; fi
for id in $(echo "$CCW_ISSUE_IDS" | tr , ' '); do echo "$0" | sed "s/@ID@/$id/g"; done`;

test('the guide leads from a new repository to a merged, revised commit', () => {
  const repo = makeRepo({
    'package.json': { name: 'reports', scripts: { test: 'node --test' } },
    'src/sum.js': 'exports.sum = (a, b) => a + b;\n',
    'test/sum.test.js': "require('node:assert').equal(require('../src/sum.js').sum(1, 2), 3);\n",
  });
  repo.write('.workflow/ccw.json', {
    executor: 'script',
    executors: { script: { command: ['sh', '-c', AGENT, PLAN] } },
  });
  const guide = fs.readFileSync(path.join(ROOT, 'docs', 'guide.md'), 'utf8');
  const lines = [...guide.matchAll(/```sh\n(.*?)\n```/gs)].flatMap(([, block]) => block.split('\n'));
  for (const line of lines) {
    const { status, stdout, stderr } = spawnSync('sh', ['-c', line], {
      cwd: repo.dir,
      env: repo.env,
      encoding: 'utf8',
    });
    if (status !== 0) throw new Error(`${line} exited ${status}\n${stdout}${stderr}`);
  }
  const [merged] = repo.ccw('issue', 'history', '--ids').stdout.split('\n');
  expect(repo.git('ls-files', 'src').split('\n')).toEqual([`src/${merged}.js`, 'src/sum.js']);
  expect(repo.read(`src/${merged}.js`)).toBe('// S-1\n// S-1\n');
  expect(repo.ccw('issue', 'list', '--status', 'registered').stdout).toContain('Add a --quiet flag');
  expect(JSON.parse(repo.read('.workflow/ccw.json')).verify).toEqual(['npm test']);
  expect(repo.git('status', '--porcelain')).toBe('');
  expect(repo.git('worktree', 'list').split('\n')).toHaveLength(1);
});
