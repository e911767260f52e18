// `npm run test:quick`: a cross-section that needs only Node and git, and ends within a minute on two cores.
const whole = require('../jest.config.cjs');

const QUICK = [
  'model/*',
  'schedule/*',
  'store/lock',
  'backlog/{issues,queues,solutions}',
  'cli/shapes',
  'executors/failures',
  'project/detect',
  'run/demo',
  'packaging/code-cache',
];

module.exports = { ...whole, rootDir: '..', testMatch: QUICK.map((files) => `**/test/${files}.test.cjs`) };
