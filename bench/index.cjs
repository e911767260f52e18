// npm run bench -- [section…] [--node=24] [--packed]. Every ratio has both of its sides measured in the same run.
const os = require('node:os');
const { parseArgs } = require('node:util');
const { removeTempDirs } = require('../test/support/temp.cjs');
const { runOn } = require('./subject.cjs');

const SECTIONS = {
  histories: () => require('./histories.cjs').histories(1),
  'all-histories': () => require('./histories.cjs').histories(Infinity),
  calls: () => require('./calls.cjs').callTime(),
  peer: () => require('./peer.cjs').peerTime(),
  scale: () => require('./calls.cjs').scale(),
  workers: () => require('./workers.cjs').throughput(),
  queue: () => require('./runs.cjs').queueTime(),
  train: () => require('./runs.cjs').train(),
  overhead: () => require('./runs.cjs').overhead(),
  stages: () => require('./stages.cjs').stages(),
  cpu: () => require('./runs.cjs').runnerCpu(),
  engine: () => require('./engine.cjs').engine(),
  'engine-wide': () => require('./engine.cjs').wide(),
  watch: () => require('./watch.cjs').watch(),
  simulation: () => require('./simulation.cjs').simulation(),
  context: () => require('./context.cjs').context(),
};

const BY_DEFAULT = Object.keys(SECTIONS).filter((name) => name !== 'all-histories');

async function main() {
  const options = { node: { type: 'string' }, packed: { type: 'boolean' } };
  const { values, positionals: names } = parseArgs({ options, allowPositionals: true });
  const unknown = names.filter((name) => !Object.hasOwn(SECTIONS, name));
  if (unknown.length > 0) {
    console.error(`error: no section ${unknown.join(', ')}\nhint: use any of: ${Object.keys(SECTIONS).join(', ')}`);
    return 2;
  }
  if (values.node || values.packed) {
    return runOn(values, names).catch((error) => {
      console.error(`error: ${error.message}`);
      return 1;
    });
  }
  const memory = `${Math.round(os.totalmem() / 2 ** 30)} GB`;
  console.log(
    `${os.availableParallelism()} × ${os.cpus()[0]?.model}, ${memory}, ${os.type()}, Node ${process.version}`,
  );
  for (const name of names.length > 0 ? names : BY_DEFAULT) {
    console.log(`\n## ${name} (load average before it: ${os.loadavg()[0].toFixed(1)})`);
    try {
      await SECTIONS[name]();
    } finally {
      removeTempDirs();
    }
  }
}

main().then((code) => (process.exitCode = code));
