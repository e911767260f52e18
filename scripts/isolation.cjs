// The tools that the tests of isolation run: those that the machine has, or else Debian's.
const { spawnSync } = require('node:child_process');
const { installPackages } = require('./debian.cjs');

const PACKAGES = { bwrap: ['bubblewrap'], podman: ['podman', 'runc'] };

function installIsolation() {
  if (process.platform !== 'linux') return;
  const missing = () => Object.keys(PACKAGES).filter((program) => spawnSync(program, ['--version']).error);
  if (missing().length > 0) installPackages(...missing().flatMap((program) => PACKAGES[program]));
  for (const program of missing())
    console.error(`warning: no ${program}, so its tests are skipped; apt-get install ${PACKAGES[program].join(' ')}`);
}

module.exports = { installIsolation };
