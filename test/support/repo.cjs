// A real git repository in a temporary folder, and the built CLI run inside it.
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { tempDir } = require('./temp.cjs');
const { unusualGitEnv } = require('./unusual-git.cjs');

const CLI = path.join(__dirname, '..', '..', 'dist', 'ccw.cjs');

let sharedEnv;

function unixEnv(home) {
  const bin = path.join(home, 'bin');
  fs.mkdirSync(bin);
  fs.symlinkSync(CLI, path.join(bin, 'ccw'));
  // Linked one by one, because the folder that holds node may also hold the developer's own coding clients.
  for (const tool of ['node', 'npm', 'git']) {
    const found = execFileSync('sh', ['-c', `command -v ${tool}`], { encoding: 'utf8' }).trim();
    fs.symlinkSync(tool === 'node' ? process.execPath : found, path.join(bin, tool));
  }
  return { PATH: [bin, '/usr/bin', '/bin'].join(path.delimiter) };
}

function windowsEnv(home) {
  const { PATH, PATHEXT, ComSpec, SystemRoot, ProgramFiles, TEMP } = process.env;
  return { PATH, PATHEXT, ComSpec, SystemRoot, ProgramFiles, TEMP, USERPROFILE: home };
}

/** An environment with nothing of the developer's in it. Its PATH has node, git, the system's tools and `ccw`. */
function cleanEnv() {
  if (sharedEnv && fs.existsSync(sharedEnv.HOME)) return sharedEnv;
  const home = tempDir(process.platform === 'win32' ? 'ccw 用户 ' : 'ccw-home-');
  fs.writeFileSync(
    path.join(home, '.gitconfig'),
    '[user]\nname = Test\nemail = test@example.invalid\n[init]\ndefaultBranch = main\n[gc]\nauto = 0\n',
  );
  sharedEnv = {
    HOME: home,
    ...(process.platform === 'win32' ? windowsEnv(home) : unixEnv(home)),
    GIT_CONFIG_NOSYSTEM: '1',
    LANG: 'C.UTF-8',
  };
  return sharedEnv;
}

function withJson(result) {
  return Object.defineProperty(result, 'json', { get: () => JSON.parse(result.stdout) });
}

class Repo {
  constructor(dir) {
    this.dir = dir;
    this.cli = CLI;
    this.env = { ...cleanEnv() };
  }

  path(...parts) {
    return path.join(this.dir, ...parts);
  }

  write(file, content) {
    fs.mkdirSync(path.dirname(this.path(file)), { recursive: true });
    const isText = typeof content === 'string' || Buffer.isBuffer(content);
    fs.writeFileSync(this.path(file), isText ? content : JSON.stringify(content, null, 2));
    return this;
  }

  read(file) {
    return fs.readFileSync(this.path(file), 'utf8');
  }

  exists(file) {
    return fs.existsSync(this.path(file));
  }

  git(...args) {
    return execFileSync('git', args, { cwd: this.dir, env: this.env, encoding: 'utf8', stdio: 'pipe' }).trim();
  }

  commit(message = 'Change') {
    this.git('add', '-A');
    this.git('commit', '-q', '--allow-empty', '-m', message);
    return this.git('rev-parse', 'HEAD');
  }

  /** Runs ccw to its end: `{code, stdout, stderr, json}`. */
  try(args, { cwd = this.dir, env, input } = {}) {
    const { status, stdout, stderr } = spawnSync(process.execPath, [this.cli, ...args], {
      cwd,
      env: { ...this.env, ...unusualGitEnv(), ...env },
      input,
      encoding: 'utf8',
      maxBuffer: 2 ** 29,
      timeout: 280_000,
    });
    return withJson({ code: status, stdout, stderr });
  }

  /** Like `try`, and throws unless it exits 0. */
  ccw(...args) {
    const result = this.try(args);
    if (result.code !== 0)
      throw new Error(`ccw ${args.join(' ')} exited ${result.code}\n${result.stdout}${result.stderr}`);
    return result;
  }

  /** A path in the folder where ccw puts this repository's worktrees. */
  worktreePath(...parts) {
    const homes = path.join(this.env.HOME, 'ccw-worktrees');
    const listed = this.git('worktree', 'list', '--porcelain').split('\n');
    const own = listed.find((line) => line.startsWith(`worktree ${homes}`)).slice('worktree '.length);
    return path.join(path.dirname(own), ...parts);
  }

  /** Starts ccw. The promise gives what `try` gives; `.child` and `.output()` are there at once. */
  start(args, { cwd = this.dir, env, input, nodeArgs = [], wrapper = [] } = {}) {
    const [program, ...rest] = [...wrapper, process.execPath, ...nodeArgs, this.cli, ...args];
    const child = spawn(program, rest, { cwd, env: { ...this.env, ...unusualGitEnv(), ...env } });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    child.stdin.on('error', () => {}).end(input);
    const ended = new Promise((resolve) => {
      child.on('close', (code, signal) => resolve(withJson({ code, signal, ...output })));
    });
    return Object.assign(ended, { child, output: () => output.stdout + output.stderr });
  }
}

/** A repository with one commit that holds `files`. */
function makeRepo(files = { 'README.md': 'A project\n' }, { folder = 'repo' } = {}) {
  const repo = new Repo(path.join(tempDir(), folder));
  fs.mkdirSync(repo.dir);
  repo.git('init', '-q');
  for (const [file, content] of Object.entries(files)) repo.write(file, content);
  repo.commit('Start');
  return repo;
}

async function waitFor(condition, what = 'the condition', limitMs = 120_000) {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline;) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  throw new Error(`gave up waiting for ${what}`);
}

module.exports = { CLI, Repo, cleanEnv, makeRepo, waitFor };
