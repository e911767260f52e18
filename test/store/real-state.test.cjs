// State that users of upstream saved. CCW_REAL_STATE names a folder with one project in each subfolder.
const fs = require('node:fs');
const path = require('node:path');
const { solutionFor } = require('../support/plan.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { ISSUES, issueCli, storeFiles } = require('../support/state.cjs');

const SOURCE = process.env.CCW_REAL_STATE;
const folders = SOURCE
  ? fs.readdirSync(SOURCE).filter((name) => fs.existsSync(path.join(SOURCE, name, '.workflow')))
  : [];

function copyOf(folder) {
  const files = Object.entries(storeFiles(new Repo(path.join(SOURCE, folder))));
  return makeRepo(Object.fromEntries(files.map(([name, text]) => [`.workflow/${name}`, Buffer.from(text, 'latin1')])));
}

/** A refusal is an answer. A crash is an error that ccw has no words for. */
function expectNoCrash(repo, commands, values) {
  for (const command of commands) {
    const { code, stderr } = repo.try(command.split(' ').map((word) => values[word] ?? word));
    expect([command, code <= 1, stderr]).toEqual([
      command,
      true,
      expect.not.stringMatching(/CCW_DEBUG|undefined|\[object /),
    ]);
  }
}

function namesIn(repo) {
  const cli = issueCli(repo);
  const [ID, OTHER] = cli('list', '--ids').stdout.split('\n');
  return {
    ID,
    OTHER,
    QUEUE: cli('queue', '--json').json.id ?? 'NONE',
    PLAN: JSON.stringify(solutionFor(['README.md'])),
  };
}

const ofIssue = (commands) => commands.split(/,\s+/).map((command) => `issue ${command}`);

if (folders.length === 0) test.skip('real state (set CCW_REAL_STATE)', () => {});

for (const folder of folders) {
  describe(folder, () => {
    test('every read works and writes nothing', () => {
      const repo = copyOf(folder);
      const reads =
        ofIssue(`list, list --json, list --status completed --brief, list ID, list ID --json, history, status,
        status ID, solution ID --brief, solutions, bind ID, approve, restore, queue, queue --brief, queue list,
        queue dag, queue dag --format text, queue form --dry-run --rebuild, detail S-1, ps, events, worktree list`);
      expectNoCrash(repo, [...reads, 'doctor'], namesIn(repo));
      expect(repo.git('status', '--porcelain', '--ignored')).toBe('');
      const stored = repo
        .read(ISSUES)
        .split('\n')
        .filter((line) => line.trim());
      expect(repo.ccw('issue', 'list', '--json').json.issues).toHaveLength(stored.length);
    });

    test('a write changes only the lines that it is about', () => {
      const repo = copyOf(folder);
      const removedLines = (...args) => {
        repo.commit();
        repo.ccw('issue', ...args);
        return repo
          .git('diff', '-U0', '--ignore-space-at-eol')
          .split('\n')
          .filter((line) => /^-(?!--)/.test(line));
      };
      const { ID } = namesIn(repo);
      expect(removedLines('update', ID, '--priority', '1')).toEqual([expect.stringContaining(`"${ID}"`)]);
      expect(removedLines('create', '--title', 'New')).toEqual([]);
      const pending = repo.ccw('issue', 'queue', '--brief').json.items.find((item) => item.status === 'pending');
      if (!pending) return;
      const others = removedLines('done', pending.item_id).filter((line) => !line.includes(`"${pending.issue_id}"`));
      // Besides the item's status and the counts, a line gains a comma where a key is added after it.
      expect(
        others.filter((line) => !/"(status|completed_\w+|pending_count|updated_at)"/.test(line)).length,
      ).toBeLessThan(3);
    });

    test('every write works, and doctor --fix leaves a store that can be worked to its end', () => {
      const repo = copyOf(folder);
      const writes = ofIssue(`init NEW, update ID --status registered --add-tag x, solution ID --bind --data PLAN,
        task ID --title x, task ID T1 --status done, reject ID -m no, bind ID --data PLAN, approve ID, update --from-queue,
        queue add ID, next, heartbeat S-1, fail S-1, retry, done S-2, queue move S-3 --to 1, queue depend S-4 --on S-3,
        queue remove S-5, delete OTHER, restore OTHER, queue form --rebuild, queue priority QUEUE, queue activate QUEUE,
        queue archive, queue switch QUEUE, queue delete QUEUE -f, queue form`);
      expectNoCrash(repo, writes, namesIn(repo));
      repo.ccw('doctor', '--fix');
      for (let next; (next = repo.ccw('issue', 'next').json).item_id;) repo.ccw('issue', 'done', next.item_id);
      expect(repo.ccw('issue', 'next').json.reason).toBe('finished');
      repo.ccw('doctor');
    });
  });
}
