// Programs that some tests need, from Debian's packages.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');

/** Only as root: a test command should not ask for a password. */
function installPackages(...names) {
  if (process.getuid?.() !== 0 || !existsSync('/etc/debian_version')) return;
  const options = { stdio: ['ignore', 'ignore', 2], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
  const apt = (...args) => spawnSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=300', ...args], options);
  console.error(`Installing Debian's ${names.join(', ')} for the tests`);
  apt('update');
  apt('install', '--yes', '--no-install-recommends', ...names);
}

/** For programs whose package has their name. */
function installPrograms(...names) {
  const missing = () => names.filter((name) => spawnSync(name, ['--version']).error);
  if (missing().length > 0) installPackages(...missing());
  for (const name of missing()) console.error(`warning: no ${name}, so its tests are skipped`);
}

module.exports = { installPackages, installPrograms };
