// Lower bounds on the time of a backlog. A job is {id, seconds, files, needs: [job]}, and comes after those that it needs.
const { sum } = require('./measure.cjs');

const workOf = (jobs) => sum(jobs.map((job) => job.seconds));

/** For each job, the longest chain that must run before it (`head`) and after it (`tail`). */
function chainsOf(jobs) {
  const [head, tail] = [new Map(), new Map(jobs.map((job) => [job, 0]))];
  for (const job of jobs) head.set(job, Math.max(0, ...job.needs.map((need) => head.get(need) + need.seconds)));
  for (const job of jobs.toReversed()) {
    for (const need of job.needs) tail.set(need, Math.max(tail.get(need), job.seconds + tail.get(job)));
  }
  return { head, tail };
}

function usersOfEachFile(jobs) {
  return [...new Set(jobs.flatMap((job) => job.files))].map((file) => jobs.filter((job) => job.files.includes(file)));
}

/** The largest of total work over slots, the longest chain, and the most contended file. */
function lowerBound(jobs, slots) {
  const { head } = chainsOf(jobs);
  return Math.max(
    workOf(jobs) / slots,
    ...jobs.map((job) => head.get(job) + job.seconds),
    ...usersOfEachFile(jobs).map(workOf),
  );
}

/**
 * Tighter, and as sure: jobs that exclude each other pairwise, by any file or by a chain, also run one after another,
 * after the shortest of their heads and before the shortest of their tails. The sets are found greedily.
 */
function tighterBound(jobs, slots) {
  const { head, tail } = chainsOf(jobs);
  const before = new Map();
  for (const job of jobs) before.set(job, new Set(job.needs.flatMap((need) => [need, ...before.get(need)])));
  const excludes = (a, b) =>
    a.files.some((file) => b.files.includes(file)) || before.get(a).has(b) || before.get(b).has(a);
  const grown = (start, candidates) =>
    candidates.reduce(
      (set, job) => (set.every((other) => other !== job && excludes(job, other)) ? [...set, job] : set),
      start,
    );
  const longestFirst = jobs.toSorted((a, b) => b.seconds - a.seconds);
  const widestFirst = jobs.toSorted((a, b) => b.files.length - a.files.length);
  const sets = [
    ...usersOfEachFile(jobs).flatMap((users) => [users, grown(users, longestFirst)]),
    ...jobs.map((job) => grown([job], widestFirst)),
  ];
  const spanOf = (set) =>
    Math.min(...set.map((job) => head.get(job))) + workOf(set) + Math.min(...set.map((job) => tail.get(job)));
  return Math.max(lowerBound(jobs, slots), ...sets.map(spanOf));
}

/** Upstream's way: a batch of what is ready and shares no file, wait for all of it, then the next batch. No overhead. */
function timeInWaves(jobs, slots) {
  let [left, clock] = [jobs, 0];
  while (left.length > 0) {
    const batch = [];
    for (const job of left.filter(({ needs }) => !needs.some((need) => left.includes(need)))) {
      const isClear = !batch.some((other) => other.files.some((file) => job.files.includes(file)));
      if (isClear && batch.length < slots) batch.push(job);
    }
    clock += Math.max(...batch.map((job) => job.seconds));
    left = left.filter((job) => !batch.includes(job));
  }
  return clock;
}

module.exports = { lowerBound, tighterBound, timeInWaves, workOf };
