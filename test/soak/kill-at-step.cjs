// Preloaded into ccw: kills it right after its Nth step, which is starting a process or replacing a state file.
const childProcess = require('node:child_process');
const fs = require('node:fs');

let left = Number(process.env.KILL_AT_STEP);

function count(owner, name, isStep) {
  const original = owner[name];
  owner[name] = (...args) => {
    const result = original(...args);
    if (isStep(...args) && --left === 0) process.kill(process.pid, 'SIGKILL');
    return result;
  };
}

count(childProcess, 'spawn', () => true);
count(fs, 'renameSync', (_from, to) => /[/\\](worktrees|queues)[/\\](?!index)[^/\\]+\.json$/.test(to));
