// Earlier releases, each built once from git history with the packages of its own lockfile.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

/** The commit of each release. Add a new one at the end. */
const RELEASES = ['b2c5dfe'];

const CACHE = path.join(ROOT, 'node_modules', '.cache', 'ccw-releases');

// Runs inside the release, so that its own command table and its own router say what it offered.
const DESCRIBE = `
  import { COMMANDS } from '../cli/specs';
  import { optionsOf } from '../cli/parse';
  const flagsOf = (spec) => Object.fromEntries([...optionsOf(spec)].map(([flag, [, { type }]]) => [flag, type]));
  const commands = COMMANDS.map((spec) => ({ ...spec, flags: flagsOf(spec) }));
  const { routes } = makeApp([], 1, 'token', new AbortController().signal);
  const served = routes.filter(({ method }) => method !== 'ALL').map(({ method, path }) => method + ' ' + path);
  console.log(JSON.stringify({ commands, routes: served }));`;

function describeSurface(source, run) {
  fs.appendFileSync(path.join(source, 'ccw', 'board', 'server.ts'), DESCRIBE);
  const options = {
    entryPoints: ['ccw/board/server.ts'],
    outfile: 'dist/describe.cjs',
    bundle: true,
    platform: 'node',
    packages: 'external',
    external: ['../commands/*'],
  };
  run(process.execPath, '-e', `require('esbuild').buildSync(${JSON.stringify(options)})`);
  return run(process.execPath, options.outfile);
}

function build(commit, target) {
  // Not in the cache, since the build takes every file below a node_modules for a library.
  const source = tempDir('ccw-release-');
  const run = (program, ...args) => execFileSync(program, args, { cwd: source, stdio: 'pipe' });
  run('git', '-C', ROOT, 'archive', '--output', path.join(source, 'release.tar'), commit);
  run('tar', '-xf', 'release.tar');
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund');
  run(process.execPath, 'scripts/build.mjs');

  const staged = `${target}.${process.pid}`;
  const { files } = JSON.parse(fs.readFileSync(path.join(source, 'package.json'), 'utf8'));
  for (const file of ['package.json', ...files])
    fs.cpSync(path.join(source, file), path.join(staged, file), { recursive: true, preserveTimestamps: true });
  fs.writeFileSync(path.join(staged, 'surface.json'), describeSurface(source, run));
  try {
    fs.renameSync(staged, target);
  } catch (error) {
    // Another test file may have built it meanwhile.
    fs.rmSync(staged, { recursive: true });
    if (!fs.existsSync(target)) throw error;
  }
}

/** Calls `body` in a describe block for each release. Its argument gets `cli`, `commands` and `routes` before the tests. */
function describeReleases(title, body) {
  for (const commit of RELEASES) {
    const release = {};
    if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status !== 0) {
      process.stderr.write(`skipped: release ${commit} is not in git's history here; a full clone has it\n`);
      describe.skip(`${title} ${commit} (needs the git history)`, () => body(release));
      continue;
    }
    describe(`${title} ${commit}`, () => {
      beforeAll(() => {
        const folder = path.join(CACHE, commit);
        if (!fs.existsSync(folder)) build(commit, folder);
        const surface = JSON.parse(fs.readFileSync(path.join(folder, 'surface.json'), 'utf8'));
        Object.assign(release, surface, { cli: path.join(folder, 'dist', 'ccw.cjs') });
      });
      body(release);
    });
  }
}

module.exports = { describeReleases };
