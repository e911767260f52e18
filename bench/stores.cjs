// Stores of any size. Sizes follow public repositories: about 0.6 KB an issue; 5 tasks, 4 files and 7 KB a solution.
const { makeRepo } = require('../test/support/repo.cjs');
const { seeded } = require('./measure.cjs');
const { CLI } = require('./subject.cjs');

const WORDS = 'the cache drops a session when two requests renew its token at once and one of them must retry'.split(
  ' ',
);
const CREATED = '2026-03-01T09:00:00.000Z';

const issueId = (number) => `ISS-20260301-${number.toString(36).padStart(6, '0')}`;

function proseOf(random) {
  return (count) => Array.from({ length: count }, () => WORDS[Math.floor(random() * WORDS.length)]).join(' ');
}

function solutionOf(id, files, prose) {
  const tasks = [1, 2, 3, 4, 5].map((number) => ({
    id: `T${number}`,
    title: prose(6),
    scope: 'src',
    action: 'Update',
    description: prose(40),
    files: [{ path: files[number % files.length], action: 'modify', change: prose(20) }],
    implementation: [prose(30), prose(30), prose(30), prose(30)],
    test: { commands: ['npm test'] },
    acceptance: { criteria: [prose(20), prose(20)] },
  }));
  return { id: `SOL-${id}-1`, description: prose(20), tasks, is_bound: true, created_at: CREATED };
}

/** `planned` of the issues, spread over the whole file, have a solution; one in four of those shares a file with others. */
function makeStore(issues, planned, { sharing = true } = {}) {
  const repo = Object.assign(makeRepo(), { cli: CLI });
  const random = seeded(issues);
  const prose = proseOf(random);
  const lines = Array.from({ length: issues }, (_, number) => {
    const id = issueId(number);
    const isPlanned = (number + 1) % (issues / planned) === 0;
    if (isPlanned) {
      const files = [1, 2, 3, 4].map((part) => `src/area${number % 50}/file${number}-${part}.ts`);
      if (sharing && random() < 0.25) files[0] = `src/shared${Math.floor((random() * planned) / 20)}.ts`;
      for (const file of files) repo.write(file, '');
      repo.write(`.workflow/issues/solutions/${id}.jsonl`, `${JSON.stringify(solutionOf(id, files, prose))}\n`);
    }
    return JSON.stringify({
      id,
      title: prose(8),
      status: isPlanned ? 'planned' : 'registered',
      priority: 1 + Math.floor(random() * 5),
      context: prose(70),
      tags: [prose(1)],
      bound_solution_id: isPlanned ? `SOL-${id}-1` : null,
      created_at: CREATED,
      updated_at: CREATED,
    });
  });
  return repo.write('.workflow/issues/issues.jsonl', `${lines.join('\n')}\n`);
}

function makeQueuedStore(...args) {
  const repo = makeStore(...args);
  repo.ccw('issue', 'queue', 'form');
  return repo;
}

module.exports = { issueId, makeQueuedStore, makeStore, proseOf };
