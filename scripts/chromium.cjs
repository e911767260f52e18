// The browser that the board's tests drive: one that the machine has, or else Debian's.
const { existsSync } = require('node:fs');
const { installPackages } = require('./debian.cjs');

const USUAL_PLACES = [
  '/usr/bin/chromium',
  '/usr/bin/google-chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
];
const HOW_TO_GET_IT = 'install it (apt-get install chromium), or set CCW_CHROMIUM to its path';

const findChromium = () => process.env.CCW_CHROMIUM || USUAL_PLACES.find((path) => existsSync(path));

function installChromium() {
  if (findChromium()) return;
  installPackages('chromium', 'fonts-liberation');
  if (!findChromium())
    console.error(`warning: no Chromium, so the board's browser tests are skipped; ${HOW_TO_GET_IT}`);
}

module.exports = { findChromium, installChromium };
