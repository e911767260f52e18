// Installs what is missing, then builds. It is also the `prepare` script: for a git URL npm runs that without
// the dev dependencies and with its own --global setting in the environment, so both are set right here.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fetchGh } from './fetch-gh.mjs';
import { installChromium } from './chromium.cjs';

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
  npm(['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'], folder);
}

install(root);
run(process.execPath, [join(root, 'scripts', 'build.mjs')], root);

if (process.argv.includes('--tests')) {
  const clients = join(root, 'test', 'clients');
  if (existsSync(join(clients, 'package-lock.json'))) install(clients);
  fetchGh(root);
  installChromium();
}
