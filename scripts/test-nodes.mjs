// Runs the quick tests, with the demo among them, on each of the given major versions of Node; by default on all.
// With --if-possible, a version that this system cannot install is skipped.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { findNode, NODES, withNode } from './runtimes.cjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const JEST = ['node_modules/jest/bin/jest.js', '--config', 'test/quick.config.cjs'];

function passesOn(major, maySkip) {
  const node = findNode(major);
  if (!node) {
    const advice = `run "npm run test:quick" under Node ${major}, or install micromamba`;
    console.error(`${maySkip ? 'warning' : 'error'}: no Node ${major} is pinned for this system; ${advice}`);
    return maySkip;
  }
  const succeeds = (args) => spawnSync(node, args, { cwd: root, env: withNode(node), stdio: 'inherit' }).status === 0;
  console.log(`\nNode ${major}: ${node}`);
  // As for a user, the first call has the code cache made.
  return succeeds(['bin/ccw.cjs', '--version']) && succeeds(JEST);
}

try {
  const { values, positionals } = parseArgs({
    options: { 'if-possible': { type: 'boolean' } },
    allowPositionals: true,
  });
  const majors = positionals.length > 0 ? positionals : Object.keys(NODES);
  const failed = majors.filter((major) => !passesOn(major, values['if-possible']));
  if (failed.length > 0) throw new Error(`the quick tests did not pass on Node ${failed.join(', ')}`);
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
