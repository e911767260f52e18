// Windows has no signals and no process groups, and shows no process's environment. All of a job must end even so.
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { RUN } = require('../support/project.cjs');
const { waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { SLEEPER, queuedProject, started, stillRunning, waitForSleepers } = require('./support.cjs');

// Git Bash starts a script, such as its npm, through a process that ends at once. So Windows knows no parent of it.
const FILES = { 'tool.sh': '#!/usr/bin/env bash\nexec node "$SLEEPER" "$1"\n' };
const hangs = (name) => ({ commands: [`[ -n "$GO" ] || ./tool.sh ${name}; true`] });
const causeOf = (project, id) => project.item(id).failure_details?.error_type;

function startStranger(project) {
  const bash = path.join(project.git('--exec-path'), '..', '..', '..', 'bin', 'bash.exe');
  spawn(bash, ['-c', './tool.sh stranger; true'], { cwd: project.dir, env: project.env, stdio: 'ignore' }).unref();
}

test('a time-out ends an agent and a check, with all that they started', async () => {
  const limits = { timeout_minutes: 0.3, check_timeout_minutes: 0.3 };
  const project = queuedProject({ A: {}, B: hangs('check') }, { A: ['leave', 'hang'] }, limits, FILES);
  assert.equal(project.run().code, 1);
  assert.deepEqual([causeOf(project, 'A'), causeOf(project, 'B')], ['timeout', 'check_timeout']);
  assert.deepEqual([started(project), await stillRunning(project)], [['A', 'check'], []]);
});

test('what an agent or a check leaves running is ended when it finishes', async () => {
  const commands = ['node "$SLEEPER" server & until [ -e "$SLEEPERS/server" ]; do sleep 0.2; done'];
  const project = queuedProject({ A: { commands } }, { A: ['leave'] });
  project.ccw(...RUN);
  assert.deepEqual([started(project), await stillRunning(project)], [['A', 'server'], []]);
});

test('abort stops the run and its processes, spares a stranger, and saves the work', async () => {
  const project = queuedProject({ A: {}, B: hangs('check') }, { A: ['leave', 'hang'] }, {}, FILES);
  startStranger(project);
  const running = project.start(RUN);
  await waitForSleepers(project, 3);

  const { stdout, stderr } = await project.start(['issue', 'abort', '--cleanup']);

  assert.equal((await running).json.stopped.reason, 'aborted');
  assert.deepEqual(await stillRunning(project), ['stranger']);
  assert.deepEqual([causeOf(project, 'A'), causeOf(project, 'B')], ['aborted', 'aborted']);
  const saved = [...stdout.matchAll(/saved as (\S+)/g)].flatMap(([, ref]) => project.filesOn(ref));
  assert.ok(saved.includes('A.txt'), stdout + stderr);
});

test("the next run ends a killed runner's agents and checks, and lands their work", async () => {
  const project = queuedProject({ A: {}, B: hangs('check') }, { A: ['leave', 'hang'] }, {}, FILES);
  const running = project.start(RUN);
  await waitForSleepers(project, 2);
  running.child.kill('SIGKILL');
  await waitFor(() => running.child.signalCode, 'the end of the runner');
  assert.deepEqual(await stillRunning(project), ['A', 'check']);

  const { code, stderr } = project.try(RUN, { env: { GO: '1', STEPS: '{}' } });

  assert.equal(code, 0, stderr);
  assert.deepEqual([await stillRunning(project), project.landings().sort()], [[], ['A', 'B']]);
});

test("a process that was given the pid of a killed runner's agent is left alone", async () => {
  const project = queuedProject({ A: {} }, { A: ['leave', 'hang'] });
  project.env.TEMP = project.env.TMP = tempDir();
  const running = project.start(RUN);
  await waitForSleepers(project, 1);
  await new Promise((resolve) => setTimeout(resolve, 1000));
  running.child.kill('SIGKILL');
  await running;
  await new Promise((resolve) => setTimeout(resolve, 200));
  const { pid } = spawn(process.execPath, [SLEEPER, 'stranger'], { env: project.env, stdio: 'ignore' });
  await waitForSleepers(project, 2);
  // Windows cannot be told which pid to give, so a copy of the record gets the stranger's.
  const folder = path.join(project.env.TEMP, 'ccw-processes');
  const [own, copy] = [fs.readdirSync(folder)[0], 'reused.json'].map((name) => path.join(folder, name));
  fs.writeFileSync(copy, JSON.stringify({ ...JSON.parse(fs.readFileSync(own)), pid }));
  fs.utimesSync(copy, new Date(), fs.statSync(own).mtime);

  project.ccw('issue', 'abort');

  assert.deepEqual([await stillRunning(project), fs.readdirSync(folder)], [['stranger'], []]);
});
