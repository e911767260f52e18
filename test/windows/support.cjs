// Projects whose agents are Node scripts, in a folder with a space and Chinese in its name.
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { currentQueue, queueIssues } = require('../support/plan.cjs');
const { makeProject } = require('../support/project.cjs');
const { waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const AGENT = path.join(__dirname, 'agent.cjs');
const SLEEPER = path.join(__dirname, 'sleeper.cjs').replaceAll('\\', '/');
const folders = [];

/** `steps` has, by issue, what agent.cjs does after it has written `<id>.txt`. */
function queuedProject(issues, steps = {}, config = {}, files = undefined) {
  const project = makeProject(files, { folder: '我的 项目' });
  Object.assign(project.env, { SLEEPERS: tempDir(), SLEEPER, STEPS: JSON.stringify(steps) });
  folders.push(project.env.SLEEPERS);
  const executors = { script: { command: [process.execPath, AGENT] } };
  project.write('.workflow/ccw.json', { executor: 'script', executors, attempts: 1, ...config });
  queueIssues(project, issues);
  project.queueId = currentQueue(project).id;
  project.branch = `queue-exec-${project.queueId}`;
  return project;
}

const started = (project) => fs.readdirSync(project.env.SLEEPERS).sort();
const waitForSleepers = (project, count) => waitFor(() => started(project).length === count, `${count} sleepers`);

/** The names of the sleepers that still run. Asking for a pid would be wrong once it is reused, so each is asked. */
function stillRunning(project) {
  const pipeOf = (name) => fs.readFileSync(path.join(project.env.SLEEPERS, name), 'utf8');
  const answers = (name) =>
    new Promise((resolve) => {
      const socket = net.connect(pipeOf(name), () => resolve(socket.destroy() && [name]));
      socket.on('error', () => resolve([]));
    });
  return Promise.all(started(project).map(answers)).then((names) => names.flat());
}

/** A sleeper ends when its folder is gone. */
function endSleepers() {
  for (const folder of folders) fs.rmSync(folder, { recursive: true, force: true });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
}

module.exports = { SLEEPER, endSleepers, queuedProject, started, stillRunning, waitForSleepers };
