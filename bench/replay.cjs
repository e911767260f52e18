// Turns a backlog of real commits, of which only the shape is known, into a repository, a queue and scripted agents.
const fs = require('node:fs');
const path = require('node:path');
const { solutionFor, useScripts } = require('../test/support/plan.cjs');
const { makeRepo } = require('../test/support/repo.cjs');

const RESOLVING_SHARE = 0.25;
const CREATED = '2026-03-01T09:00:00.000Z';
// Enough unchanged lines for git to keep two places apart.
const GAP = '# gap\n'.repeat(4);

function jobsOf(commits) {
  return commits.map(({ id, lines, files, collides }) => ({
    id: `I${id}`,
    seconds: 3 + 9 * Math.min(1, Math.sqrt(lines / 400)),
    files,
    needs: [],
    collisions: Object.entries(collides).flatMap(([file, ids]) => ids.map((other) => ({ file, with: `I${other}` }))),
  }));
}

/** The backlogs in the folder that CCW_HISTORIES names, at most `most` of each repository. */
function historyBacklogs(most = Infinity) {
  const folder = process.env.CCW_HISTORIES;
  const files = folder ? fs.readdirSync(folder).filter((name) => name.endsWith('.json')) : [];
  return files.sort().flatMap((file) => {
    const { repository, backlogs } = JSON.parse(fs.readFileSync(path.join(folder, file), 'utf8'));
    return backlogs.slice(0, most).map((commits, at) => ({ name: `${repository} ${at + 1}`, jobs: jobsOf(commits) }));
  });
}

/** By file, the items that edit each line: one line for each item alone, and one for each pair that collides. */
function placesOf(jobs) {
  const places = new Map(jobs.flatMap((job) => job.files).map((file) => [file, []]));
  for (const job of jobs) {
    for (const file of job.files) places.get(file).push([job.id]);
    for (const collision of job.collisions) places.get(collision.file).push([collision.with, job.id]);
  }
  return places;
}

// Keeps the landed side of each conflict, and signs each of the item's lines that it has not signed yet.
const EDIT = `
/^<<<<<<</ { next }
/^(\\|\\|\\|\\|\\|\\|\\||=======)/ { skipping = 1 }
/^>>>>>>>/ { skipping = 0; next }
skipping { next }
index($0, " " id " ") && !index($0, "+" id ";") { $0 = $0 "+" id ";" }
{ text[FILENAME] = text[FILENAME] $0 "\\n" }
END { for (file in text) { printf "%s", text[file] > file; close(file) } }`;

function scriptOf({ id, seconds, files }) {
  const paths = files.map((file) => `'./${file.replaceAll("'", `'\\''`)}'`).join(' ');
  return `if grep -q '^<<<<<<<' ${paths}; then time=${seconds * RESOLVING_SHARE}; else time=${seconds}; fi
echo $time >> "$SCRATCH/slept"; sleep $time; exec awk -v id=${id} '${EDIT}' ${paths}`;
}

/** A plan names its files and nothing else: no function, no estimate. Every setting but the check is the default. */
function prepareReplay(jobs) {
  const places = placesOf(jobs);
  const text = (lines) => lines.map((ids) => `${GAP}# ${ids.join(' ')} :\n`).join('') + GAP;
  const repo = makeRepo(Object.fromEntries([...places].map(([file, lines]) => [file, text(lines)])));
  const scripts = Object.fromEntries(jobs.map((job) => [job.id, scriptOf(job)]));
  const scratch = useScripts(repo, scripts, { verify: ['sleep 0.5'] });
  const issues = jobs.map(({ id, files }) => {
    const solution = { id: `SOL-${id}-1`, ...solutionFor(files, { commands: [] }), is_bound: true };
    repo.write(`.workflow/issues/solutions/${id}.jsonl`, `${JSON.stringify(solution)}\n`);
    return { id, title: `Work on ${id}`, status: 'planned', bound_solution_id: solution.id, created_at: CREATED };
  });
  repo.write('.workflow/issues/issues.jsonl', issues.map((issue) => `${JSON.stringify(issue)}\n`).join(''));
  repo.ccw('issue', 'queue', 'form');
  return {
    repo,
    agentSeconds: () => fs.readFileSync(path.join(scratch, 'slept'), 'utf8').trim().split('\n').map(Number),
    /** Throws unless the branch holds every edit of every item, once, and no marker. */
    requireAllLanded(branch) {
      const lines = repo.git('grep', '-h', '-v', '^# gap$', branch).split('\n');
      const isSigned = (line) => {
        const [ids, marks = ''] = line.slice(2).split(' :');
        return ids.split(' ').sort().join() === marks.match(/I\d+/g)?.sort().join();
      };
      if (lines.length !== [...places.values()].flat().length || !lines.every(isSigned))
        throw new Error(`${branch} lacks edits: ${lines.filter((line) => !isSigned(line)).join(', ')}`);
    },
  };
}

module.exports = { RESOLVING_SHARE, historyBacklogs, prepareReplay };
