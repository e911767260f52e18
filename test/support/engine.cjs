// An engine of the test's own, hosts around it, and workers in clones. CCW_TEST_ENGINE=postgres swaps the engine.
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { Repo, waitFor } = require('./repo.cjs');
const { tempDir } = require('./temp.cjs');

const KIND = process.env.CCW_TEST_ENGINE || 'redis';
const PASSWORD = 's3cret/of+the@engine';
const POSTGRES = '/usr/lib/postgresql';
const hasEngine = KIND === 'redis' ? !spawnSync('redis-server', ['--version']).error : fs.existsSync(POSTGRES);
const started = new Set();

function track(child) {
  started.add(child);
  return child.on('exit', () => started.delete(child));
}

/** Ends what this file has started, the newest first. A worker ends its own agents. */
async function stopAll(keep = []) {
  for (const child of [...started].reverse().filter((other) => !keep.includes(other))) {
    if (!started.has(child)) continue;
    child.kill('SIGCONT');
    child.kill('SIGINT');
    await once(child, 'exit');
  }
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const LOOPBACK = { address: '127.0.0.1', wrapper: [] };

const NETWORK_PROBE = ['-n', 'nsenter', '--net=/proc/self/ns/net', 'ip', 'link', 'add', 'type', 'veth'];
const canMakeNetwork = spawnSync('unshare', NETWORK_PROBE).status === 0;

/** Two hosts that reach only each other, or undefined where network namespaces cannot be made. */
async function makeNetwork() {
  if (!canMakeNetwork) return undefined;
  const hosts = [];
  for (const address of ['10.0.0.1', '10.0.0.2']) {
    // It ends with its stdin, so also if the tests are killed.
    const holder = track(spawn('unshare', ['-n', 'sh', '-c', 'echo; exec cat']));
    await once(holder.stdout, 'data');
    const wrapper = ['nsenter', `--net=/proc/${holder.pid}/ns/net`];
    const ip = (command) => execFileSync(wrapper[0], [wrapper[1], 'ip', ...command.split(' ')]);
    hosts.push({ address, holder, wrapper, ip });
  }
  const [near, far] = hosts;
  near.ip(`link add wire type veth peer name wire netns ${far.holder.pid}`);
  for (const { ip, address } of hosts)
    for (const command of ['link set lo up', `addr add ${address}/24 dev wire`, 'link set wire up']) ip(command);
  return { near, far, cut: () => near.ip('link set wire down'), heal: () => near.ip('link set wire up') };
}

function redisCommand({ dir, host, port, isPersistent, tls }) {
  const ports = tls
    ? ['--port', 0, '--tls-port', port, '--tls-cert-file', tls.cert, '--tls-key-file', tls.key]
    : ['--port', port];
  const storage = ['--dir', dir, '--save', '', '--appendonly', isPersistent ? 'yes' : 'no'];
  const access = ['--bind', host.address, '--requirepass', PASSWORD, '--tls-auth-clients', 'no'];
  return ['redis-server', ...ports, ...storage, ...access];
}

function postgresCommand({ dir, host, port, tls }) {
  const bin = path.join(POSTGRES, fs.readdirSync(POSTGRES).at(-1), 'bin');
  const isRoot = process.getuid() === 0;
  const user = isRoot ? ['setpriv', '--reuid=postgres', '--regid=postgres', '--clear-groups'] : [];
  const data = path.join(dir, 'data');
  if (!fs.existsSync(data)) {
    fs.writeFileSync(path.join(dir, 'password'), PASSWORD);
    if (isRoot) execFileSync('chown', ['-R', 'postgres', dir]);
    const init = [path.join(bin, 'initdb'), '-N', '-U', 'ccw', '-A', 'password', `--pwfile=${dir}/password`, data];
    const [program, ...args] = [...user, ...init];
    execFileSync(program, args, { cwd: dir, stdio: 'pipe' });
    fs.appendFileSync(path.join(data, 'pg_hba.conf'), 'host all all all password\n');
  }
  const secure = tls ? ['-l', '-c', `ssl_cert_file=${tls.cert}`, '-c', `ssl_key_file=${tls.key}`] : [];
  return [...user, path.join(bin, 'postgres'), '-D', data, '-F', '-k', '', '-h', host.address, '-p', port, ...secure];
}

function makeCertificate(dir) {
  const [cert, key] = [path.join(dir, 'cert.pem'), path.join(dir, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext';
  const names = 'subjectAltName=IP:127.0.0.1,DNS:localhost';
  execFileSync('openssl', [...request.split(' '), names, '-keyout', key, '-out', cert], { stdio: 'pipe' });
  return { cert, key };
}

class Engine {
  static async start({ host = LOOPBACK, isPersistent = false, hasTls = false } = {}) {
    const dir = tempDir();
    const engine = Object.assign(new Engine(), { dir, host, isPersistent, port: await freePort() });
    engine.tls = hasTls ? makeCertificate(dir) : undefined;
    const place = `${encodeURIComponent(PASSWORD)}@${host.address}:${engine.port}`;
    engine.url =
      KIND === 'redis'
        ? `redis${hasTls ? 's' : ''}://:${place}`
        : `postgres://ccw:${place}/postgres${hasTls ? '?sslmode=verify-full' : ''}`;
    return engine.run();
  }

  async run() {
    const [program, ...args] = [...this.host.wrapper, ...(KIND === 'redis' ? redisCommand : postgresCommand)(this)];
    this.child = track(spawn(program, args.map(String), { cwd: this.dir }));
    let output = '';
    for (const stream of [this.child.stdout, this.child.stderr]) stream.on('data', (text) => (output += text));
    await waitFor(() => /ready to accept/i.test(output) || !started.has(this.child), 'the engine');
    if (!started.has(this.child)) throw new Error(`the engine did not start:\n${output}`);
    return this;
  }

  async stop() {
    this.child.kill('SIGINT');
    await once(this.child, 'exit');
  }

  /** Postgres always keeps its data, so there the jobs are deleted. */
  forget() {
    if (KIND === 'redis') return;
    const [program, ...args] = [...this.host.wrapper, 'psql', this.url, '-c', 'truncate bullmq.job cascade'];
    execFileSync(program, args, { stdio: 'pipe' });
  }
}

/** A clone of the project with its config. Scripts see its name as `$HOST`. */
function cloneOf(project, name, config = {}) {
  const clone = new Repo(path.join(tempDir(), name));
  project.git('clone', '-q', project.dir, clone.dir);
  clone.write('.workflow/ccw.json', { ...JSON.parse(project.read('.workflow/ccw.json')), ...config });
  clone.env = { ...project.env, HOST: name };
  return clone;
}

/** Like `Repo.start`, with `says(pattern)` to wait for its output. `stopAll` ends it. */
function startCcw(repo, args, { host = LOOPBACK, ...options } = {}) {
  const command = repo.start(args, { wrapper: host.wrapper, ...options });
  track(command.child);
  const says = async (pattern) => {
    const hasSaid = () => pattern.test(command.output());
    await waitFor(() => hasSaid() || !started.has(command.child), String(pattern)).catch(() => {});
    if (!hasSaid()) throw new Error(`no ${pattern} in:\n${command.output()}`);
  };
  return { ended: command, child: command.child, output: command.output, says };
}

async function startWorker(clone, engine, { parallel = 2, ...options } = {}) {
  const args = ['worker', '--engine', engine.url, '--name', clone.env.HOST, '--parallel', String(parallel)];
  const worker = startCcw(clone, args, options);
  await worker.says(/It will run any command/);
  return Object.assign(worker, { clone });
}

const startRun = (project, engine, flags = [], options = {}) =>
  startCcw(project, ['issue', 'run', '--yes', '--json', '--engine', engine.url, ...flags], options);

/** The report of a run that must succeed. */
async function succeeded(run) {
  const result = await run.ended;
  if (result.code !== 0) throw new Error(`the run exited ${result.code}\n${run.output()}`);
  return result.json;
}

/** A zombie has ended, although its pid still answers. */
function isRunning(pid) {
  return /^[^Z]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid).trim()], { encoding: 'utf8' }).stdout.trim());
}

const savedRefs = (repo) =>
  repo.git('for-each-ref', '--format=%(refname)', 'refs/ccw/saved').split('\n').filter(Boolean);

module.exports = {
  Engine,
  KIND,
  LOOPBACK,
  PASSWORD,
  canMakeNetwork,
  cloneOf,
  hasEngine,
  isRunning,
  makeNetwork,
  savedRefs,
  startCcw,
  startRun,
  startWorker,
  stopAll,
  succeeded,
};
