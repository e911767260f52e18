// Seeded backlogs for the queue benchmarks, as the jobs of bounds.cjs.
const fs = require('node:fs');
const path = require('node:path');
const { makeRepo } = require('../test/support/repo.cjs');
const { seeded } = require('./measure.cjs');

const secondsOf = (random) => Math.round(30 + random() * 90) / 10;

/** 16 items of 3 to 12 s. Four share one file and three form a chain; they are filed last, which is the worst place. */
function sixteenItems(seed) {
  const random = seeded(seed);
  const jobs = Array.from({ length: 16 }, (_, at) => ({
    id: `I${at + 1}`,
    seconds: secondsOf(random),
    files: [`I${at + 1}.txt`],
    needs: [],
  }));
  for (const job of jobs.slice(9, 13)) job.files.push('hot.txt');
  for (const at of [14, 15]) jobs[at].needs.push(jobs[at - 1]);
  return jobs;
}

/** 200 items of 3 to 12 s. Each touches 1 to 4 of `files` files, the low numbers more often; some need an earlier item. */
function randomBacklog(seed, { files, dependent }) {
  const random = seeded(seed);
  const below = (count) => Math.floor(random() * count);
  const jobs = [];
  for (let at = 0; at < 200; at++) {
    const touched = Array.from({ length: 1 + below(4) }, () => `src/f${Math.floor(random() ** 1.5 * files)}.ts`);
    const needs = at > 0 && random() < dependent ? [jobs[at - 1 - below(Math.min(at, 20))]] : [];
    jobs.push({
      id: `I${at + 1}`,
      seconds: secondsOf(random),
      files: [...new Set(touched)],
      needs,
      priority: 1 + below(5),
    });
  }
  return jobs;
}

/** The files and dependencies of a real user's 15 items as ccw reads them, if CCW_REAL_STATE has them; seeded times. */
function realBacklogs(seeds) {
  if (!process.env.CCW_REAL_STATE) return undefined;
  const repo = makeRepo();
  fs.cpSync(path.join(process.env.CCW_REAL_STATE, 'monitor-pending'), repo.dir, { recursive: true });
  repo.ccw('issue', 'queue', 'form', '--rebuild');
  const { nodes } = repo.ccw('issue', 'queue', 'dag').json;
  return seeds.map((seed) => {
    const random = seeded(seed);
    const jobs = new Map();
    const add = (id) => {
      const { files_touched: files, depends_on: needed } = nodes.find((node) => node.id === id);
      const needs = needed.map(add);
      if (!jobs.has(id)) jobs.set(id, { id, seconds: secondsOf(random), files, needs });
      return jobs.get(id);
    };
    for (const node of nodes) add(node.id);
    return [...jobs.values()];
  });
}

module.exports = { randomBacklog, realBacklogs, sixteenItems };
