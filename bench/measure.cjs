const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { tempDir } = require('../test/support/temp.cjs');
const { CLI } = require('./subject.cjs');

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const times = (ratio) => `${ratio.toFixed(ratio < 10 ? 2 : 0)}×`;
const against = (ratio, goal) => `${times(ratio)}${ratio > goal ? ' (missed)' : ''}`;

/** Mulberry32: numbers in [0, 1) that depend on the seed alone. */
function seeded(seed) {
  return () => {
    let mixed = Math.imul((seed += 0x6d2b79f5) ^ (seed >>> 15), seed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Without the lowest and highest tenth. A median jumps between the speeds of a machine's unequal cores. */
function trimmedMean(values) {
  const cut = Math.ceil(values.length / 10);
  const kept = values.toSorted((a, b) => a - b).slice(cut, -cut);
  return sum(kept) / kept.length;
}

function printTable(header, rows) {
  console.log(['', ...[header, header.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`)].join('\n'));
}

/** The wall time of a whole process, which must succeed, with its output read through a pipe. */
function timed(repo, [program, ...args]) {
  const start = performance.now();
  const options = { cwd: repo.dir, env: repo.env, stdio: ['ignore', 'pipe', 'pipe'], maxBuffer: 2 ** 29 };
  const { status, stdout, stderr } = spawnSync(program, args, options);
  if (status !== 0) throw new Error(`${args.join(' ')} exited ${status}\n${stderr}`);
  return { ms: performance.now() - start, stdout, stderr };
}

const ccw = (...args) => [process.execPath, CLI, 'issue', ...args];

function emptyScript() {
  const file = path.join(tempDir(), 'empty.cjs');
  fs.writeFileSync(file, '');
  return file;
}

/**
 * Runs each of `commands` once a round, in turn with an empty script, so that a drift of the machine hits all alike.
 * A command is a function of the round and of what the command before it printed. Gives each time over the script's.
 */
function sideBySide(repo, commands, rounds) {
  const empty = emptyScript();
  const samples = Object.fromEntries(['empty', ...Object.keys(commands)].map((name) => [name, []]));
  const random = seeded(1);
  let printed;
  // Round 0 warms the caches.
  for (let round = 0; round <= rounds; round++) {
    for (const [name, command] of Object.entries(commands)) {
      // Processes take the cores in turn, so a strict rhythm would give each side a core of its own.
      if (random() < 0.5) timed(repo, [process.execPath, empty]);
      const [base, own] = [timed(repo, [process.execPath, empty]), timed(repo, command(round, printed))];
      printed = own.stdout;
      if (round === 0) continue;
      samples.empty.push(base.ms);
      samples[name].push(own.ms);
    }
  }
  const emptyMs = trimmedMean(samples.empty);
  return {
    emptyMs,
    ratios: Object.fromEntries(Object.keys(commands).map((name) => [name, trimmedMean(samples[name]) / emptyMs])),
  };
}

/** What the process itself reports on exit. */
function resourcesOf(repo, [node, ...args]) {
  const probe = path.join(tempDir(), 'probe.cjs');
  fs.writeFileSync(
    probe,
    "process.on('exit', () => require('fs').writeSync(2, `\\n${JSON.stringify(process.resourceUsage())}`))",
  );
  const { stdout, stderr } = timed(repo, [node, '--require', probe, ...args]);
  return { stdout, usage: JSON.parse(String(stderr).split('\n').at(-1)) };
}

/** Peak resident memory in MB. */
function peakMemory(repo, command) {
  const { stdout, usage } = resourcesOf(repo, command);
  return { stdout, megabytes: Math.round(usage.maxRSS / 1024) };
}

module.exports = {
  against,
  ccw,
  emptyScript,
  median,
  peakMemory,
  printTable,
  resourcesOf,
  seeded,
  sideBySide,
  sum,
  timed,
  times,
};
