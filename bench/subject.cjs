// What the benchmarks measure: by default this checkout on this Node. --node and --packed choose otherwise.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { findNode, withNode } = require('../scripts/runtimes.cjs');
const { waitFor } = require('../test/support/repo.cjs');

const ROOT = path.join(__dirname, '..');
const CLI = process.env.CCW_BENCH_CLI ?? path.join(ROOT, 'bin', 'ccw.cjs');

/** Gives the `ccw` of a global install. */
function installPacked(folder) {
  const npm = (...args) => execFileSync('npm', [...args, '--ignore-scripts', '--loglevel=error'], { cwd: ROOT });
  npm('pack', '--pack-destination', folder);
  npm('install', '--global', '--no-audit', '--prefix', folder, path.join(folder, fs.readdirSync(folder)[0]));
  return path.join(folder, 'bin', 'ccw');
}

/** The first call has the code cache made in the background, which must be over before anything is timed. */
async function callOnce(node, cli) {
  execFileSync(node, [cli, '--version']);
  if (process.env.NODE_DISABLE_COMPILE_CACHE) return;
  const caches = path.join(fs.realpathSync(cli), '..', '..', 'dist', 'cache');
  const isBeingMade = (name) => name.endsWith('.started') && !fs.existsSync(path.join(caches, path.parse(name).name));
  await waitFor(() => !fs.readdirSync(caches).some(isBeingMade), 'the code cache');
}

/** Runs the sections in a process of their own. `node` is a major version or a program. */
async function runOn({ node = process.execPath, packed }, sections) {
  const program = /^\d+$/.test(node) ? findNode(node) : path.resolve(node);
  if (!program) throw new Error(`no Node ${node} can be installed here; give --node the path of one`);
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'ccw-packed-'));
  try {
    const cli = packed ? installPacked(folder) : CLI;
    await callOnce(program, cli);
    console.log(`${packed ? 'A packed tarball' : 'This checkout'} on ${program}`);
    const env = { ...withNode(program), CCW_BENCH_CLI: cli };
    return spawnSync(program, [path.join(__dirname, 'index.cjs'), ...sections], { env, stdio: 'inherit' }).status ?? 1;
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

module.exports = { CLI, runOn };
