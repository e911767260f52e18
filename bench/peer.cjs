// Backlog.md on a backlog of the same size, beside ccw. It is installed for the run and removed with it.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { tempDir } = require('../test/support/temp.cjs');
const { commandsFor } = require('./calls.cjs');
const { printTable, seeded, sideBySide, timed, times } = require('./measure.cjs');
const { makeQueuedStore, proseOf } = require('./stores.cjs');

const PEER = 'backlog.md@1.52.0';
const ISSUES = 1000;

function installPeer() {
  const folder = tempDir();
  const args = ['install', '--no-audit', '--no-fund', '--ignore-scripts', '--global=false', '--prefix=.', PEER];
  const { status, stderr } = spawnSync('npm', args, {
    cwd: folder,
    encoding: 'utf8',
    shell: process.platform === 'win32',
  });
  if (status !== 0) return void console.log(`\n${PEER} could not be installed, so it is not measured:\n${stderr}`);
  const root = path.join(folder, 'node_modules', 'backlog.md');
  return [process.execPath, path.join(root, require(path.join(root, 'package.json')).bin.backlog)];
}

function writeTasks(repo, backlog) {
  timed(repo, [...backlog, 'init', 'peer', '--defaults', '--integration-mode', 'none']);
  // Its fastest settings: no look at remotes or other branches.
  for (const key of ['remoteOperations', 'checkActiveBranches'])
    timed(repo, [...backlog, 'config', 'set', key, 'false']);
  const prose = proseOf(seeded(1));
  for (let number = 1; number <= ISSUES; number++) {
    const head = `id: TASK-${number}\ntitle: ${prose(8)}\nstatus: To Do\ncreated_date: '2026-03-01 09:00'\ndependencies: []`;
    repo.write(`backlog/tasks/task-${number} - Task.md`, `---\n${head}\n---\n\n## Description\n\n${prose(70)}\n`);
  }
}

function peerTime() {
  const backlog = installPeer();
  if (!backlog) return;
  const repo = makeQueuedStore(ISSUES, 100);
  writeTasks(repo, backlog);
  const { next, done, update } = commandsFor(ISSUES);
  const ready = () => [...backlog, 'task', 'list', '--ready', '--limit', '1', '--plain'];
  const edit = (round) => [...backlog, 'task', 'edit', '500', '--priority', round % 2 ? 'high' : 'low', '--plain'];
  const { ratios } = sideBySide(repo, { next, done, update, ready, edit }, 21);
  printTable(
    [`${ISSUES} issues`, 'ccw', PEER],
    [
      ['Find the next work (`next`; `task list --ready`)', times(ratios.next), times(ratios.ready)],
      ['Change one issue (`update`; `task edit`)', times(ratios.update), times(ratios.edit)],
    ],
  );
}

module.exports = { peerTime };
