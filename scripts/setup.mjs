// Installs what is missing, then builds. It is also the `prepare` script: for a git URL npm runs that without
// the dev dependencies and with its own --global setting in the environment, so both are set right here.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, readFileSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fetchGh } from './fetch-gh.mjs';
import { installChromium } from './chromium.cjs';
import { installPackages, installPrograms } from './debian.cjs';
import { installIsolation } from './isolation.cjs';

const root = fileURLToPath(new URL('..', import.meta.url));

function run(program, args, cwd) {
  const env = {
    ...process.env,
    npm_config_global: 'false',
    npm_config_location: 'project',
    npm_config_dry_run: 'false',
  };
  delete env.npm_config_prefix;
  // Stdout belongs to the caller: `npm pack --json` runs this script too.
  const { status, error } = spawnSync(program, args, { cwd, env, stdio: ['ignore', 2, 2] });
  if (status !== 0) {
    console.error(`error: ${args.join(' ')} failed${error ? `: ${error.message}` : ''}`);
    process.exit(1);
  }
}

function npm(args, cwd) {
  const script = process.env.npm_execpath;
  if (script?.includes('npm-cli')) run(process.execPath, [script, ...args], cwd);
  else if (process.platform === 'win32') run('cmd.exe', ['/d', '/c', 'npm', ...args], cwd);
  else run('npm', args, cwd);
}

function hasLockedVersions(folder) {
  const installedList = join(folder, 'node_modules', '.package-lock.json');
  if (!existsSync(installedList)) return false;
  const read = (file) => JSON.parse(readFileSync(file, 'utf8')).packages;
  const installed = read(installedList);
  return Object.entries(read(join(folder, 'package-lock.json'))).every(
    ([path, locked]) => path === '' || locked.optional || installed[path]?.version === locked.version,
  );
}

function install(folder) {
  if (hasLockedVersions(folder)) return;
  console.error(`Installing the packages of ${folder}`);
  npm(['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'], folder);
}

/**
 * To prepare a git URL, npm runs `npm install` in a temporary clone. With --global inherited, that links the clone in
 * place of the folder which the package is about to be unpacked into, and the package is then deleted with the clone.
 */
function undoLinkToTemporaryClone() {
  const { _PACOTE_NO_PREPARE_: isPreparingClone, npm_config_global_prefix: prefix } = process.env;
  if (!isPreparingClone || !prefix) return;
  const target = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', 'ccw');
  if (!existsSync(target) || !lstatSync(target).isSymbolicLink() || realpathSync(target) !== realpathSync(root)) return;
  unlinkSync(target);
  mkdirSync(target);
}

undoLinkToTemporaryClone();
install(root);
run(process.execPath, [join(root, 'scripts', 'build.mjs')], root);

if (process.argv.includes('--tests')) {
  const clients = join(root, 'test', 'clients');
  if (existsSync(join(clients, 'package-lock.json'))) install(clients);
  fetchGh(root);
  installChromium();
  installIsolation();
  installPrograms('git-crypt', 'git-lfs', 'redis-server');
}

if (process.argv.includes('--postgres') && !existsSync('/usr/lib/postgresql')) installPackages('postgresql');
