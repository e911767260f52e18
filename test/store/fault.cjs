// Preloaded into ccw with `node --require`. It counts the calls that change the disk, and at number FAULT_STEP:
//   kill   dies by SIGKILL, halfway through the write if it is one
//   full   fails that call, and every later one that needs room, with ENOSPC
//   slow   says "paused" and does nothing more until the file FAULT_RESUME exists
// With no FAULT it prints the calls.
const fs = require('node:fs');

const { FAULT, FAULT_STEP, FAULT_RESUME } = process.env;
const NEED_ROOM = [
  'openSync',
  'writeSync',
  'writeFileSync',
  'appendFileSync',
  'copyFileSync',
  'mkdirSync',
  'fsyncSync',
];
const OTHERS = ['renameSync', 'unlinkSync', 'rmSync', 'rmdirSync'];
const { writeSync } = fs;
let step = 0;
let nested = false;

function strike(name, [target, data]) {
  step++;
  if (!FAULT) return writeSync(2, `step ${step} ${name} ${target} ${name === 'renameSync' ? data : ''}\n`);
  const isNow = step === Number(FAULT_STEP);
  if (FAULT === 'full' && (isNow || (step > Number(FAULT_STEP) && NEED_ROOM.includes(name))))
    throw Object.assign(new Error(`ENOSPC: no space left on device, ${name}`), { code: 'ENOSPC' });
  if (!isNow) return;
  if (FAULT === 'kill') {
    if (name === 'writeSync') writeSync(target, data.subarray(0, data.length >> 1));
    if (name === 'appendFileSync') fs.appendFileSync(target, data.slice(0, data.length >> 1));
    process.kill(process.pid, 'SIGKILL');
  }
  writeSync(2, 'paused\n');
  while (!fs.existsSync(FAULT_RESUME)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
}

for (const name of [...NEED_ROOM, ...OTHERS]) {
  const real = fs[name];
  fs[name] = (...args) => {
    const isHarmless = (name === 'openSync' && !/[wa]/.test(args[1] ?? 'r')) || (name === 'writeSync' && args[0] <= 2);
    if (nested || isHarmless) return real(...args);
    nested = true;
    try {
      strike(name, args);
      return real(...args);
    } finally {
      nested = false;
    }
  };
}
