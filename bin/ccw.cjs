#!/usr/bin/env node
// The `ccw` that npm puts on the PATH. npm links only a file that exists, and npm 12 installs a clone without building
// it. So this file is in git, and says what to run while the build is missing.
const { existsSync } = require('node:fs');
const { dirname, join } = require('node:path');

const root = dirname(__dirname);
const built = join(root, 'dist', 'ccw.cjs');

if (existsSync(built)) require(built).start();
else {
  const hint = existsSync(join(root, 'scripts', 'setup.mjs'))
    ? `run "npm run setup" in ${root}`
    : 'in a clone of ccw, run "npm run setup" and then "npm install -g ."';
  console.error(`error: ccw is not built yet, because npm skipped its build script\nhint: ${hint}`);
  process.exitCode = 1;
}
