// What `ccw auto --watch` uses while it waits, after few items and after many. The agents do next to nothing.
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { solutionFor } = require('../test/support/plan.cjs');
const { makeRepo, waitFor } = require('../test/support/repo.cjs');
const { tempDir } = require('../test/support/temp.cjs');
const { printTable } = require('./measure.cjs');

const BURST = 50;
const LOOK_AFTER = [50, 100, 250, 500];
const REST_MS = 15_000;

// Resident memory is read before the collection, so that only the live heap is helped by it.
const PROBE = `process.on('SIGUSR2', () => {
  const { user, system } = process.cpuUsage();
  const seen = { cpuMs: (user + system) / 1000, rss: process.memoryUsage.rss(), peak: process.resourceUsage().maxRSS * 1024 };
  if (globalThis.isSecondLook) (gc(), (seen.heap = process.memoryUsage().heapUsed));
  globalThis.isSecondLook = !globalThis.isSecondLook;
  console.error('probe ' + JSON.stringify(seen));
});`;

const AGENT = `if [ "$CCW_MODE" = write ]; then echo "$CCW_ISSUE_ID" > "$CCW_ISSUE_ID.txt"; exit; fi
for id in $(echo "$CCW_ISSUE_IDS" | tr , ' '); do echo "$0" | sed "s/@ID@/$id/g"; done`;

async function watch() {
  const repo = makeRepo();
  const plan = { issue_id: '@ID@', ...solutionFor([{ path: '@ID@.txt', action: 'create' }]) };
  const executors = { script: { command: ['sh', '-c', AGENT, JSON.stringify(plan)] } };
  repo.write('.workflow/ccw.json', { executor: 'script', executors });
  const probe = path.join(tempDir(), 'probe.cjs');
  fs.writeFileSync(probe, PROBE);
  const flags = ['--watch', '--yes', '--batch-size', '25'];
  const watching = repo.start(['auto', ...flags], { nodeArgs: ['--expose-gc', '--require', probe] });
  const lines = (pattern) => watching.output().match(pattern) ?? [];
  async function look() {
    await sleep(REST_MS);
    const before = lines(/^probe .*$/gm).length;
    watching.child.kill('SIGUSR2');
    return JSON.parse((await waitFor(() => lines(/^probe .*$/gm)[before])).slice('probe '.length));
  }
  const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MB`;
  const rows = [];
  try {
    for (let done = 0; done < LOOK_AFTER.at(-1);) {
      const issues = Array.from({ length: BURST }, () => ({ id: `W-${++done}`, title: 'Write', status: 'registered' }));
      fs.mkdirSync(repo.path('.workflow/issues'), { recursive: true });
      const text = issues.map((issue) => `${JSON.stringify(issue)}\n`).join('');
      fs.appendFileSync(repo.path('.workflow/issues/issues.jsonl'), text);
      while (lines(/^\d+ plans? made/gm).length < done / BURST && watching.child.exitCode === null) await sleep(1000);
      if (lines(/^\S+ S-\d+ +landed /gm).length !== done) throw new Error(watching.output().slice(-3000));
      if (!LOOK_AFTER.includes(done)) continue;
      const [first, last] = [await look(), await look()];
      const idle = `${((100 * (last.cpuMs - first.cpuMs)) / REST_MS).toFixed(2)}%`;
      rows.push([
        done,
        ...[last.heap, last.rss, last.peak].map(megabytes),
        idle,
        `${Math.round(first.cpuMs / 1000)} s`,
      ]);
    }
  } finally {
    watching.child.kill();
    await watching;
    printTable(['Items run', 'Live heap', 'Resident', 'Peak so far', 'Idle CPU', 'CPU so far'], rows);
  }
}

module.exports = { watch };
