// The browser that the board's tests drive: one that the machine has, or else Debian's.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');

const USUAL_PLACES = [
  '/usr/bin/chromium',
  '/usr/bin/google-chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
];
const HOW_TO_GET_IT = 'install it (apt-get install chromium), or set CCW_CHROMIUM to its path';

const findChromium = () => process.env.CCW_CHROMIUM || USUAL_PLACES.find((path) => existsSync(path));

/** Only as root: a test command should not ask for a password. */
function installChromium() {
  if (findChromium()) return;
  const options = { stdio: ['ignore', 'ignore', 2], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
  const apt = (...args) => spawnSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=300', ...args], options);
  if (process.getuid?.() === 0 && existsSync('/etc/debian_version')) {
    console.error("Installing Debian's Chromium for the board's tests");
    apt('update');
    apt('install', '--yes', '--no-install-recommends', 'chromium', 'fonts-liberation');
  }
  if (!findChromium())
    console.error(`warning: no Chromium, so the board's browser tests are skipped; ${HOW_TO_GET_IT}`);
}

module.exports = { findChromium, installChromium };
