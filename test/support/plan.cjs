// Backlogs for tests, made through the CLI, and an executor whose behaviour a test writes as shell scripts.
const fs = require('node:fs');
const path = require('node:path');
const { tempDir } = require('./temp.cjs');

/** A valid solution with one task. A file is a path to change, or `{path, action}`. */
function solutionFor(files, { commands = ['true'], ...task } = {}) {
  return {
    description: `Change ${files.length} files`,
    tasks: [
      {
        id: 'T1',
        title: 'Make the change',
        scope: '.',
        action: 'Update',
        files: files.map((file) => (typeof file === 'string' ? { path: file, action: 'modify' } : file)),
        implementation: ['Edit the files'],
        test: { commands },
        acceptance: { criteria: ['Each test command exits 0'] },
        ...task,
      },
    ],
  };
}

/** Creates and binds `{id: {files, commands, minutes, ...issue fields}}`. By default an issue changes `<id>.txt`. */
function planIssues(repo, issues) {
  for (const [id, { files = [`${id}.txt`], commands, minutes, ...fields }] of Object.entries(issues)) {
    repo.ccw('issue', 'create', '--data', JSON.stringify({ id, title: `Work on ${id}`, ...fields }));
    repo.ccw(
      'issue',
      'solution',
      id,
      '--bind',
      '--data',
      JSON.stringify(solutionFor(files, { commands, estimated_minutes: minutes })),
    );
  }
}

const currentQueue = (repo) => repo.ccw('issue', 'queue', '--json').json;

/** The current queue's items by issue id. */
const itemsByIssue = (repo) => Object.fromEntries(currentQueue(repo).solutions.map((item) => [item.issue_id, item]));

/** Plans and queues the issues, and returns their items by issue id. */
function queueIssues(repo, issues) {
  planIssues(repo, issues);
  repo.ccw('issue', 'queue', 'form');
  return itemsByIssue(repo);
}

/** `{I1: {}, I2: {}, …}` */
const numberedIssues = (count) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`I${at + 1}`, {}]));

/**
 * Makes the default executor run `scripts[issue id]` with sh; by default it writes `<id>.txt`. Returns a folder outside
 * the repository, `$SCRATCH` to the scripts, which holds each brief as `<id>.<attempt>.brief`.
 */
function useScripts(repo, scripts = {}, config = {}) {
  const scratch = tempDir();
  for (const [id, script] of Object.entries(scripts)) fs.writeFileSync(path.join(scratch, `${id}.sh`), script);
  const dispatch = `export SCRATCH="$0"; cat > "$0/$CCW_ISSUE_ID.$CCW_ATTEMPT.brief"
if [ -f "$0/$CCW_ISSUE_ID.sh" ]; then exec sh "$0/$CCW_ISSUE_ID.sh"; fi; echo "$CCW_ISSUE_ID" > "$CCW_ISSUE_ID.txt"`;
  const executors = { script: { command: ['sh', '-c', dispatch, scratch] } };
  repo.write('.workflow/ccw.json', { executor: 'script', executors, ...config });
  return scratch;
}

module.exports = { currentQueue, itemsByIssue, numberedIssues, planIssues, queueIssues, solutionFor, useScripts };
