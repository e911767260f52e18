// Whole runs, in folders with spaces and Chinese in their names.
const assert = require('node:assert/strict');
const { test } = require('node:test');
const { Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { queuedProject } = require('./support.cjs');

test('the demo lands six commits', async () => {
  const outside = new Repo(tempDir());
  const { code, stdout, stderr } = await outside.start(['demo', '--dir', '演示 demo', '--pace', '0']);
  assert.equal(code, 0, stdout + stderr);
  const commits = new Repo(outside.path('演示 demo')).git('log', '--no-merges', '--format=%s', 'HEAD^..');
  assert.equal(commits.split('\n').length, 6);
});

test('a Chinese file is changed, checked in Git Bash and merged, with CRLF in the checkout', () => {
  const file = '文 档/说明 书.md';
  const verify = [`echo '检查 中' && grep -q 新的 '${file}' || test ! -e A.txt`];
  const project = queuedProject(
    { A: { title: '修改 说明', files: [file, 'A.txt'] } },
    { A: ['chinese'] },
    { verify },
    { [file]: '旧的\n' },
  );
  project.git('config', 'core.autocrlf', 'true');

  project.ccw('issue', 'run', '--yes');
  assert.match(project.ccw('issue', 'logs', 'S-1').stdout, /^检查 中$/m);
  project.ccw('issue', 'finish', 'merge');

  assert.equal(project.read(file), '新的\r\n');
  assert.match(project.read('A.txt'), /修改 说明/);
  assert.equal(project.dirt(), '');
  assert.equal(project.git('worktree', 'list').split('\n').length, 1);
  assert.equal(project.try(['doctor']).code, 0);
});

test('the preview quotes a command as Windows does', () => {
  const command = [process.execPath, 'C:\\tools\\agent.js', 'C:\\我的 文件\\', 'say "hi"', ''];
  const project = queuedProject({ A: {} }, {}, { executors: { script: { command } } });
  const program = process.execPath.includes(' ') ? `"${process.execPath}"` : process.execPath;
  const { stdout } = project.ccw('issue', 'run', '--dry-run');
  assert.ok(stdout.includes(String.raw`${program} C:\tools\agent.js "C:\我的 文件\\" "say ""hi""" ""`), stdout);
});
