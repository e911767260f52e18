// The tests of `npm run test:windows`. They use Node's own runner in one process, since Wine starts processes slowly.
const { after } = require('node:test');
const { removeTempDirs } = require('../support/temp.cjs');
const { endSleepers } = require('./support.cjs');

after(() => {
  endSleepers();
  removeTempDirs();
});

require('./store.cjs');
require('./running.cjs');
require('./shims.cjs');
require('./stopping.cjs');
