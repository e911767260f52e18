// Starts jobs through driver.cjs, and watches the processes that they leave.
const { spawn, spawnSync } = require('node:child_process');
const { randomUUID } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { cleanEnv } = require('../support/repo.cjs');
const { bundleSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const bundle = bundleSource('ccw/executors/index.ts');

/** The words that run one call. Its result appears in the last one, plus `.result`. */
function driverCommand(name, args, folder = tempDir()) {
  const argsFile = path.join(folder, `${randomUUID()}.json`);
  fs.writeFileSync(argsFile, JSON.stringify(args));
  return [process.execPath, path.join(__dirname, 'driver.cjs'), bundle, name, argsFile];
}

/** The promise gives the result, or `{signal}` if the driver died. `.child` and `.abort()` are there at once. */
function drive(name, args, env = cleanEnv()) {
  const [program, ...words] = driverCommand(name, args);
  const child = spawn(program, words, { env, stdio: ['ignore', 'inherit', 'inherit'] });
  const ended = new Promise((resolve) => child.on('exit', (_code, signal) => resolve(signal))).then((signal) =>
    signal ? { signal } : JSON.parse(fs.readFileSync(`${words.at(-1)}.result`, 'utf8')),
  );
  return Object.assign(ended, { child, abort: () => child.kill('SIGUSR2') });
}

function jobWith(fields) {
  const logFile = path.join(tempDir(), 'logs', 'job.log');
  return { cwd: tempDir(), env: {}, logFile, timeoutMs: 240_000, tag: randomUUID(), ...fields };
}

function start(name, fields, { env, ...options } = {}) {
  const job = jobWith(fields);
  return Object.assign(drive(name, [job, options], env), { job, log: () => fs.readFileSync(job.logFile, 'utf8') });
}

const startShell = (fields, options) => start('runShell', fields, options);

const startAgent = (fields, options) =>
  start('runAgent', { prompt: 'Do the work', mode: 'write', stallMs: 240_000, ...fields }, options);

/** A `sleep` length that no other process has, by which `sleepers` finds it also in another pid namespace. */
const uniqueSeconds = () => `280.${String(Math.random()).slice(2, 12)}`;

function sleepers(seconds) {
  const commands = fs.existsSync('/proc/self')
    ? fs.readdirSync('/proc').map(commandOf)
    : spawnSync('ps', ['-axo', 'command='], { encoding: 'utf8' }).stdout.split('\n');
  return commands.filter((command) => command.trim().endsWith(`sleep ${seconds}`) && /^\S*sleep /.test(command)).length;
}

function commandOf(pid) {
  try {
    return fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ');
  } catch {
    return '';
  }
}

module.exports = { drive, driverCommand, jobWith, sleepers, startAgent, startShell, uniqueSeconds };
