// The scripted agent of the Windows tests. STEPS says, by issue, what it does after it has written `<id>.txt`.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const { CCW_ISSUE_ID: id, SLEEPER, SLEEPERS, STEPS } = process.env;

const ACTIONS = {
  // Detached, because Windows ends Node's other children together with it.
  async leave() {
    spawn(process.execPath, [SLEEPER, id], { detached: true, stdio: 'ignore' }).unref();
    while (!fs.existsSync(path.join(SLEEPERS, id))) await sleep(50);
  },
  hang: () => sleep(600_000),
  chinese: () => fs.writeFileSync(path.join('文 档', '说明 书.md'), '新的\n'),
};

async function work() {
  fs.writeFileSync(`${id}.txt`, fs.readFileSync(0));
  for (const step of JSON.parse(STEPS)[id] ?? []) await ACTIONS[step]();
}

void work();
