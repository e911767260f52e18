// npm installs a program on Windows as a .cmd file, which only cmd.exe can run: ccw itself, and most agents.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const manifest = require('../../package.json');
const { makeRepo, Repo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const ROOT = path.join(__dirname, '..', '..');
const NPM = path.join(process.execPath, '..', 'node_modules', 'npm', 'bin', 'npm-cli.js');
const PRINT_ARGUMENTS = '#!/usr/bin/env node\nconsole.log(JSON.stringify(process.argv.slice(2)));\n';

/** Gives a repository whose PATH has the package's programs. */
function installGlobally(source) {
  const [repo, prefix] = [makeRepo(), path.join(tempDir(), '程序 (npm)')];
  const flags = ['--global', '--install-links', '--offline', '--no-audit', '--prefix', prefix, '--cache', tempDir()];
  execFileSync(process.execPath, [NPM, 'install', ...flags, source.dir], { env: repo.env, stdio: 'pipe' });
  repo.env.PATH = prefix + path.delimiter + repo.env.PATH;
  return repo;
}

function ask(repo, command) {
  repo.write('.workflow/ccw.json', { executors: { own: { command } } });
  return repo.try(['cli', '-p', 'Hello', '--tool', 'own', '--mode', 'write']);
}

test("ccw runs from npm's .cmd shim", () => {
  const source = new Repo(tempDir()).write('package.json', { ...manifest, scripts: {} });
  for (const folder of ['bin', 'dist', 'schemas', 'templates']) {
    for (const file of fs.readdirSync(path.join(ROOT, folder), { recursive: true })) {
      const from = path.join(ROOT, folder, file);
      if (fs.statSync(from).isFile()) source.write(path.join(folder, file), fs.readFileSync(from));
    }
  }
  const repo = installGlobally(source);
  if (process.env.WINEPREFIX) {
    // Wine's cmd.exe gives up at the jump by which npm spares the user a question after Ctrl-C.
    const shim = path.join(repo.env.PATH.split(path.delimiter)[0], 'ccw.cmd');
    fs.writeFileSync(shim, fs.readFileSync(shim, 'utf8').replace(/^endLocal .*%COMSPEC% & /m, ''));
  }
  const options = { cwd: repo.dir, env: repo.env, shell: true, stdio: 'pipe' };
  execFileSync('ccw issue create --title "导出 失败"', options);
  assert.equal(repo.ccw('issue', 'list', '--json').json.issues[0].title, '导出 失败');
});

test("an agent behind npm's .cmd shim gets its arguments as they are", () => {
  const source = new Repo(tempDir()).write('agent.js', PRINT_ARGUMENTS);
  const repo = installGlobally(source.write('package.json', { name: 'agent', version: '1.0.0', bin: 'agent.js' }));
  const words = [
    '我的 文件',
    '{"a":"b & echo no > no.txt"}',
    '%PATH%',
    '^!|<>()',
    'C:\\end\\',
    '',
    'two\nlines',
    'x'.repeat(9000),
  ];
  const { stdout, stderr } = ask(repo, ['agent', ...words]);
  assert.equal(stdout.trim(), JSON.stringify(words), stderr);
  assert.equal(repo.exists('no.txt'), false);
});

test('an agent can be a .cmd file of your own', () => {
  const repo = makeRepo({ 'my tools/print.js': PRINT_ARGUMENTS, 'my tools/agent.cmd': '@node "%~dp0print.js" %*\r\n' });
  const { stdout, stderr } = ask(repo, [repo.path('my tools', 'agent.cmd'), 'one word']);
  assert.equal(stdout.trim(), '["one word"]', stderr);
});

test('an agent that is not installed is called so', () => {
  const { code, stderr } = ask(makeRepo(), ['no-such-agent']);
  assert.equal(code, 1);
  assert.match(stderr, /cannot start no-such-agent: no such program/);
});
